"""Telling whether an address is one of a server's, without connecting to it."""

import contextlib
import os
import socket
from collections.abc import Iterable

from bintest.disk import identity
from bintest.sandbox.fence.guarded import Address


class Endpoints:
    """The addresses of one server. In `known`, a host may be a name. All addresses of this machine count as one."""

    def __init__(self, known: Iterable[Address]) -> None:
        self.known = frozenset(known)
        self._paths = [each for each in self.known if isinstance(each, str)]
        self._hosts = [each for each in self.known if not isinstance(each, str)]
        self._resolved: dict[str, set[str]] = {}

    def __contains__(self, address: object) -> bool:
        if isinstance(address, str):
            if address.startswith("\0"):
                return address in self._paths
            file = identity(address)
            return file is not None and (file in map(identity, self._paths) or self._is_its_socket(address))
        assert isinstance(address, tuple)
        ip, port = address
        hosts = [host for host, own in self._hosts if own == port]
        # A name may stand for other addresses each time, so one that is not known yet has it looked up again.
        if any(ip in self._addresses_of(host) or ip in self._addresses_of(host, anew=True) for host in hosts):
            return True
        return (self._is_its_local_port(port) or self._is_known_local_port(port)) and is_local(ip)

    def _is_known_local_port(self, port: int) -> bool:
        return any(own == port and any(map(is_local, self._addresses_of(host))) for host, own in self._hosts)

    def _is_its_socket(self, path: str) -> bool:
        """Return whether a socket file that is not among the known ones is the server's too."""
        return False

    def _is_its_local_port(self, port: int) -> bool:
        """Return whether a port of this machine that is not among the known ones is the server's too."""
        return False

    def _addresses_of(self, host: str, anew: bool = False) -> set[str]:
        if anew or host not in self._resolved:
            found = set()
            with contextlib.suppress(OSError, UnicodeError):
                found = {str(each[4][0]).partition("%")[0] for each in socket.getaddrinfo(host, None)}
            self._resolved[host] = self._resolved.get(host, set()) | found
        return self._resolved[host]


def is_local(ip: str) -> bool:
    """Return whether this machine has the address, by trying to bind a socket to it."""
    try:
        with socket.socket(socket.AF_INET6 if ":" in ip else socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind((ip, 0))
    except OSError:
        return False
    return True


def socket_address(path: str) -> str:
    """Return the address of a socket file. A client writes @ for the NUL that starts an abstract socket's name."""
    return "\0" + path[1:] if path.startswith("@") else os.path.abspath(path)
