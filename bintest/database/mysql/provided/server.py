"""A provided server, which one layer after another has to itself."""

import contextlib
import importlib
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from bintest.database.mysql.address import Address
from bintest.database.mysql.provided.build import MysqlBuild
from bintest.database.mysql.provided.process import ADMIN, Daemon
from bintest.errors import Interrupted, RunError
from bintest.sandbox.ports import Port
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.trees import remove_tree

if TYPE_CHECKING:
    from bintest.database.mysql.connection import Connection
    from bintest.database.mysql.provided.changes import ChangeTracker, ServerChanges


class Server:
    """A server in the folder `home`, which does not exist yet. Changes of None are those of a fresh server."""

    def __init__(self, build: MysqlBuild, settings: Mapping[str, str], home: str, password: str) -> None:
        self.build, self.settings, self._home = build, settings, home
        self._port = Port()
        self.admin = Address(
            host="localhost", port=self._port.number, user=ADMIN, password=password, socket=f"{home}/socket"
        )
        self.title = ""
        self._daemon: Daemon | None = None
        self._connection: Connection | None = None
        self._tracker: ChangeTracker | None = None

    def restore(
        self, changes: "ServerChanges | None", excluded: Collection[str], deadline: Deadline, is_new_use: bool
    ) -> None:
        """Restore the server, and restart it if SQL cannot. Within one use a plugin stays, as setup may add one."""
        if self._daemon:
            try:
                tracker = self.tracker(deadline)
                if not (is_new_use and tracker.system.has_new_plugins()):
                    tracker.restore(changes, excluded)
                    return
            except Interrupted:
                raise
            except RunError:
                pass
        self._start(deadline)
        if changes:
            self.tracker(deadline).restore(changes, excluded)

    def restore_tables(self, changes: "ServerChanges | None", deadline: Deadline) -> None:
        self.tracker(deadline).system.restore_tables(changes.tables if changes else {})

    def save_variables(self, deadline: Deadline) -> None:
        """Note the global variables for `recover`, since the data folder does not hold them."""
        self.tracker(deadline).save_variables()

    def recover(self, deadline: Deadline) -> None:
        """Start the server again on its data folder if it does not answer, and roll back what is prepared."""
        try:
            self.tracker(deadline).roll_back_prepared()
        except Interrupted:
            raise
        except RunError:
            if self._daemon is None:
                raise
            self._daemon.restart(deadline)
            tracker = self.tracker(deadline)
            tracker.restore_variables()
            tracker.roll_back_prepared()

    def read_changes(self, excluded: Collection[str], deadline: Deadline) -> "ServerChanges | None":
        changes = self.tracker(deadline).take(excluded)
        return None if changes.is_fresh else changes

    def state(self, deadline: Deadline) -> object:
        return self.tracker(deadline).state()

    def end_sessions(self, deadline: Deadline) -> None:
        # A query that a command left behind must not slow the files that follow.
        with contextlib.suppress(RunError):
            self.tracker(deadline).end_sessions()

    def close(self) -> None:
        self._stop()
        self._port.release()

    def tracker(self, deadline: Deadline) -> "ChangeTracker":
        if self._connection is None or self._tracker is None:
            raise RunError("the MySQL server is not running")
        self._connection.ready(deadline)
        return self._tracker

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
                for module in ("changes", "database"):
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
        from bintest.database.mysql.provided.changes import ChangeTracker

        self._connection = Connection(self.admin, opening=PLAIN).ready(deadline)
        make = "MariaDB" if self._connection.is_mariadb else "MySQL"
        self.title = f"{make} {self._connection.version.partition('-')[0]}"
        self._tracker = ChangeTracker(self._connection)

    def _stop(self) -> None:
        if self._connection:
            self._connection.close()
        if self._daemon:
            self._daemon.kill()
        self._daemon = self._connection = self._tracker = None
        remove_tree(self._home)
