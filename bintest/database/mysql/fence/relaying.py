"""The start of a connection to a guarded server: the greeting, encryption and the login.

Many clients cannot log in without TLS. So the relay speaks it on both sides, to the client with its own certificate.
"""

import contextlib
import socket

from bintest.database.mysql import sessions
from bintest.database.mysql.fence import packets as p
from bintest.database.mysql.fence.links import MysqlSession
from bintest.database.server_based import tls
from bintest.frozen import Frozen
from bintest.sandbox.fence.guarded import InterceptedConnection

# A client that checks the server's certificate, or shows one of its own, has to speak to the server itself.
DEMANDS_TLS = (
    r"(?i)ssl[-_]?mode[\s=\0]+verify|\b(?:tls|ssl)=(?:true|1|\{)|sslaccept=strict|ssl[-_]?(?:ca|cert)\s*[=\0]"
    r"|--ssl-verify-server-cert(?:\0|$)|verify_?(?:server_?)?(?:cert\w*|identity)=(?:true|1)"
)
_OWN_CERTIFICATE = "it showed its own TLS certificate to a client whose login then failed"


class Substitute(Frozen):
    """bintest's account, and the url's user whose logins it may take over. The two have one password."""

    account: bytes
    user: bytes
    has_password: bool
    is_by_socket: bool

    def applies_to(self, login: p.Login, is_by_socket: bool) -> bool:
        """Return whether the account can take this login over. At a socket file the user may need no password."""
        is_same_way = is_by_socket == self.is_by_socket and (
            not is_by_socket or login.has_password == self.has_password
        )
        return login.user == self.user and is_same_way


def relay(connection: InterceptedConnection, substitute: Substitute | None = None) -> None:
    client, server = connection.client, connection.server
    greeting = p.read_payload(server)
    if not p.is_greeting(greeting):
        return client.sendall(p.packet(0, greeting))
    client.sendall(p.packet(0, p.offering(greeting, p.offered(greeting) & ~p.UNREADABLE)))
    first = p.without(p.UNREADABLE, p.read_payload(client))
    if not p.asked(first) & p.TLS or len(first) > p.LOGIN_HEAD:
        _serve(connection, 1, first, substitute)
        return None
    if tls.is_demanded(connection, DEMANDS_TLS):
        return tls.pass_unread(connection, p.packet(1, first))
    from bintest.database.mysql.fence.certificate import server_context

    is_established = False
    with contextlib.ExitStack() as stack, contextlib.suppress(OSError):
        # Wrapping takes a socket over, and this one is for its owner to close.
        client = stack.enter_context(server_context().wrap_socket(client.dup(), server_side=True))
        server.sendall(p.packet(1, first))
        secured = connection.replace(client=client, server=stack.enter_context(tls.encrypted(connection)))
        is_established = _serve(secured, 2, p.without(p.UNREADABLE, p.read_payload(client)), substitute)
    return None if is_established else connection.reporter.interfered(_OWN_CERTIFICATE)


def _serve(connection: InterceptedConnection, number: int, login: bytes, substitute: Substitute | None) -> bool:
    """Pass the client's login on, and serve its session to the end. Return whether the server let it in."""
    head, rest = login[: p.LOGIN_HEAD], login[p.LOGIN_HEAD :]
    if not p.asked(head) & p.PROTOCOL_41:
        return False
    given = p.read_login(rest, p.asked(head))
    behind_relay = sessions.server_behind(connection.server.getpeername())
    is_by_socket = isinstance(behind_relay, str) if behind_relay else connection.server.family == socket.AF_UNIX
    if substitute and substitute.applies_to(given, is_by_socket):
        # No proof of a password depends on the user's name.
        rest, given = substitute.account + rest[len(given.user) :], given.replace(user=substitute.account)
    session = MysqlSession(connection, p.asked(head), () if behind_relay else sessions.open_logs())
    session.log_in(given)
    session.run(p.packet(number, head + rest))
    return session.is_established
