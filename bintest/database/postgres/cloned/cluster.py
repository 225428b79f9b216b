"""Making, cloning and dropping bintest's own databases on a server of the user's.

A database of bintest's is known by its name and by a connection limit that nobody would choose. Unlike a
comment, the limit is set by CREATE DATABASE itself, so no kill can leave one unmarked.
"""

import contextlib
import os
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor

from bintest.database.dialect import quote_name
from bintest.database.interfaces.sql import Rejected
from bintest.database.postgres.administration import end_transactions, evict, id_of, run_within
from bintest.database.postgres.cloned.properties import copy_properties
from bintest.database.postgres.connection import Connection
from bintest.database.postgres.own_session import AdminConnection
from bintest.database.server_based.names import Names, is_abandoned
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline

_OUR_LIMIT = 1_651_076_724
_BACKGROUND = Deadline(timeout=120)
_MOST_WAITING_DROPS = 4
# Without a slot, dropping a subscription does not touch its publisher.
_UNSUBSCRIBE = """
    SELECT format(statement, subname) FROM pg_subscription JOIN pg_database d ON d.oid = subdbid, unnest(ARRAY[
        'ALTER SUBSCRIPTION %I DISABLE', 'ALTER SUBSCRIPTION %I SET (slot_name = NONE)', 'DROP SUBSCRIPTION %I'])
      WITH ORDINALITY AS steps (statement, place)
    WHERE datname = $1 ORDER BY place"""
_DROP_SLOTS = "SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots WHERE database = $1"


class Cluster:
    """A server of the user's. `options` are libpq's, for a role that may create databases."""

    def __init__(self, options: Mapping[str, str], deadline: Deadline) -> None:
        self._names = Names()
        self._options = {**options, "application_name": self._names.run}
        self._made: set[str] = set()
        # These stay open, and so show other runs that this one is alive.
        self._idle = [AdminConnection(self._options, deadline)]
        self._background = ThreadPoolExecutor(2, "bintest-postgres")
        # Tests may be quicker than the server, where databases would then pile up.
        self._room_for_drops = threading.Semaphore(_MOST_WAITING_DROPS)
        raw = self._idle[0].raw
        # What libpq made of the URL, the host's variables and the password file.
        self.address = {key: os.fsdecode(getattr(raw, key)) for key in ("host", "port", "user", "password")}
        self.numeric_host = os.fsdecode(raw.hostaddr)

    def has(self, name: str, deadline: Deadline) -> bool:
        with self.admin(deadline) as admin:
            return id_of(admin, name, deadline) is not None

    def create(self, template: str | None, deadline: Deadline = _BACKGROUND) -> str:
        name = self._names.new()
        source = f" TEMPLATE {quote_name(template)}" if template else ""
        self._made.add(name)
        with self.admin(deadline) as admin:
            try:
                admin.run(f"CREATE DATABASE {name}{source} CONNECTION LIMIT {_OUR_LIMIT}", deadline)
            except Rejected as error:
                raise self._explain(error, template) from None
            if template:
                copy_properties(admin, template, name, deadline)
        return name

    def create_ahead(self, template: str) -> "Future[str]":
        return self._background.submit(self.create, template)

    def copy(self, name: str, deadline: Deadline) -> str:
        """Clone one of our own databases. PostgreSQL demands that its clients leave first."""
        try:
            self.seal(name, deadline)
            return self.create(name, deadline)
        finally:
            with self.admin(_BACKGROUND) as admin:
                admin.run(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true", _BACKGROUND)

    def seal(self, name: str, deadline: Deadline) -> None:
        """Keep clients out for good, so that the database can always be cloned."""
        with self.admin(deadline) as admin:
            evict(admin, name, deadline)

    def swap(self, name: str, clone: str | None, deadline: Deadline) -> None:
        """Drop a database, and give its name to `clone`."""
        retired = self._names.new()
        self._made.add(retired)
        with self.admin(deadline) as admin:
            if id_of(admin, name, deadline):
                _clear_out(admin, name, deadline)
                admin.run(f"ALTER DATABASE {name} RENAME TO {retired}", deadline)
            if clone:
                admin.run(f"ALTER DATABASE {clone} RENAME TO {name}", deadline)
                self._made.discard(clone)
        self.drop_later(retired)

    def drop_later(self, name: str) -> None:
        self._room_for_drops.acquire()
        self._background.submit(self._drop, name).add_done_callback(lambda _: self._room_for_drops.release())

    def sweep(self) -> None:
        """Drop what dead runs left."""
        with self.admin(_BACKGROUND) as admin:
            marked = admin.run(f"SELECT datname FROM pg_database WHERE datconnlimit = {_OUR_LIMIT}", _BACKGROUND).rows
            alive = {run for (run,) in admin.run("SELECT application_name FROM pg_stat_activity", _BACKGROUND).rows}
        for (name,) in marked:
            if is_abandoned(name, alive):
                with contextlib.suppress(RunError):
                    self._drop(name)

    def close(self, drops: bool = True) -> None:
        self._background.shutdown(cancel_futures=not drops)
        try:
            for name in sorted(self._made) if drops else ():
                self._drop(name)
        finally:
            for connection in self._idle:
                connection.close()

    def _drop(self, name: str) -> None:
        with self.admin(_BACKGROUND.replace(timeout=10)) as admin:
            if id_of(admin, name, _BACKGROUND):
                _clear_out(admin, name, _BACKGROUND)
                admin.run(f"ALTER DATABASE {name} IS_TEMPLATE false", _BACKGROUND)
                admin.run(f"DROP DATABASE IF EXISTS {name}", _BACKGROUND)
        self._made.discard(name)

    @contextlib.contextmanager
    def admin(self, deadline: Deadline) -> Iterator[Connection]:
        connection = None
        with contextlib.suppress(IndexError):
            connection = self._idle.pop()
        if connection is None or not connection.is_alive(deadline):
            connection = AdminConnection(self._options, deadline)
        try:
            yield connection
        finally:
            self._idle.append(connection)

    def _explain(self, error: Rejected, template: str | None) -> RunError:
        if error.code == "42501" and "copy" not in str(error):
            role = self.address["user"]
            return RunError(f"isolation needs CREATEDB, which the role lacks: ALTER ROLE {quote_name(role)} CREATEDB")
        if error.code == "55006":
            return RunError(f"the template '{template or 'template1'}' cannot be cloned while others are connected")
        return RunError(f"cannot create a database: {error}")


def _clear_out(admin: Connection, name: str, deadline: Deadline) -> None:
    """End all that would keep a database from being renamed or dropped."""
    end_transactions(admin, name, deadline)
    run_within(admin, name, _UNSUBSCRIBE, deadline)
    evict(admin, name, deadline)
    # The next test may want their names. If the role may not do this, they go later, with the database.
    with contextlib.suppress(Rejected):
        admin.run(_DROP_SLOTS, deadline, [name])
