"""Free loopback ports that no other thread or run of bintest will pick too."""

import os
import socket

from bintest.errors import RunError

# Below the ports that Linux and macOS give to outgoing connections.
_FIRST, _COUNT = 20000, 6000


class Port:
    """A claimed port. The claim is a UDP socket on another port: it leaves this one free, and dies with bintest."""

    def __init__(self) -> None:
        start = int.from_bytes(os.urandom(2))
        for offset in range(_COUNT):
            self.number = _FIRST + (start + offset) % _COUNT
            with socket.socket() as trial:
                self._claim = socket.socket(type=socket.SOCK_DGRAM)
                try:
                    self._claim.bind(("127.0.0.1", self.number + _COUNT))
                    trial.bind(("127.0.0.1", self.number))
                    return
                except OSError:
                    self._claim.close()
        raise RunError(f"no loopback port from {_FIRST} to {_FIRST + _COUNT - 1} is free")

    def release(self) -> None:
        self._claim.close()
