"""A database on a provided server."""

import contextlib
import os
from collections.abc import Iterator

from bintest.database.driver import BASELINE, Driver
from bintest.database.postgres.connection import Connection, NotConnected
from bintest.database.postgres.idle_connections import can_leave
from bintest.database.postgres.made import MadePostgres
from bintest.database.postgres.provided.build import ADMIN, USER
from bintest.database.postgres.provided.clients import lend_clients
from bintest.database.postgres.provided.lease import Lease
from bintest.database.postgres.provided.roles import put_back_roles, save_roles
from bintest.database.postgres.provided.snapshots import Snapshot
from bintest.database.site import Site
from bintest.errors import Missing, RunError
from bintest.frozen import Frozen
from bintest.rows.table import Row
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.trees import remove_tree
from bintest.spec.model import Database


class _Mark(Frozen):
    roles: Row
    # The folder of the files that only it and later marks have.
    store: str
    earlier: Snapshot


class ProvidedPostgres(MadePostgres):
    def __init__(self, lease: Lease, definition: Database, site: Site) -> None:
        server = lease.server
        host = "127.0.0.1" if site.has_network else server.home
        options = {"host": host, "port": str(server.port), "user": USER, "password": server.password}
        super().__init__(lease.pool.names.new(), {**options, "sslmode": "disable"}, site, is_provided=True)
        self.lease, self._definition = lease, definition
        self.server_title = f"PostgreSQL {server.version}"
        if definition.isolation == "per_test":
            self.resettable = lease
        # By the definition's name, so that the next file's database finds the folder of this one.
        self._spare = server.spares[self.name] = f"{server.home}/spare-{definition.name}"
        # Each with the era in which it was taken.
        self._saved: list[tuple[Snapshot, int]] = []
        self._latest = Snapshot()
        self._marks: dict[str, _Mark] = {}
        self._home, self._programs = server.home, server.build.installation.folder
        lease.databases.append(self)
        lend_clients(server, site)

    def begin(self, start: Driver | None, deadline: Deadline) -> None:
        if isinstance(start, ProvidedPostgres):
            self._become(start._latest, deadline, is_dropped=True)
            return
        with self.lease.server.databases(deadline) as databases:
            databases.create(self.name, f"OWNER {USER}")
        self.create_extensions(self._definition.extensions, deadline)

    def become_template(self, deadline: Deadline) -> None:
        self._save(deadline)
        self.lease.keep_start(self._definition, self, deadline)
        self.lease.leave(self)

    def save_baseline(self, deadline: Deadline, is_as_made: bool) -> None:
        if is_as_made and self._latest.rows:
            self._snapshots[BASELINE] = self._remember(self._latest)
        else:
            super().save_baseline(deadline, is_as_made)

    def come_back(self, deadline: Deadline) -> None:
        """A reset, after the server has dropped it."""
        self._become(self._saved[int(self._snapshots[BASELINE])][0], deadline, is_dropped=True)

    def mark(self, deadline: Deadline) -> str:
        """With the roles, since a migration that makes one could not run again otherwise."""
        earlier, store = self._latest, self.lease.pool.new_path()
        with self._lock:
            mark = self._save_in(store, deadline)
        with self.lease.server.databases(deadline) as databases:
            self._marks[mark] = _Mark(roles=save_roles(databases), store=store, earlier=earlier)
        return mark

    def go_back(self, mark: str, deadline: Deadline) -> None:
        with self.lease.server.databases(deadline) as databases:
            put_back_roles(databases, self._marks[mark].roles)
            super().go_back(mark, deadline)

    def forget(self, mark: str) -> None:
        """A snapshot shares files with the latest one, so that has to be one whose files stay."""
        forgotten = self._marks.pop(mark)
        self._latest, self._saved[int(mark)] = forgotten.earlier, (Snapshot(), 0)
        remove_tree(forgotten.store)

    @contextlib.contextmanager
    def from_outside(self, deadline: Deadline) -> Iterator[Connection]:
        with self.lease.server.databases(deadline) as databases:
            yield databases.admin

    def release_idle_connection(self, deadline: Deadline) -> None:
        """Here a new connection is cheap and cannot be refused, so the command does not even see this one."""
        if self._connection and self._lock.acquire(blocking=False):
            try:
                if self._connection and can_leave(self._connection, deadline):
                    self.disconnect()
            finally:
                self._lock.release()

    def hand_down(self, deadline: Deadline) -> None:
        self.lease.hand_down(deadline)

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

    def _dump_program(self) -> str | None:
        return path if os.path.exists(path := f"{self._programs}/pg_dump") else None

    def _save(self, deadline: Deadline) -> str:
        return self._save_in(self.lease.store, deadline)

    def _save_in(self, store: str, deadline: Deadline) -> str:
        # The first session writes a cache file, which each test would otherwise pay for.
        with contextlib.suppress(NotConnected, Missing), self.use(deadline):
            pass
        self.disconnect()
        with self.lease.server.databases(deadline) as databases:
            self._latest = databases.save(self.name, store, self._latest)
        self.lease.has_young_snapshots = True
        return self._remember(self._latest)

    def _remember(self, snapshot: Snapshot) -> str:
        self._saved.append((snapshot, self.lease.era))
        return str(len(self._saved) - 1)

    def _put_back(self, saved: str, deadline: Deadline) -> None:
        snapshot, era = self._saved[int(saved)]
        if era not in (0, self.lease.era):
            raise RunError("where the file's setup makes a replication slot, a test's db_snapshot ends with that test")
        self._become(snapshot, deadline)

    def _become(self, snapshot: Snapshot, deadline: Deadline, is_dropped: bool = False) -> None:
        self.disconnect()
        with self.lease.server.databases(deadline) as databases:
            if not is_dropped:
                databases.drop(self.name, self._spare)
            databases.put_back(self.name, snapshot, self._spare)
        self._latest = snapshot


def provide(lease: Lease, definition: Database, start: Driver | None, site: Site) -> ProvidedPostgres:
    database = ProvidedPostgres(lease, definition, site)
    try:
        database.begin(start, site.deadline)
    except BaseException:
        database.close(None)
        raise
    return database
