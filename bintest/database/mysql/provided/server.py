"""A provided server, which one layer after another has to itself."""

import contextlib
import importlib
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from bintest.database.mysql.address import Address
from bintest.database.mysql.provided.build import Build
from bintest.database.mysql.provided.process import ADMIN, Daemon
from bintest.errors import Interrupted, RunError
from bintest.sandbox.ports import Port
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.trees import remove_tree

if TYPE_CHECKING:
    from bintest.database.mysql.connection import Connection
    from bintest.database.mysql.provided.images import Image, Imager


class Server:
    """A server in the folder `home`, which does not exist yet. Changes of None are those of a fresh server."""

    def __init__(self, build: Build, settings: Mapping[str, str], home: str, password: str) -> None:
        self.build, self.settings, self._home = build, settings, home
        self._port = Port()
        self.admin = Address(
            host="localhost", port=self._port.number, user=ADMIN, password=password, socket=f"{home}/socket"
        )
        self.title = ""
        self._daemon: Daemon | None = None
        self._connection: Connection | None = None
        self._imager: Imager | None = None

    def become(self, image: "Image | None", spared: Collection[str], deadline: Deadline, is_new_use: bool) -> None:
        """Restore the server, and restart it if SQL cannot. Within one use a plugin stays, as setup may add one."""
        if self._daemon:
            try:
                imager = self._ready(deadline)
                if not (imager.holds_prepared_transactions() or (is_new_use and imager.has_new_plugins())):
                    self._put_back(image, spared, deadline)
                    return
            except Interrupted:
                raise
            except RunError:
                pass
        self._start(deadline)
        if image:
            self._put_back(image, spared, deadline)

    def take_image(self, spared: Collection[str], deadline: Deadline) -> "Image | None":
        image = self._ready(deadline).take(spared)
        return None if image.is_fresh else image

    def state(self, deadline: Deadline) -> object:
        return self._ready(deadline).state()

    def end_sessions(self, deadline: Deadline) -> None:
        # A query that a command left behind must not slow the files that follow.
        with contextlib.suppress(RunError):
            self._ready(deadline).end_sessions()

    def close(self) -> None:
        self._stop()
        self._port.release()

    def _put_back(self, image: "Image | None", spared: Collection[str], deadline: Deadline) -> None:
        from bintest.database.mysql.provided.images import Image

        self._ready(deadline).put_back(image or Image(), spared)

    def _ready(self, deadline: Deadline) -> "Imager":
        if self._connection is None or self._imager is None:
            raise RunError("the MySQL server is not running")
        self._connection.ready(deadline)
        return self._imager

    def _start(self, deadline: Deadline) -> None:
        try:
            self._start_once(deadline)
        except RunError:
            deadline.check()
            if not self.build.renew(deadline):
                raise
            self._start_once(deadline)
        self.build.is_proven = True

    def _start_once(self, deadline: Deadline) -> None:
        self._stop()
        try:
            port, password = self.admin.port, self.admin.password
            with ThreadPoolExecutor(1) as beside:
                # These take as long as the server's start. One that fails here fails again where it is used.
                for module in ("images", "database"):
                    beside.submit(importlib.import_module, f"bintest.database.mysql.provided.{module}")
                self._daemon = Daemon(self.build, self._home, port, password, self.settings)
                self._daemon.await_ready(deadline)
            self._log_in(deadline)
        except BaseException:
            self._stop()
            raise

    def _log_in(self, deadline: Deadline) -> None:
        from bintest.database.mysql.catalog import PLAIN
        from bintest.database.mysql.connection import Connection
        from bintest.database.mysql.provided.images import Imager

        self._connection = Connection(self.admin, opening=PLAIN).ready(deadline)
        make = "MariaDB" if self._connection.is_mariadb else "MySQL"
        self.title = f"{make} {self._connection.version.partition('-')[0]}"
        self._imager = Imager(self._connection)

    def _stop(self) -> None:
        if self._connection:
            self._connection.close()
        if self._daemon:
            self._daemon.kill()
        self._daemon = self._connection = self._imager = None
        remove_tree(self._home)
