"""A database that bintest made on a server of the user's. Its checkpoints are clones."""

from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import AbstractContextManager

from bintest.database.context import DriverContext
from bintest.database.driver import Template
from bintest.database.interfaces.sql import Params
from bintest.database.postgres.address import effective_options
from bintest.database.postgres.cloned.cluster import Cluster
from bintest.database.postgres.connection import Connection
from bintest.database.postgres.fence.statements import altered_by, may_name_a_database
from bintest.database.postgres.made import MadePostgres
from bintest.database.sql_text import Statement, without_comments
from bintest.errors import RunError
from bintest.rows.table import Table
from bintest.sandbox.processes.interrupts import Deadline
from bintest.spec.model import Database
from bintest.text.decoding import to_bytes


class ClonedPostgres(MadePostgres):
    def __init__(self, cluster: Cluster, name: str, options: Mapping[str, str], ctx: DriverContext) -> None:
        super().__init__(name, options, ctx, is_provided=False)
        self._cluster, self._originals = cluster, ctx.originals
        # Clones of checkpoints, made ahead of a restore.
        self._clones: dict[str, Future[str]] = {}

    def _checkpoint(self, deadline: Deadline) -> str | None:
        """Clone the database, and return the clone's name. If a command has dropped the database, there is none."""
        self.disconnect()
        return self._cluster.copy(self.name, deadline) if self._cluster.has(self.name, deadline) else None

    def prepare_restore(self, saved: str | None) -> None:
        if saved and saved not in self._clones:
            self._clones[saved] = self._cluster.create_ahead(saved)

    def _restore(self, saved: str | None, deadline: Deadline) -> None:
        self.disconnect()
        clone = saved and (self._take_clone(saved) or self._cluster.create(saved, deadline))
        self._cluster.swap(self.name, clone, deadline)

    def release(self, saved: str | None) -> None:
        for name in filter(None, (saved and self._take_clone(saved), saved)):
            self._cluster.drop_later(name)

    def into_template(self, deadline: Deadline) -> Template:
        self.disconnect()
        self._cluster.seal(self.name, deadline)
        return Template(checkpoint=self.name)

    def admin_connection(self, deadline: Deadline) -> AbstractContextManager[Connection]:
        return self._cluster.admin(deadline)

    def _run(self, statement: Statement, params: Params, is_typed: bool) -> Table:
        """Run a statement of the spec, unless it alters an original. The fence does not see such SQL."""
        if self._originals and may_name_a_database(to_bytes(statement.text)):
            plain = without_comments(statement.text, self.dialect).strip()
            if name := altered_by(plain, self._originals):
                raise RunError(
                    f"this would alter the database '{name}', which is an original of yours, and was not run; "
                    "take the statement out, or write sandbox: {fence: false} if the original is meant",
                    [("Statement", to_bytes(statement.text))],
                )
        return super()._run(statement, params, is_typed)

    def _server_options(self) -> Mapping[str, str]:
        return {**effective_options(self._options), **self._cluster.address, "hostaddr": self._cluster.numeric_host}

    def _discard(self) -> None:
        self._cluster.drop_later(self.name)

    def _take_clone(self, saved: str) -> str | None:
        ahead = self._clones.pop(saved, None)
        return ahead.result() if ahead and not ahead.cancel() and not ahead.exception() else None


def clone_on(
    cluster: Cluster, options: Mapping[str, str], definition: Database, start: Template | None, ctx: DriverContext
) -> ClonedPostgres:
    template = start.checkpoint if start else definition.template and ctx.expand(definition.template)
    database = ClonedPostgres(cluster, cluster.create(template, ctx.deadline), options, ctx)
    if definition.template and not start and ctx.originals:
        _warn_of_foreign_servers(database, ctx)
    database.create_extensions(() if start else definition.extensions, ctx.deadline)
    return database


def _warn_of_foreign_servers(database: ClonedPostgres, ctx: DriverContext) -> None:
    """Warn of each foreign server through which the server itself would connect to an original."""
    try:
        rows = database.rows_of("SELECT srvname, unnest(srvoptions) FROM pg_catalog.pg_foreign_server", ctx.deadline)
    finally:
        database.disconnect()
    for server, option in rows:
        if option.startswith("dbname=") and (name := option.removeprefix("dbname=")) in ctx.originals:
            ctx.warn(
                f"the database '{name}' is not guarded against writes through the template's foreign server "
                f"'{server}'; take that out of the template, or accept it with sandbox: {{fence: false}}"
            )
