"""Keeping a statement that commits in parts from finishing.

After its first commit, such a statement waits for other transactions. CREATE INDEX and REINDEX wait for those with an
older snapshot, and DROP INDEX and DETACH PARTITION for those with any lock on the table.
"""

import contextlib
import time
from typing import TYPE_CHECKING

from bintest.database.interfaces.sql import Rejected
from bintest.database.postgres.relay import messages
from bintest.database.postgres.relay.decoder import PostgresDecoder, PostgresRequest
from bintest.database.traffic import Hold
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline

if TYPE_CHECKING:
    from bintest.database.postgres.connection import Connection
    from bintest.database.relay.listener import RelayListener

# A statement that locks each table which the text may name, itself or by an index. Unlike LOCK, PREPARE takes a
# materialized view too, and needs no right to the table.
_LOCKS = """
    SELECT DISTINCT format('PREPARE locking_%s AS SELECT FROM ONLY %s', coalesce(indrelid, oid),
        coalesce(indrelid, oid)::regclass)
    FROM pg_class LEFT JOIN pg_index ON indexrelid = oid
    WHERE oid >= 16384 AND relpersistence <> 't' AND relkind = $2::"char"
      AND strpos(lower($1), lower(replace(relname, '"', '""'))) > 0"""
_KIND_TO_LOCK = {"drop": "i", "alter": "p"}
_WAITING = """
    SELECT pid = $1::int AND locktype = 'virtualxid' FROM pg_locks
    WHERE CASE WHEN NOT granted THEN pg_backend_pid() = ANY (pg_blocking_pids(pid)) END"""
# How long other sessions may wait for the hold. The statement may in turn be waiting for one of them.
_LONGEST_HINDRANCE = 1.0
_POLL = 0.002


class PostgresHold(Hold):
    """An open transaction on `connection`, which it closes in the end."""

    def __init__(
        self,
        connection: "Connection",
        listener: "RelayListener",
        decoder: PostgresDecoder,
        request: PostgresRequest,
        deadline: Deadline,
    ) -> None:
        self._connection, self._listener, self._deadline = connection, listener, deadline
        self._pid, self._key, self._request = str(decoder.session_id or 0), decoder.key, request
        self._unhindered_at = time.monotonic()

    def take(self) -> None:
        run, text = self._connection.run, self._request.sql.line(0)
        run("BEGIN ISOLATION LEVEL REPEATABLE READ", self._deadline)
        run("SELECT set_config('lock_timeout', '200ms', true)", self._deadline)
        if kind := _KIND_TO_LOCK.get(text.partition(" ")[0].lower()):
            for (statement,) in run(_LOCKS, self._deadline, [text.encode(errors="replace").decode(), kind]).rows:
                run("SAVEPOINT locking", self._deadline)
                try:
                    run(statement, self._deadline)
                except Rejected:
                    run("ROLLBACK TO locking", self._deadline)
        self._unhindered_at = time.monotonic()

    @property
    def has_timed_out(self) -> bool:
        return self._request.has_timed_out

    def is_waited_for(self) -> bool:
        waiting = self._waiting()
        if not waiting:
            self._unhindered_at = time.monotonic()
        elif not any(waiting) and time.monotonic() > self._unhindered_at + _LONGEST_HINDRANCE:
            raise RunError("other sessions wait for the hold")
        return any(waiting)

    def cancel(self) -> None:
        # Unlike pg_cancel_backend, the protocol's own request needs no right to the session's role.
        expiry = self._deadline.expiry()
        with contextlib.closing(self._listener.connect()) as server:
            server.sendall(messages.cancel_request(self._key))
            self._deadline.wait(expiry, server.fileno())
        while any(self._waiting()):
            if time.monotonic() > expiry:
                raise RunError("the server did not cancel the statement")
            time.sleep(_POLL)

    def close(self) -> None:
        self._connection.close()

    def _waiting(self) -> list[bool]:
        """Tell of each session that waits for this one whether it is the statement, between two of its parts."""
        return [each == "t" for (each,) in self._connection.run(_WAITING, self._deadline, [self._pid]).rows]
