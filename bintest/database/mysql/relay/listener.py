"""The relay's addresses, and the start of each connection through it: the greeting, encryption and the login."""

import contextlib
import socket
from collections.abc import Callable

from bintest.database.mysql import sessions
from bintest.database.mysql.address import Address
from bintest.database.mysql.fence import packets as p
from bintest.database.mysql.relay import protocol as m
from bintest.database.mysql.relay.decoder import MysqlDecoder
from bintest.database.relay.listener import RelayListener
from bintest.database.relay.recorded_links import RecordedLink
from bintest.database.server_based import tls
from bintest.database.server_based.endpoints import socket_address
from bintest.errors import describe
from bintest.text.decoding import to_text

_COLLATION = 8


class MysqlListener(RelayListener):
    """Relays to the `server`. One that is only a further way to the same database has the first as its `main`.

    A login over TCP differs from one over a socket file, so each way leads to the same way to the server if it can.
    """

    def __init__(self, server: Address, has_network: bool, main: "MysqlListener | None" = None) -> None:
        self._server_address, self._main = server, main or self
        # Why traffic could not be followed, in the order in which that happened.
        self.faults: list[str] = []
        # The XA transactions that each session of a run that was to crash has left prepared.
        self.prepared_xa: list[set[str]] = []
        place = socket_address(server.socket) if server.socket else (server.host, server.port)
        super().__init__(place, server.database, "mysql.sock", has_network)
        sessions.SERVERS[self.address] = place

    def close(self) -> None:
        super().close()
        sessions.SERVERS.pop(self.address, None)

    def _relay(self, client: socket.socket, connect: Callable[[], socket.socket]) -> None:
        port = self._server_address.port
        with sessions.opening_session(port):
            try:
                server = connect()
            except OSError as error:
                return client.sendall(p.refusal(0, f"bintest's relay cannot reach the server: {describe(error)}"))
            greeting = p.read_payload(server)
            if not p.is_greeting(greeting):
                return client.sendall(p.packet(0, greeting))
            sessions.note_session(port, p.session_id_in(greeting), lambda: False)
        return self._greet(client, server, greeting)

    def _greet(self, client: socket.socket, server: socket.socket, greeting: bytes) -> None:
        """Serve a session to its end, with TLS on both sides if the client asks."""
        greeting = p.offering(greeting, p.offered(greeting) & ~m.COMPRESSION)
        client.sendall(p.packet(0, greeting))
        first = p.without(m.COMPRESSION, p.read_payload(client))
        if not p.asked(first) & p.TLS or len(first) > p.LOGIN_HEAD:
            return self._run_session(client, server, greeting, 1, first)
        from bintest.database.mysql.fence.certificate import server_context

        with contextlib.ExitStack() as stack:
            # Wrapping takes a socket over, and this one is for its owner to close.
            client = stack.enter_context(server_context().wrap_socket(client.dup(), server_side=True))
            server.sendall(p.packet(1, first))
            server = stack.enter_context(tls.unverified(server, self._server_address.host))
            return self._run_session(client, server, greeting, 2, p.without(m.COMPRESSION, p.read_payload(client)))

    def _run_session(
        self, client: socket.socket, server: socket.socket, greeting: bytes, number: int, login: bytes
    ) -> None:
        capabilities = p.asked(login) & p.offered(greeting)
        if not capabilities & p.PROTOCOL_41 or len(login) <= p.LOGIN_HEAD:
            return client.sendall(p.refusal(number + 1, "bintest's relay needs the protocol of MySQL 4.1 or newer"))
        other = self._listener_of(to_text(p.read_login(login[p.LOGIN_HEAD :], capabilities).database))
        owner = (other if isinstance(other, MysqlListener) else self)._main
        link = owner._link(client, server, MysqlDecoder)
        decoder = link.decoder
        assert isinstance(decoder, MysqlDecoder)
        decoder.log_in(p.session_id_in(greeting), capabilities, login[_COLLATION], owner.faults.append)
        if isinstance(link, RecordedLink) and link.track.recording.is_undone:
            owner.prepared_xa.append(decoder.session.prepared_xa)
        sessions.note_session(self._server_address.port, p.session_id_in(greeting), lambda: decoder.is_established)
        return link.run(p.packet(number, login))
