"""Which process is at the other end of a connection on this machine. It takes Linux's /proc to tell."""

import contextlib
import os
import socket
import struct
from collections.abc import Collection, Iterator

from bintest.sandbox.processes.process_table import HAS_PROC, read_proc

_CREDENTIALS = struct.Struct("3i")
# By its own address, each connection that bintest has made for a process.
_spoken_for: dict[object, int] = {}
_clients: dict[object, socket.socket] = {}


@contextlib.contextmanager
def speaking_for(pid: int, connection: socket.socket) -> Iterator[None]:
    """Let a connection of bintest's own count as held by a process."""
    _spoken_for[address := connection.getsockname()] = pid
    try:
        yield
    finally:
        _spoken_for.pop(address, None)


@contextlib.contextmanager
def passing_on(client: socket.socket, connection: socket.socket) -> Iterator[None]:
    """Note that a connection of bintest's own carries what this client sends."""
    _clients[address := connection.getsockname()] = client
    try:
        yield
    finally:
        _clients.pop(address, None)


def client_behind(address: object) -> socket.socket | None:
    """Return the client whose bytes are passed on by bintest's connection with this address of its own."""
    return _clients.get(address)


def is_held_by(connection: socket.socket, pids: Collection[int]) -> bool:
    """Return whether one of these processes is the client of a connection to a socket file or to 127.0.0.1."""
    if not HAS_PROC:
        return False
    if pid := _spoken_for.get(connection.getpeername()):
        return pid in pids
    if connection.family == socket.AF_UNIX:
        credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
        return _CREDENTIALS.unpack(credentials)[0] in pids
    ports = [b"%04X" % address[1] for address in (connection.getpeername(), connection.getsockname())]
    # Java, for one, reaches 127.0.0.1 from a socket for IPv6.
    rows = (line.split() for name in ("tcp", "tcp6") for line in read_proc(f"/proc/net/{name}").splitlines())
    names = {f"socket:[{int(row[9])}]" for row in rows if [end[-4:] for end in row[1:3]] == ports}
    return any(not names.isdisjoint(open_files(pid)) for pid in pids)


def open_files(pid: int) -> set[str]:
    found = set()
    with contextlib.suppress(OSError):
        for descriptor in os.listdir(f"/proc/{pid}/fd"):
            with contextlib.suppress(OSError):
                found.add(os.readlink(f"/proc/{pid}/fd/{descriptor}"))
    return found
