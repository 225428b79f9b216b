"""A database on a provided server."""

import contextlib
import os
from collections.abc import Iterator

from bintest.database.context import DriverContext
from bintest.database.driver import Template
from bintest.database.postgres.connection import Connection, NotConnected
from bintest.database.postgres.idle_connections import can_close
from bintest.database.postgres.made import MadePostgres
from bintest.database.postgres.provided.admin import PostgresCopy
from bintest.database.postgres.provided.build import ADMIN, USER
from bintest.database.postgres.provided.clients import lend_clients
from bintest.database.postgres.provided.folders import copies_in
from bintest.database.postgres.provided.lease import PostgresLease
from bintest.errors import RunError
from bintest.frozen import Frozen
from bintest.sandbox.processes.interrupts import Deadline
from bintest.spec.model import Database


class _SavedDatabase(Frozen):
    copy: PostgresCopy
    generation: int
    # Whether it is the copy of the database's `init`, which outlasts the database.
    is_borrowed: bool = False


class ProvidedPostgres(MadePostgres):
    lease: PostgresLease

    def __init__(self, lease: PostgresLease, definition: Database, ctx: DriverContext) -> None:
        server = lease.server
        host = "127.0.0.1" if ctx.has_network else server.home
        options = {"host": host, "port": str(server.port), "user": USER, "password": server.password}
        super().__init__(lease.pool.names.new(), {**options, "sslmode": "disable"}, ctx, is_provided=True)
        self.lease, self._definition = lease, definition
        # By its place on the server, so that the next file's database finds the folder of this one.
        self._recycled = server.recycled_folders[self.name] = f"{server.home}/spare-{len(lease.databases)}"
        # The next checkpoint shares the unchanged files of this one, unless those have been released.
        self._latest = PostgresCopy()
        self._template: Template | None = None
        self._home, pg_dump = server.home, f"{server.build.installation.folder}/pg_dump"
        self._pg_dump = pg_dump if os.path.exists(pg_dump) else None
        lease.databases.append(self)
        lend_clients(server, ctx)

    def create(self, start: Template | None, deadline: Deadline) -> None:
        if start:
            self.recreate(start.checkpoint.copy, deadline, is_dropped=True)
            return
        with self.lease.server.databases(deadline) as databases:
            databases.create(self.name, f"OWNER {USER}")
        self.create_extensions(self._definition.extensions, deadline)

    def first_checkpoint(self, deadline: Deadline) -> _SavedDatabase:
        if not self._latest.rows:
            return self._checkpoint(deadline)
        return _SavedDatabase(copy=self._latest, generation=self.lease.generation, is_borrowed=True)

    def _checkpoint(self, deadline: Deadline) -> _SavedDatabase:
        is_visited = self._connection is not None
        self.disconnect()
        with self.lease.server.databases(deadline) as databases:
            if not is_visited:
                # The first session writes a cache file, which each test would otherwise pay for.
                with contextlib.suppress(NotConnected):
                    databases.admin.to_database(self.name, deadline).close()
            self._latest = databases.save(self.name, self.lease.pool.store, self._latest)
        self.lease.needs_history = True
        return _SavedDatabase(copy=self._latest, generation=self.lease.generation)

    def _restore(self, saved: _SavedDatabase, deadline: Deadline) -> None:
        if saved.generation not in (0, self.lease.generation):
            raise RunError("where the file's setup makes a replication slot, a test's db_snapshot ends with that test")
        self.recreate(saved.copy, deadline)

    def release(self, saved: _SavedDatabase) -> None:
        if not saved.is_borrowed:
            self.lease.pool.store.release(copies_in(saved.copy.files))

    def into_template(self, deadline: Deadline) -> Template:
        self._template = self.lease.into_template(self._definition, self.checkpoint(deadline), deadline)
        self.lease.leave(self)
        return self._template

    def recreate(self, copy: PostgresCopy, deadline: Deadline, is_dropped: bool = False) -> None:
        self.disconnect()
        with self.lease.server.databases(deadline) as databases:
            if not is_dropped:
                databases.drop(self.name, self._recycled)
            databases.restore(self.name, copy, self._recycled)
        self._latest = copy

    @contextlib.contextmanager
    def admin_connection(self, deadline: Deadline) -> Iterator[Connection]:
        with self.lease.server.databases(deadline) as databases:
            yield databases.admin

    def release_idle_connection(self, deadline: Deadline) -> None:
        # Here a new connection is cheap and cannot be refused, so the command does not even see this one.
        if self._connection and self.lock.acquire(blocking=False):
            try:
                if self._connection and can_close(self._connection, deadline):
                    self.disconnect()
            finally:
                self.lock.release()

    def _log_in(self, deadline: Deadline) -> Connection:
        try:
            return super()._log_in(deadline)
        except NotConnected as refusal:
            if f'"{USER}"' not in str(refusal):
                raise
        # A command has changed the role's password, or taken its right to log in.
        connection = Connection({**self._options, "host": self._home, "user": ADMIN}, deadline, is_provided=True)
        connection.run(f"SET SESSION AUTHORIZATION {USER}", deadline)
        return connection

    def _discard(self) -> None:
        self.lease.leave(self)
        if template := self._template:
            self.release(template.checkpoint)
            self.lease.release_image(template.image)


def provide(lease: PostgresLease, definition: Database, start: Template | None, ctx: DriverContext) -> ProvidedPostgres:
    database = ProvidedPostgres(lease, definition, ctx)
    try:
        database.create(start, ctx.deadline)
    except BaseException:
        database.close(None)
        raise
    return database
