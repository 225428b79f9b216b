"""The start of a connection to a guarded server: the greeting, encryption and the login."""

import contextlib
import socket

from bintest.database.mysql.fence import packets as p
from bintest.database.mysql.fence.links import Session
from bintest.database.server_based import tls
from bintest.frozen import Frozen
from bintest.sandbox.fence.guarded import Connection

DEMANDS_TLS = (
    r"(?i)(?:ssl[-_]?mode|\btls|\bssl)\s*=\s*(?:require|verify|true|1|skip|\{)"
    r"|ssl[-_]?(?:ca|cert)\s*[=\0]|--ssl(?:-verify-server-cert)?(?:\0|$)"
)
_PROTOCOL = 10


class Substitute(Frozen):
    """bintest's account, and the login of the url's user that it may stand in for. The two have one password."""

    account: bytes
    user: bytes
    has_password: bool
    is_by_socket: bool


def relay(connection: Connection, substitute: Substitute | None = None) -> None:
    client, greeting = connection.client, p.read_payload(connection.server)
    if greeting[:1] != bytes([_PROTOCOL]):
        return client.sendall(p.packet(0, greeting))
    offered = p.offered(greeting)
    withholds_tls = bool(offered & p.TLS) and not tls.is_demanded(connection, DEMANDS_TLS)
    client.sendall(p.packet(0, p.offering(greeting, offered & ~p.UNREADABLE & ~(p.TLS if withholds_tls else 0))))
    session = None
    try:
        session = _log_in(connection, withholds_tls, substitute)
    finally:
        if withholds_tls and not (session and session.is_established):
            connection.reporter.interfered(tls.WITHHELD)
    return None


def _log_in(connection: Connection, withholds_tls: bool, substitute: Substitute | None) -> Session | None:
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
    head, rest = capabilities.to_bytes(4, "little") + login[4 : p.LOGIN_HEAD], login[p.LOGIN_HEAD :]
    given = p.read_login(rest, capabilities)
    way = (given.user, given.has_password, server.family == socket.AF_UNIX)
    if substitute and way == (substitute.user, substitute.has_password, substitute.is_by_socket):
        # No proof of a password depends on the user's name.
        rest, given = substitute.account + rest[len(given.user) :], given.replace(user=substitute.account)
    with contextlib.ExitStack() as stack:
        if adds_tls:
            server.sendall(p.packet(1, head))
            server = stack.enter_context(tls.encrypted(connection))
        session = Session(connection, server, capabilities, shift=int(adds_tls))
        session.log_in(given)
        session.run(p.packet(1 + adds_tls, head + rest))
    return session
