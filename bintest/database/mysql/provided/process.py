"""One running server. This module does without PyMySQL, which is imported while the first one starts."""

import os
import signal
import time
from collections.abc import Mapping
from pathlib import Path

from bintest.database.mysql.provided.build import MysqlBuild, errors_in
from bintest.database.mysql.provided.settings import arguments_for
from bintest.database.server_based.owner import UNPRIVILEGED
from bintest.database.server_based.process import ServerProcess
from bintest.database.server_based.programs import server_variables
from bintest.errors import RunError, Unavailable
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.processes.pipes import discard_in_background
from bintest.text.decoding import to_text

USER, ADMIN = "root", "bintest"
# The server runs these before it lets anyone in. bintest's own account comes last, so it shows that all went well.
_WITHOUT_OPEN_ACCOUNTS = f"""
DELETE FROM mysql.global_priv WHERE User = '' OR User = '{USER}' AND Host <> 'localhost';
DELETE FROM mysql.proxies_priv WHERE Host <> 'localhost';
FLUSH PRIVILEGES;
"""
_ACCOUNTS = f"""
ALTER USER '{USER}'@'localhost' IDENTIFIED BY '{{password}}';
CREATE USER '{ADMIN}'@'localhost' IDENTIFIED BY '{{password}}';
GRANT ALL ON *.* TO '{ADMIN}'@'localhost' WITH GRANT OPTION;
"""


class Daemon:
    """A server process, which may not be ready yet. `home` is created for its socket and its data."""

    def __init__(self, build: MysqlBuild, home: str, port: int, password: str, settings: Mapping[str, str]) -> None:
        self._accounts, self._has_settings = f"{home}/accounts.sql", bool(settings)
        owner = build.owner
        os.mkdir(home, 0o700)
        build.fill(f"{home}/data")
        with open(self._accounts, "w") as file:
            file.write(_WITHOUT_OPEN_ACCOUNTS * build.is_mariadb + _ACCOUNTS.format(password=password))
        for path in (self._accounts, home) if owner else ():
            os.chown(path, *owner or ())
        places = {"datadir": "data", "socket": "socket", "pid-file": "pid", "tmpdir": ""}
        self._words = [
            *(build.installation.server, "--no-defaults"),
            # MariaDB takes the first user that it is given. Of all else, the last counts.
            *([f"--user={UNPRIVILEGED}"] if owner else []),
            *arguments_for(settings),
            *(f"--{name}={home}/{place}" for name, place in places.items()),
            *(f"--basedir={build.installation.base}", "--bind-address=127.0.0.1", f"--port={port}"),
            "--loose-mysqlx=OFF",
        ]
        self._launch(f"--init-file={self._accounts}")

    def restart(self, deadline: Deadline) -> None:
        """Start the server again, on the data that it has left."""
        self.kill()
        self._launch()
        self.await_ready(deadline)

    def await_ready(self, deadline: Deadline) -> None:
        said, log, expiry = b"", self._process.log, deadline.expiry()
        while b": ready for connections" not in said:
            if not (deadline.wait(expiry, log) and (chunk := os.read(log, 65536))):
                raise self._refusal(errors_in(to_text(said)) if time.monotonic() < expiry else "it took too long")
            said += chunk
        Path(self._accounts).unlink(missing_ok=True)
        discard_in_background(log)
        self._is_ready = True

    def kill(self) -> None:
        self._process.kill()
        if not self._is_ready:
            os.close(self._process.log)

    def _launch(self, *more: str) -> None:
        self._process = ServerProcess("mysql", [*self._words, *more], server_variables(), signal.SIGKILL)
        self._is_ready = False

    def _refusal(self, reason: str) -> RunError:
        # A setting that the server refuses is the spec's fault, and so is never a reason to skip.
        if self._has_settings:
            return RunError(f"MySQL does not start with these 'settings': {reason}")
        return Unavailable(f"the MySQL server did not start: {reason}")
