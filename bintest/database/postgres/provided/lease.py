"""The PostgreSQL server that a layer has to itself: what it starts from, and its checkpoints."""

import contextlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

from bintest.database.context import DriverContext
from bintest.database.driver import Template
from bintest.database.postgres.administration import end_sessions
from bintest.database.postgres.provided.folders import copies_in
from bintest.database.postgres.provided.image import ClusterImage
from bintest.database.postgres.provided.pool import PostgresPool
from bintest.database.postgres.provided.roles import Roles
from bintest.database.postgres.provided.server import Server
from bintest.database.server_based.leases import Lease, SavedServer, settings_of
from bintest.database.server_based.programs import wanted_version
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline
from bintest.spec.model import Database

if TYPE_CHECKING:
    from bintest.database.postgres.provided.database import ProvidedPostgres

_SLOTS = "SELECT 1 FROM pg_replication_slots WHERE database = ANY (string_to_array($1, ' '))"
_STATE = """
    SELECT ARRAY(SELECT datname FROM pg_database ORDER BY 1), ARRAY(SELECT spcname FROM pg_tablespace ORDER BY 1),
        ARRAY(SELECT slot_name FROM pg_replication_slots ORDER BY 1),
        ARRAY(SELECT name || '=' || setting FROM pg_file_settings ORDER BY 1)"""


def lease_for(definition: Database, ctx: DriverContext) -> "PostgresLease":
    pool, settings = PostgresPool.of_run(ctx), settings_of(definition, ctx)
    image = cast("ClusterImage | None", ctx.image) or _image_for(definition, pool, ctx)
    return PostgresLease(pool, image, settings).or_shared(image.build, definition, ctx)


def _image_for(definition: Database, pool: PostgresPool, ctx: DriverContext) -> ClusterImage:
    """Find the image that the nearest suite left on a suitable installation, or else a fresh one."""
    version = wanted_version(definition, ctx)
    for lease in PostgresLease.of_suites(definition, ctx):
        if lease.image.build.installation.offers(version, definition.extensions):
            return lease.image
        if lease.was_changed:
            ctx.warn(
                "this needs another installation of PostgreSQL than the suite's setup ran on, so the roles and "
                "databases of that setup are not here; give the suite's database the same 'version' and 'extensions'"
            )
    return pool.fresh_image(pool.installations.choose(version, definition.extensions), ctx)


class PostgresLease(Lease[ClusterImage, Server]):
    def __init__(self, pool: PostgresPool, image: ClusterImage, settings: Mapping[str, str]) -> None:
        super().__init__(image, settings)
        self.pool = pool
        # A database's checkpoint can be read only in the generation in which it was taken, unless that is 0.
        self.generation = 0
        # Whether some checkpoint of a database has transactions that the image of the server lacks.
        self.needs_history = False
        # Those that it has made. The layers that start from one of them end before this one does.
        self._images: list[ClusterImage] = []

    def open(self, ctx: DriverContext) -> None:
        if self._server is None:
            self._server = self.pool.lend(self.image, self._settings, ctx.deadline)
            self.title, self.parts = f"PostgreSQL {self._server.version}", [Roles(self._server)]
            ctx.debug(f"{self.title} is on port {self._server.port}")

    def into_template(self, definition: Database, checkpoint: object, deadline: Deadline) -> Template:
        """Stop the server, and save it as an image that has what this `init` built. The caller releases that."""
        image = self.server.end_as_image(self.pool.store, deadline)
        self.image = image.replace(templates={**image.templates, definition: Template(checkpoint=checkpoint)})
        return Template(checkpoint=checkpoint, image=self.image)

    def checkpoint_for_files(self, deadline: Deadline) -> None:
        if not self.was_changed and not self.server.is_as_started(deadline):
            self.image, self.was_changed = self._make_image(deadline), True

    def first_checkpoint(self, deadline: Deadline) -> SavedServer:
        databases = {each: each.first_checkpoint(deadline) for each in self.databases}
        self.generation = 1
        return SavedServer(image=self.image, databases=databases)

    def checkpoint(self, deadline: Deadline) -> SavedServer:
        server, databases = self.server, {each: each.checkpoint(deadline) for each in self.databases}
        image = server.image or self.image
        if not server.is_as_started(deadline):
            with server.databases(deadline) as admin:
                has_slots = bool(admin.ask(_SLOTS, " ".join(server.recycled_folders)))
            image = self._make_image(deadline, has_databases=has_slots)
            # The new image has all the transactions so far. That of an earlier checkpoint does not.
            self.needs_history = self.generation > 0
        self.generation = max(self.generation, 1)
        return SavedServer(image=image, databases=databases)

    def restore(self, saved: SavedServer, deadline: Deadline) -> None:
        """Restore the databases, and also roles, other databases and settings."""
        databases, has_databases = cast("Mapping[ProvidedPostgres, Any]", saved.databases), saved.image.has_databases
        for database in databases:
            database.disconnect()
        self.generation += has_databases
        # A slot would hand out what earlier tests wrote, if that stayed in the server's history.
        self.server.restore(saved.image, self._settings, deadline, self.needs_history and not has_databases)
        for database, checkpoint in () if has_databases else databases.items():
            database.recreate(checkpoint.copy, deadline, is_dropped=True)

    def recover(self, deadline: Deadline) -> None:
        self.server.recover(deadline)

    def state(self, deadline: Deadline) -> object:
        """Read the databases, the roles, the settings, and the names of all databases, tablespaces and slots."""
        with self.server.databases(deadline) as admin:
            return admin.ask(_STATE), [each.state(deadline) for each in (*self.parts, *self.databases)]

    def leave(self, database: "ProvidedPostgres") -> None:
        """Give up a database, and with the last one the server."""
        if database not in self.databases:
            return
        self.databases.remove(database)
        deadline = Deadline(timeout=10)
        # A query that a command left behind must not slow the files that follow.
        if self.server.image:
            with contextlib.suppress(RunError), self.server.databases(deadline) as databases:
                end_sessions(databases.admin, database.name, deadline)
        if not self.databases:
            server, self._server = self.server, None
            self.pool.take_back(server)
            while self._images:
                self.release_image(self._images.pop())

    def release_image(self, image: ClusterImage) -> None:
        self.pool.store.release(copies_in(image.contents or {}))

    def _make_image(self, deadline: Deadline, has_databases: bool = False) -> ClusterImage:
        self._images.append(image := self.server.make_image(self.pool.store, deadline, has_databases))
        return image
