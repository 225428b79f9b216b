"""The servers of a run. Each is lent to one layer at a time, and then to the next."""

import itertools
import os
import threading
from collections.abc import Mapping

from bintest.database.mysql.provided.build import Build
from bintest.database.mysql.provided.installations import Installation, find_installations
from bintest.database.mysql.provided.server import Server
from bintest.database.mysql.provided.settings import of_the_folder
from bintest.database.server_based.names import Names
from bintest.database.server_based.owner import folder_for_servers, server_owner
from bintest.database.site import Site


def pool_of(site: Site) -> "Pool":
    def make() -> Pool:
        site.run.at_end((pool := Pool()).close)
        return pool

    return site.run.once("mysql", make)


class Pool:
    def __init__(self) -> None:
        self.installations = find_installations()
        self._owner = server_owner("MySQL")
        self._names, self._given = Names(), dict[str, str]()
        self._password = os.urandom(16).hex()
        self._folder = folder_for_servers(self._owner)
        self._serials = itertools.count(1)
        self._servers: dict[Server, bool] = {}
        self._lock = threading.Lock()

    def name_for(self, definition: str) -> str:
        """The same on every server, so that what `init` has granted on a database holds for each file's."""
        with self._lock:
            return self._given.setdefault(definition, self._names.new())

    def lend(self, installation: Installation, settings: Mapping[str, str], site: Site) -> Server:
        """As the last layer left it, or not yet started."""
        arguments = of_the_folder(settings)
        build = site.run.once(
            ("mysql", installation, arguments),
            lambda: Build(installation, arguments, self._new_path(), self._owner, site.deadline),
        )
        with self._lock:
            idle = (each for each, is_lent in self._servers.items() if not is_lent)
            server = next((each for each in idle if each.build is build and each.settings == settings), None)
            server = server or Server(build, settings, self._new_path(), self._password)
            self._servers[server] = True
        return server

    def take_back(self, server: Server) -> None:
        with self._lock:
            self._servers[server] = False

    def close(self) -> None:
        try:
            for server in self._servers:
                server.close()
        finally:
            self._folder.remove()

    def _new_path(self) -> str:
        return f"{self._folder.path}/{next(self._serials):05}"
