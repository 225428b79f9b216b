"""One client's connection. Nothing here waits, so a client that stalls holds up no other."""

import contextlib
import http
import select
import socket
import time
from collections import deque
from collections.abc import Iterable
from typing import Protocol
from urllib.parse import quote_from_bytes

import h11

from bintest import limits
from bintest.frozen import Frozen
from bintest.text.decoding import Data, to_bytes, to_text
from bintest.text.http_requests import Pairs, Request

_CHUNK = 256 * 1024
_ASCII = bytes(range(128))
_PHRASES = {status.value: status.phrase for status in http.HTTPStatus}


class Response(Frozen):
    status: int
    headers: Pairs = ()
    body: bytes = b""
    delay: float = 0


def plain_response(status: int, text: str) -> Response:
    return Response(status=status, headers=(("Content-Type", "text/plain; charset=utf-8"),), body=to_bytes(f"{text}\n"))


class Exchange:
    """A request from the moment that its head has arrived, and the answer that it is to get."""

    def __init__(self, head: Request, answer: Response) -> None:
        self.head = head.replace(status=answer.status)
        self.answer: Response | None = answer
        self.body = bytearray()
        self.is_whole = False


class RequestHandler(Protocol):
    """Decides the answers, and keeps the requests."""

    def receive(self, head: Request) -> Exchange: ...

    def keep(self, exchange: Exchange, data: Data) -> bool:
        """Store more of a request's body. Return False if there is no room for it."""

    def refuse(self, cause: str, start: bytes) -> None:
        """Record a request that is not valid HTTP."""


class HttpConnection:
    def __init__(self, client: socket.socket, handler: RequestHandler) -> None:
        client.setblocking(False)
        with contextlib.suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket, self._handler = client, handler
        self.is_done = False
        # When the answer that is held back is to be sent, on the monotonic clock.
        self.due: float | None = None
        # What has arrived, and h11 has not been given yet.
        self._unread = bytearray()
        self._unsent: deque[memoryview] = deque()
        self._is_last = False
        self._await_request()

    def _await_request(self) -> None:
        """Start each request with a new parser, so that one in a pipeline is read just as the first is."""
        self._http = h11.Connection(h11.SERVER, max_incomplete_event_size=limits.HTTP_HEAD_BYTES - 1)
        self._exchange: Exchange | None = None
        # The first line so far of the request that is being read, and whether that line has ended.
        self._first_line = b""
        self._has_first_line = False

    @property
    def events(self) -> int:
        """The poll events that the connection waits for, unless an answer is `due` later."""
        return select.POLLOUT if self._unsent else select.POLLIN

    def advance(self) -> None:
        """Do all that needs no waiting. Call it when the socket is ready or an answer is due."""
        try:
            if self.due is None and not self._unsent:
                self._read()
            while self._send() and not self._is_last and self._take_event():
                pass
            self.is_done = self._is_last and not self._unsent
        except BlockingIOError:
            pass
        except OSError:
            self.is_done = True

    def _read(self) -> None:
        if data := self.socket.recv(_CHUNK):
            self._unread += data
        else:
            self._http.receive_data(b"")

    def _feed(self) -> bool:
        """Give h11 more of what has arrived, and return whether there was any."""
        if not self._has_first_line:
            if not self._first_line:
                self._unread = self._unread.lstrip(b"\r\n")
            line = bytes(self._unread[: self._unread.find(b"\n") + 1 or None])
            self._first_line += line
            self._has_first_line = line.endswith(b"\n")
            # Clients such as curl leave a URL's other letters unescaped. Common servers take that, and h11 does not.
            self._unread[: len(line)] = quote_from_bytes(line, _ASCII).encode()
        # h11 holds only an unfinished head to its limit, so it never gets more than that at once.
        data = self._unread[: limits.HTTP_HEAD_BYTES - len(self._http.trailing_data[0])]
        del self._unread[: len(data)]
        if data:
            self._http.receive_data(bytes(data))
        return bool(data)

    def _send(self) -> bool:
        """Send what is due, and return whether nothing is left to send, now or later."""
        if self.due is not None:
            if time.monotonic() < self.due:
                return False
            assert self._exchange is not None and self._exchange.answer is not None
            # The exchange is kept for the assertions, and need not hold on to a large body.
            answer, self._exchange.answer, self.due = self._exchange.answer, None, None
            self._queue(answer)
        while self._unsent:
            self._unsent[0] = self._unsent[0][self.socket.send(self._unsent[0]) :]
            if not self._unsent[0]:
                self._unsent.popleft()
        return True

    def _take_event(self) -> bool:
        """Handle h11's next event, and return whether there was one."""
        try:
            event = self._http.next_event()
        except h11.RemoteProtocolError as error:
            self._give_up(error)
            return True
        if isinstance(event, h11.Request):
            head = Request(method=to_text(event.method), target=to_text(event.target), headers=_pairs(event.headers))
            self._exchange = self._handler.receive(head)
            if self._http.they_are_waiting_for_100_continue:
                self._write(h11.InformationalResponse(status_code=100, headers=[], reason="Continue"))
        elif isinstance(event, h11.Data) and self._exchange:
            if not self._handler.keep(self._exchange, event.data):
                self._end_with(plain_response(413, "bintest: the requests passed the limit on output"))
        elif isinstance(event, h11.EndOfMessage) and self._exchange and self._exchange.answer:
            self._exchange.is_whole = True
            self.due = time.monotonic() + self._exchange.answer.delay
        elif isinstance(event, h11.ConnectionClosed):
            self._is_last = True
        else:
            return event is h11.NEED_DATA and self._feed()
        return True

    def _give_up(self, error: h11.RemoteProtocolError) -> None:
        has_hung_up = self._http.trailing_data[1]
        if has_hung_up:
            self._is_last = True
        else:
            # What h11 adds after a colon is a Python spelling of the line, in which no secret could be masked.
            cause = str(error).partition(": ")[0]
            if error.error_status_hint == http.HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE:
                cause = f"its head or its trailers pass the limit of {limits.HTTP_HEAD_BYTES // limits.MIB} MiB"
            self._handler.refuse(cause, self._first_line.rstrip(b"\r\n"))
            self._end_with(plain_response(error.error_status_hint, f"bintest: this is not valid HTTP: {cause}"))

    def _end_with(self, answer: Response) -> None:
        self._queue(answer.replace(headers=(*answer.headers, ("Connection", "close"))))

    def _queue(self, answer: Response) -> None:
        method = self._exchange.head.method if self._exchange else ""
        headers, body = list(answer.headers), answer.body
        given = {name.lower(): value for name, value in headers}
        has_no_body = answer.status in (204, 304)
        if not (has_no_body or given.keys() & {"content-length", "transfer-encoding"}):
            headers.append(("Content-Length", str(len(body))))
        encoded = [(name.encode(), to_bytes(value)) for name, value in headers]
        self._write(h11.Response(status_code=answer.status, headers=encoded, reason=_PHRASES.get(answer.status, "")))
        if has_no_body or method == "HEAD":
            body = b""
        elif given.get("content-length", str(len(body))) != str(len(body)):
            # A route may announce another length on purpose, to play a download that breaks off.
            self._unsent.append(memoryview(body))
            self._is_last = True
            return
        if self._http.our_state is h11.SEND_BODY:
            self._write(*[h11.Data(data=body)] * bool(body), h11.EndOfMessage())
        if (self._http.our_state, self._http.their_state) == (h11.DONE, h11.DONE):
            self._unread[:0] = self._http.trailing_data[0]
            self._await_request()
        else:
            self._is_last = True

    def _write(self, *events: h11.Event) -> None:
        for event in events:
            self._unsent += map(memoryview, self._http.send_with_data_passthrough(event) or ())


def _pairs(headers: Iterable[tuple[bytes, bytes]]) -> Pairs:
    return tuple((to_text(name), to_text(value)) for name, value in headers)


def check_headers(headers: Pairs) -> str | None:
    """Return why an answer cannot have these headers, or None."""
    try:
        h11.Response(status_code=200, headers=[(name.encode(), to_bytes(value)) for name, value in headers])
    except h11.LocalProtocolError as error:
        return str(error)
    return None
