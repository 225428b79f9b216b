"""The relay's own address, and a link to the server for each client that connects to it."""

import abc
import contextlib
import os
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator

from bintest.database.relay.decoder import Decoder
from bintest.database.relay.recorded_links import CountedLink, PausableLink, RecordedLink
from bintest.database.relay.recording import Track
from bintest.database.traffic import IsOtherClient
from bintest.sandbox.fence.guarded import Address
from bintest.sandbox.run_folder import RunFolder, folder_for_sockets

# The open listeners, by their server and their database's name on it.
_LISTENERS: dict[tuple[Address, str], "RelayListener"] = {}


class RelayListener(abc.ABC):
    """Accepts clients at `address`: a loopback port, or a socket file named `socket_name` in a private folder.

    A server that is reached by a socket file may trust whoever can open that, and here that would be bintest. So then
    the relay is a socket file too, closed to other users. It is also one for commands that have no network.
    """

    def __init__(self, server: Address, database: str, socket_name: str, has_network: bool) -> None:
        self._server, self._database = server, database
        self._lock = threading.Lock()
        self._sockets: set[socket.socket] = set()
        # The database's sessions that have ended, and its links that have not.
        self._past_sessions = 0
        self._links: set[CountedLink] = set()
        self._current: Track | None = None
        self._is_other_client: IsOtherClient | None = None
        self._folder = None
        if has_network and not isinstance(server, str):
            self._socket = socket.create_server(("127.0.0.1", 0), backlog=socket.SOMAXCONN)
        else:
            self._folder = RunFolder(folder_for_sockets())
            self._socket = socket.socket(socket.AF_UNIX)
            self._socket.bind(f"{self._folder.path}/{socket_name}")
            self._socket.listen(socket.SOMAXCONN)
        self.address: Address = self._socket.getsockname()
        self._is_closed, self._closer = os.pipe()
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()
        _LISTENERS[server, database] = self

    @abc.abstractmethod
    def _relay(self, client: socket.socket, connect: Callable[[], socket.socket]) -> None:
        """Serve one client to its end: do the handshake, `connect` to the server, and run a `_link` or a plain Link."""

    @contextlib.contextmanager
    def recording(self, track: Track, is_other_client: IsOtherClient | None = None) -> Iterator[None]:
        """Record the connections that are opened within the block, apart from those of other clients."""
        with self._lock:
            self._current, self._is_other_client = track, is_other_client
        try:
            yield
        finally:
            with self._lock:
                self._current = self._is_other_client = None

    def sessions(self) -> tuple[int, int]:
        """Return the least and the most sessions that the server can have had through the relay so far."""
        with self._lock:
            established = sum(link.decoder.is_established for link in self._links)
            return self._past_sessions + established, self._past_sessions + len(self._links)

    def connect(self) -> socket.socket:
        """Open a connection to the server."""
        if not isinstance(self._server, str):
            return socket.create_connection(self._server)
        with contextlib.ExitStack() as undo:
            server = undo.enter_context(socket.socket(socket.AF_UNIX))
            server.connect(self._server)
            undo.pop_all()
        return server

    def close(self) -> None:
        _LISTENERS.pop((self._server, self._database), None)
        os.close(self._closer)
        self._acceptor.join()
        os.close(self._is_closed)
        self._socket.close()
        with self._lock:
            for each in self._sockets:
                with contextlib.suppress(OSError):
                    each.shutdown(socket.SHUT_RDWR)
        if self._folder:
            self._folder.remove()

    def _accept(self) -> None:
        poller = select.poll()
        for descriptor in (self._socket.fileno(), self._is_closed):
            poller.register(descriptor, select.POLLIN)
        while self._is_closed not in dict(poller.poll()):
            try:
                client = self._track(self._socket.accept()[0])
            except OSError:
                # Descriptors have run out, and the client waits until one is free.
                time.sleep(0.01)
            else:
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:

            def connect() -> socket.socket:
                stack.callback(self._release, server := self._track(self.connect()))
                return server

            stack.callback(self._release, client)
            self._relay(client, connect)

    def _listener_of(self, database: str) -> "RelayListener | None":
        """Return the listener of a database on this server. Its `_link` serves a client that came through this one."""
        return _LISTENERS.get((self._server, database))

    def _link(self, client: socket.socket, server: socket.socket, decoder: type[Decoder]) -> CountedLink:
        """Return the link for a session on the database. It is recorded if its client is the command."""
        with self._lock:
            track, is_other_client = self._current, self._is_other_client
        if track is None or (is_other_client and is_other_client(client)):
            return CountedLink(client, server, decoder(0, []))
        can_pause = track.recording.stop_at and track.is_followed
        return (PausableLink if can_pause else RecordedLink)(client, server, decoder, track)

    def _run_counted(self, link: CountedLink, opening: bytes) -> None:
        """Run a link, and count it among the `sessions`."""
        with self._lock:
            self._links.add(link)
        try:
            link.run(opening)
        finally:
            with self._lock:
                self._past_sessions += link.decoder.is_established
                self._links.remove(link)

    def _track(self, connection: socket.socket) -> socket.socket:
        if connection.family != socket.AF_UNIX:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with self._lock:
            self._sockets.add(connection)
        return connection

    def _release(self, connection: socket.socket) -> None:
        with self._lock:
            self._sockets.discard(connection)
            connection.close()
