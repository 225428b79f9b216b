"""Keeping bintest's own connection out of a command's way."""

import contextlib
import re
import threading
from typing import TYPE_CHECKING

from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline

if TYPE_CHECKING:
    from bintest.database.postgres.connection import Connection

# Whoever drops, renames or copies a database takes one of these locks, and then waits 5 s for its sessions to leave.
_IS_BLOCKING = """
    SELECT 1 FROM pg_catalog.pg_locks JOIN pg_catalog.pg_database d ON d.oid = objid
    WHERE classid = d.tableoid AND datname = pg_catalog.current_database()
      AND mode IN ('ShareLock', 'AccessExclusiveLock')"""
_POLL_INTERVAL = 0.09
# No catalog lists a setting with a dot in its name, such as app.tenant, so only the SQL that may make one can tell.
_SETS = r"""set_config|setseed|dblink_connect|(^|[;'$\n]|begin|then|else|loop)\s*(set|load)\s"""
_HAS_STATE = """
    SELECT pg_my_temp_schema() <> 0 OR EXISTS (SELECT FROM pg_listening_channels())
      OR EXISTS (SELECT FROM pg_prepared_statements) OR EXISTS (SELECT FROM pg_cursors WHERE is_holdable)
      OR EXISTS (SELECT FROM pg_locks WHERE pid = pg_backend_pid() AND locktype = 'advisory')
      OR EXISTS (SELECT FROM pg_proc WHERE oid >= 16384 AND prosrc ~* $1)"""
_NO_LAST_VALUE = "55000"


def note_statement(connection: "Connection", text: str) -> None:
    """Record that the spec's SQL has used the connection, and whether it may have set something."""
    connection.has_served_spec = True
    connection.has_state = connection.has_state or re.search(_SETS, text, re.IGNORECASE) is not None


def can_close(connection: "Connection", deadline: Deadline) -> bool:
    """Tell whether the session is known to hold nothing that later SQL might miss."""
    if connection.has_served_spec and not connection.has_state:
        connection.has_state = _has_state(connection, deadline)
    return not connection.has_state


def _has_state(connection: "Connection", deadline: Deadline) -> bool:
    try:
        if connection.run(_HAS_STATE, deadline, [_SETS]).rows[0][0] == "f":
            connection.run("SELECT lastval()", deadline)
    except RunError as error:
        return getattr(error, "code", "") != _NO_LAST_VALUE
    return True


def watch(connection: "Connection", lock: threading.RLock, is_closed: threading.Event) -> None:
    """Close the connection as soon as someone waits for that. Whoever uses it holds the lock."""
    with contextlib.suppress(RunError):
        while not is_closed.wait(_POLL_INTERVAL):
            if lock.acquire(blocking=False):
                try:
                    if not is_closed.is_set() and connection.run(_IS_BLOCKING, Deadline(timeout=3)).rows:
                        connection.close()
                finally:
                    lock.release()
