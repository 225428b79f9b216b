"""One running postgres. This module does without psycopg, which is imported while the first one starts."""

import contextlib
import os
import re
import signal
import sys
import time
from collections.abc import Mapping

from bintest.database.postgres.provided.build import Build
from bintest.database.postgres.settings import arguments_for, configuration_for
from bintest.errors import RunError, Unavailable
from bintest.sandbox.processes.interrupts import Patience
from bintest.sandbox.processes.pipes import discard_in_background
from bintest.sandbox.processes.process import Launch, Process
from bintest.text.decoding import to_bytes, to_text

# The shell outlives any end of bintest, sees its input close, and stops the server. A server that is just starting
# ignores QUIT, so that is sent until it has gone.
_SUPERVISOR = (
    'trap "" TERM HUP QUIT; "$@" & exec >/dev/null 2>&1; '
    "if read signal; then kill -$signal $!; else while kill -QUIT $!; do sleep 0.1; done; fi; wait"
)
# Settings may send the log elsewhere, and then only the server's pid file tells that it is ready.
_QUIET = 0.02
# In global/pg_control, after the cluster's id and two version numbers.
_STATE, _SHUT_DOWN = slice(16, 20), 1


class Postmaster:
    """`home` holds the socket and the folder `data`."""

    def __init__(self, build: Build, home: str, port: int, settings: Mapping[str, str], patience: Patience) -> None:
        self._data = f"{home}/data"
        server = [f"{build.binaries}/postgres", "-D", self._data, "-p", str(port), "-k", home, *arguments_for(settings)]
        if settings:
            with open(f"{home}/settings.conf", "wb") as file:
                os.fchmod(file.fileno(), 0o644)
                file.write(to_bytes(configuration_for(settings, f"{self._data}/postgresql.conf")))
            server += ["-c", f"config_file={file.name}"]
        words = ["sh", "-c", _SUPERVISOR, "bintest-postgres", *server]
        with contextlib.ExitStack() as undo:
            with contextlib.ExitStack() as childs_ends:
                source, self._lifeline = os.pipe()
                childs_ends.callback(os.close, source)
                undo.callback(os.close, self._lifeline)
                log, writer = os.pipe()
                childs_ends.callback(os.close, writer)
                undo.callback(os.close, log)
                launch = Launch(program="/bin/sh", words=words, env=build.env, cwd="/")
                self._supervisor = Process(launch, source, writer, writer, **build.identity)
            undo.pop_all()
        try:
            self._await_ready(log, patience, bool(settings))
        except BaseException:
            self.kill()
            raise
        finally:
            discard_in_background(log)

    def shut_down(self, patience: Patience) -> bool:
        """Whether its files now hold all that it knew. They do not if it had crashed."""
        try:
            self._tell(b"INT\n")
            patience.wait(patience.deadline(), self._supervisor.exited)
        finally:
            self.kill()
        with open(f"{self._data}/global/pg_control", "rb") as control:
            return int.from_bytes(control.read(_STATE.stop)[_STATE], sys.byteorder) == _SHUT_DOWN

    def kill(self) -> None:
        self._tell(b"QUIT\n")
        os.close(self._lifeline)
        while not Patience(timeout=0).wait(time.monotonic() + _QUIET, self._supervisor.exited):
            self._supervisor.signal_group(signal.SIGQUIT)
        self._supervisor.wait()

    def _tell(self, line: bytes) -> None:
        with contextlib.suppress(BrokenPipeError):
            os.write(self._lifeline, line)

    def _await_ready(self, log: int, patience: Patience, has_settings: bool) -> None:
        said = b""
        deadline = patience.deadline()
        while b"is ready to accept connections" not in said:
            if patience.wait(time.monotonic() + _QUIET, log):
                if not (chunk := os.read(log, 65536)):
                    raise _refusal(to_text(said), has_settings)
                said += chunk
            elif self._says_ready():
                return
            elif time.monotonic() > deadline:
                raise _refusal(to_text(said), has_settings)

    def _says_ready(self) -> bool:
        with contextlib.suppress(OSError), open(f"{self._data}/postmaster.pid") as file:
            pid, *_, status = file.read().split() or ("", "")
            # A server that was killed has left its file behind.
            return status == "ready" and os.getpgid(int(pid)) == self._supervisor.pid
        return False


def _refusal(log: str, has_settings: bool) -> RunError:
    """A setting that the server refuses is the spec's fault, and so is never a reason to skip."""
    if not has_settings:
        return Unavailable(f"the PostgreSQL server did not start: {log.strip()}")
    messages = re.findall(r"(?m)\b(?:LOG|FATAL|HINT|DETAIL):  (.*)", log) or [log.strip()]
    own_file = r' in file "[^"]*/settings\.conf"(?: line \d+)?'
    telling = (re.sub(own_file, "", each) for each in messages if not re.search("contains errors|is shut down", each))
    return RunError(f"PostgreSQL does not start with these 'settings': {'; '.join(telling)}")
