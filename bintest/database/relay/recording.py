"""What the connections of one command have sent and committed, and pausing them all at a breakpoint."""

import threading
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple

from bintest import limits
from bintest.database.relay.decoder import Sql
from bintest.database.traffic import Breakpoint, Traffic
from bintest.errors import RunError, TimedOut
from bintest.rows.commits import Commit
from bintest.sandbox.processes.interrupts import Deadline
from bintest.text.display import seconds

if TYPE_CHECKING:
    from bintest.database.relay.recorded_links import RecordedLink

# After this long, a request is taken to wait for a lock that another connection has to give up first.
_LONGEST_TURN = 0.2
_INTERRUPT_POLL = 0.05
# About what the relay holds for a statement, beside its text.
_BYTES_OF_A_STATEMENT = 200


class Cut(NamedTuple):
    """The place of a commit within a message of several statements."""

    commits_before: int
    statements: int
    kept: int


class Recording:
    """The traffic of one command. The caller holds `lock` for all methods but `drain`, `traffic` and `end`."""

    def __init__(self, stop_at: Breakpoint | None) -> None:
        self.stop_at = stop_at
        self.lock = threading.Lock()
        self.changed = threading.Condition(self.lock)
        self.log: list[Sql | None] = []
        self.links: list[RecordedLink] = []
        self.commits: list[Commit] = []
        self.is_reached = self.was_busy = False
        # Once it is off, all passes unread or, if there is a breakpoint, nothing passes at all.
        self.is_on = True
        self._transactions: list[object] = []
        self._size = 0
        self._cut_link: RecordedLink | None = None
        self._error: BaseException | None = None

    def count(self, sql: Sql) -> None:
        self._size += len(sql.data) + _BYTES_OF_A_STATEMENT
        if self._size > limits.OUTPUT_BYTES:
            self._error = RunError(f"the statements passed the limit of {limits.OUTPUT_BYTES // limits.MIB} MiB")
            self.is_on = False

    def add_transactions(self, transactions: list[object]) -> None:
        if self.stop_at is None:
            self._transactions += transactions
        elif not self.is_reached:
            for transaction in transactions:
                self.commits += self.stop_at.reader.commits_in([transaction])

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
        if not cut or (len(self.commits), len(sql.lines)) != (cut.commits_before, cut.statements):
            return None
        if not sql.is_commit(cut.kept - 1):
            return None
        self._cut_link = link
        return int(cut.kept)

    def stop_if_due(self, link: "RecordedLink") -> None:
        """Run the breakpoint's action once it is reached. A command whose message was cut can never go on."""
        assert self.stop_at is not None
        is_due = len(self.commits) >= self.stop_at.number or (link is self._cut_link and link.busy_since is None)
        if is_due and self.is_on and not self.is_reached:
            self.is_reached, self.was_busy = True, bool(self._busy_since(besides=link))
            try:
                self.is_on = self.stop_at.act()
            except Exception as error:
                self._error = error
        self.changed.notify_all()

    def _busy_since(self, besides: "RecordedLink | None" = None) -> list[float]:
        return [link.busy_since for link in self.links if link.busy_since is not None and link is not besides]

    def drain(self, deadline: Deadline) -> None:
        """Wait until the server has run all that the command sent. A command may exit before the relay has read it."""
        expiry = deadline.expiry()
        with self.changed:
            while self.is_on and any(link.has_lost_its_client for link in self.links):
                deadline.check()
                if time.monotonic() > expiry:
                    raise TimedOut(
                        f"{seconds(deadline.timeout)} after the command ended, the server still runs its SQL"
                    )
                self.changed.wait(_INTERRUPT_POLL)
        if self._error:
            raise self._error

    def traffic(self, passwords_in: Callable[[list[str]], Iterable[str]]) -> Traffic:
        with self.changed:
            log, transactions = list(self.log), list(self._transactions)
        statements = [line for sql in log if sql for line in sql.lines]
        return Traffic(statements=statements, transactions=transactions, passwords=sorted(passwords_in(statements)))

    def end(self) -> None:
        """Stop recording. With a breakpoint the run will be undone, so also cut the connections that outlive it."""
        with self.changed:
            self.is_on = False
            self.changed.notify_all()
        for link in self.links if self.stop_at else ():
            link.cut_off()
