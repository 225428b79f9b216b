"""One running postgres. This module does without psycopg, which is imported while the first one starts."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Mapping

from bintest.database.postgres.provided.build import PostgresBuild
from bintest.database.postgres.settings import arguments_for, configuration_for
from bintest.database.server_based.process import ServerProcess
from bintest.errors import RunError, Unavailable
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.processes.pipes import discard_in_background
from bintest.text.decoding import to_bytes, to_text

# Settings may send the log elsewhere, and then only the server's pid file tells that it is ready.
_QUIET = 0.02
# In global/pg_control, after the cluster's id and two version numbers.
_STATE, _SHUT_DOWN = slice(16, 20), 1
# In a container, only the server's own user can see where its processes work.
_KILL_ALL_IN_FOLDER = 'for p in /proc/[0-9]*; do while [ $p/cwd -ef "$0" ] && kill -9 ${p#/proc/}; do :; done; done'


class Postmaster:
    """A server process, whose `home` holds the socket and the folder `data`."""

    def __init__(
        self, build: PostgresBuild, home: str, port: int, settings: Mapping[str, str], deadline: Deadline
    ) -> None:
        self._data, self._identity = f"{home}/data", build.identity
        server = [f"{build.binaries}/postgres", "-D", self._data, "-p", str(port), "-k", home, *arguments_for(settings)]
        if settings:
            with open(f"{home}/settings.conf", "wb") as file:
                os.fchmod(file.fileno(), 0o644)
                file.write(to_bytes(configuration_for(settings, f"{self._data}/postgresql.conf")))
            server += ["-c", f"config_file={file.name}"]
        self._process = ServerProcess("postgres", server, build.env, signal.SIGQUIT, **build.identity)
        try:
            self._await_ready(self._process.log, deadline, bool(settings))
        except BaseException:
            self.kill()
            raise
        finally:
            discard_in_background(self._process.log)

    def shut_down(self, deadline: Deadline) -> bool:
        """Stop the server, and tell whether its files are complete. They are not if it had crashed."""
        self._process.stop(signal.SIGINT, deadline)
        self._end_orphans()
        with open(f"{self._data}/global/pg_control", "rb") as control:
            return int.from_bytes(control.read(_STATE.stop)[_STATE], sys.byteorder) == _SHUT_DOWN

    def kill(self) -> None:
        self._process.kill()
        self._end_orphans()

    def _end_orphans(self) -> None:
        """End the sessions of a server that was killed, and so left its pid file. They would block the next one."""
        if os.path.exists(f"{self._data}/postmaster.pid"):
            words = ["/bin/sh", "-c", _KILL_ALL_IN_FOLDER, self._data]
            subprocess.run(words, cwd="/", env={}, capture_output=True, check=False, **self._identity)

    def _await_ready(self, log: int, deadline: Deadline, has_settings: bool) -> None:
        said = b""
        expiry = deadline.expiry()
        while b"is ready to accept connections" not in said:
            if deadline.wait(time.monotonic() + _QUIET, log):
                if not (chunk := os.read(log, 65536)):
                    raise _refusal(to_text(said), has_settings)
                said += chunk
            elif self.is_ready():
                return
            elif time.monotonic() > expiry:
                raise _refusal(to_text(said), has_settings)

    def is_ready(self) -> bool:
        """Tell whether it takes new connections. One that is shutting down may still serve its old ones."""
        with contextlib.suppress(OSError), open(f"{self._data}/postmaster.pid") as file:
            pid, *_, status = file.read().split() or ("", "")
            # A server that was killed has left its file behind.
            return status == "ready" and os.getpgid(int(pid)) == self._process.group
        return False


def _refusal(log: str, has_settings: bool) -> RunError:
    # A setting that the server refuses is the spec's fault, and so is never a reason to skip.
    if not has_settings:
        return Unavailable(f"the PostgreSQL server did not start: {log.strip()}")
    messages = re.findall(r"(?m)\b(?:LOG|FATAL|HINT|DETAIL):  (.*)", log) or [log.strip()]
    own_file = r' in file "[^"]*/settings\.conf"(?: line \d+)?'
    telling = (re.sub(own_file, "", each) for each in messages if not re.search("contains errors|is shut down", each))
    return RunError(f"PostgreSQL does not start with these 'settings': {'; '.join(telling)}")
