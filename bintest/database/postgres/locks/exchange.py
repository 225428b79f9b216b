"""The messages of one connection, with bintest's own queries among the client's. This does no I/O.

What has to wait for the client or the server is a generator, which yields until more has arrived.
"""

import struct
from collections import deque
from collections.abc import Generator
from typing import TypeVar

from bintest.database.postgres.relay import messages as m
from bintest.database.postgres.relay.sql import codec_for, decoded
from bintest.database.relay.decoder import Piece

T = TypeVar("T")
Waits = Generator[None, None, T]

# The answers that end each kind of message. An error ends those of the extended protocol too.
_ENDS = {
    m.PARSE: bytes([m.PARSED]),
    m.BIND: bytes([m.BOUND]),
    m.CLOSE: bytes([m.CLOSED]),
    m.DESCRIBE: bytes([m.ROW_DESCRIPTION, m.NO_DATA]),
    m.EXECUTE: bytes([m.COMPLETE, m.EMPTY, m.SUSPENDED]),
    **dict.fromkeys((m.QUERY, m.SYNC, m.CALL), bytes([m.READY])),
}
_ALL = bytes(range(256))
_ALL_BUT_ERRORS = _ALL.replace(bytes([m.ERROR]), b"")
_REPORTS = bytes([m.ERROR, m.NOTICE])
_ALL_BUT_REPORTS = _ALL.translate(None, _REPORTS)
# That of bintest's own statement and portal, which leave the client's unnamed ones alone.
_NAME = b"bintest probe\0"
_CLOSE = m.message(m.CLOSE, b"P" + _NAME) + m.message(m.CLOSE, b"S" + _NAME)
_EXECUTE = m.message(m.EXECUTE, _NAME + bytes(4))
NO_TYPES, NO_VALUES = bytes(2), bytes(4)


class Reply:
    """The server's answer to one message, or to one query of bintest's. The `hidden` kinds do not reach the client."""

    __slots__ = ("data", "ends", "error", "hidden", "is_done", "last", "left", "offset", "starts_copy", "was_skipped")

    def __init__(self, ends: bytes, hidden: bytes = b"", count: int = 1) -> None:
        self.ends, self.hidden, self.left = ends, hidden, count
        self.is_done = self.was_skipped = self.starts_copy = False
        self.error: dict[str, bytes] | None = None
        # The message that ended it, and the rows if they are hidden.
        self.last = self.data = b""
        # How many characters of the client's message came before the statement.
        self.offset = 0

    @property
    def is_ok(self) -> bool:
        return self.error is None and not self.was_skipped

    def row(self, codec: str = "ascii") -> list[str]:
        """Return the first row, with an empty text for NULL."""
        cells, position = [], m.HEADER + 2
        for _ in range(struct.unpack_from("!H", self.data, m.HEADER)[0]):
            size = max(struct.unpack_from("!i", self.data, position)[0], 0)
            position += 4 + size
            cells.append(decoded(self.data[position - size : position], codec))
        return cells


class Exchange:
    """Gives each answer of the server's to the message that asked for it."""

    def __init__(self) -> None:
        self.from_client: deque[Piece] = deque()
        self.to_client, self.to_server = bytearray(), bytearray()
        # The server's own id of the session, and the settings that it reports.
        self.pid, self.codec, self.has_standard_strings = 0, "utf-8", True
        # After an error in the extended protocol, the server skips all up to the next Sync.
        self.is_skipping = self.awaits_client = False
        # Whether the server has sent an error since this was last cleared, and the last that a query of bintest's got.
        self.has_failed = False
        self.own_error: dict[str, bytes] | None = None
        self._requests = m.Framer(_ALL.replace(bytes([m.COPY_DATA]), b""))
        self._answers = m.Framer(_ALL.translate(None, bytes([m.DATA_ROW, m.COPY_DATA])))
        self.login = Reply(_ENDS[m.SYNC])
        self._replies = deque([self.login])
        self._needs_flush = self._has_leftovers = False
        # The server sends these ahead of a ReadyForQuery, and the client gets them ahead of its own.
        self._notifications = b""
        self._parameters: dict[bytes, bytes] = {}
        self._told: dict[bytes, bytes] = {}

    def read_client(self, chunk: bytes) -> None:
        self.from_client += m.pieces(*self._requests.add(chunk))

    def read_server(self, chunk: bytes) -> None:
        for kind, message in m.pieces(*self._answers.add(chunk)):
            self._answer(m.DATA_ROW if kind is None else kind, message)

    def next_request(self) -> Waits[Piece]:
        self.awaits_client = True
        if self._notifications:
            self.to_client += self._notifications
            self._notifications = b""
        while not self.from_client:
            yield
        self.awaits_client = False
        return self.from_client.popleft()

    def send(self, message: bytes, hidden: bytes = b"") -> Reply:
        """Send a message that gets an answer."""
        return self._expect(message, Reply(_ENDS[message[0]], hidden), message[0])

    def ask(self, sql: bytes, is_for_client: bool = False) -> Reply:
        """Send a query of bintest's. The client gets its error, since that ends its transaction."""
        return self._own(
            _query(sql, NO_TYPES, NO_VALUES), m.COMPLETE, _ALL_BUT_REPORTS if is_for_client else _ALL_BUT_ERRORS
        )

    def attempt(self, sql: bytes, types: bytes = NO_TYPES, values: bytes = NO_VALUES) -> Reply:
        """Send a query of bintest's that may fail."""
        return self._own(_query(sql, types, values), m.COMPLETE, _ALL)

    def answer_to(self, query: bytes) -> Waits[str]:
        """Ask a query and wait for its one value, which is empty if it failed."""
        reply = self.ask(query)
        return reply.row()[0] if (yield from self.wait(reply)) else ""

    def parse(self, sql: bytes) -> Reply:
        """Have the server only parse a text."""
        return self._own(m.message(m.PARSE, _NAME + sql + b"\0" + NO_TYPES), m.PARSED, _ALL)

    def sync(self) -> Reply:
        """Send a Sync whose ReadyForQuery the client does not get."""
        return self.send(m.SYNC_MESSAGE, hidden=_ENDS[m.SYNC])

    def tell_ready(self, ready: bytes) -> None:
        """Give the client a ReadyForQuery, after its notifications and the settings that have changed."""
        changed = (message for name, message in self._parameters.items() if self._told.get(name) != message)
        self.to_client += self._notifications + b"".join(changed) + ready
        self._told |= self._parameters
        self._notifications, self._parameters = b"", {}

    def wait(self, reply: Reply) -> Waits[bool]:
        """Wait for a reply and all before it, and tell whether it came without an error."""
        self._flush()
        while not reply.is_done:
            if reply.starts_copy:
                reply.starts_copy = False
                yield from self._copy_in(reply)
            else:
                yield
        return reply.is_ok

    def settle(self) -> Waits[bool]:
        """Wait for all replies, and tell whether the server will run what is sent next."""
        if self._replies:
            yield from self.wait(self._replies[-1])
        return not self.is_skipping

    def _own(self, messages: bytes, last: int, hidden: bytes) -> Reply:
        # One that failed has left its statement behind.
        first = _CLOSE * self._has_leftovers
        self._has_leftovers &= self.is_skipping
        reply = Reply(bytes([last, m.CLOSED]), hidden, 5 if first else 3)
        return self._expect(first + messages + _CLOSE, reply, m.EXECUTE)

    def _expect(self, messages: bytes, reply: Reply, kind: int) -> Reply:
        self.to_server += messages
        if self.is_skipping and kind != m.SYNC:
            reply.is_done = reply.was_skipped = True
        else:
            self.is_skipping, self._needs_flush = False, m.READY not in reply.ends
            self._replies.append(reply)
        return reply

    def _flush(self) -> None:
        if self._needs_flush:
            self.to_server += m.FLUSH
            self._needs_flush = False

    def _copy_in(self, reply: Reply) -> Waits[None]:
        """Pass the data of a COPY on, until it ends or fails."""
        kind = None
        while kind not in (m.COPY_DONE, m.COPY_FAIL) and not reply.is_done:
            if self.from_client:
                kind, message = self.from_client.popleft()
                # The server ignores a Sync here, unless the COPY has just failed.
                self.to_server += b"" if kind == m.SYNC else message
            else:
                self.awaits_client = True
                yield
                self.awaits_client = False
        self.to_server += m.FLUSH

    def _answer(self, kind: int, message: bytes) -> None:
        if kind in (m.PARAMETER, m.KEY):
            self._note(kind, message[m.HEADER :])
        if kind == m.PARAMETER:
            name = message[m.HEADER :].partition(b"\0")[0]
            (self._parameters if self.login.is_done else self._told)[name] = message
            if self.login.is_done:
                return
        if kind == m.NOTIFICATION and not self.awaits_client:
            self._notifications += message
            return
        if not self._replies or kind == m.NOTIFICATION:
            self.to_client += message
            return
        reply = self._replies[0]
        if kind not in reply.hidden:
            self.to_client += _shifted(message, reply.offset) if reply.offset and kind in _REPORTS else message
        elif kind == m.DATA_ROW:
            reply.data += message
        if kind in reply.ends:
            reply.left -= 1
            if not reply.left:
                reply.last, reply.is_done = message, True
                self._replies.popleft()
        elif kind == m.ERROR:
            self._fail(reply, message)
        elif kind == m.COPY_IN:
            reply.starts_copy = True

    def _fail(self, reply: Reply, message: bytes) -> None:
        reply.error = m.fields_of(message)
        self._has_leftovers = True
        if m.ERROR not in reply.hidden:
            self.has_failed = True
            self.own_error = reply.error if reply.hidden is _ALL_BUT_ERRORS else self.own_error
        elif reply.error.get("V") != b"ERROR":
            self.to_client += message
        if m.READY not in reply.ends:
            self._replies.popleft().is_done = True
            while self._replies and m.READY not in self._replies[0].ends:
                skipped = self._replies.popleft()
                skipped.is_done = skipped.was_skipped = True
            self.is_skipping = not self._replies

    def _note(self, kind: int, body: bytes) -> None:
        name, _, value = body.rstrip(b"\0").partition(b"\0")
        if kind == m.KEY:
            self.pid = int.from_bytes(body[:4])
        elif name == b"client_encoding":
            self.codec = codec_for(value.decode(errors="replace"))
        elif name == b"standard_conforming_strings":
            self.has_standard_strings = value == b"on"


def _query(sql: bytes, types: bytes, values: bytes) -> bytes:
    bind = m.message(m.BIND, _NAME + _NAME + values + bytes(2))
    return m.message(m.PARSE, _NAME + sql + b"\0" + types) + bind + _EXECUTE


def _shifted(report: bytes, offset: int) -> bytes:
    """Make the position in an error or a notice count from the start of the client's message."""
    fields = report[m.HEADER :].split(b"\0")
    return m.message(report[0], b"\0".join(b"P%d" % (int(f[1:]) + offset) if f[:1] == b"P" else f for f in fields))
