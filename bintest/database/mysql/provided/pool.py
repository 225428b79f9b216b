"""The MySQL servers of a run."""

from collections.abc import Mapping

from bintest.database.context import DriverContext, RunCache
from bintest.database.mysql.provided.build import MysqlBuild
from bintest.database.mysql.provided.installations import Installation, find_installations
from bintest.database.mysql.provided.server import Server
from bintest.database.mysql.provided.settings import data_folder_arguments
from bintest.database.server_based.pool import Pool


class MysqlPool(Pool[Server]):
    title = "MySQL"

    def __init__(self, run: RunCache) -> None:
        self.installations = find_installations()
        super().__init__(run)
        self._given: dict[str, str] = {}

    def name_for(self, definition: str) -> str:
        """Name a database the same on every server, so that what `init` has granted on it holds for each file's."""
        with self._lock:
            return self._given.setdefault(definition, self.names.new())

    def lend(self, installation: Installation, settings: Mapping[str, str], ctx: DriverContext) -> Server:
        """Lend a server as the last layer left it, or one that has not started yet."""
        arguments = data_folder_arguments(settings)
        build = ctx.run.once(
            ("mysql", installation, arguments),
            lambda: MysqlBuild(installation, arguments, self.new_path(), self._owner, ctx.deadline),
        )
        with self._lock:
            if server := next((each for each in self._idle if each.build is build and each.settings == settings), None):
                self._idle.remove(server)
            else:
                self._servers.append(server := Server(build, settings, self.new_path(), self._password))
        return server
