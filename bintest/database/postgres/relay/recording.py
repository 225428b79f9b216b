"""What the connections of one command have sent and committed, and holding them all at a halt."""

import re
import threading
import time
from typing import TYPE_CHECKING

from bintest import limits
from bintest.database.postgres.relay.conversation import Request, Transaction
from bintest.database.postgres.relay.sent import Sent
from bintest.database.traffic import Breakpoint, Traffic
from bintest.errors import RunError, TimedOut
from bintest.rows.commits import Commit
from bintest.sandbox.processes.interrupts import Deadline
from bintest.text.display import seconds

if TYPE_CHECKING:
    from bintest.database.postgres.relay.links import RecordedLink

# After this long, a request is taken to wait for a lock that another connection has to give up first.
_LONGEST_TURN = 0.2
_LOOKS_FOR_AN_INTERRUPT = 0.05
# About what the relay holds for a statement, beside its text.
_BYTES_OF_A_STATEMENT = 200
_PASSWORD = r"(?i)\b\w*password ?=? ?(e'(?:[^'\\]|\\.|'')*'|'(?:[^']|'')+'|(\$\w*\$).+?\2)"


class Recording:
    """All but the last three methods are called with the lock held."""

    def __init__(self, stop_at: Breakpoint | None) -> None:
        self.stop_at = stop_at
        self.lock = threading.Lock()
        self.changed = threading.Condition(self.lock)
        self.log: list[Sent | None] = []
        self.links: list[RecordedLink] = []
        self.commits: list[Commit] = []
        self.is_reached = self.was_busy = False
        # Afterwards all passes unread or, if there is a halt, nothing passes at all.
        self.is_on = True
        self._transactions: list[Transaction] = []
        self._size = 0
        self._cut_link: RecordedLink | None = None
        self._trouble: BaseException | None = None

    def count(self, request: Request) -> None:
        self._size += len(request.sent.data) + _BYTES_OF_A_STATEMENT
        if self._size > limits.OUTPUT_BYTES:
            self._trouble = RunError(f"the statements passed the limit of {limits.OUTPUT_BYTES // limits.MIB} MiB")
            self.is_on = False

    def note(self, transaction: Transaction) -> None:
        if self.stop_at is None:
            self._transactions.append(transaction)
        elif not self.is_reached:
            self.commits += self.stop_at.reader.commits_in([transaction])

    def await_room(self) -> None:
        """Close to the halt, connections take turns, so that no further commit slips in beside it."""
        while self.stop_at and self.is_on and not self.is_reached:
            now = time.monotonic()
            ends = [each + _LONGEST_TURN for each in self._busy_since() if each + _LONGEST_TURN > now]
            if not ends or len(self.commits) + len(ends) < self.stop_at.number:
                return
            self.changed.wait(min(ends) - now)

    def cut_of(self, link: "RecordedLink", sent: Sent) -> int | None:
        """How many statements of this message the server is to get, if the halt lies within it."""
        cut = self.stop_at and self.stop_at.cut
        if not cut or (len(self.commits), len(sent.lines)) != (cut.commits_before, cut.statements):
            return None
        if not re.match(r"(?i)(?:commit|end)\b", sent.lines[cut.kept - 1]):
            return None
        self._cut_link = link
        return int(cut.kept)

    def stop_if_due(self, link: "RecordedLink") -> None:
        """A command whose message was cut can never go on."""
        assert self.stop_at is not None
        is_due = len(self.commits) >= self.stop_at.number or (link is self._cut_link and link.busy_since is None)
        if is_due and self.is_on and not self.is_reached:
            self.is_reached, self.was_busy = True, bool(self._busy_since(besides=link))
            try:
                self.is_on = self.stop_at.act()
            except Exception as error:
                self._trouble = error
        self.changed.notify_all()

    def _busy_since(self, besides: "RecordedLink | None" = None) -> list[float]:
        return [link.busy_since for link in self.links if link.busy_since is not None and link is not besides]

    def await_the_rest(self, deadline: Deadline) -> None:
        """A command may exit before the relay has read its last statement, or before the server has run it."""
        expiry = deadline.expiry()
        with self.changed:
            while self.is_on and any(link.has_lost_its_client for link in self.links):
                deadline.check()
                if time.monotonic() > expiry:
                    raise TimedOut(
                        f"{seconds(deadline.timeout)} after the command ended, the server still runs its SQL"
                    )
                self.changed.wait(_LOOKS_FOR_AN_INTERRUPT)
        if self._trouble:
            raise self._trouble

    def traffic(self) -> Traffic:
        with self.changed:
            log, transactions = list(self.log), list(self._transactions)
        statements = [line for sent in log if sent for line in sent.lines]
        suspects = {line for line in statements if "password" in line.lower()}
        passwords = {found[1] for line in suspects for found in re.finditer(_PASSWORD, line)}
        return Traffic(statements=statements, transactions=transactions, passwords=sorted(passwords))

    def end(self) -> None:
        """A connection that outlives a command's usual run goes on. One of a run that is to be undone does not."""
        with self.changed:
            self.is_on = False
            self.changed.notify_all()
        for link in self.links if self.stop_at else ():
            link.cut_off()
