"""Starting an ordinary command with half the work that Popen does for it.

This calls the C function underneath Popen, which is private, so it is used only on the versions of Python that
the tests have run it on. Popen remains the way for all else, and explains a program that does not start.
"""

import os
import sys
from _posixsubprocess import fork_exec
from typing import Any

from bintest.sandbox.processes.process import Launch, Process

_fork_exec: Any = fork_exec
# A child writes to such a pipe only if its exec fails. Each comes with /dev/null, and is used again.
_idle: list[tuple[int, int, int]] = []
_EXEC_FAILED = 255


def _has_pidfds() -> bool:
    try:
        os.close(os.pidfd_open(os.getpid()))
    except (AttributeError, OSError):
        return False
    return True


IS_AVAILABLE = sys.implementation.name == "cpython" and sys.version_info < (3, 14) and _has_pidfds()


class NotStarted(Exception):
    """Nothing of the program has run."""


class QuickProcess(Process):
    """That the program could not start shows only in `wait`."""

    def __init__(self, launch: Launch, stdin: int | None, stdout: int, stderr: int) -> None:
        try:
            self._channel = _idle.pop()
        except IndexError:
            self._channel = (*os.pipe2(os.O_CLOEXEC | os.O_NONBLOCK), os.open(os.devnull, os.O_RDONLY))
        reader, writer, nothing = self._channel
        self.status = None
        try:
            env = [f"{name}={value}".encode(errors="surrogateescape") for name, value in launch.env.items()]
            # fmt: off
            self.pid = _fork_exec(
                launch.words, (os.fsencode(launch.program),), True, (writer,), launch.cwd, env,
                nothing if stdin is None else stdin, -1, -1, stdout, -1, stderr, reader, writer,
                True, True, -1, None, None, None, launch.umask, None, True,
            )
            # fmt: on
        except (OSError, ValueError):
            _idle.append(self._channel)
            raise NotStarted from None
        try:
            self.exited = os.pidfd_open(self.pid)
        except BaseException:
            os.kill(self.pid, 9)
            os.waitpid(self.pid, 0)
            _idle.append(self._channel)
            raise

    def wait(self) -> int:
        if self.status is None:
            self.status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
            os.close(self.exited)
            try:
                if (self.status == _EXEC_FAILED or self.status < 0) and os.read(self._channel[0], 4096):
                    raise NotStarted
            except BlockingIOError:
                pass
            finally:
                _idle.append(self._channel)
        return self.status
