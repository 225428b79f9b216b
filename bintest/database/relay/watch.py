"""Watching one command at the relays of several databases."""

import contextlib
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import TYPE_CHECKING

from bintest.database.relay.decoder import Transaction
from bintest.database.relay.recording import Recording, Track
from bintest.database.traffic import IsOtherClient, Relay, Stopped, Traffic
from bintest.errors import RunError, TimedOut
from bintest.sandbox.processes.interrupts import Deadline

if TYPE_CHECKING:
    from bintest.rows.locks import LockLog


class Watch:
    """The recording of one command. Databases go by the spec's names, and only the `followed` ones are decoded."""

    def __init__(
        self, relays: Mapping[str, Relay], followed: Collection[str], recording: Recording, deadline: Deadline
    ) -> None:
        self._relays, self._recording, self._deadline = relays, recording, deadline
        self._tracks = {name: Track(recording, name, name in followed) for name in relays}
        self._bypass_checks: dict[str, Callable[[], None]] = {}
        self._traffic: dict[str, Traffic] = {}

    @contextlib.contextmanager
    def running(self, is_other_client: IsOtherClient | None) -> Iterator[None]:
        """Record the connections that are opened within the block, apart from those of other clients."""
        with contextlib.ExitStack() as stack:
            stack.callback(self._recording.end)
            for name, relay in self._relays.items():
                stack.enter_context(relay.listener.recording(self._tracks[name], is_other_client))
                stack.callback(setattr, relay, "watch", None)
                relay.watch = self
            yield

    def prepare(self, database: str) -> None:
        """Do what `traffic` needs before the command starts. Raise RunError if the server cannot show a bypass."""
        self._tracks[database].is_followed = True
        if database not in self._bypass_checks:
            self._bypass_checks[database] = self._relays[database].bypass_check(self._deadline)

    def observe_locks(self, database: str) -> Callable[[], "LockLog"]:
        """Observe the locks of the connections to come. Return a function that gives what has been seen so far."""
        observer = self._tracks[database].observer = self._relays[database].lock_observer(self._deadline)
        # That may have opened a session, which an earlier check would take for the command's.
        self._bypass_checks.pop(database, None)
        self.prepare(database)

        def log() -> "LockLog":
            with self._recording.lock:
                return observer.log()

        return log

    def traffic(self, database: str) -> Traffic:
        """Return what the ended command sent. Raise RunError if anything reached the database in another way."""
        if database not in self._traffic:
            self._recording.drain(self._tracks[database], self._deadline)
            self._bypass_checks[database]()
            self._traffic[database] = self.so_far(database)
        return self._traffic[database]

    def so_far(self, database: str) -> Traffic:
        """Return what a command that was cut short is known to have sent, without waiting for the server."""
        with self._recording.lock:
            log = list(self._tracks[database].log)
        statements = [line for sql in log if sql for line in sql.lines]
        return Traffic(statements=statements, passwords=sorted(self._relays[database].passwords_in(statements)))

    def transactions(self) -> list[tuple[str, Transaction]]:
        """Return the committed transactions in their order, each with its database."""
        with self._recording.lock:
            return list(self._recording.transactions)

    def stopped(self) -> Stopped:
        """Return the commits up to the breakpoint. From then on, the servers do nothing more for the command."""
        recording = self._recording
        counted = [track for track in self._tracks.values() if track.is_followed and recording.stop_at]
        for track in self._tracks.values():
            # Where no commit counts, it is enough that the session is ended below.
            with contextlib.nullcontext() if track in counted else contextlib.suppress(TimedOut):
                recording.drain(track, self._deadline)
        left = [link for link in recording.links if not link.is_over or link.decoder.outlives_its_link]
        recording.end()
        for name, track in self._tracks.items():
            if ids := [each for link in left if link.track is track and (each := link.decoder.session_id)]:
                with contextlib.nullcontext() if track in counted else contextlib.suppress(RunError):
                    self._relays[name].end_sessions(ids, self._deadline)
        self._deadline.check()
        return Stopped(commits=recording.commits, was_busy=recording.was_busy, is_half_way=recording.is_half_way)
