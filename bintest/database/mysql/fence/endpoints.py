"""The addresses of a MySQL server. Only its process tells which port and which socket file belong together."""

import contextlib
import os
import re
import time
from collections.abc import Iterable, Iterator
from typing import cast

from bintest.database.mysql.sessions import server_behind
from bintest.database.server_based.endpoints import Endpoints
from bintest.disk import identity
from bintest.sandbox.fence.guarded import Address
from bintest.sandbox.processes.peers import open_files
from bintest.sandbox.processes.process_table import read_proc

_PROGRAMS = (b"mysqld\n", b"mariadbd\n")
_LISTENING = b"0A"
# A server that was not found may have started since.
_BETWEEN_LOOKS = 1.0

# A port, or a socket file's identity.
_Place = int | tuple[int, int] | None


class MysqlEndpoints(Endpoints):
    def __init__(self, known: Iterable[Address]) -> None:
        super().__init__(known)
        self._places: set[_Place] = set()
        self._looked_at = -_BETWEEN_LOOKS

    def __contains__(self, address: object) -> bool:
        """A relay to the server counts too, so the fence stands in front of that."""
        if super().__contains__(address):
            return True
        server = server_behind(cast("Address", address))
        if isinstance(server, tuple):
            return server in self.known or any((ip, server[1]) in self for ip in self._addresses_of(server[0]))
        return server is not None and server in self

    def _is_its_socket(self, path: str) -> bool:
        return self._is_of_the_server(identity(path))

    def _is_its_local_port(self, port: int) -> bool:
        return bool(self._paths) and self._is_of_the_server(port)

    def _is_of_the_server(self, place: _Place) -> bool:
        if place not in self._places and time.monotonic() > self._looked_at + _BETWEEN_LOOKS:
            servers = (places for places in _local_servers() if any(map(self._is_known, places)))
            self._places, self._looked_at = set().union(*servers), time.monotonic()
        return place in self._places

    def _is_known(self, place: _Place) -> bool:
        return self._is_known_local_port(place) if isinstance(place, int) else place in map(identity, self._paths)


def _local_servers() -> Iterator[set[_Place]]:
    """Yield for each server on this machine where it listens."""
    pids = [pid for pid in filter(str.isdigit, os.listdir("/proc")) if read_proc(f"/proc/{pid}/comm") in _PROGRAMS]
    listeners = list(_listeners()) if pids else []
    for pid in pids:
        held, owner = open_files(int(pid)), re.search(rb"Uid:\s+\d+\s+(\d+)", read_proc(f"/proc/{pid}/status"))
        if held:
            yield {place for place, inode, _ in listeners if f"socket:[{inode}]" in held}
        elif owner and int(owner[1]) not in (0, os.geteuid()):
            # Its descriptors are closed to us, but it has an account of its own.
            yield {place for place, _, user in listeners if user == int(owner[1])}


def _listeners() -> Iterator[tuple[_Place, int, int]]:
    """Yield each listening socket, with its inode and its owner."""
    for row in (line.split() for name in ("tcp", "tcp6") for line in read_proc(f"/proc/net/{name}").splitlines()):
        if row[3] == _LISTENING:
            yield int(row[1][-4:], 16), int(row[9]), int(row[7])
    for row in (line.split(None, 7) for line in read_proc("/proc/net/unix").splitlines()):
        if len(row) == 8 and row[3] == b"00010000" and row[7].startswith(b"/"):
            with contextlib.suppress(OSError):
                status = os.stat(row[7])
                yield (status.st_dev, status.st_ino), int(row[6]), status.st_uid
