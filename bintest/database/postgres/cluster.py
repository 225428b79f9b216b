"""Making, cloning and dropping bintest's own databases on a server, its own or the user's.

A database of bintest's is known by its name and by a connection limit that nobody would choose. Unlike a
comment, the limit is set by CREATE DATABASE itself, so no kill can leave one unmarked.
"""

import contextlib
import itertools
import os
import re
import time
import zlib
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor

from bintest.database.dialect import quote_name
from bintest.database.driver import Rejected
from bintest.database.postgres.connection import Connection
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Patience

_MARK = 1_651_076_724
_NAME = r"(bintest_[0-9a-f]{8})_([0-9a-f]{8})_(\d+)_\d+"
_HOST = f"{zlib.crc32(os.fsencode(os.uname().nodename)):08x}"
_PATIENT = Patience(timeout=120)
_SETTINGS = """
    SELECT coalesce((SELECT rolname FROM pg_roles WHERE oid = setrole), ''), unnest(setconfig)
    FROM pg_db_role_setting JOIN pg_database d ON d.oid = setdatabase WHERE datname = $1"""


class Cluster:
    """`options` are libpq's, for a role that may create databases. Only the provided server has an `owner`."""

    def __init__(self, options: Mapping[str, str], patience: Patience, owner: str | None = None) -> None:
        self.is_provided = owner is not None
        self._run = f"bintest_{os.urandom(4).hex()}"
        self._options = {**options, "application_name": self._run}
        self._owner = f" OWNER {quote_name(owner)}" if owner else ""
        self._serials = itertools.count(1)
        self._made: set[str] = set()
        self.ready_made: list[str] = []
        # These stay open, and so show other runs that this one is alive.
        self._idle = [Connection(self._options, patience, self.is_provided)]
        self._background = ThreadPoolExecutor(2, "bintest-postgres")
        raw = self._idle[0].raw
        # What libpq made of the URL, the host's variables and the password file.
        self.address = {key: os.fsdecode(getattr(raw, key)) for key in ("host", "port", "user", "password")}

    def set_password(self, role: str, verifier: str) -> None:
        with self._admin(_PATIENT) as admin:
            admin.run(f"ALTER ROLE {quote_name(role)} PASSWORD {admin.literal(verifier)}", _PATIENT)

    def create(self, template: str | None, patience: Patience = _PATIENT) -> str:
        with contextlib.suppress(IndexError):
            if template is None:
                return self.ready_made.pop()
        name = self._new_name()
        source = f" TEMPLATE {quote_name(template)}" if template else ""
        self._made.add(name)
        with self._admin(patience) as admin:
            try:
                admin.run(f"CREATE DATABASE {name}{self._owner}{source} CONNECTION LIMIT {_MARK}", patience)
            except Rejected as error:
                raise self._explain(error, template) from None
            for role, setting in admin.run(_SETTINGS, patience, [template]).rows if template else ():
                _copy_setting(admin, name, role, setting)
        return name

    def create_ahead(self, template: str) -> "Future[str]":
        return self._background.submit(self.create, template)

    def copy(self, name: str, patience: Patience) -> str:
        """Clone one of our own databases. PostgreSQL demands that its clients leave first."""
        with self._closed(name, patience):
            return self.create(name, patience)

    def seal(self, name: str, patience: Patience) -> None:
        """Keep clients out for good, so that the database can always be cloned."""
        with self._admin(patience) as admin:
            _evict(admin, name, patience)

    def swap(self, name: str, spare: str, patience: Patience) -> None:
        """Give `spare` the name of another database, which is dropped."""
        retired = self._new_name()
        self._made.add(retired)
        with self._admin(patience) as admin:
            if _exists(admin, name, patience):
                _evict(admin, name, patience)
                admin.run(f"ALTER DATABASE {name} RENAME TO {retired}", patience)
            admin.run(f"ALTER DATABASE {spare} RENAME TO {name}", patience)
        self._made.discard(spare)
        self.drop_later(retired)

    def drop_later(self, name: str) -> None:
        self._background.submit(self._drop, name)

    def sweep(self) -> None:
        """Drop what dead runs left. A run is dead if it has no connection and, on this machine, no process."""
        with self._admin(_PATIENT) as admin:
            marked = admin.run(f"SELECT datname FROM pg_database WHERE datconnlimit = {_MARK}", _PATIENT).rows
            alive = {run for (run,) in admin.run("SELECT application_name FROM pg_stat_activity", _PATIENT).rows}
        for (name,) in marked:
            parts = re.fullmatch(_NAME, name)
            if parts and parts[1] not in alive and not (parts[2] == _HOST and _is_running(int(parts[3]))):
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

    def _new_name(self) -> str:
        """All have one length, so that output which lines the name up in a table is the same on every run."""
        return f"{self._run}_{_HOST}_{os.getpid():07}_{next(self._serials):07}"

    def _drop(self, name: str) -> None:
        with self._admin(_PATIENT.replace(timeout=10)) as admin:
            if _exists(admin, name, _PATIENT):
                _evict(admin, name, _PATIENT)
                admin.run(f"DROP DATABASE IF EXISTS {name}", _PATIENT)
        self._made.discard(name)

    @contextlib.contextmanager
    def _closed(self, name: str, patience: Patience) -> Iterator[None]:
        try:
            self.seal(name, patience)
            yield
        finally:
            with self._admin(_PATIENT) as admin:
                admin.run(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true", _PATIENT)

    @contextlib.contextmanager
    def _admin(self, patience: Patience) -> Iterator[Connection]:
        connection = None
        with contextlib.suppress(IndexError):
            connection = self._idle.pop()
        if connection is None or not connection.is_alive(patience):
            connection = Connection(self._options, patience, self.is_provided)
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


def _exists(admin: Connection, name: str, patience: Patience) -> bool:
    return bool(admin.run("SELECT 1 FROM pg_database WHERE datname = $1", patience, [name]).rows)


def _evict(admin: Connection, name: str, patience: Patience) -> None:
    """PostgreSQL's own wait for clients to leave sleeps 100 ms at a time."""
    admin.run(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false", patience)
    query = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = $1 AND usesysid IS NOT NULL"
    deadline = time.monotonic() + 5
    while admin.run(query, patience, [name]).rows and time.monotonic() < deadline:
        time.sleep(0.001)


def _copy_setting(admin: Connection, name: str, role: str, setting: str) -> None:
    """A clone does not get what ALTER DATABASE ... SET gave its template."""
    key, _, value = setting.partition("=")
    target = f"ROLE {quote_name(role)} IN DATABASE {name}" if role else f"DATABASE {name}"
    # These hold lists, which are stored as SQL would spell them.
    is_list = key in ("search_path", "temp_tablespaces") or key.endswith("_preload_libraries")
    items = re.findall(r'"((?:[^"]|"")*)"|([^,\s]+)', value) if is_list else []
    values = [bare or quoted.replace('""', '"') for quoted, bare in items] or [value]
    admin.run(f"ALTER {target} SET {quote_name(key)} TO {', '.join(map(admin.literal, values))}", _PATIENT)


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:
        return True
    return True
