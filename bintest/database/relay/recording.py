"""What the connections of one command have sent and committed, and pausing them all at a breakpoint."""

import contextlib
import threading
import time
from typing import TYPE_CHECKING

from bintest import limits
from bintest.database.relay.commits import commits_in
from bintest.database.relay.decoder import Request, Sql, Transaction
from bintest.database.traffic import Breakpoint, Hold, LockObserver
from bintest.errors import RunError, TimedOut
from bintest.rows.commits import Commit
from bintest.sandbox.processes.interrupts import Deadline
from bintest.text.display import seconds

if TYPE_CHECKING:
    from bintest.database.relay.recorded_links import RecordedLink

# After this long, a request is taken to wait for a lock that another connection has to give up first.
_LONGEST_TURN = 0.2
_INTERRUPT_POLL = 0.05
_HOLD_POLL = 0.002
# About what the relay holds for a statement, beside its text.
_BYTES_OF_A_STATEMENT = 200


class Track:
    """One database's part of a recording. Unless it `is_followed`, its traffic passes unread."""

    def __init__(self, recording: "Recording", database: str, is_followed: bool) -> None:
        self.recording, self.database, self.is_followed = recording, database, is_followed
        self.log: list[Sql | None] = []
        self.error: Exception | None = None
        self.observer: LockObserver | None = None
        self._size = 0

    def count(self, sql: Sql) -> None:
        self._size += len(sql.data) + _BYTES_OF_A_STATEMENT
        if self._size > limits.OUTPUT_BYTES:
            self.error = RunError(f"the statements passed the limit of {limits.OUTPUT_BYTES // limits.MIB} MiB")
            self.is_followed = False


class Recording:
    """The traffic of one command, with all its databases. The caller holds `lock`, but for `drain` and `end`.

    If the run `is_undone` afterwards, none of its connections may outlive it.
    """

    def __init__(self, stop_at: Breakpoint | None = None, is_undone: bool = False) -> None:
        self.stop_at, self.is_undone = stop_at, is_undone
        self.lock = threading.Lock()
        self.changed = threading.Condition(self.lock)
        self.links: list[RecordedLink] = []
        # With a breakpoint the commits are kept, and otherwise the transactions with their databases.
        self.commits: list[Commit] = []
        self.transactions: list[tuple[str, Transaction]] = []
        self.is_reached = self.was_busy = self.is_half_way = False
        # Once it is off, all passes unread or, on a link that can be paused, nothing passes at all.
        self.is_on = True
        self._cut_link: RecordedLink | None = None
        self._passed_over = 0
        self._error: BaseException | None = None
        self._commits_in_parts = 0
        # The hold on each link's latest request, and the threads that attend to the holds.
        self._holds: dict[RecordedLink, Hold] = {}
        self._holders: list[threading.Thread] = []

    def add_transactions(self, database: str, transactions: list[Transaction]) -> None:
        if self.stop_at is None:
            self.transactions += [(database, each) for each in transactions]
        elif transactions and not self.is_reached:
            commits = commits_in([(database, each) for each in transactions], self.stop_at.readers)
            self.commits += commits
            self._commits_in_parts += sum(commit.is_in_parts for commit in commits)

    def await_turn(self) -> None:
        """Make connections take turns close to the breakpoint, so that no further commit slips in beside it."""
        while self.stop_at and self.is_on and not self.is_reached:
            now = time.monotonic()
            ends = [each + _LONGEST_TURN for each in self._busy_since() if each + _LONGEST_TURN > now]
            if not ends or len(self.commits) + len(ends) < self.stop_at.number:
                return
            self.changed.wait(min(ends) - now)

    def cut_of(self, link: "RecordedLink", sql: Sql) -> int | None:
        """Return how many statements of a message the server is to get, if the breakpoint lies within it."""
        cut = self.stop_at and self.stop_at.cut
        if not cut or (link.track.database, len(self.commits)) != (cut.database, cut.commits_before):
            return None
        if not cut.fits(sql):
            return None
        if self._passed_over < cut.passed_over:
            self._passed_over += 1
            return None
        self._cut_link = link
        return int(cut.kept)

    def stop_if_due(self, link: "RecordedLink") -> None:
        """Run the breakpoint's action once it is reached. A command whose message was cut can never go on."""
        assert self.stop_at is not None
        within = self.stop_at.within
        is_due = self._commits_in_parts > within.earlier if within else len(self.commits) >= self.stop_at.number
        if is_due or (link is self._cut_link and link.busy_since is None):
            self._stop(link)
        self.changed.notify_all()

    def hold_if_due(self, link: "RecordedLink", request: Request) -> None:
        """Keep the server from finishing a request that is about to be sent, if the breakpoint lies within it."""
        self._holds.pop(link, None)
        within = self.stop_at and self.stop_at.within
        if not (
            within and self.is_on and (link.track.database, self._commits_in_parts) == (within.database, within.earlier)
        ):
            return
        # Without a hold the statement runs to its end, and the command is stopped there.
        with contextlib.suppress(RunError):
            if hold := within.hold(link.decoder, request):
                self._holds[link] = hold
                self._holders.append(threading.Thread(target=self._attend, args=(link, request, hold), daemon=True))
                self._holders[-1].start()

    def stop_if_timed_out(self, link: "RecordedLink") -> None:
        """Stop if the server itself has cancelled the held statement, as it does under a short lock_timeout."""
        if link in self._holds and self._holds[link].has_timed_out and self._stop(link):
            self.is_half_way = True

    def _attend(self, link: "RecordedLink", request: Request, hold: Hold) -> None:
        """Keep a hold until the statement has ended or, once it waits, until it has been cancelled."""
        with contextlib.suppress(RunError, OSError), contextlib.closing(hold):
            while not hold.is_waited_for():
                with self.changed:
                    if not self.is_on or link.is_over or request not in link.decoder.unanswered:
                        return
                    self.changed.wait(_HOLD_POLL)
            with self.changed:
                has_stopped = self._stop(link)
            if has_stopped:
                hold.cancel()
                self.is_half_way = True

    def _stop(self, link: "RecordedLink") -> bool:
        """Run the breakpoint's action, unless it is too late for that. Return whether it ran."""
        assert self.stop_at is not None
        if self.is_reached or not self.is_on:
            return False
        self.is_reached, self.was_busy = True, bool(self._busy_since(besides=link))
        try:
            self.is_on = self.stop_at.act()
        except Exception as error:
            self._error = error
        self.changed.notify_all()
        return True

    def _busy_since(self, besides: "RecordedLink | None" = None) -> list[float]:
        return [link.busy_since for link in self.links if link.busy_since is not None and link is not besides]

    def drain(self, track: Track, deadline: Deadline) -> None:
        """Wait until the server has run all that the command sent. A command may exit before the relay has read it."""
        expiry = deadline.expiry()
        with self.changed:
            while self.is_on and any(link.track is track and link.has_lost_its_client for link in self.links):
                deadline.check()
                if time.monotonic() > expiry:
                    raise TimedOut(
                        f"{seconds(deadline.timeout)} after the command ended, the server still runs its SQL"
                    )
                self.changed.wait(_INTERRUPT_POLL)
        if error := self._error or track.error:
            raise error

    def end(self) -> None:
        """Stop recording, and wait for the holds to end. If the run is undone, cut the connections that outlive it."""
        with self.changed:
            self.is_on = False
            self.changed.notify_all()
        for holder in self._holders:
            holder.join()
        for link in self.links if self.is_undone else ():
            link.cut_off()
