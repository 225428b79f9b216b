"""Starting an ordinary command with half the work that Popen does for it.

This calls the C function underneath Popen, which is private. Popen is the way wherever that function is not as
expected, and it explains a program that does not start. A child must not be able to tell which way it came.
"""

import os
import signal
import sys
from collections.abc import Callable

from bintest.sandbox.processes.process import Launch, Process

# A change in the meaning of an argument raises nothing, so compare with subprocess.py before adding a version.
_VERSIONS = ((3, 11), (3, 12), (3, 13))


def _find_fork_exec() -> Callable[..., int] | None:
    if sys.implementation.name != "cpython" or sys.version_info[:2] not in _VERSIONS:
        return None
    try:
        from _posixsubprocess import fork_exec

        os.close(os.pidfd_open(os.getpid()))
    except (ImportError, AttributeError, OSError):
        return None
    return fork_exec


_fork_exec = _find_fork_exec()
IS_AVAILABLE = _fork_exec is not None


class NotStarted(Exception):
    """Nothing of the program has run, so it is safe to start it another way."""


class QuickProcess(Process):
    """That the program could not start may show only in `wait`."""

    def __init__(self, launch: Launch, stdin: int | None, stdout: int, stderr: int) -> None:
        self.status = None
        # The child writes to this pipe only if it does not get as far as the program.
        self._failure, writer = os.pipe2(os.O_CLOEXEC | os.O_NONBLOCK)
        try:
            self.pid = _start(launch, stdin, stdout, stderr, (self._failure, writer))
            self.exited = _exit_descriptor(self.pid)
        except BaseException:
            os.close(self._failure)
            raise
        finally:
            os.close(writer)

    def wait(self) -> int:
        if self.status is None:
            self.status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
            os.close(self.exited)
            try:
                # A child that did not get as far as the program never ends with 0.
                if self.status and _has_report(self._failure):
                    raise NotStarted
            finally:
                os.close(self._failure)
        return self.status


def _has_report(failure: int) -> bool:
    try:
        return bool(os.read(failure, 1))
    except BlockingIOError:
        # Another thread's child may have the pipe open for a moment.
        return False


def _start(launch: Launch, stdin: int | None, stdout: int, stderr: int, failure: tuple[int, int]) -> int:
    # Popen looks for a bare name on PATH, and refuses such a variable.
    if _fork_exec is None or "/" not in launch.program or "=" in "".join(launch.env):
        raise NotStarted
    source = os.open(os.devnull, os.O_RDWR) if stdin is None else stdin
    try:
        encoding = sys.getfilesystemencoding()
        env = [f"{name}={value}".encode(encoding, "surrogateescape") for name, value in launch.env.items()]
        return _fork_exec(
            launch.words,
            (os.fsencode(launch.program),),
            True,  # close_fds
            (failure[1],),  # fds_to_keep
            launch.cwd,
            env,
            *(source, -1, -1, stdout, -1, stderr),  # the reading and the writing end of each stream
            *failure,
            True,  # restore_signals
            True,  # start_new_session
            -1,  # process_group
            *(None, None, None),  # gid, extra_groups, uid
            launch.umask,
            None,  # preexec_fn
            True,  # allow_vfork
        )
    except (OSError, ValueError, TypeError):
        # Each means that there is no child. A changed signature gives the TypeError.
        raise NotStarted from None
    finally:
        if stdin is None:
            os.close(source)


def _exit_descriptor(pid: int) -> int:
    """The program may have run by now, so a failure here must not lead to a second start."""
    try:
        return os.pidfd_open(pid)
    except BaseException:
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
        raise
