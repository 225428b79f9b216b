"""The PostgreSQL servers of a run."""

from collections.abc import Mapping

from bintest.database.context import DriverContext, RunCache
from bintest.database.postgres.installations import Installation, Installations
from bintest.database.postgres.provided.build import PostgresBuild
from bintest.database.postgres.provided.image import ClusterImage
from bintest.database.postgres.provided.server import Server
from bintest.database.server_based.pool import Pool
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.store import Store


class PostgresPool(Pool[Server]):
    title = "PostgreSQL"

    def __init__(self, run: RunCache) -> None:
        self.installations = Installations()
        super().__init__(run)
        self.store = Store(self.new_path())

    def fresh_image(self, installation: Installation, ctx: DriverContext) -> ClusterImage:
        def make() -> ClusterImage:
            return ClusterImage(build=PostgresBuild(installation, self.new_path(), self._owner, ctx.deadline))

        return ctx.run.once(("postgres", installation), make)

    def lend(self, image: ClusterImage, settings: Mapping[str, str], deadline: Deadline) -> Server:
        with self._lock:
            fitting = [server for server in self._idle if server.build is image.build]
            if server := max(fitting, key=lambda each: each.image is image, default=None):
                self._idle.remove(server)
            else:
                self._servers.append(server := Server(image.build, self.new_path(), self._password))
        try:
            server.restore(image, settings, deadline, keeps_history=False)
        except BaseException:
            self.take_back(server)
            raise
        server.recycled_folders.clear()
        return server
