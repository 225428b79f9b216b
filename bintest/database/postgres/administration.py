"""What bintest does to its databases from outside them, on any server."""

import contextlib
import time
from typing import TYPE_CHECKING

from bintest.database.dialect import quote_name
from bintest.sandbox.processes.interrupts import Deadline

if TYPE_CHECKING:
    from bintest.database.postgres.connection import Connection

_CLIENTS = "SELECT pid FROM pg_stat_activity WHERE datname = $1 AND usesysid IS NOT NULL"
_ROLLBACKS = "SELECT format('ROLLBACK PREPARED %L', gid) FROM pg_prepared_xacts WHERE database = $1"
_IS_CLOSED = "SELECT 1 FROM pg_database WHERE datname = $1 AND NOT datallowconn"
_EXIT_TIMEOUT = 5
_ABOUT_A_DATABASE = "classoid = 'pg_database'::regclass"
# Each catalog that all databases share, the column that may hold a database's id, and what else tells that it does.
OWN_ROWS = (
    ("pg_database", "oid", "true"),
    ("pg_db_role_setting", "setdatabase", "true"),
    ("pg_shdepend", "dbid", "true"),
    ("pg_shdepend", "objid", "dbid = 0 AND classid = 'pg_database'::regclass"),
    ("pg_shdescription", "objoid", _ABOUT_A_DATABASE),
    ("pg_shseclabel", "objoid", _ABOUT_A_DATABASE),
    ("pg_subscription", "subdbid", "true"),
)


def id_of(admin: "Connection", name: str, deadline: Deadline) -> str | None:
    rows = admin.run("SELECT oid FROM pg_database WHERE datname = $1", deadline, [name]).rows
    return rows[0][0] if rows else None


def evict(admin: "Connection", name: str, deadline: Deadline) -> None:
    """End a database's sessions, and allow no new ones."""
    admin.run(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false", deadline)
    end_sessions(admin, name, deadline)


def end_transactions(admin: "Connection", name: str, deadline: Deadline) -> None:
    """End a database's sessions, and roll back its prepared transactions, which outlast those with all their locks."""
    end_sessions(admin, name, deadline)
    run_within(admin, name, _ROLLBACKS, deadline)


def run_within(admin: "Connection", name: str, query: str, deadline: Deadline) -> None:
    """Run, in a database, the statements that a query about its name returns."""
    if statements := admin.run(query, deadline, [name], is_repeated=admin.is_provided).rows:
        if admin.run(_IS_CLOSED, deadline, [name]).rows:
            admin.run(f"ALTER DATABASE {quote_name(name)} ALLOW_CONNECTIONS true", deadline)
        with contextlib.closing(admin.to_database(name, deadline)) as connection:
            for (statement,) in statements:
                connection.run(statement, deadline)


def end_sessions(admin: "Connection", name: str, deadline: Deadline) -> None:
    terminate_sessions(admin, _CLIENTS, name, deadline)


def terminate_sessions(admin: "Connection", pids: str, parameter: str, deadline: Deadline) -> None:
    """End the sessions that a query selects. PostgreSQL's own wait for them to leave sleeps 100 ms at a time."""
    expiry = time.monotonic() + _EXIT_TIMEOUT
    query = f"SELECT pg_terminate_backend(pid) FROM ({pids}) AS sessions"
    while admin.run(query, deadline, [parameter], is_repeated=admin.is_provided).rows and time.monotonic() < expiry:
        time.sleep(0.0005)
