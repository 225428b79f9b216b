"""The relay's address as libpq takes it, and the start of each connection through it."""

import os
import socket
from collections.abc import Callable, Mapping

from bintest.database.postgres.relay import messages
from bintest.database.postgres.relay.decoder import PostgresDecoder
from bintest.database.relay.link import Link
from bintest.database.relay.listener import RelayListener
from bintest.database.server_based.endpoints import socket_address
from bintest.errors import describe


class PostgresListener(RelayListener):
    """Relays from its own `host` and `port` to those in `server`, which has libpq's options."""

    def __init__(self, server: Mapping[str, str], database: str, has_network: bool) -> None:
        host, port = server["host"], server["port"]
        name, is_file = f".s.PGSQL.{port}", host.startswith(("/", "@"))
        address = socket_address(f"{host}/{name}") if is_file else (server.get("hostaddr") or host, int(port))
        super().__init__(address, database, name, has_network)
        own = self.address
        self.host, self.port = (os.path.dirname(own), port) if isinstance(own, str) else (own[0], str(own[1]))

    def _relay(self, client: socket.socket, connect: Callable[[], socket.socket]) -> None:
        opening = messages.read_opening(client)
        try:
            server = connect()
        except OSError as error:
            return client.sendall(messages.refusal(f"bintest's relay cannot reach the server: {describe(error)}"))
        parameters = messages.parameters_of(opening)
        database = parameters.get(b"database") or parameters.get(b"user", b"")
        if (owner := self._listener_of(database.decode(errors="replace"))) is None:
            return Link(client, server).run(opening)
        link = owner._link(client, server, PostgresDecoder)
        if messages.is_for_replication(opening):
            # The server counts no session for replication.
            return link.run(opening)
        return owner._run_counted(link, opening)
