"""Following one connection: which answer belongs to which statement, and when a transaction is committed."""

import re
from collections import deque
from typing import NamedTuple

from bintest.database.postgres.relay import messages as m
from bintest.database.postgres.relay.sent import Sent, codec_for

FROM_CLIENT = bytes([m.QUERY, m.PARSE, m.BIND, m.EXECUTE, m.SYNC, m.CALL, m.COPY_DONE, m.COPY_FAIL])
FROM_SERVER = bytes([m.COMPLETE, m.EMPTY, m.SUSPENDED, m.ERROR, m.NOTICE, m.READY, m.COPY_IN, m.KEY, m.PARAMETER])
ENDS_A_COPY = (m.COPY_DONE, m.COPY_FAIL)
# The protocol's own way to call a function, which libpq uses for large objects.
FUNCTION_CALL = b"FUNCTION CALL"
# The tag of a statement that failed outside a transaction. Some have committed a part of their work by then.
FAILED = b"FAILED"

_ENDS_WITH_READY = (m.QUERY, m.SYNC, m.CALL)
_IS_COMMIT = r"(?i)(?:commit|end)\b"
_TO_A_SAVEPOINT = r"(?i)rollback(?: work| transaction)? to\b"
_NO_TEXT = Sent(b"", "utf-8")


class Done(NamedTuple):
    """A statement that the server has answered."""

    sent: Sent
    place: int
    # As in INSERT 0 1.
    tag: bytes
    # Whether the server said that it had nothing to do, as for IF NOT EXISTS.
    was_skipped: bool

    @property
    def text(self) -> str:
        return self.sent.line(self.place)


class Transaction(NamedTuple):
    connection: int
    done: list[Done]


class Request:
    """A message of the client's that the server has yet to answer."""

    __slots__ = ("answered", "kind", "sent")

    def __init__(self, kind: int, sent: Sent = _NO_TEXT) -> None:
        self.kind, self.sent = kind, sent
        # How many of its statements.
        self.answered = 0

    @property
    def may_commit(self) -> bool:
        return self.kind in _ENDS_WITH_READY or (
            self.kind == m.EXECUTE and bool(re.match(_IS_COMMIT, self.sent.line(0)))
        )


class Conversation:
    """`log` gets each text as it is run. One that is prepared is there too, until its first run takes its place."""

    def __init__(self, number: int, log: list[Sent | None]) -> None:
        self.pid: int | None = None
        self.is_established = False
        self.unanswered: deque[Request] = deque()
        self._number, self._log = number, log
        self._codec = "utf-8"
        self._prepared: dict[bytes, Sent] = {}
        self._portals: dict[bytes, Sent] = {}
        self._fresh_portals: set[bytes] = set()
        self._never_run: dict[Sent, int] = {}
        self._open: list[Done] = []
        self._failed_alone: list[Done] = []
        self._has_failed = self._was_skipped = self.is_copying = False

    def read(self, kind: int, body: bytes) -> Request | None:
        """A message of the client's. What it gives is to be put among the `unanswered` before it is passed on."""
        if kind == m.QUERY:
            self._log.append(sent := Sent(body[:-1], self._codec))
            return Request(kind, sent)
        if kind == m.PARSE:
            name, text, *_ = (*body.split(b"\0", 2), b"")
            sent = self._prepared[name] = Sent(text, self._codec)
            self._never_run[sent] = len(self._log)
            self._log.append(sent)
        elif kind == m.BIND:
            portal, name, *_ = (*body.split(b"\0", 2), b"")
            self._portals[portal] = self._prepared.get(name, _NO_TEXT)
            self._fresh_portals.add(portal)
        elif kind == m.EXECUTE:
            return self._execute(body.partition(b"\0")[0])
        elif kind in ENDS_A_COPY:
            was_copying, self.is_copying = self.is_copying, False
            # A client may send its data before the server has asked for it.
            return None if was_copying else Request(kind)
        elif kind == m.CALL or (kind == m.SYNC and not self.is_copying):
            return Request(kind)
        return None

    def hear(self, kind: int, body: bytes) -> Transaction | None:
        """A message of the server's. Gives the transaction whose commit it tells of."""
        if kind == m.COMPLETE:
            return self._complete(body[:-1])
        if kind == m.READY:
            return self._ready(is_idle=body == b"I")
        if kind in (m.EMPTY, m.SUSPENDED):
            return self._complete(b"SELECT" if kind == m.SUSPENDED else b"")
        if kind == m.ERROR:
            self._fail()
        elif kind == m.NOTICE:
            self._was_skipped |= b", skipping\0" in body
        elif kind == m.COPY_IN:
            self._begin_copy()
        elif kind == m.KEY:
            self.pid = int.from_bytes(body[:4])
        elif kind == m.PARAMETER and body.startswith(b"client_encoding\0"):
            self._codec = codec_for(body.split(b"\0")[1].decode(errors="replace"))
        return None

    def _execute(self, portal: bytes) -> Request:
        sent = self._portals.get(portal, _NO_TEXT)
        # A portal that is read a few rows at a time is still one statement.
        if portal in self._fresh_portals:
            self._fresh_portals.remove(portal)
            if (place := self._never_run.pop(sent, None)) is not None:
                self._log[place] = None
            self._log.append(sent)
        return Request(m.EXECUTE, sent)

    def _complete(self, tag: bytes) -> Transaction | None:
        self._drop_copy_ends()
        request = self.unanswered[0] if self.unanswered else Request(m.QUERY)
        done = Done(request.sent, request.answered, tag, self._was_skipped)
        request.answered += 1
        self._was_skipped = False
        if request.kind == m.EXECUTE:
            self.unanswered.popleft()
        if tag == b"PREPARE TRANSACTION" or (tag == b"ROLLBACK" and not re.match(_TO_A_SAVEPOINT, done.text)):
            self._open = []
        elif tag:
            self._open.append(done)
        return self._commit() if tag == b"COMMIT" else None

    def _fail(self) -> None:
        self._has_failed, self.is_copying = True, False
        request = self.unanswered[0] if self.unanswered and not self._open else Request(m.QUERY)
        self._failed_alone = [Done(request.sent, request.answered, FAILED, False)] if request.sent.data else []

    def _ready(self, is_idle: bool) -> Transaction | None:
        """After an error, the server has passed over all before the next Sync."""
        has_failed, self._has_failed, self._was_skipped = self._has_failed, False, False
        kind = None
        while self.is_established and self.unanswered and kind not in _ENDS_WITH_READY:
            kind = self.unanswered.popleft().kind
        self.is_established = True
        self._drop_copy_ends()
        if kind == m.CALL and not has_failed:
            self._open.append(Done(_NO_TEXT, 0, FUNCTION_CALL, False))
        if is_idle and has_failed:
            self._open = self._failed_alone
        return self._commit() if is_idle and self._open else None

    def _commit(self) -> Transaction:
        done, self._open = self._open, []
        return Transaction(self._number, done)

    def _begin_copy(self) -> None:
        """Until the end of the data, the server answers no Sync."""
        self._drop_copy_ends()
        while len(self.unanswered) > 1 and self.unanswered[1].kind == m.SYNC:
            del self.unanswered[1]
        self.is_copying = len(self.unanswered) < 2
        if not self.is_copying and self.unanswered[1].kind in ENDS_A_COPY:
            del self.unanswered[1]

    def _drop_copy_ends(self) -> None:
        """Those of a COPY that failed get no answer."""
        while self.unanswered and self.unanswered[0].kind in ENDS_A_COPY:
            self.unanswered.popleft()
