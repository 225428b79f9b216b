"""TLS on a connection that the fence relays.

The relay has to read what a client sends, so the client's TLS cannot reach the server. Where it is known beforehand
that the client will insist on that, the connection goes through unread.
"""

import re
import socket
import ssl

from bintest.database.relay.link import Link
from bintest.sandbox.fence.guarded import InterceptedConnection
from bintest.sandbox.processes.process_table import read_proc
from bintest.text.decoding import to_text

HIDDEN = "use TLS, which hides from the fence what it does, on the server of"


def is_demanded(connection: InterceptedConnection, demand: str) -> bool:
    """Return whether the copy's url demands TLS, or the process's arguments or variables match the pattern `demand`."""
    if any(each.copy_demands_tls for each in connection.originals):
        return True
    peer = connection.server.getpeername()
    clues = [connection.originals[0].host or "\0\0", *([f":{peer[1]}"] if isinstance(peer, tuple) else [])]
    # What the URL of some other server demands says nothing about this connection.
    texts = (text for text in _texts_of(connection) if "://" not in text or any(clue in text for clue in clues))
    return any(re.search(demand, text) for text in texts)


def pass_unread(connection: InterceptedConnection, opening: bytes) -> None:
    """Let an encrypted connection through, unless its process can be seen to name an original."""
    texts = _texts_of(connection)
    for original in connection.originals:
        if any(map(original.is_named_in, texts)):
            return connection.reporter.refused(original, HIDDEN)
    for original in connection.originals:
        connection.reporter.unguarded(original, "TLS hides a connection to its server")
    return Link(connection.client, connection.server).run(opening)


def encrypted(connection: InterceptedConnection) -> socket.socket:
    return unverified(connection.server, connection.originals[0].host)


def unverified(server: socket.socket, host: str) -> socket.socket:
    """Start TLS with a server. As a client that merely prefers TLS would, it takes any certificate."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    # Wrapping takes a socket over, and this one is for its owner to close.
    return context.wrap_socket(server.dup(), server_hostname=host or None)


def _texts_of(connection: InterceptedConnection) -> list[str]:
    """Return the process's arguments, joined by NULs, and each of its variables."""
    words, variables = (to_text(read_proc(f"/proc/{connection.thread}/{name}")) for name in ("cmdline", "environ"))
    return [words.rstrip("\0"), *variables.split("\0")]
