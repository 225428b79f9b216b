"""The MySQL server that a layer has to itself: what it starts from, and its checkpoints."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

from bintest.database.context import DriverContext
from bintest.database.driver import Template
from bintest.database.mysql.provided.accounts import Accounts
from bintest.database.mysql.provided.installations import Installation, choose
from bintest.database.mysql.provided.pool import MysqlPool
from bintest.database.mysql.provided.server import Server
from bintest.database.mysql.provided.variables import GlobalVariables
from bintest.database.server_based.leases import Lease, SavedServer, settings_of
from bintest.database.server_based.programs import wanted_version
from bintest.frozen import Frozen
from bintest.sandbox.processes.interrupts import Deadline
from bintest.spec.model import Database

if TYPE_CHECKING:
    from bintest.database.mysql.provided.changes import ServerChanges
    from bintest.database.mysql.provided.database import ProvidedMysql


class StartImage(Frozen):
    """Holds what a server starts from: an installation, and how it differs from a fresh server of that."""

    installation: Installation
    changes: "ServerChanges | None"
    templates: Mapping[Database, Template]


def lease_for(definition: Database, ctx: DriverContext) -> "MysqlLease":
    pool, settings = MysqlPool.of_run(ctx), settings_of(definition, ctx)
    image = cast("StartImage | None", ctx.image) or _image_for(definition, pool, ctx)
    return MysqlLease(pool, image, settings).or_shared(image.installation, definition, ctx)


def _image_for(definition: Database, pool: MysqlPool, ctx: DriverContext) -> StartImage:
    """Find the image that the nearest suite left on a suitable installation, or else a fresh one."""
    version = wanted_version(definition, ctx)
    for lease in MysqlLease.of_suites(definition, ctx):
        if version in (None, version and lease.image.installation.major):
            return lease.image
        if lease.was_changed:
            ctx.warn(
                "this needs another installation of MySQL than the suite's setup ran on, so the accounts and "
                "databases of that setup are not here; give the suite's database the same 'version'"
            )
    chosen = choose(pool.installations, version)
    return ctx.run.once(("mysql", chosen), lambda: StartImage(installation=chosen, changes=None, templates={}))


class MysqlLease(Lease[StartImage, Server]):
    def __init__(self, pool: MysqlPool, image: StartImage, settings: Mapping[str, str]) -> None:
        super().__init__(image, settings)
        self.pool = pool

    def open(self, ctx: DriverContext) -> None:
        if self._server is None:
            server = self.pool.lend(self.image.installation, self._settings, ctx)
            try:
                server.restore(self.image.changes, self._own_names, ctx.deadline, is_new_use=True)
            except BaseException:
                self.pool.take_back(server)
                raise
            self._server, self.title = server, server.title
            # A variable may forbid writing to the accounts' tables.
            self.parts = (GlobalVariables(server), Accounts(server))
            ctx.debug(f"{server.title} is on port {server.admin.port}")

    def into_template(self, definition: Database, checkpoint: object, deadline: Deadline) -> Template:
        """Save the server as an image that has what this `init` built."""
        templates = {**self.image.templates, definition: Template(checkpoint=checkpoint)}
        changes = self.server.read_changes(self._own_names, deadline)
        self.image = self.image.replace(changes=changes, templates=templates)
        return Template(checkpoint=checkpoint, image=self.image)

    def checkpoint_for_files(self, deadline: Deadline) -> None:
        if not self.was_changed and (changes := self.server.read_changes(self._own_names, deadline)):
            self.image, self.was_changed = self.image.replace(changes=changes), True

    def first_checkpoint(self, deadline: Deadline) -> SavedServer:
        databases = {each: each.first_checkpoint(deadline) for each in self.databases}
        return SavedServer(image=self.image.changes, databases=databases)

    def checkpoint(self, deadline: Deadline) -> SavedServer:
        databases = {each: each.checkpoint(deadline) for each in self.databases}
        return SavedServer(image=self.server.read_changes(self._own_names, deadline), databases=databases)

    def restore(self, saved: SavedServer, deadline: Deadline) -> None:
        """Restore the databases, and also accounts, other databases and global variables."""
        for database in cast("Mapping[ProvidedMysql, Any]", saved.databases):
            database.disconnect()
        self.server.restore(saved.image, self._own_names, deadline, is_new_use=False)
        for each, checkpoint in saved.databases.items():
            each.restore(checkpoint, deadline)
        if any(checkpoint and checkpoint.grants for checkpoint in saved.databases.values()):
            # A routine that was made again has its grants, but from another grantor.
            self.server.restore_tables(saved.image, deadline)

    def recover(self, deadline: Deadline) -> None:
        self.server.recover(deadline)

    def state(self, deadline: Deadline) -> object:
        return self.server.state(deadline), [each.state(deadline) for each in self.databases]

    def leave(self, database: "ProvidedMysql") -> None:
        """Give up a database, and with the last one the server. The next file's database reuses its tables."""
        if database in self.databases:
            self.databases.remove(database)
            if not self.databases:
                server, self._server = self.server, None
                server.end_sessions(Deadline(timeout=10))
                self.pool.take_back(server)

    @property
    def _own_names(self) -> list[str]:
        return [self.pool.name_for(name) for name in self.names]
