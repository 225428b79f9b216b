"""Where the relays of this process listen, and which sessions on a server are bintest's. The fence reads this too."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from bintest.disk import identity

if TYPE_CHECKING:
    from bintest.sandbox.fence.guarded import Address

# By each address at which a relay listens, that of its server.
SERVERS: "dict[Address, Address]" = {}
# The names of the databases that have a relay.
RELAYED: set[str] = set()


def server_behind(address: "Address") -> "Address | None":
    """Return the server to which an address leads, if it is a relay's. Every spelling of the address counts."""
    from bintest.database.server_based.endpoints import is_local

    for own, server in SERVERS.copy().items():
        if isinstance(own, str) and isinstance(address, str):
            if not address.startswith("\0") and (file := identity(address)) and file == identity(own):
                return server
        elif not (isinstance(own, str) or isinstance(address, str)) and own[1] == address[1] and is_local(address[0]):
            return server
    return None


class SessionLog:
    """The sessions on one server that bintest knows of, while a command runs against the `database`."""

    def __init__(self, port: int, database: str) -> None:
        self.port, self.database = port, database
        # Those that bintest has opened or relayed: by its id, a test of whether the server has let it in.
        self.own: dict[int, Callable[[], bool]] = {}
        # The fence's links that have gone straight to the server, and named the database.
        self.direct: set[object] = set()


_LOGS: list[SessionLog] = []
# A port for each connection whose id bintest has yet to learn.
_OPENING: list[int] = []


@contextlib.contextmanager
def logging_sessions(port: int, database: str) -> Iterator[SessionLog]:
    _LOGS.append(log := SessionLog(port, database))
    try:
        yield log
    finally:
        _LOGS.remove(log)


def open_logs() -> list[SessionLog]:
    return _LOGS.copy()


@contextlib.contextmanager
def opening_session(port: int) -> Iterator[None]:
    """Count a connection as bintest's own until the end of the block, within which `note_session` is called."""
    _OPENING.append(port)
    try:
        yield
    finally:
        _OPENING.remove(port)


def sessions_opening(port: int) -> int:
    return _OPENING.count(port)


def note_session(port: int, session_id: int, has_logged_in: Callable[[], bool] = lambda: True) -> None:
    for log in open_logs():
        if log.port == port:
            log.own[session_id] = has_logged_in
