"""The servers that bintest provides in one run. Each is lent to one layer at a time, and then to the next."""

import itertools
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, Protocol, Self, TypeVar

from bintest.database.context import DriverContext, RunCache
from bintest.database.server_based.names import Names
from bintest.database.server_based.owner import folder_for_servers, server_owner

# A server may suit only some specs, as by its settings. So many more are kept than were ever in use at once.
_SPARE_SERVERS = 2


class Closable(Protocol):
    def close(self) -> None: ...


ServerT = TypeVar("ServerT", bound=Closable)


class Pool(Generic[ServerT]):
    # The driver, as a message names it.
    title: str

    def __init__(self, run: RunCache) -> None:
        self.names = Names()
        self._password = os.urandom(16).hex()
        self._owner = server_owner(self.title)
        self._folder = folder_for_servers(self._owner)
        self._serials = itertools.count(1)
        self._servers: list[ServerT] = []
        self._idle: list[ServerT] = []
        self._most_lent = 0
        self._lock = threading.Lock()
        run.at_end(self.close)

    @classmethod
    def of_run(cls, ctx: DriverContext) -> Self:
        return ctx.run.once((cls.title, "pool"), lambda: cls(ctx.run))

    def new_path(self) -> str:
        return f"{self._folder.path}/{next(self._serials):05}"

    def take_back(self, server: ServerT) -> None:
        """Let another layer have a server. It is cleaned only when it is lent again, which the last one never is."""
        with self._lock:
            self._most_lent = max(self._most_lent, len(self._servers) - len(self._idle))
            self._idle.append(server)
            if len(self._idle) <= self._most_lent + _SPARE_SERVERS:
                return
            self._servers.remove(oldest := self._idle.pop(0))
        oldest.close()

    def close(self) -> None:
        try:
            with ThreadPoolExecutor() as threads:
                list(threads.map(lambda server: server.close(), self._servers))
        finally:
            self._folder.remove()
