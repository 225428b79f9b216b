"""The relay's own address, and a link to the server for each client that comes to it."""

import contextlib
import os
import select
import socket
import threading
import time
from collections.abc import Mapping

from bintest.database.postgres.relay import messages
from bintest.database.postgres.relay.links import Counted, PausableLink, RecordedLink
from bintest.database.postgres.relay.recording import Recording
from bintest.database.server_based.link import Link
from bintest.database.traffic import IsOtherClient
from bintest.errors import describe
from bintest.sandbox.run_folder import RunFolder, folder_for_sockets

_NO_REPLICATION = (b"", b"false", b"off", b"no", b"0")


class Listener:
    """`server` has libpq's host and port.

    A server that is reached by a socket file may trust whoever can open that, and here that would be bintest. So then
    the relay is a socket file too, in a folder that is closed to others. So it is for commands that have no network.
    """

    def __init__(self, server: Mapping[str, str], database: str, has_network: bool) -> None:
        self._server, self._database = server, database.encode()
        self._lock = threading.Lock()
        self._sockets: set[socket.socket] = set()
        # To the database: the sessions that have ended, and the links that have not.
        self._past_sessions = 0
        self._links: set[Counted] = set()
        self._recording: Recording | None = None
        self._is_other_client: IsOtherClient | None = None
        self._folder = None
        if has_network and not server["host"].startswith(("/", "@")):
            self._socket = socket.create_server(("127.0.0.1", 0), backlog=socket.SOMAXCONN)
            self.host, self.port = "127.0.0.1", str(self._socket.getsockname()[1])
        else:
            self._folder = RunFolder(folder_for_sockets())
            self.host, self.port = self._folder.path, server["port"]
            self._socket = socket.socket(socket.AF_UNIX)
            self._socket.bind(_socket_file(self.host, self.port))
            self._socket.listen(socket.SOMAXCONN)
        self._is_closed, self._closer = os.pipe()
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def record(self, recording: Recording | None, is_other_client: IsOtherClient | None = None) -> None:
        """It gets the connections that are opened from now on."""
        with self._lock:
            self._recording, self._is_other_client = recording, is_other_client

    def sessions(self) -> tuple[int, int]:
        """The least and the most that the server can have had through the relay by now."""
        with self._lock:
            established = sum(link.conversation.is_established for link in self._links)
            return self._past_sessions + established, self._past_sessions + len(self._links)

    def close(self) -> None:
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
                client = self._kept(self._socket.accept()[0])
            except OSError:
                # Descriptors have run out, and the client waits until one is free.
                time.sleep(0.01)
            else:
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            stack.callback(self._release, client)
            opening = messages.read_opening(client)
            try:
                server = self._kept(self._connect())
            except OSError as error:
                client.sendall(messages.refusal(f"bintest's relay cannot reach the server: {describe(error)}"))
                return
            stack.callback(self._release, server)
            link = self._link(client, server, messages.parameters_of(opening))
            stack.callback(self._forget, link)
            link.run(opening)

    def _link(self, client: socket.socket, server: socket.socket, parameters: Mapping[bytes, bytes]) -> Link:
        if (parameters.get(b"database") or parameters.get(b"user")) != self._database:
            return Link(client, server)
        with self._lock:
            recording, is_other_client = self._recording, self._is_other_client
        if recording is None or (is_other_client and is_other_client(client)):
            link = Counted(client, server)
        else:
            link = (PausableLink if recording.stop_at else RecordedLink)(client, server, recording)
        # The server counts no session for replication.
        if parameters.get(b"replication", b"").lower() in _NO_REPLICATION:
            with self._lock:
                self._links.add(link)
        return link

    def _forget(self, link: Link) -> None:
        with self._lock:
            if isinstance(link, Counted) and link in self._links:
                self._past_sessions += link.conversation.is_established
                self._links.remove(link)

    def _connect(self) -> socket.socket:
        host, port = self._server["host"], self._server["port"]
        if not host.startswith(("/", "@")):
            return socket.create_connection((self._server.get("hostaddr") or host, int(port)))
        with contextlib.ExitStack() as undo:
            server = undo.enter_context(socket.socket(socket.AF_UNIX))
            server.connect(_socket_file(host, port))
            undo.pop_all()
        return server

    def _kept(self, connection: socket.socket) -> socket.socket:
        if connection.family != socket.AF_UNIX:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with self._lock:
            self._sockets.add(connection)
        return connection

    def _release(self, connection: socket.socket) -> None:
        with self._lock:
            self._sockets.discard(connection)
            connection.close()


def _socket_file(folder: str, port: str) -> str:
    path = f"{folder}/.s.PGSQL.{port}"
    return "\0" + path[1:] if path.startswith("@") else path
