"""One connection through a relay. One thread serves both directions, since a second would double the waking."""

import contextlib
import select
import socket
import ssl

_CHUNK = 1 << 16
_NOT_YET = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Side:
    """One socket of a link. Sending never blocks: what the socket does not take at once is buffered."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.socket = connection
        self.unsent = bytearray()
        # Whether it may yet send something, and whether it still takes what is sent to it.
        self.is_sending = self.is_receiving = True

    @property
    def is_full(self) -> bool:
        """Whether it had better get nothing more for now."""
        return bool(self.unsent)

    @property
    def is_at_work(self) -> bool:
        """Whether it has been given something that it has yet to send."""
        return bool(self.unsent)

    def answers_in(self, chunk: bytes) -> bytes:
        """Return the part of a received chunk that is meant for the other side."""
        return chunk

    def send(self, data: bytes) -> None:
        self.unsent += data
        self.flush()

    def flush(self) -> None:
        try:
            del self.unsent[: self.socket.send(self.unsent) if self.is_receiving else None]
        except _NOT_YET:
            pass
        except OSError:
            self.is_receiving = False
            self.unsent.clear()

    def receive(self) -> bytes:
        try:
            chunk = self.socket.recv(_CHUNK)
        except _NOT_YET:
            return b""
        except OSError:
            chunk = b""
        self.is_sending = bool(chunk)
        return chunk

    def shut(self, how: int) -> None:
        with contextlib.suppress(OSError):
            # A TLS socket's own method would stop decrypting what has yet to come.
            socket.socket.shutdown(self.socket, how)


class Link:
    """Passes bytes on as they come. A subclass may look at them, or hold them back."""

    def __init__(self, client: socket.socket, server: socket.socket) -> None:
        self.client, self.server = Side(client), Side(server)

    def run(self, opening: bytes) -> None:
        """Send `opening` to the server, and then relay until the server is done."""
        client, server = self.client, self.server
        by_descriptor = {side.socket.fileno(): side for side in (client, server)}
        poller, awaited = select.poll(), (0, 0)
        server.send(opening)
        while (server.is_sending and self._is_wanted) or client.unsent:
            if not (client.is_sending or server.is_at_work or self._holds_back) and server.is_receiving:
                # The server still finishes what it has been sent.
                server.is_receiving = False
                server.shut(socket.SHUT_WR)
            wanted = (_events(client, server.is_full or self._holds_back), _events(server, bool(client.unsent)))
            if wanted != awaited:
                for descriptor, before, now in zip(by_descriptor, awaited, wanted, strict=True):
                    if now:
                        poller.register(descriptor, now)
                    elif before:
                        poller.unregister(descriptor)
                awaited = wanted
            for descriptor, events in poller.poll():
                side = by_descriptor[descriptor]
                if side.unsent:
                    side.flush()
                if events != select.POLLOUT and side.is_sending:
                    self._read_client() if side is client else self._read_server()

    def hang_up(self, last_bytes: bytes) -> None:
        """End the link once the client has had these bytes. Only the link's own thread may call this."""
        self.client.is_sending = self.server.is_sending = False
        self.client.send(last_bytes)

    def cut_off(self) -> None:
        """Shut both sockets down at once. Any thread may call this."""
        for side in (self.client, self.server):
            side.shut(socket.SHUT_RDWR)

    @property
    def _is_wanted(self) -> bool:
        """Whether anybody needs what the server has yet to say."""
        return self.client.is_receiving

    @property
    def _holds_back(self) -> bool:
        return False

    def _read_client(self) -> None:
        if chunk := self.client.receive():
            self.server.send(chunk)

    def _read_server(self) -> None:
        if chunk := self.server.receive():
            self.client.send(chunk)


def read_exactly(source: socket.socket, size: int) -> bytes:
    """Read `size` bytes from a blocking socket, which each socket is until it becomes part of a link."""
    data = b""
    while len(data) < size:
        if not (chunk := source.recv(size - len(data))):
            raise ConnectionError
        data += chunk
    return data


def _events(side: Side, is_blocked: bool) -> int:
    """Return the events to poll for. A side is not read while its last bytes are stuck, so the relay holds little."""
    return (select.POLLIN if side.is_sending and not is_blocked else 0) | (select.POLLOUT if side.unsent else 0)
