"""Where a session stands in its transaction, and the transaction blocks that bintest opens in it."""

import enum
from collections.abc import Callable

from bintest.database.postgres.locks.exchange import Exchange, Reply, Waits

_SAVEPOINT = b'SAVEPOINT "bintest probe"'


class Status(enum.Enum):
    """A session's transaction status, with the values of ReadyForQuery."""

    IDLE = b"I"
    # A statement has run outside a block, and the next Sync will commit it.
    IMPLICIT = b""
    OPEN = b"T"
    ABORTED = b"E"


class Block:
    """Tracks a transaction block, and opens one in place of an implicit transaction where a probe needs it."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self.status, self.is_own = Status.IDLE, False

    def open_own(self) -> None:
        if self.status in (Status.IDLE, Status.IMPLICIT) and not self._exchange.is_skipping:
            self._exchange.ask(b"BEGIN")
            self.status, self.is_own = Status.OPEN, True

    def apart(self, send: Callable[[], Reply]) -> Reply:
        """Send queries between two of the client's transactions, so that its next statement is still the first of one.

        No Sync follows, so the server does not move its counters on.
        """
        self._exchange.ask(b"BEGIN")
        reply = send()
        self._exchange.ask(b"COMMIT")
        return reply

    def undone(self, send: Callable[[], Reply]) -> Waits[bool]:
        """Send queries that may fail, and undo all that they did. Tell whether the last one succeeded."""
        ask, status = self._exchange.ask, self.status
        if status is Status.IDLE:
            ask(b"BEGIN")
        elif status is not Status.ABORTED:
            self.open_own()
            ask(_SAVEPOINT)
        if not (is_ok := (yield from self._exchange.wait(send()))):
            self._exchange.sync()
        if status is Status.IDLE:
            ask(b"ROLLBACK")
        elif status is not Status.ABORTED:
            ask(b"ROLLBACK TO " + _SAVEPOINT)
            ask(b"RELEASE " + _SAVEPOINT)
        return is_ok
