"""Following one connection: which answer belongs to which statement, and when a transaction is committed."""

import re
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from bintest.database.postgres.relay import messages as m
from bintest.database.postgres.relay.committing import Commits, how_it_commits
from bintest.database.postgres.relay.sql import SqlText, codec_for
from bintest.database.relay.decoder import Decoder, Piece, Request, Sql, Transaction

# The answers to the messages that lead up to an Execute or follow it, each with that message.
_ACKNOWLEDGED = {
    m.PARSED: m.PARSE,
    m.BOUND: m.BIND,
    m.CLOSED: m.CLOSE,
    m.ROW_DESCRIPTION: m.DESCRIBE,
    m.NO_DATA: m.DESCRIBE,
}
_FROM_CLIENT = bytes([m.QUERY, m.EXECUTE, m.SYNC, m.CALL, m.COPY_DONE, m.COPY_FAIL, *_ACKNOWLEDGED.values()])
_FROM_SERVER = bytes(
    [m.COMPLETE, m.EMPTY, m.SUSPENDED, m.ERROR, m.NOTICE, m.READY, m.COPY_IN, m.KEY, m.PARAMETER, *_ACKNOWLEDGED]
)
_ALL_BUT_DATA = bytes(kind for kind in range(256) if kind != m.COPY_DATA)
_ENDS_A_COPY = (m.COPY_DONE, m.COPY_FAIL)
# The protocol's own way to call a function, which libpq uses for large objects.
FUNCTION_CALL = b"FUNCTION CALL"
# The tag of a statement that failed outside a transaction. Some have committed a part of their work by then.
FAILED = b"FAILED"

_ENDS_WITH_READY = (m.QUERY, m.SYNC, m.CALL)
_TO_A_SAVEPOINT = r"(?i)rollback(?: work| transaction)? to\b"
_NO_TEXT = SqlText(b"", "utf-8")
_BEGINS = (b"BEGIN", b"START TRANSACTION")
_MAY_COMMIT_WITHIN = (b"DO", b"CALL")
_COMMITS_EARLY = (Commits.IN_PARTS, Commits.PERHAPS)
# The most frequent tags. They spare the relay a look at the text.
_NEVER_COMMIT = (b"INSERT", b"SELECT", b"UPDATE", b"DELETE", b"BEGIN")
# The errors of lock_timeout, statement_timeout and transaction_timeout.
_TIMEOUT = rb"\0C(?:55P03|57014|25P04)\0"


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
    # Whether it is only as much as the first statement of a pipeline has committed by itself.
    is_early: bool = False

    @property
    def sql(self) -> SqlText:
        return self.done[-1].sql

    @property
    def kept(self) -> int | None:
        last = self.done[-1]
        return last.place + 1 if last.tag == b"COMMIT" and last.place + 1 < len(last.sql.lines) else None


class PostgresRequest:
    """A message of the client's that the server has yet to answer.

    The `sql` of a Bind is that of the Execute before it, unless a Sync lies between them.
    """

    __slots__ = ("answered", "has_timed_out", "kind", "sql")

    def __init__(self, kind: int, sql: SqlText = _NO_TEXT) -> None:
        self.kind, self.sql = kind, sql
        # How many of its statements have been answered.
        self.answered = 0
        self.has_timed_out = False

    @property
    def commits(self) -> Commits:
        return how_it_commits(self.sql.line(0))

    @property
    def may_commit(self) -> bool:
        if self.kind == m.EXECUTE:
            return self.commits in (Commits.AT_ONCE, Commits.IN_PARTS)
        return self.kind in _ENDS_WITH_READY or (self.kind == m.BIND and self.commits in _COMMITS_EARLY)

    def for_pausing(self, message: bytes, cut_of: Callable[[Sql], int | None]) -> bytes:
        if self.kind not in _ENDS_WITH_READY:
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
        self._last_executed = _NO_TEXT
        self._committed_early: Completed | None = None
        self._has_failed = self._was_skipped = self._is_copying = self._awaits_sync = False
        # What a request to cancel the session's statement has to give.
        self.key = b""

    def read_requests(self, chunk: bytes) -> list[Request]:
        data, spans = self._requests.add(chunk)
        requests = [self.read_request(kind, data[start:end]) for kind, start, end in spans]
        return [each for each in requests if each and (each.kind == m.EXECUTE or each.kind in _ENDS_WITH_READY)]

    def read_answers(self, chunk: bytes) -> tuple[bytes, list[Transaction]]:
        data, spans = self._answers.add(chunk)
        return data, [each for kind, start, end in spans if (each := self._answer(kind, data[start + m.HEADER : end]))]

    def split_requests(self, chunk: bytes) -> list[Piece]:
        return m.pieces(*self._all_requests.add(chunk))

    def read_request(self, kind: int, message: bytes) -> PostgresRequest | None:
        request = self._request(kind, message[m.HEADER :])
        if request is None or (self._awaits_sync and kind != m.SYNC):
            return None
        self._awaits_sync = False
        self.unanswered.append(request)
        return request

    def is_part_of_request(self, kind: int | None) -> bool:
        # A client may send a COPY's data before it is asked to, and other messages among the data.
        return self._is_copying or kind is None or kind in _ENDS_A_COPY

    def _request(self, kind: int, body: bytes) -> PostgresRequest | None:
        if kind in _ENDS_WITH_READY:
            self._last_executed = _NO_TEXT
        if kind == m.QUERY:
            self._log.append(sql := SqlText(body[:-1], self._codec))
            return PostgresRequest(kind, sql)
        if kind == m.PARSE:
            name, text, *_ = (*body.split(b"\0", 2), b"")
            sql = self._prepared[name] = SqlText(text, self._codec)
            self._never_run[sql] = len(self._log)
            self._log.append(sql)
            return PostgresRequest(kind)
        if kind == m.BIND:
            portal, name, *_ = (*body.split(b"\0", 2), b"")
            self._portals[portal] = self._prepared.get(name, _NO_TEXT)
            self._fresh_portals.add(portal)
            before, self._last_executed = self._last_executed, _NO_TEXT
            return PostgresRequest(kind, before)
        if kind == m.EXECUTE:
            return self._execute(body.partition(b"\0")[0])
        if kind in _ENDS_A_COPY:
            was_copying, self._is_copying = self._is_copying, False
            # A client may send its data before the server has asked for it.
            return None if was_copying else PostgresRequest(kind)
        if kind in (m.CALL, m.DESCRIBE, m.CLOSE) or (kind == m.SYNC and not self._is_copying):
            return PostgresRequest(kind)
        return None

    def _answer(self, kind: int, body: bytes) -> Transaction | None:
        """Follow one message of the server's, and return the transaction that it commits, if any."""
        if kind in _ACKNOWLEDGED:
            return self._acknowledge(_ACKNOWLEDGED[kind])
        if kind == m.COMPLETE:
            return self._complete(body[:-1])
        if kind == m.READY:
            return self._ready(is_idle=body == b"I")
        if kind in (m.EMPTY, m.SUSPENDED):
            return self._complete(b"SELECT" if kind == m.SUSPENDED else b"")
        if kind == m.ERROR:
            self._fail(body)
        elif kind == m.NOTICE:
            self._was_skipped |= b", skipping\0" in body
        elif kind == m.COPY_IN:
            self._begin_copy()
        elif kind == m.KEY:
            self.session_id, self.key = int.from_bytes(body[:4]), body
        elif kind == m.PARAMETER and body.startswith(b"client_encoding\0"):
            self._codec = codec_for(body.split(b"\0")[1].decode(errors="replace"))
        return None

    def _execute(self, portal: bytes) -> PostgresRequest:
        sql = self._last_executed = self._portals.get(portal, _NO_TEXT)
        # A portal that is read a few rows at a time is still one statement.
        if portal in self._fresh_portals:
            self._fresh_portals.remove(portal)
            if (place := self._never_run.pop(sql, None)) is not None:
                self._log[place] = None
            self._log.append(sql)
        return PostgresRequest(m.EXECUTE, sql)

    def _acknowledge(self, kind: int) -> Transaction | None:
        self._drop_copy_ends()
        # A simple query gets a row description too.
        if not self.unanswered or self.unanswered[0].kind != kind:
            return None
        request = self.unanswered.popleft()
        if len(self._open) == 1 and self._open[0].sql is request.sql and request.may_commit:
            # The pipeline goes on after a statement that may have committed some work. What is left commits later.
            self._committed_early = self._open[0]
            return PostgresTransaction(self._number, list(self._open), is_early=True)
        return None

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
        is_at_once = (
            request.kind == m.EXECUTE and not tag.startswith(_NEVER_COMMIT) and request.commits is Commits.AT_ONCE
        )
        return self._commit() if self._open and (tag == b"COMMIT" or is_at_once) else None

    def _fail(self, error: bytes) -> None:
        self._has_failed, self._is_copying = True, False
        self._drop_copy_ends()
        request = self.unanswered[0] if self.unanswered else PostgresRequest(m.SYNC)
        request.has_timed_out = bool(re.search(_TIMEOUT, error))
        self._failed_alone = self._outside_a_block(request)
        if request.kind not in _ENDS_WITH_READY:
            # After an error in the extended protocol, the server skips all up to the next Sync, even a simple query.
            while self.unanswered and self.unanswered[0].kind != m.SYNC:
                self.unanswered.popleft()
            self._awaits_sync = not self.unanswered

    def _outside_a_block(self, failed: PostgresRequest) -> list[Completed]:
        """Return the statements that a failure ends, of those that had the chance to commit a part of their work."""
        found = [
            done
            for done in self._open[:1]
            if done is not self._committed_early and how_it_commits(done.text) is Commits.IN_PARTS
        ]
        # A simple query of several statements is a transaction block, but a pipeline is none.
        if not ((failed.kind == m.QUERY and self._open) or any(done.tag in _BEGINS for done in self._open)):
            found += [done for done in self._open if done.tag in _MAY_COMMIT_WITHIN]
            if failed.kind in (m.QUERY, m.EXECUTE) and failed.sql.data:
                found.append(Completed(failed.sql, failed.answered, FAILED, False))
        return [done._replace(tag=FAILED) for done in found]

    def _ready(self, is_idle: bool) -> Transaction | None:
        has_failed = self._has_failed
        self._has_failed = self._was_skipped = self._awaits_sync = False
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
