"""The start of a connection to a guarded server: the greeting, encryption and the login."""

import contextlib

from bintest.database.mysql.fence import packets as p
from bintest.database.mysql.fence.links import Session
from bintest.database.server_based import tls
from bintest.sandbox.fence.guarded import Connection

DEMANDS_TLS = (
    r"(?i)(?:ssl[-_]?mode|\btls|\bssl)\s*=\s*(?:require|verify|true|1|skip|\{)"
    r"|ssl[-_]?(?:ca|cert)\s*[=\0]|--ssl(?:-verify-server-cert)?(?:\0|$)"
)
_PROTOCOL = 10


def relay(connection: Connection) -> None:
    client, greeting = connection.client, p.read_payload(connection.server)
    if greeting[:1] != bytes([_PROTOCOL]):
        return client.sendall(p.packet(0, greeting))
    offered = p.offered(greeting)
    withholds_tls = bool(offered & p.TLS) and not tls.is_demanded(connection, DEMANDS_TLS)
    client.sendall(p.packet(0, p.offering(greeting, offered & ~p.UNREADABLE & ~(p.TLS if withholds_tls else 0))))
    session = None
    try:
        session = _log_in(connection, withholds_tls)
    finally:
        if withholds_tls and not (session and session.is_established):
            connection.reporter.interfered(tls.WITHHELD)
    return None


def _log_in(connection: Connection, withholds_tls: bool) -> Session | None:
    """Pass the client's login on, and serve its session to the end."""
    server, login = connection.server, p.read_payload(connection.client)
    asked = int.from_bytes(login[:4], "little")
    if asked & p.TLS and len(login) <= p.LOGIN_HEAD:
        tls.pass_unread(connection, p.packet(1, login))
        return None
    if not asked & p.PROTOCOL_41:
        return None
    # Nothing crosses a network in the clear that the client might have encrypted.
    adds_tls = withholds_tls and not connection.is_loopback
    capabilities = asked & ~p.UNREADABLE & ~p.TLS | (p.TLS if adds_tls else 0)
    login = capabilities.to_bytes(4, "little") + login[4:]
    with contextlib.ExitStack() as stack:
        if adds_tls:
            server.sendall(p.packet(1, login[: p.LOGIN_HEAD]))
            server = stack.enter_context(tls.encrypted(connection))
        session = Session(connection, server, capabilities, shift=int(adds_tls))
        session.log_in(p.read_login(login[p.LOGIN_HEAD :], capabilities))
        session.run(p.packet(1 + adds_tls, login))
    return session
