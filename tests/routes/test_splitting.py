"""What a route makes of a request does not depend on the pieces in which it arrives."""

import mimetypes
import socket

import pytest

from bintest import limits
from bintest.sandbox.http.connection import Exchange, HttpConnection, Response
from bintest.sandbox.http.media_types import media_type_of


class Handler:
    def __init__(self):
        self.seen = []

    def receive(self, head):
        self.seen.append(head.target)
        return Exchange(head, Response(status=200))

    def keep(self, exchange, data):
        return True

    def refuse(self, cause, start):
        self.seen.append(cause)


def seen_of(data, size):
    client, server = socket.socketpair()
    with client, server:
        connection = HttpConnection(server, handler := Handler())
        for start in range(0, len(data), size):
            if not connection.is_done:
                client.sendall(data[start : start + size])
                connection.advance()
    return handler.seen


def head(size):
    return b"GET /a HTTP/1.1\r\nHost: a\r\nCookie: ".ljust(size - 4, b"x") + b"\r\n\r\n"


CHUNKED = b"POST /a HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n"
TOO_LONG = "its head or its trailers pass the limit of 1 MiB"


@pytest.mark.parametrize(
    ("data", "sizes", "seen"),
    [
        (head(20_000), (1000, 20_000), ["/a"]),
        (head(50) + head(limits.HTTP_HEAD_BYTES), (9_999, 65_536), ["/a", "/a"]),
        (head(limits.HTTP_HEAD_BYTES + 1), (9_999, 65_536), [TOO_LONG]),
        (CHUNKED + b"A: " + b"x" * 20_000 + b"\r\n\r\n" + head(50), (1000, 30_000), ["/a", "/a"]),
        (head(50) + "\r\nGET /é HTTP/1.1\r\nHost: é\r\n\r\n".encode(), range(1, 99), ["/a", "/%C3%A9"]),
    ],
    ids=["long head", "longest head", "too long a head", "long trailer", "pipeline"],
)
def test_any_split_gives_the_same_requests(data, sizes, seen):
    assert [seen_of(data, size) for size in sizes] == [seen] * len(sizes)


def test_a_files_type_is_the_same_everywhere(monkeypatch):
    monkeypatch.setitem(mimetypes.types_map, ".new", "text/new")
    types = [media_type_of(f"a.b/c.{extension}") for extension in ("JS", "md", "webp", "yml", "new")]
    assert types == ["text/javascript", "text/markdown", "image/webp", "application/yaml", "application/octet-stream"]
