"""Following one connection: which answer belongs to which statement, and when a transaction is committed."""

import re
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from bintest.database.postgres.relay import messages as m
from bintest.database.postgres.relay.sql import SqlText, codec_for
from bintest.database.relay.decoder import Decoder, Piece, Request, Sql, Transaction

_FROM_CLIENT = bytes([m.QUERY, m.PARSE, m.BIND, m.EXECUTE, m.SYNC, m.CALL, m.COPY_DONE, m.COPY_FAIL])
_FROM_SERVER = bytes([m.COMPLETE, m.EMPTY, m.SUSPENDED, m.ERROR, m.NOTICE, m.READY, m.COPY_IN, m.KEY, m.PARAMETER])
_ALL_BUT_DATA = bytes(kind for kind in range(256) if kind != m.COPY_DATA)
_ENDS_A_COPY = (m.COPY_DONE, m.COPY_FAIL)
# The protocol's own way to call a function, which libpq uses for large objects.
FUNCTION_CALL = b"FUNCTION CALL"
# The tag of a statement that failed outside a transaction. Some have committed a part of their work by then.
FAILED = b"FAILED"

_ENDS_WITH_READY = (m.QUERY, m.SYNC, m.CALL)
_TO_A_SAVEPOINT = r"(?i)rollback(?: work| transaction)? to\b"
_NO_TEXT = SqlText(b"", "utf-8")


class Completed(NamedTuple):
    """A statement that the server has answered."""

    sql: SqlText
    place: int
    # As in INSERT 0 1.
    tag: bytes
    # Whether the server said that it had nothing to do, as for IF NOT EXISTS.
    was_skipped: bool

    @property
    def text(self) -> str:
        return self.sql.line(self.place)


class PostgresTransaction(NamedTuple):
    connection: int
    done: list[Completed]

    @property
    def sql(self) -> SqlText:
        return self.done[-1].sql

    @property
    def kept(self) -> int | None:
        last = self.done[-1]
        return last.place + 1 if last.tag == b"COMMIT" and last.place + 1 < len(last.sql.lines) else None


class PostgresRequest:
    """A message of the client's that the server has yet to answer."""

    __slots__ = ("answered", "kind", "sql")

    def __init__(self, kind: int, sql: SqlText = _NO_TEXT) -> None:
        self.kind, self.sql = kind, sql
        # How many of its statements have been answered.
        self.answered = 0

    @property
    def may_commit(self) -> bool:
        return self.kind in _ENDS_WITH_READY or (self.kind == m.EXECUTE and self.sql.is_commit(0))

    def for_pausing(self, message: bytes, cut_of: Callable[[Sql], int | None]) -> bytes:
        if self.kind == m.EXECUTE:
            # Or else the server would keep its answer until the next Sync.
            return message + m.FLUSH
        kept = cut_of(self.sql) if self.kind == m.QUERY else None
        return m.message(m.QUERY, self.sql.first(kept) + b"\0") if kept else message


class PostgresDecoder(Decoder):
    """Logs each text as it is run. A prepared one is logged at once, and moves to the place of its first run."""

    def __init__(self, number: int, log: list[Sql | None]) -> None:
        super().__init__(number, log)
        self.unanswered: deque[PostgresRequest] = deque()
        self._requests, self._answers = m.Framer(_FROM_CLIENT), m.Framer(_FROM_SERVER)
        self._all_requests = m.Framer(_ALL_BUT_DATA)
        self._codec = "utf-8"
        self._prepared: dict[bytes, SqlText] = {}
        self._portals: dict[bytes, SqlText] = {}
        self._fresh_portals: set[bytes] = set()
        self._never_run: dict[SqlText, int] = {}
        self._open: list[Completed] = []
        self._failed_alone: list[Completed] = []
        self._has_failed = self._was_skipped = self._is_copying = False

    def read_requests(self, chunk: bytes) -> list[Request]:
        data, spans = self._requests.add(chunk)
        return [request for kind, start, end in spans if (request := self.read_request(kind, data[start:end]))]

    def read_answers(self, chunk: bytes) -> tuple[bytes, list[Transaction]]:
        data, spans = self._answers.add(chunk)
        return data, [each for kind, start, end in spans if (each := self._answer(kind, data[start + m.HEADER : end]))]

    def split_requests(self, chunk: bytes) -> list[Piece]:
        return m.pieces(*self._all_requests.add(chunk))

    def read_request(self, kind: int, message: bytes) -> Request | None:
        if request := self._request(kind, message[m.HEADER :]):
            self.unanswered.append(request)
        return request

    def is_part_of_request(self, kind: int | None) -> bool:
        # A client may send a COPY's data before it is asked to, and other messages among the data.
        return self._is_copying or kind is None or kind in _ENDS_A_COPY

    def _request(self, kind: int, body: bytes) -> PostgresRequest | None:
        if kind == m.QUERY:
            self._log.append(sql := SqlText(body[:-1], self._codec))
            return PostgresRequest(kind, sql)
        if kind == m.PARSE:
            name, text, *_ = (*body.split(b"\0", 2), b"")
            sql = self._prepared[name] = SqlText(text, self._codec)
            self._never_run[sql] = len(self._log)
            self._log.append(sql)
        elif kind == m.BIND:
            portal, name, *_ = (*body.split(b"\0", 2), b"")
            self._portals[portal] = self._prepared.get(name, _NO_TEXT)
            self._fresh_portals.add(portal)
        elif kind == m.EXECUTE:
            return self._execute(body.partition(b"\0")[0])
        elif kind in _ENDS_A_COPY:
            was_copying, self._is_copying = self._is_copying, False
            # A client may send its data before the server has asked for it.
            return None if was_copying else PostgresRequest(kind)
        elif kind == m.CALL or (kind == m.SYNC and not self._is_copying):
            return PostgresRequest(kind)
        return None

    def _answer(self, kind: int, body: bytes) -> Transaction | None:
        """Follow one message of the server's, and return the transaction that it commits, if any."""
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
            self.session_id = int.from_bytes(body[:4])
        elif kind == m.PARAMETER and body.startswith(b"client_encoding\0"):
            self._codec = codec_for(body.split(b"\0")[1].decode(errors="replace"))
        return None

    def _execute(self, portal: bytes) -> PostgresRequest:
        sql = self._portals.get(portal, _NO_TEXT)
        # A portal that is read a few rows at a time is still one statement.
        if portal in self._fresh_portals:
            self._fresh_portals.remove(portal)
            if (place := self._never_run.pop(sql, None)) is not None:
                self._log[place] = None
            self._log.append(sql)
        return PostgresRequest(m.EXECUTE, sql)

    def _complete(self, tag: bytes) -> Transaction | None:
        self._drop_copy_ends()
        request = self.unanswered[0] if self.unanswered else PostgresRequest(m.QUERY)
        done = Completed(request.sql, request.answered, tag, self._was_skipped)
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
        self._has_failed, self._is_copying = True, False
        request = self.unanswered[0] if self.unanswered and not self._open else PostgresRequest(m.QUERY)
        self._failed_alone = [Completed(request.sql, request.answered, FAILED, False)] if request.sql.data else []

    def _ready(self, is_idle: bool) -> Transaction | None:
        # After an error, the server has skipped everything before the next Sync.
        has_failed, self._has_failed, self._was_skipped = self._has_failed, False, False
        kind = None
        while self.is_established and self.unanswered and kind not in _ENDS_WITH_READY:
            kind = self.unanswered.popleft().kind
        self.is_established = True
        self._drop_copy_ends()
        if kind == m.CALL and not has_failed:
            self._open.append(Completed(_NO_TEXT, 0, FUNCTION_CALL, False))
        if is_idle and has_failed:
            self._open = self._failed_alone
        return self._commit() if is_idle and self._open else None

    def _commit(self) -> Transaction:
        done, self._open = self._open, []
        return PostgresTransaction(self._number, done)

    def _begin_copy(self) -> None:
        # Until the end of the data, the server answers no Sync.
        self._drop_copy_ends()
        while len(self.unanswered) > 1 and self.unanswered[1].kind == m.SYNC:
            del self.unanswered[1]
        self._is_copying = len(self.unanswered) < 2
        if not self._is_copying and self.unanswered[1].kind in _ENDS_A_COPY:
            del self.unanswered[1]

    def _drop_copy_ends(self) -> None:
        # The messages that end a failed COPY get no answer.
        while self.unanswered and self.unanswered[0].kind in _ENDS_A_COPY:
            self.unanswered.popleft()
