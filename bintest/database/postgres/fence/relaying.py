"""The start of a connection to a guarded server: encryption, and which database the session is on.

A client binds its login to the certificate that it sees, so the relay cannot show one of its own. It offers no TLS.
"""

import contextlib
import struct

from bintest.database.postgres.fence.links import OriginalSession, OtherSession, with_read_only
from bintest.database.postgres.fence.statements import as_the_server_has
from bintest.database.postgres.relay import messages as m
from bintest.database.relay.link import Link, read_exactly
from bintest.database.server_based import tls
from bintest.sandbox.fence.guarded import InterceptedConnection

DEMANDS_TLS = (
    r"(?i)sslmode\s*=\s*'?(?:require|verify)|channel_?binding\s*=\s*'?require|sslcert\s*=\s*\S|sslrootcert=sys"
)
_WITHHELD = "it offered no TLS to a client whose login then failed; it does if the database's url demands TLS"
_TLS_HANDSHAKE = 0x16


def relay(connection: InterceptedConnection) -> None:
    client, server, reporter = connection.client, connection.server, connection.reporter
    has_declined_tls = False
    with contextlib.ExitStack() as stack:
        while True:
            try:
                head = read_exactly(client, 8)
            except ConnectionError:
                return reporter.refused(connection.originals[0], tls.HIDDEN) if has_declined_tls else None
            length, code = struct.unpack("!II", head)
            if head[0] == _TLS_HANDSHAKE:
                return tls.pass_unread(connection, head)
            if code not in (m.TLS_REQUEST, m.GSS_REQUEST):
                break
            if code == m.TLS_REQUEST and not has_declined_tls:
                server.sendall(head)
                if has_declined_tls := read_exactly(server, 1) == b"S":
                    if tls.is_demanded(connection, DEMANDS_TLS):
                        client.sendall(b"S")
                        return tls.pass_unread(connection, b"")
                    server = stack.enter_context(tls.encrypted(connection))
            client.sendall(b"N")
        if not 8 <= length <= m.LONGEST_OPENING:
            # It is some other protocol, which PostgreSQL would not answer.
            return Link(client, server).run(head)
        opening = head + read_exactly(client, length - 8)
        if not (parameters := m.parameters_of(opening)):
            return Link(client, server).run(opening) if code == m.CANCEL_REQUEST else None
        name = as_the_server_has((parameters.get(b"database") or parameters.get(b"user", b"")).decode(errors="ignore"))
        if original := next((each for each in connection.originals if as_the_server_has(each.name) == name), None):
            reporter.interfered(f"it made a connection to {original.title} read-only")
            return OriginalSession(connection, server, original).run(with_read_only(opening))
        (session := OtherSession(connection, server)).run(opening)
        if has_declined_tls and not session.is_established:
            reporter.interfered(_WITHHELD)
    return None
