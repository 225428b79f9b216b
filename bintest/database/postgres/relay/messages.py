"""The framing of PostgreSQL's protocol, version 3."""

import socket
import struct

from bintest.database.relay.decoder import Piece
from bintest.database.relay.link import read_exactly

# From the client.
QUERY, PARSE, BIND, EXECUTE, SYNC, CALL, COPY_DATA, COPY_DONE, COPY_FAIL = b"QPBESFdcf"
DESCRIBE, CLOSE, PASSWORD, TERMINATE = b"DCpX"
# From the server.
COMPLETE, EMPTY, SUSPENDED, ERROR, NOTICE, READY, COPY_IN, KEY, PARAMETER = b"CIsENZGKS"
PARSED, BOUND, CLOSED, ROW_DESCRIPTION, NO_DATA, DATA_ROW, NOTIFICATION = b"123TnDA"
HEADER = 5
FLUSH, SYNC_MESSAGE = b"H\0\0\0\4", b"S\0\0\0\4"
# What a client's first packet may have in place of the protocol's version.
CANCEL_REQUEST, TLS_REQUEST, GSS_REQUEST = 80877102, 80877103, 80877104
LONGEST_OPENING = 10_004

_LENGTH = struct.Struct("!I")

# A message's kind, and where it starts and ends.
Span = tuple[int, int, int]


class Framer:
    """Splits a stream into whole messages."""

    def __init__(self, wanted: bytes) -> None:
        self._wanted = frozenset(wanted)
        self._rest = bytearray()
        self._needed = 0

    def add(self, chunk: bytes) -> tuple[bytes, list[Span]]:
        """Take a chunk. Return the messages that are now whole, and the spans of the wanted ones among them."""
        if self._rest:
            self._rest += chunk
            if len(self._rest) < self._needed:
                return b"", []
            chunk = bytes(self._rest)
            self._rest.clear()
        spans, start, size, wanted = [], 0, len(chunk), self._wanted
        self._needed = HEADER
        while start + HEADER <= size:
            # A length below 4 is no message, and the other side will say so.
            end = start + 1 + max(_LENGTH.unpack_from(chunk, start + 1)[0], 4)
            if end > size:
                self._needed = end - start
                break
            if chunk[start] in wanted:
                spans.append((chunk[start], start, end))
            start = end
        if start < size:
            self._rest += chunk[start:]
        return chunk[:start], spans

    def take_rest(self) -> bytes:
        """Return the start of a message that is not whole yet, for a caller that stops framing."""
        rest, self._rest = bytes(self._rest), bytearray()
        return rest


def read_opening(client: socket.socket) -> bytes:
    """Return a client's startup message or cancel request, after declining each request for encryption."""
    while True:
        head = read_exactly(client, 8)
        length, code = struct.unpack("!II", head)
        if not 8 <= length <= LONGEST_OPENING:
            raise ConnectionError
        if code not in (TLS_REQUEST, GSS_REQUEST):
            return head + read_exactly(client, length - 8)
        client.sendall(b"N")


def parameters_of(opening: bytes) -> dict[bytes, bytes]:
    """Return the parameters of a startup message. A cancel request has none."""
    fields = opening[8:].split(b"\0") if opening[4:6] == b"\0\3" else []
    return dict(zip(fields[::2], fields[1::2], strict=False))


def is_for_replication(opening: bytes) -> bool:
    return parameters_of(opening).get(b"replication", b"").lower() not in (b"", b"false", b"off", b"no", b"0")


def fields_of(report: bytes) -> dict[str, bytes]:
    """Return the fields of an error or a notice, by their letters."""
    return {chr(field[0]): field[1:] for field in report[HEADER:].split(b"\0") if field}


def message(kind: int, body: bytes) -> bytes:
    return bytes([kind]) + _LENGTH.pack(len(body) + 4) + body


def cancel_request(key: bytes) -> bytes:
    return struct.pack("!II", len(key) + 8, CANCEL_REQUEST) + key


def refusal(text: str) -> bytes:
    return message(ERROR, b"SFATAL\0VFATAL\0C08001\0M" + text.encode(errors="replace") + b"\0\0")


def pieces(data: bytes, spans: list[Span]) -> list[Piece]:
    """Return each wanted message with its kind, and what lies between them with None."""
    found: list[Piece] = []
    position = 0
    for kind, start, end in spans:
        if start > position:
            found.append((None, data[position:start]))
        found.append((kind, data[start:end]))
        position = end
    return [*found, (None, data[position:])] if position < len(data) else found
