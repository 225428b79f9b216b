"""The throwaway PostgreSQL server of a run. This module does without psycopg, which is imported meanwhile."""

import base64
import contextlib
import hashlib
import hmac
import os
import pwd
import subprocess
from typing import Any

from bintest.database.postgres.binaries import anyone_can_enter, find_server_folder, mirror
from bintest.errors import RunError, Unavailable
from bintest.sandbox.ports import Port
from bintest.sandbox.processes.interrupts import Patience
from bintest.sandbox.processes.pipes import discard_in_background
from bintest.sandbox.processes.process import Launch, Process
from bintest.sandbox.run_folder import RunFolder, sweep, temporary_folder
from bintest.sandbox.trees import remove_tree
from bintest.text.decoding import to_text

ADMIN, USER = "bintest", "postgres"
# An empty database that comes with the cluster, which spares the first file a CREATE DATABASE.
# Its name is as long as those of all others.
READY_MADE = "bintest_00000000_00000000_0000000_0000000"
_ADDITIONS = f"CREATE ROLE {ADMIN} SUPERUSER LOGIN\nCREATE DATABASE {READY_MADE}\n"
# A socket's path has about 100 bytes.
_LONGEST_PARENT = 60
_SETTINGS = {
    "listen_addresses": "127.0.0.1",
    "fsync": "off",
    "synchronous_commit": "off",
    "full_page_writes": "off",
    "wal_level": "minimal",
    "max_wal_senders": "0",
    "max_wal_size": "256MB",
    "autovacuum": "off",
    "jit": "off",
    "max_connections": "300",
    "shared_buffers": "64MB",
    "dynamic_shared_memory_type": "mmap",
    "log_min_messages": "log",
    "log_checkpoints": "off",
}
# Only the server's user can enter the socket's folder, so bintest's own role needs no password there.
_ACCESS = f"local all {ADMIN} trust\nlocal all all password\nhost all all 127.0.0.1/32 password\n"
# The shell outlives any end of bintest, sees its input close, and stops the server.
_SUPERVISOR = 'trap "" TERM HUP; "$@" & exec >/dev/null 2>&1; read end; kill -QUIT $!; wait'


class Server:
    def __init__(self, patience: Patience) -> None:
        self.password = os.urandom(16).hex()
        self._patience = patience
        self._binaries = find_server_folder()
        self._cache = _cache_path(self._binaries)
        self._env = {"PATH": "/usr/bin:/bin", "TZ": "UTC", "LC_ALL": "C"}
        if "LD_LIBRARY_PATH" in os.environ:
            self._env["LD_LIBRARY_PATH"] = os.environ["LD_LIBRARY_PATH"]
        self._identity = _unprivileged_identity()
        self._cleanup = contextlib.ExitStack()
        try:
            self._prepare_folder()
            if not self._start_from_cache():
                self._initialise()
                self._start()
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        self._cleanup.close()

    def password_verifier(self) -> str:
        """SCRAM with one round: the password is random, and 4,096 rounds would slow every connection."""
        salt = os.urandom(16)
        salted = hashlib.pbkdf2_hmac("sha256", self.password.encode(), salt, 1)
        stored = hashlib.sha256(hmac.digest(salted, b"Client Key", "sha256")).digest()
        parts = (salt, stored, hmac.digest(salted, b"Server Key", "sha256"))
        return "SCRAM-SHA-256$1:{}${}:{}".format(*(base64.b64encode(part).decode() for part in parts))

    def _prepare_folder(self) -> None:
        parent = temporary_folder()
        is_usable = len(os.fsencode(parent)) <= _LONGEST_PARENT and not set(parent) & set(",'\"")
        if not is_usable or (self._identity and not anyone_can_enter(parent)):
            parent = os.path.realpath("/tmp")
        folder = RunFolder(parent)
        self._cleanup.callback(folder.remove)
        self.socket_folder = f"{folder.path}/pg"
        self._data = f"{self.socket_folder}/data"
        os.mkdir(self.socket_folder, 0o700)
        if self._identity:
            os.chmod(folder.path, 0o711)
            os.chown(self.socket_folder, self._identity["user"], self._identity["group"])
            if not anyone_can_enter(f"{self._binaries}/postgres"):
                self._binaries, self._env["LD_LIBRARY_PATH"] = mirror(self._binaries, f"{folder.path}/install")
        port = Port()
        self._cleanup.callback(port.release)
        self.port = port.number

    def _start_from_cache(self) -> bool:
        if not os.path.isdir(self._cache):
            return False
        with contextlib.suppress(Unavailable):
            if _copy(self._cache, self._data):
                self._start()
                return True
        remove_tree(self._data)
        with contextlib.suppress(OSError):
            remove_tree(self._cache)
        return False

    def _initialise(self) -> None:
        words = [
            f"{self._binaries}/initdb",
            "-N",
            "-U",
            USER,
            "-A",
            "trust",
            "-E",
            "UTF8",
            "--wal-segsize=1",
            self._data,
        ]
        options: dict[str, Any] = {"env": self._env, "cwd": "/", "capture_output": True, **self._identity}
        try:
            for locale in ("--locale=C.UTF-8", "--no-locale"):
                if (done := subprocess.run([*words, locale, "--lc-messages=C"], **options)).returncode == 0:
                    break
            else:
                self._patience.check()
                raise Unavailable(f"initdb failed: {to_text(done.stderr).strip()}")
            alone = [
                f"{self._binaries}/postgres",
                "--single",
                "-F",
                "-c",
                "exit_on_error=on",
                "-D",
                self._data,
                "postgres",
            ]
            if (done := subprocess.run(alone, input=_ADDITIONS.encode(), **options)).returncode:
                self._patience.check()
                raise Unavailable(f"the new cluster does not start: {to_text(done.stderr).strip()}")
        except OSError as error:
            raise Unavailable(f"cannot run {words[0]}: {error.strerror}") from None
        with open(f"{self._data}/pg_hba.conf", "w") as file:
            file.write(_ACCESS)
        with contextlib.suppress(OSError, RunError):
            self._store_in_cache()

    def _store_in_cache(self) -> None:
        parent = os.path.dirname(self._cache)
        os.makedirs(parent, 0o700, exist_ok=True)
        sweep(parent)
        staging = RunFolder(parent)
        try:
            if _copy(self._data, f"{staging.path}/data"):
                os.rename(f"{staging.path}/data", self._cache)
        finally:
            staging.remove()

    def _start(self) -> None:
        settings = [word for name, value in _SETTINGS.items() for word in ("-c", f"{name}={value}")]
        server = [
            f"{self._binaries}/postgres",
            "-D",
            self._data,
            "-p",
            str(self.port),
            "-k",
            self.socket_folder,
        ]
        words = ["sh", "-c", _SUPERVISOR, "bintest-postgres", *server, *settings]
        source, lifeline = os.pipe()
        log, writer = os.pipe()
        with contextlib.ExitStack() as running:
            try:
                launch = Launch(program="/bin/sh", words=words, env=self._env, cwd="/")
                running.callback(Process(launch, source, writer, writer, **self._identity).wait)
            finally:
                running.callback(os.close, lifeline)
                os.close(source)
                os.close(writer)
            try:
                self._await_ready(log)
            finally:
                discard_in_background(log)
            self._cleanup.push(running.pop_all())

    def _await_ready(self, log: int) -> None:
        said = b""
        deadline = self._patience.deadline()
        while b"is ready to accept connections" not in said:
            if not self._patience.wait(deadline, log) or not (chunk := os.read(log, 65536)):
                raise Unavailable(f"the PostgreSQL server did not start: {to_text(said).strip()}")
            said += chunk


def _unprivileged_identity() -> dict[str, Any]:
    """Options for Popen. PostgreSQL refuses to run as root."""
    if os.geteuid() != 0:
        return {}
    try:
        nobody = pwd.getpwnam("nobody")
    except KeyError:
        raise Unavailable("as root, PostgreSQL runs as the user 'nobody', which this machine lacks") from None
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


def _cache_path(binaries: str) -> str:
    """Where the fresh cluster of these very binaries is kept, since initdb takes most of a start."""
    status = os.stat(f"{binaries}/postgres")
    key = hashlib.sha256(
        repr((binaries, status.st_size, status.st_mtime_ns, os.geteuid(), _ACCESS, _ADDITIONS)).encode()
    )
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.abspath(f"{home}/bintest/postgres-{key.hexdigest()[:16]}")


def _copy(source: str, target: str) -> bool:
    """cp keeps owners, and runs beside the import of psycopg."""
    return subprocess.run(["/bin/cp", "-Rp", source, target], capture_output=True, check=False).returncode == 0
