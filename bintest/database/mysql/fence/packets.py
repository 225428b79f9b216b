"""The framing of MySQL's protocol, and the packets with which a session starts."""

import socket

from bintest.database.relay.link import read_exactly
from bintest.frozen import Frozen

HEADER = 4
# A payload of this length goes on in the next packet.
FULL = 0xFFFFFF
OK, ERROR = 0x00, 0xFF
INIT_DB, QUERY, DROP_DB, CHANGE_USER, PREPARE = 0x02, 0x03, 0x06, 0x11, 0x16

WITH_DATABASE, PROTOCOL_41, TLS, SECURE_LOGIN, LONG_PASSWORD_DATA = 1 << 3, 1 << 9, 1 << 11, 1 << 15, 1 << 21
# Two kinds of compression, and attributes in front of a query's text.
UNREADABLE = 1 << 5 | 1 << 26 | 1 << 27
# A login starts with the capabilities, the largest packet, a character set and a filler. A request for TLS ends there.
LOGIN_HEAD = 32
_PROTOCOL = 10


class Login(Frozen):
    user: bytes
    database: bytes
    has_password: bool


class Framer:
    """Splits a stream into whole packets."""

    def __init__(self) -> None:
        self._rest = bytearray()

    def add(self, chunk: bytes) -> list[tuple[int, bytes]]:
        """Take a chunk, and return the number and the payload of each packet that is now whole."""
        rest, packets, start = self._rest, [], 0
        rest += chunk
        while (end := start + HEADER + int.from_bytes(rest[start : start + 3], "little")) <= len(rest):
            packets.append((rest[start + 3], bytes(rest[start + HEADER : end])))
            start = end
        del rest[:start]
        return packets


def packet(number: int, payload: bytes) -> bytes:
    return len(payload).to_bytes(3, "little") + bytes([number % 256]) + payload


def read_payload(source: socket.socket) -> bytes:
    return read_exactly(source, int.from_bytes(read_exactly(source, HEADER)[:3], "little"))


def refusal(number: int, text: str) -> bytes:
    return packet(number, b"\xff" + (1044).to_bytes(2, "little") + b"#42000" + text.encode(errors="replace"))


def is_greeting(payload: bytes) -> bool:
    """Tell a greeting from the error with which a server turns a client away."""
    return payload[:1] == bytes([_PROTOCOL])


def session_id_in(greeting: bytes) -> int:
    start = greeting.find(b"\0", 1) + 1
    return int.from_bytes(greeting[start : start + 4], "little")


def offered(greeting: bytes) -> int:
    """Return the capabilities in a server's greeting. Their two halves lie apart."""
    low = _capabilities_in(greeting)
    return int.from_bytes(greeting[low : low + 2] + greeting[low + 5 : low + 7], "little")


def asked(login: bytes) -> int:
    """Return the capabilities in a client's login."""
    return int.from_bytes(login[:4], "little")


def offering(greeting: bytes, capabilities: int) -> bytes:
    low, both = _capabilities_in(greeting), capabilities.to_bytes(4, "little")
    return greeting[:low] + both[:2] + greeting[low + 2 : low + 5] + both[2:] + greeting[low + 7 :]


def without(capabilities: int, login: bytes) -> bytes:
    """Clear capabilities that the greeting did not offer, for which some clients ask all the same."""
    return (asked(login) & ~capabilities).to_bytes(4, "little") + login[4:]


def read_login(payload: bytes, capabilities: int) -> Login:
    """Parse a login or a change of user. `payload` starts at the user's name."""
    user, _, rest = payload.partition(b"\0")
    # For no password, some clients send one NUL.
    has_password = not rest.startswith((b"\0", b"\1\0"))
    if not capabilities & (SECURE_LOGIN | LONG_PASSWORD_DATA):
        rest = rest.partition(b"\0")[2]
    elif capabilities & LONG_PASSWORD_DATA and rest[:1] == b"\xfc":
        rest = rest[3 + int.from_bytes(rest[1:3], "little") :]
    else:
        rest = rest[1 + int.from_bytes(rest[:1]) :]
    database = rest.partition(b"\0")[0] if capabilities & WITH_DATABASE else b""
    return Login(user=user, database=database, has_password=has_password)


def _capabilities_in(greeting: bytes) -> int:
    """Return the capabilities' offset: after the version, the connection's id, eight bytes of salt and a filler."""
    return greeting.find(b"\0", 1) + 14
