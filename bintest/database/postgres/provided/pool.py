"""The servers of a run. Each is lent to one layer at a time, and then to the next."""

import itertools
import os
import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

from bintest.database.postgres.installations import Installation, Installations
from bintest.database.postgres.provided.build import Build
from bintest.database.postgres.provided.image import Image
from bintest.database.postgres.provided.server import Server
from bintest.database.server_based.names import Names
from bintest.database.server_based.owner import folder_for_servers, server_owner
from bintest.database.site import Site
from bintest.sandbox.processes.interrupts import Deadline


def pool_of(site: Site) -> "Pool":
    def make() -> Pool:
        site.run.at_end((pool := Pool()).close)
        return pool

    return site.run.once("postgres", make)


class Pool:
    def __init__(self) -> None:
        self.installations, self.names = Installations(), Names()
        self._password = os.urandom(16).hex()
        self._owner = server_owner("PostgreSQL")
        self._folder = folder_for_servers(self._owner)
        self._serials = itertools.count(1)
        self._servers: list[Server] = []
        self._idle: list[Server] = []
        self._lock = threading.Lock()

    def new_path(self) -> str:
        return f"{self._folder.path}/{next(self._serials):05}"

    def fresh_image(self, installation: Installation, site: Site) -> Image:
        def make() -> Image:
            return Image(build=Build(installation, self.new_path(), self._owner, site.deadline))

        return site.run.once(("postgres", installation), make)

    def lend(self, image: Image, settings: Mapping[str, str], deadline: Deadline) -> Server:
        with self._lock:
            fitting = [server for server in self._idle if server.build is image.build]
            if server := max(fitting, key=lambda each: each.image is image, default=None):
                self._idle.remove(server)
            else:
                self._servers.append(server := Server(image.build, self.new_path(), self._password))
        try:
            server.become(image, settings, deadline, keeps_history=False)
        except BaseException:
            self.take_back(server)
            raise
        server.spares.clear()
        return server

    def take_back(self, server: Server) -> None:
        """It is cleaned only when it is lent again, which the last one never is."""
        with self._lock:
            self._idle.append(server)

    def close(self) -> None:
        try:
            with ThreadPoolExecutor() as threads:
                list(threads.map(Server.close, self._servers))
        finally:
            self._folder.remove()
