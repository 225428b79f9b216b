"""One thread for all the listeners and connections of a service."""

import contextlib
import os
import select
import socket
import threading
import time
from collections.abc import Hashable, Iterator

from bintest.errors import RunError, describe
from bintest.sandbox.http.connection import Connection, Handler

# A client that never stops sending must not keep a step from ending.
_LONGEST_CATCHING_UP = 2.0
_PAUSE_WITHOUT_DESCRIPTORS = 0.05
_LONGEST_WAIT = 3600


class Server:
    """The desk is only ever called under the server's lock."""

    def __init__(self, port: int, handler: Handler) -> None:
        self._port, self._handler = port, handler
        self._lock = threading.RLock()
        # By the network that each is in.
        self._listeners: dict[Hashable, socket.socket] = {}
        self._connections: list[Connection] = []
        self._accepts_from = 0.0
        self._fault: Exception | None = None
        self._is_closed = False
        self._alarm, self._bell = os.pipe()
        os.set_blocking(self._bell, False)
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
        """On all listeners and connections."""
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
        os.close(self._alarm)
        os.close(self._bell)

    @contextlib.contextmanager
    def caught_up(self) -> Iterator[None]:
        """A block in which the desk is left alone, and has all that clients had sent when it began.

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
        """The thread then looks anew at what there is to wait for."""
        with contextlib.suppress(BlockingIOError):
            if not self._is_closed:
                os.write(self._bell, b"!")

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
            poller.register(self._alarm, select.POLLIN)
            if self._alarm in dict(poller.poll(max(0, min([*moments, now + _LONGEST_WAIT]) - now) * 1000)):
                os.read(self._alarm, 4096)

    def _poller(self) -> select.poll:
        poller = select.poll()
        for listener in self._listeners.values() if self._accepts_from <= time.monotonic() else ():
            poller.register(listener, select.POLLIN)
        for connection in self._connections:
            if connection.due is None:
                poller.register(connection.socket, connection.events)
        return poller

    def _work(self) -> bool:
        """Whether there was any. Connections go in the order in which they came, and so do their requests."""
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
            self._connections.append(Connection(listener.accept()[0], self._handler))
        except (BlockingIOError, ConnectionError):
            pass
        except OSError:
            self._accepts_from = time.monotonic() + _PAUSE_WITHOUT_DESCRIPTORS


def _close(each: socket.socket) -> None:
    """Closing alone would leave it open for as long as a poll or a starting command holds it too."""
    with contextlib.suppress(OSError):
        each.shutdown(socket.SHUT_RDWR)
    each.close()
