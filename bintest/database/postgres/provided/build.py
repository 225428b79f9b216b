"""An installation as this run uses it: its programs, whom they run as, and the cluster that servers start from."""

import os
import subprocess
import threading
from typing import Any

from bintest.database.postgres.installations import Installation
from bintest.database.postgres.provided.folders import stamp_as_first
from bintest.database.postgres.provided.mirror import mirror
from bintest.database.server_based.cache import cache_path, copy_folder, store_in_cache
from bintest.database.server_based.owner import Owner, anyone_can_enter, make_owned_folder
from bintest.database.server_based.programs import server_variables
from bintest.errors import Unavailable
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.trees import remove_tree
from bintest.text.decoding import to_text

ADMIN, USER = "bintest", "postgres"
_ADDITIONS = f"CREATE ROLE {ADMIN} SUPERUSER LOGIN\n"
# Only the server's user can enter the socket's folder, so bintest's own role needs no password there.
_ACCESS = f"local all {ADMIN} trust\n" + "".join(
    f"local {databases} all password\nhost {databases} all 127.0.0.1/32 password\n"
    for databases in ("all", "replication")
)


class Build:
    """`folder` does not exist yet, and is the build's own."""

    def __init__(self, installation: Installation, folder: str, owner: Owner, deadline: Deadline) -> None:
        self.installation, self.owner = installation, owner
        self.binaries = installation.folder
        self.env = server_variables()
        # Options for Popen.
        self.identity: dict[str, Any] = {"user": owner[0], "group": owner[1], "extra_groups": []} if owner else {}
        self._folder = make_owned_folder(folder, owner)
        if owner and not anyone_can_enter(f"{self.binaries}/postgres"):
            self.binaries, self.env["LD_LIBRARY_PATH"] = mirror(self.binaries, f"{folder}/install")
        self._cache = cache_path("postgres", f"{installation.folder}/postgres", _ACCESS, _ADDITIONS)
        self._lock = threading.Lock()
        # The folder of the fresh cluster, which nothing writes to.
        self.fresh = self._cache
        # Whether a server has started from it, so that a failure is not the cache's.
        self.is_proven = False
        if not os.path.isdir(self._cache):
            self._initialise(deadline, replaces_cache=False)

    def fill(self, data: str) -> None:
        """Make a data folder that is a fresh cluster."""
        remove_tree(data)
        if not copy_folder(self.fresh, data):
            raise Unavailable(f"cannot copy a fresh cluster from {self.fresh} to {data}; is the disk full?")

    def renew(self, deadline: Deadline) -> None:
        """For a cached cluster that turns out to be damaged."""
        with self._lock:
            if self.fresh == self._cache:
                self._initialise(deadline, replaces_cache=True)

    def _initialise(self, deadline: Deadline, replaces_cache: bool) -> None:
        data = f"{self._folder}/fresh"
        self._run_initdb(data, deadline)
        with open(f"{data}/pg_hba.conf", "w") as file:
            file.write(_ACCESS)
        stamp_as_first(data)
        self.fresh = data
        store_in_cache(data, self._cache, replaces_cache)

    def _run_initdb(self, data: str, deadline: Deadline) -> None:
        initdb = [f"{self.binaries}/initdb", "-N", "-U", USER, "-A", "trust", "-E", "UTF8", "--wal-segsize=1", data]
        alone = [f"{self.binaries}/postgres", "--single", "-F", "-c", "exit_on_error=on", "-D", data, "postgres"]
        options: dict[str, Any] = {"env": self.env, "cwd": "/", "capture_output": True, **self.identity}
        try:
            for locale in ("--locale=C.UTF-8", "--no-locale"):
                if (done := subprocess.run([*initdb, locale, "--lc-messages=C"], **options)).returncode == 0:
                    break
            else:
                deadline.check()
                raise Unavailable(f"initdb failed: {to_text(done.stderr).strip()}")
            if (done := subprocess.run(alone, input=_ADDITIONS.encode(), **options)).returncode:
                deadline.check()
                raise Unavailable(f"the new cluster does not start: {to_text(done.stderr).strip()}")
        except OSError as error:
            raise Unavailable(f"cannot run {initdb[0]}: {error.strerror}") from None
