"""One thread for all the listeners and connections of a service."""

import contextlib
import os
import select
import socket
import threading
import time
from collections.abc import Hashable, Iterator

from bintest.errors import RunError, describe
from bintest.sandbox.http.connection import HttpConnection, RequestHandler

# A client that never stops sending must not keep a step from ending.
_LONGEST_CATCHING_UP = 2.0
_PAUSE_WITHOUT_DESCRIPTORS = 0.05
_LONGEST_WAIT = 3600


class HttpServer:
    """An HTTP server on one port, in one or more networks. It calls the handler only under its lock."""

    def __init__(self, port: int, handler: RequestHandler) -> None:
        self._port, self._handler = port, handler
        self._lock = threading.RLock()
        # By the network that each is in.
        self._listeners: dict[Hashable, socket.socket] = {}
        self._connections: list[HttpConnection] = []
        self._accepts_from = 0.0
        self._fault: Exception | None = None
        self._is_closed = False
        self._wake_reader, self._wake_writer = os.pipe()
        os.set_blocking(self._wake_writer, False)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def listen(self, network: Hashable, listener: socket.socket) -> None:
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(("127.0.0.1", self._port))
            listener.listen(socket.SOMAXCONN)
        except OSError as error:
            listener.close()
            raise RunError(f"cannot listen on port {self._port}: {describe(error)}") from None
        listener.setblocking(False)
        with self.caught_up():
            self._listeners[network] = listener
            self._wake()

    def stop_listening(self, network: Hashable) -> None:
        with self.caught_up():
            if listener := self._listeners.pop(network, None):
                _close(listener)
                self._wake()

    def hang_up(self) -> None:
        """Close all listeners and connections."""
        with self._lock:
            for each in (*self._listeners.values(), *(connection.socket for connection in self._connections)):
                _close(each)
            self._listeners.clear()
            self._connections.clear()
            self._wake()

    def close(self) -> None:
        with self._lock:
            self.hang_up()
            self._is_closed = True
        self._thread.join()
        os.close(self._wake_reader)
        os.close(self._wake_writer)

    @contextlib.contextmanager
    def caught_up(self) -> Iterator[None]:
        """Hand the handler all that clients have sent so far, and keep the thread away from it during the block.

        A command may exit as soon as it has written its request, long before the thread gets to that.
        """
        with self._lock:
            if fault := self._fault:
                self._fault = None
                raise fault
            expiry, has_worked = time.monotonic() + _LONGEST_CATCHING_UP, False
            while time.monotonic() < expiry and self._work():
                has_worked = True
            if has_worked:
                self._wake()
            yield

    def _wake(self) -> None:
        """Make the thread work out anew what to wait for."""
        with contextlib.suppress(BlockingIOError):
            if not self._is_closed:
                os.write(self._wake_writer, b"!")

    def _serve(self) -> None:
        while True:
            with self._lock:
                if self._is_closed:
                    return
                try:
                    self._work()
                except Exception as fault:
                    self._fault = fault
                    self.hang_up()
                poller, now = self._poller(), time.monotonic()
                moments = [each.due for each in self._connections if each.due is not None]
                moments += [self._accepts_from] * (self._accepts_from > now)
            poller.register(self._wake_reader, select.POLLIN)
            if self._wake_reader in dict(poller.poll(max(0, min([*moments, now + _LONGEST_WAIT]) - now) * 1000)):
                os.read(self._wake_reader, 4096)

    def _poller(self) -> select.poll:
        poller = select.poll()
        for listener in self._listeners.values() if self._accepts_from <= time.monotonic() else ():
            poller.register(listener, select.POLLIN)
        for connection in self._connections:
            if connection.due is None:
                poller.register(connection.socket, connection.events)
        return poller

    def _work(self) -> bool:
        """Serve what is ready, and return whether anything was. Connections and requests go in order of arrival."""
        ready, now = dict(self._poller().poll(0)), time.monotonic()
        for connection in self._connections:
            if connection.socket.fileno() in ready or (connection.due is not None and connection.due <= now):
                connection.advance()
                if connection.is_done:
                    _close(connection.socket)
        self._connections = [each for each in self._connections if not each.is_done]
        for listener in self._listeners.values():
            if listener.fileno() in ready:
                self._accept(listener)
        return bool(ready)

    def _accept(self, listener: socket.socket) -> None:
        try:
            self._connections.append(HttpConnection(listener.accept()[0], self._handler))
        except (BlockingIOError, ConnectionError):
            pass
        except OSError:
            self._accepts_from = time.monotonic() + _PAUSE_WITHOUT_DESCRIPTORS


def _close(each: socket.socket) -> None:
    """Shut a socket down and close it. Closing alone leaves it open while a poll or a starting command holds it too."""
    with contextlib.suppress(OSError):
        each.shutdown(socket.SHUT_RDWR)
    each.close()
