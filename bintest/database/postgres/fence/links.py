"""The fence's links to a guarded server: one for a session on an original, and one for any other session."""

import socket
import struct
from collections import deque

from bintest.database.postgres.fence import statements as sql
from bintest.database.postgres.relay import messages as m
from bintest.database.postgres.relay.sql import codec_for, decoded, statements_in
from bintest.database.relay.link import Link
from bintest.sandbox.fence.guarded import GuardedDatabase, InterceptedConnection

READ_ONLY = b"default_transaction_read_only"
_AUTHENTICATION = ord("R")
_BINDS_TO_TLS = b"SCRAM-SHA-256-PLUS\0"
_REFUSED_AS_READ_ONLY = b"\0C25006\0"
_FIRST_TO_REPORT_READ_ONLY = 14
# The functions that only read a large object, by their oids: open, close, read, seek and tell.
_READING_FUNCTIONS = (952, 953, 954, 956, 958, 3170, 3171)
_HOLD_NO_DATA = ("postgres", "template1")


class _Refused(Exception):
    def __init__(self, original: GuardedDatabase, action: str, statement: str = "") -> None:
        self.original, self.action, self.statement = original, action, statement


class OtherSession(Link):
    """A session on another database. It may send anything but a statement that alters an original."""

    def __init__(self, connection: InterceptedConnection, server: socket.socket) -> None:
        super().__init__(connection.client, server)
        self._reporter = connection.reporter
        self._originals = {each.name: each for each in connection.originals}
        self._requests = m.Framer(bytes([m.QUERY, m.PARSE]))
        self._answers = m.Framer(bytes([_AUTHENTICATION, m.PARAMETER, m.READY, m.ERROR]))
        self._parameters: dict[bytes, bytes] = {}
        self._codec = "utf-8"
        self.is_established = False

    def _read_client(self) -> None:
        try:
            if data := self._filtered(*self._requests.add(self.client.receive())):
                self.server.send(data)
        except _Refused as refusal:
            self._end(refusal)

    def _filtered(self, data: bytes, spans: list[m.Span]) -> bytes:
        """Return what the server is to get."""
        for kind, start, end in spans if spans and sql.may_name_a_database(data) else ():
            self._statements_of(self._text(_parts_of(kind, data[start + m.HEADER : end])[1]))
        return data

    def _statements_of(self, text: str) -> list[str]:
        statements = statements_in(text)
        for statement in statements if sql.may_name_a_database(text.encode(errors="replace")) else ():
            if name := sql.altered_by(statement, self._originals):
                raise _Refused(self._originals[name], "alter", statement)
            if name := sql.linked_by(statement, self._originals):
                self._reporter.unguarded(self._originals[name], "a statement has the server itself connect to it")
        return statements

    def _read_server(self) -> None:
        chunk = self.server.receive()
        if self.is_established:
            data = chunk
        else:
            data = b"".join(self._follow(kind, whole) for kind, whole in m.pieces(*self._answers.add(chunk)))
            data += self._answers.take_rest() if self.is_established else b""
        if data:
            self.client.send(data)

    def _follow(self, kind: int | None, whole: bytes) -> bytes:
        """Return what the client is to get."""
        body = whole[m.HEADER :]
        if kind == _AUTHENTICATION and body[:4] == b"\0\0\0\x0a":
            # The client has no TLS to bind its login to.
            return m.message(kind, body.replace(_BINDS_TO_TLS, b""))
        if kind == m.PARAMETER:
            name, value, *_ = body.split(b"\0")
            self._parameters[name] = value
            self._codec = codec_for(value.decode(errors="replace")) if name == b"client_encoding" else self._codec
        self.is_established |= kind == m.READY
        return whole

    def _text(self, data: bytes) -> str:
        return decoded(data, self._codec)

    def _end(self, refusal: _Refused) -> None:
        """Report a refusal and hang up. The server rolls back what the session has left open."""
        self._reporter.refused(refusal.original, refusal.action, refusal.statement)
        self.hang_up(m.refusal(f"bintest's fence does not let a command {refusal.action} {refusal.original.title}"))


class OriginalSession(OtherSession):
    """A session on an original. It starts read-only, so the server refuses each write, and the link keeps it so.

    Tools connect to any database to create another. For such a statement alone, the link makes the session writable.
    """

    def __init__(self, connection: InterceptedConnection, server: socket.socket, original: GuardedDatabase) -> None:
        super().__init__(connection, server)
        self._original = original
        self._requests = m.Framer(bytes([m.QUERY, m.PARSE, m.BIND, m.SYNC, m.CALL]))
        # For each ReadyForQuery to come: whether it answers a query of ours, and whether the session is then writable.
        self._turns = deque([(False, False)])
        # The prepared statements that are about the server.
        self._of_the_server: set[bytes] = set()
        # Whether the messages since the last Sync are about the server. None before the first of them.
        self._is_writable: bool | None = None
        self._has_read = False

    def _filtered(self, data: bytes, spans: list[m.Span]) -> bytes:
        return b"".join([self._request(kind, whole) for kind, whole in m.pieces(data, spans)])

    def _request(self, kind: int | None, whole: bytes) -> bytes:
        if kind is None:
            return whole
        body, before, after = whole[m.HEADER :], b"", b""
        if kind in (m.QUERY, m.PARSE):
            name, sent, rest = _parts_of(kind, body)
            text, is_of_the_server = self._checked(sent)
            if text is not sent:
                whole = m.message(kind, (name + b"\0" if kind == m.PARSE else b"") + text + b"\0" + rest)
            if kind == m.PARSE:
                (self._of_the_server.add if is_of_the_server else self._of_the_server.discard)(name)
            before = self._entering(is_of_the_server)
        elif kind == m.BIND:
            before = self._entering(body.partition(b"\0")[2].partition(b"\0")[0] in self._of_the_server)
        elif kind == m.CALL and int.from_bytes(body[:4]) not in _READING_FUNCTIONS:
            raise _Refused(self._original, "change a large object in")
        if kind in (m.QUERY, m.SYNC, m.CALL):
            self._turns.append((False, bool(self._is_writable)))
            after = self._setting_read_only(True) if self._is_writable else b""
            self._is_writable = None
        return before + whole + after

    def _checked(self, data: bytes) -> tuple[bytes, bool]:
        """Return the SQL that the server is to get, and whether all of it is about the server."""
        text = self._text(data)
        if b"read" in data.lower() and (rewritten := sql.as_read_only(text)) != text:
            text, data = rewritten, rewritten.encode(self._codec, "surrogateescape")
        statements = self._statements_of(text)
        if statements and all(map(sql.is_of_the_server, statements)):
            return data, True
        for statement in statements:
            if not sql.is_held_by_read_only(statement):
                raise _Refused(self._original, "change", statement)
            if not self._has_read and sql.is_a_query(statement, self._original.name not in _HOLD_NO_DATA):
                self._has_read = True
                self._reporter.read(self._original)
        return data, False

    def _entering(self, is_writable: bool) -> bytes:
        if self._is_writable is None:
            self._is_writable = is_writable
            return self._setting_read_only(False) if is_writable else b""
        if self._is_writable and not is_writable:
            raise _Refused(self._original, "send other statements along with one about the server to")
        return b""

    def _setting_read_only(self, is_on: bool) -> bytes:
        self._turns.append((True, not is_on))
        return m.message(m.QUERY, b"SET %s = %s\0" % (READ_ONLY, b"on" if is_on else b"off"))

    def _read_server(self) -> None:
        try:
            pieces = m.pieces(*self._answers.add(self.server.receive()))
            if data := b"".join([self._answer(kind, whole) for kind, whole in pieces]):
                self.client.send(data)
        except _Refused as refusal:
            self._end(refusal)

    def _answer(self, kind: int | None, whole: bytes) -> bytes:
        is_ours, is_writable = self._turns[0] if self._turns else (False, False)
        if kind == m.PARAMETER or not self.is_established:
            whole = self._follow(kind, whole)
        if kind == m.ERROR and _REFUSED_AS_READ_ONLY in whole:
            said = m.fields_of(whole).get("M", b"")
            self._reporter.refused(self._original, "change", f"(refused by the server: {self._text(said)})")
        if kind == m.READY:
            if self._turns:
                self._turns.popleft()
            if not (is_writable or self._is_read_only or whole[-1:] == b"E"):
                raise _Refused(self._original, "use a session that is not read-only on")
        return b"" if is_ours else whole

    @property
    def _is_read_only(self) -> bool:
        """Whether the server says that it is read-only. A pooler or a function may have undone the setting."""
        if READ_ONLY in self._parameters:
            return self._parameters[READ_ONLY] == b"on"
        major = self._parameters.get(b"server_version", b"").partition(b".")[0]
        return major.isdigit() and int(major) < _FIRST_TO_REPORT_READ_ONLY


def with_read_only(opening: bytes) -> bytes:
    """Add the setting to a client's first packet. The last one there wins, also over `options`, and RESET keeps it."""
    body = opening[4:-1] + READ_ONLY + b"\0on\0\0"
    return struct.pack("!I", len(body) + 4) + body


def _parts_of(kind: int, body: bytes) -> tuple[bytes, bytes, bytes]:
    """Return the name that a Query or a Parse gives its statement, the SQL, and what follows that."""
    name, _, rest = body.partition(b"\0") if kind == m.PARSE else (b"", b"", body)
    text, _, rest = rest.partition(b"\0")
    return name, text, rest
