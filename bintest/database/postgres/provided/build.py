"""An installation as this run uses it: its programs, whom they run as, and the cluster that servers start from."""

import contextlib
import hashlib
import os
import pwd
import subprocess
import threading
from typing import Any

from bintest.database.postgres.installations import Installation
from bintest.database.postgres.provided.folders import Owner, stamp_as_first
from bintest.database.postgres.provided.mirror import anyone_can_enter, mirror
from bintest.errors import RunError, Unavailable
from bintest.sandbox.processes.interrupts import Patience
from bintest.sandbox.run_folder import cache_folder, staging_in
from bintest.sandbox.trees import remove_tree
from bintest.text.decoding import to_text

ADMIN, USER = "bintest", "postgres"
_ADDITIONS = f"CREATE ROLE {ADMIN} SUPERUSER LOGIN\n"
# Only the server's user can enter the socket's folder, so bintest's own role needs no password there.
_ACCESS = f"local all {ADMIN} trust\n" + "".join(
    f"local {databases} all password\nhost {databases} all 127.0.0.1/32 password\n"
    for databases in ("all", "replication")
)


def server_owner() -> Owner:
    """PostgreSQL refuses to run as root."""
    if os.geteuid() != 0:
        return None
    try:
        nobody = pwd.getpwnam("nobody")
    except KeyError:
        raise Unavailable("as root, PostgreSQL runs as the user 'nobody', which this machine lacks") from None
    return nobody.pw_uid, nobody.pw_gid


def make_owned_folder(path: str, owner: Owner) -> str:
    os.mkdir(path, 0o700)
    if owner:
        os.chown(path, *owner)
    return path


class Build:
    """`folder` does not exist yet, and is the build's own."""

    def __init__(self, installation: Installation, folder: str, owner: Owner, patience: Patience) -> None:
        self.installation, self.owner = installation, owner
        self.binaries = installation.folder
        self.env = {"PATH": "/usr/bin:/bin", "TZ": "UTC", "LC_ALL": "C"}
        if "LD_LIBRARY_PATH" in os.environ:
            self.env["LD_LIBRARY_PATH"] = os.environ["LD_LIBRARY_PATH"]
        # Options for Popen.
        self.identity: dict[str, Any] = {"user": owner[0], "group": owner[1], "extra_groups": []} if owner else {}
        self._folder = make_owned_folder(folder, owner)
        if owner and not anyone_can_enter(f"{self.binaries}/postgres"):
            self.binaries, self.env["LD_LIBRARY_PATH"] = mirror(self.binaries, f"{folder}/install")
        self._cache = _cache_path(installation.folder)
        self._lock = threading.Lock()
        # The folder of the fresh cluster, which nothing writes to.
        self.fresh = self._cache
        # Whether a server has started from it, so that a failure is not the cache's.
        self.is_proven = False
        if not os.path.isdir(self._cache):
            self._initialise(patience, replaces_cache=False)

    def fill(self, data: str) -> None:
        """Make a data folder that is a fresh cluster."""
        remove_tree(data)
        if not _copy(self.fresh, data):
            raise Unavailable(f"cannot copy a fresh cluster from {self.fresh} to {data}; is the disk full?")

    def renew(self, patience: Patience) -> None:
        """For a cached cluster that turns out to be damaged."""
        with self._lock:
            if self.fresh == self._cache:
                self._initialise(patience, replaces_cache=True)

    def _initialise(self, patience: Patience, replaces_cache: bool) -> None:
        data = f"{self._folder}/fresh"
        self._run_initdb(data, patience)
        with open(f"{data}/pg_hba.conf", "w") as file:
            file.write(_ACCESS)
        stamp_as_first(data)
        self.fresh = data
        with contextlib.suppress(OSError, RunError), staging_in(cache_folder()) as staging:
            if _copy(data, f"{staging}/data"):
                if replaces_cache:
                    os.rename(self._cache, f"{staging}/damaged")
                os.rename(f"{staging}/data", self._cache)

    def _run_initdb(self, data: str, patience: Patience) -> None:
        initdb = [f"{self.binaries}/initdb", "-N", "-U", USER, "-A", "trust", "-E", "UTF8", "--wal-segsize=1", data]
        alone = [f"{self.binaries}/postgres", "--single", "-F", "-c", "exit_on_error=on", "-D", data, "postgres"]
        options: dict[str, Any] = {"env": self.env, "cwd": "/", "capture_output": True, **self.identity}
        try:
            for locale in ("--locale=C.UTF-8", "--no-locale"):
                if (done := subprocess.run([*initdb, locale, "--lc-messages=C"], **options)).returncode == 0:
                    break
            else:
                patience.check()
                raise Unavailable(f"initdb failed: {to_text(done.stderr).strip()}")
            if (done := subprocess.run(alone, input=_ADDITIONS.encode(), **options)).returncode:
                patience.check()
                raise Unavailable(f"the new cluster does not start: {to_text(done.stderr).strip()}")
        except OSError as error:
            raise Unavailable(f"cannot run {initdb[0]}: {error.strerror}") from None


def _cache_path(binaries: str) -> str:
    """Where the fresh cluster of these very binaries is kept, since initdb takes most of a start."""
    status = os.stat(f"{binaries}/postgres")
    key = hashlib.sha256(
        repr((binaries, status.st_size, status.st_mtime_ns, os.geteuid(), _ACCESS, _ADDITIONS)).encode()
    )
    return f"{cache_folder()}/postgres-{key.hexdigest()[:16]}"


def _copy(source: str, target: str) -> bool:
    """cp keeps owners and times, and runs beside the import of psycopg. Ctrl-C must not look like a full disk."""
    words = ["/bin/cp", "-Rp", source, target]
    return subprocess.run(words, capture_output=True, check=False, start_new_session=True).returncode == 0
