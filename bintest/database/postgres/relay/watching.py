"""The relay as the engine uses it, and the proof that no command went around it."""

import contextlib
import time
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from bintest.database.postgres.administration import await_leaving
from bintest.database.postgres.relay.listener import Listener
from bintest.database.postgres.relay.recording import Recording
from bintest.database.postgres.relay.writes import SURVEY, Writes, defined_in
from bintest.database.traffic import Breakpoint, CommitReader, IsOtherClient, Relay, Stopped, Traffic, Watch
from bintest.errors import Missing, RunError
from bintest.frozen import Frozen
from bintest.sandbox.processes.interrupts import Deadline
from bintest.text.display import counted

if TYPE_CHECKING:
    from bintest.database.postgres.made import MadePostgres

_DEMANDS_FOR_ENCRYPTION = {
    "sslmode": ("require", "verify-ca", "verify-full"),
    "gssencmode": ("require",),
    "channel_binding": ("require",),
}
_SESSIONS = "SELECT oid, pg_stat_get_db_sessions(oid) FROM pg_catalog.pg_database WHERE datname = $1"
_STILL_THERE = "SELECT pid FROM pg_catalog.pg_stat_get_activity(NULL) WHERE pid = ANY ($1::int[])"
_FIRST_TO_COUNT_SESSIONS = 14
# In that version the statistics may be this old.
_STALE = 0.55
_AROUND = (
    "the command went around bintest's relay, in {}, so not all of its SQL is known; "
    "it has to take the address from DATABASE_URL, or from PGHOST and PGPORT"
)


def why_no_relay(options: Mapping[str, str]) -> str | None:
    """`options` are libpq's, with what the host's variables add."""
    for key, values in _DEMANDS_FOR_ENCRYPTION.items():
        if options.get(key) in values:
            return (
                f"bintest's relay has to read the command's SQL, and so cannot have {key}={options[key]}; "
                "leave out the database's url, and bintest provides a server"
            )
    return None


class _Sessions(Frozen):
    """How many a database has had, as the server counts them. One that does not exist has no id."""

    database: str | None = None
    count: int = 0


class PostgresRelay(Relay):
    def __init__(self, database: "MadePostgres", listener: Listener) -> None:
        self.database, self.listener = database, listener

    @contextlib.contextmanager
    def watching(
        self, deadline: Deadline, is_other_client: IsOtherClient | None, stop_at: Breakpoint | None = None
    ) -> Iterator[Watch]:
        watch = _Watch(self, Recording(stop_at), deadline)
        self.listener.record(watch.recording, is_other_client)
        try:
            yield watch
        finally:
            self.listener.record(None)
            watch.recording.end()

    def reader(
        self, deadline: Deadline, earlier: CommitReader | None = None, traffic: Traffic | None = None
    ) -> CommitReader:
        known = [*(earlier.surveyed if isinstance(earlier, Writes) else ())]
        known += defined_in(set(traffic.statements)) if traffic else ()
        with contextlib.suppress(Missing):
            known += self.database.rows_of(SURVEY, deadline)
        return Writes(known)

    def sessions(self, deadline: Deadline) -> _Sessions:
        with self.database.from_outside(deadline) as admin:
            if admin.major < _FIRST_TO_COUNT_SESSIONS:
                raise RunError(f"bintest's relay needs PostgreSQL {_FIRST_TO_COUNT_SESSIONS} or newer")
            if admin.major == _FIRST_TO_COUNT_SESSIONS:
                deadline.wait(time.monotonic() + _STALE)
            rows = admin.run(_SESSIONS, deadline, [self.database.name]).rows
        return _Sessions(database=rows[0][0], count=int(rows[0][1])) if rows else _Sessions()


class _Watch(Watch):
    def __init__(self, relay: PostgresRelay, recording: Recording, deadline: Deadline) -> None:
        self.recording = recording
        self._relay, self._deadline = relay, deadline
        # In this order and the reverse one later, a session that is just starting is never taken for a stranger's.
        self._relayed = relay.listener.sessions()[0]
        self._before = _Sessions() if recording.stop_at else relay.sessions(deadline)

    def traffic(self) -> Traffic:
        self.recording.await_the_rest(self._deadline)
        now = self._relay.sessions(self._deadline)
        opened = now.count - (self._before.count if now.database == self._before.database else 0)
        if (strangers := opened - (self._relay.listener.sessions()[1] - self._relayed)) > 0:
            raise RunError(_AROUND.format(counted(strangers, "connection")))
        return self.recording.traffic()

    def stopped(self) -> Stopped:
        recording = self.recording
        recording.await_the_rest(self._deadline)
        pids = [str(link.conversation.pid) for link in recording.links if link.conversation.pid and not link.is_over]
        recording.end()
        if pids:
            with self._relay.database.from_outside(self._deadline) as admin:
                await_leaving(admin, _STILL_THERE, "{" + ",".join(pids) + "}", self._deadline)
        return Stopped(commits=recording.commits, was_busy=recording.was_busy)
