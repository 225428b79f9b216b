"""What bintest does to its databases from outside them, on any server."""

import time
from typing import TYPE_CHECKING

from bintest.sandbox.processes.interrupts import Patience

if TYPE_CHECKING:
    from bintest.database.postgres.connection import Connection

_CLIENTS = "SELECT pid FROM pg_stat_activity WHERE datname = $1 AND usesysid IS NOT NULL"
_LONGEST_LEAVING = 5


def id_of(admin: "Connection", name: str, patience: Patience) -> str | None:
    rows = admin.run("SELECT oid FROM pg_database WHERE datname = $1", patience, [name]).rows
    return rows[0][0] if rows else None


def evict(admin: "Connection", name: str, patience: Patience) -> None:
    """End its sessions, and allow no new ones."""
    admin.run(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false", patience)
    end_sessions(admin, name, patience)


def end_sessions(admin: "Connection", name: str, patience: Patience) -> None:
    await_leaving(admin, _CLIENTS, name, patience)


def await_leaving(admin: "Connection", pids: str, parameter: str, patience: Patience) -> None:
    """End the sessions that a query selects. PostgreSQL's own wait for them to leave sleeps 100 ms at a time."""
    deadline = time.monotonic() + _LONGEST_LEAVING
    query = f"SELECT pg_terminate_backend(pid) FROM ({pids}) AS sessions"
    while admin.run(query, patience, [parameter], is_repeated=admin.is_provided).rows and time.monotonic() < deadline:
        time.sleep(0.0005)
