"""What the fence guards, and how it reports what it saw."""

import socket
from collections.abc import Callable, Container, Sequence
from typing import Protocol

from bintest.frozen import Frozen

# An IP address with a port, or the path of a socket file. The name of an abstract socket starts with a NUL.
Address = tuple[str, int] | str


class GuardedOriginal(Frozen):
    """A database of the user's that commands must not change: an original."""

    # Its name in messages, and a key that is equal for two that are the same database.
    title: str
    key: object
    # The named values that point at the copy, as a message lists them.
    instead: str = ""
    # Whether the spec says that it looks at the original.
    is_meant_to_be_read: bool = False


class GuardedFile(GuardedOriginal):
    path: str
    # The suffixes of all its files, of its log, and of the file that only holds shared memory.
    suffixes: tuple[str, ...]
    log: str
    shared_memory: str | None


class GuardedDatabase(GuardedOriginal):
    name: str
    # Equal for two on one server.
    server_key: object
    # Where its server can be reached, and the name to ask for in a TLS handshake.
    server: Container[Address]
    host: str
    # Serves one connection to that server, to its end.
    relay: Callable[["InterceptedConnection"], None]
    # Whether the copy is on that server, and its url demands TLS.
    copy_demands_tls: bool
    # Whether a process's words or one of its variables name it.
    is_named_in: Callable[[str], bool]


class Reporter(Protocol):
    """Receives what the fence saw of one command and its descendants, from any thread."""

    def refused(self, original: GuardedOriginal, action: str, statement: str = "") -> None:
        """Make the test an error. `action` is such as "remove", and the original's title follows it."""

    def read(self, original: GuardedOriginal) -> None: ...

    def unguarded(self, original: GuardedOriginal, reason: str) -> None: ...

    def interfered(self, how: str) -> None:
        """Note something that may make a program fail, though it tried no change."""

    def failed(self, fault: Exception) -> None:
        """Make the test an error, since the fence could not judge a call."""


class InterceptedConnection(Frozen):
    """A connection that a process meant for a guarded server. Both sockets are ours, and both block."""

    client: socket.socket
    server: socket.socket
    # The thread that connected.
    thread: int
    # All the originals on this server.
    originals: Sequence[GuardedDatabase]
    reporter: Reporter
