"""The relay as the engine uses it, and the proof that no command went around it."""

import contextlib
import re
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from bintest.database.interfaces.sql import Rejected
from bintest.database.postgres.administration import terminate_sessions
from bintest.database.postgres.relay.committing import Commits
from bintest.database.postgres.relay.decoder import PostgresDecoder, PostgresRequest
from bintest.database.postgres.relay.hold import PostgresHold
from bintest.database.postgres.relay.listener import PostgresListener
from bintest.database.postgres.relay.writes import CATALOG_QUERY, PostgresCommitReader, defined_in
from bintest.database.relay.decoder import Decoder, Request
from bintest.database.traffic import CommitReader, Hold, LockObserver, Relay, Traffic
from bintest.errors import NoSuchDatabase, RunError
from bintest.frozen import Frozen
from bintest.sandbox.processes.interrupts import Deadline
from bintest.text.display import counted

if TYPE_CHECKING:
    from bintest.database.postgres.made import MadePostgres

_REQUIRES_ENCRYPTION = {
    "sslmode": ("require", "verify-ca", "verify-full"),
    "gssencmode": ("require",),
    "channel_binding": ("require",),
}
_SESSIONS = "SELECT oid, pg_stat_get_db_sessions(oid) FROM pg_catalog.pg_database WHERE datname = $1"
_STILL_THERE = "SELECT pid FROM pg_catalog.pg_stat_get_activity(NULL) WHERE pid = ANY ($1::int[])"
_POLL = 0.002
_FIRST_TO_COUNT_SESSIONS = 14
# In that version the statistics may be this old.
_STALE = 0.55
_PASSWORD = r"(?i)\b\w*password ?=? ?(e'(?:[^'\\]|\\.|'')*'|'(?:[^']|'')+'|(\$\w*\$).+?\2)"
_BYPASSED = (
    "the command went around bintest's relay, in {}, so not all of its SQL is known; "
    "it has to take the address from DATABASE_URL, or from PGHOST and PGPORT"
)


def why_no_relay(options: Mapping[str, str]) -> str | None:
    """Return why there can be no relay under libpq's `options`, which include the host's variables, or None."""
    for key, values in _REQUIRES_ENCRYPTION.items():
        if options.get(key) in values:
            return (
                f"bintest's relay has to read the command's SQL, and so cannot have {key}={options[key]}; "
                "leave out the database's url, and bintest provides a server"
            )
    return None


class _Sessions(Frozen):
    """The server's count of a database's sessions. `database` is its oid, or None if it does not exist."""

    database: str | None = None
    count: int = 0


class PostgresRelay(Relay):
    def __init__(self, database: "MadePostgres", listener: PostgresListener) -> None:
        super().__init__(listener)
        self.database = database

    def reader(
        self, deadline: Deadline, earlier: CommitReader | None = None, traffic: Traffic | None = None
    ) -> CommitReader:
        known = [*(earlier.catalog if isinstance(earlier, PostgresCommitReader) else ())]
        known += defined_in(set(traffic.statements)) if traffic else ()
        with contextlib.suppress(NoSuchDatabase):
            known += self.database.rows_of(CATALOG_QUERY, deadline)
        return PostgresCommitReader(known)

    def bypass_check(self, deadline: Deadline) -> Callable[[], None]:
        # In this order and the reverse one later, a session that is just starting never seems to bypass the relay.
        relayed, before = self.listener.sessions()[0], self._sessions(deadline)

        def check() -> None:
            now = self._sessions(deadline)
            opened = now.count - (before.count if now.database == before.database else 0)
            if (bypassing := opened - (self.listener.sessions()[1] - relayed)) > 0:
                raise RunError(_BYPASSED.format(counted(bypassing, "connection")))

        return check

    def end_sessions(self, ids: Sequence[int], deadline: Deadline) -> None:
        pids, expiry = "{" + ",".join(map(str, ids)) + "}", deadline.expiry()
        with self.database.admin_connection(deadline) as admin:
            try:
                terminate_sessions(admin, _STILL_THERE, pids, deadline)
            except Rejected:
                # The command logged in as a role whose sessions bintest may not end. Without a client, they soon do.
                while admin.run(_STILL_THERE, deadline, [pids]).rows:
                    if time.monotonic() > expiry:
                        raise
                    deadline.wait(time.monotonic() + _POLL)

    def hold(self, decoder: Decoder, request: Request, deadline: Deadline) -> Hold | None:
        assert isinstance(decoder, PostgresDecoder)
        assert isinstance(request, PostgresRequest)
        if request.commits is not Commits.IN_PARTS:
            return None
        with self.database.admin_connection(deadline) as admin:
            connection = admin.to_database(self.database.name, deadline)
        with contextlib.ExitStack() as undo:
            undo.callback(connection.close)
            (hold := PostgresHold(connection, self.listener, decoder, request, deadline)).take()
            undo.pop_all()
        return hold

    def lock_observer(self, deadline: Deadline) -> LockObserver:
        return self.database.lock_observer(deadline)

    def passwords_in(self, statements: Sequence[str]) -> set[str]:
        suspects = {line for line in statements if "password" in line.lower()}
        return {found[1] for line in suspects for found in re.finditer(_PASSWORD, line)}

    def _sessions(self, deadline: Deadline) -> _Sessions:
        with self.database.admin_connection(deadline) as admin:
            if admin.major < _FIRST_TO_COUNT_SESSIONS:
                raise RunError(f"bintest's relay needs PostgreSQL {_FIRST_TO_COUNT_SESSIONS} or newer")
            if admin.major == _FIRST_TO_COUNT_SESSIONS:
                deadline.wait(time.monotonic() + _STALE)
            rows = admin.run(_SESSIONS, deadline, [self.database.name]).rows
        return _Sessions(database=rows[0][0], count=int(rows[0][1])) if rows else _Sessions()
