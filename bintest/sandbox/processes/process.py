"""Starting a program in a session of its own, with a descriptor that tells when it has exited."""

import contextlib
import errno
import functools
import os
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

from bintest.errors import RunError, describe
from bintest.frozen import Frozen

if TYPE_CHECKING:
    from subprocess import Popen

    from bintest.sandbox.writes.interceptor import WriteInterceptor

UMASK = 0o022

# Starts a process. The function that it is given, if any, runs in the child before the program.
Spawn = Callable[[Callable[[], None] | None], "Popen[bytes]"]


class Starter(Protocol):
    """Starts a process in a way of its own, as the fence does."""

    def start(self, spawn: Spawn) -> "Popen[bytes]": ...


class Launch(Frozen):
    """Everything about a command, with no variable left to replace."""

    program: str
    words: Sequence[str]
    env: Mapping[str, str]
    cwd: str
    # -1 keeps the caller's, for what runs on the host.
    umask: int = UMASK
    starter: Starter | None = None
    # Pauses the command's writes. It starts the process itself, unless the `starter` does so through it.
    interceptor: "WriteInterceptor | None" = None


class Process:
    """A started program. `exited` becomes readable when it exits, and `options` go to Popen."""

    def __init__(self, launch: Launch, stdin: int | None, stdout: int | None, stderr: int | None, **options: Any):
        spawn = functools.partial(_start, launch, (stdin, stdout, stderr), options)
        starter = launch.starter or launch.interceptor
        self._popen = starter.start(spawn) if starter else spawn(None)
        self.pid: int = self._popen.pid
        self.status: int | None = None
        try:
            self.exited = _exit_descriptor(self._popen)
        except BaseException:
            self._popen.kill()
            self._popen.wait()
            raise

    def signal_group(self, number: int) -> None:
        if self.status is None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, number)

    def wait(self) -> int:
        """Return the exit code, or minus the number of the signal that ended the program."""
        if self.status is None:
            self.status = self._popen.wait()
            os.close(self.exited)
        return self.status


def _start(
    launch: Launch, streams: tuple[int | None, ...], options: Mapping[str, Any], first: Callable[[], None] | None
) -> "Popen[bytes]":
    import subprocess

    # With a preexec_fn, Popen cannot use vfork, so a plain command gets none.
    if first:
        then = options.get("preexec_fn")
        options = {**options, "preexec_fn": lambda: (first(), then and then())}
    stdin, stdout, stderr = (subprocess.DEVNULL if stream is None else stream for stream in streams)
    attempts = 0
    while True:
        try:
            return subprocess.Popen(
                launch.words,
                executable=launch.program,
                env=launch.env,
                cwd=launch.cwd,
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                umask=launch.umask,
                start_new_session=True,
                **options,
            )
        except (OSError, ValueError) as error:
            # A script that was just written is busy while another thread's child still has it open.
            attempts += 1
            if getattr(error, "errno", None) != errno.ETXTBSY or attempts == 50:
                raise RunError(f"cannot start {launch.words[0]}: {why_not_started(launch, error)}") from None
            time.sleep(0.002)


def why_not_started(launch: Launch, error: Exception) -> str:
    number = getattr(error, "errno", None)
    if isinstance(error, ValueError):
        return "an argument or a variable holds a NUL byte or a character that cannot be passed on"
    if number in (errno.ENOENT, errno.ENOTDIR) and not os.path.isdir(launch.cwd):
        return f"the working folder {launch.cwd} does not exist"
    if number == errno.ENOENT and os.path.exists(launch.program):
        return "its interpreter was not found; check its #! line, and that its lines do not end in CRLF"
    if number == errno.EACCES and os.path.isdir(launch.program):
        return "it is a folder"
    if number == errno.EACCES and os.path.exists(launch.program) and not os.access(launch.program, os.X_OK):
        return "it is not executable"
    if number == errno.ENOEXEC:
        return "it is not a program for this machine, or a script without a #! line"
    return describe(error)


def _exit_descriptor(popen: Any) -> int:
    with contextlib.suppress(AttributeError, OSError):
        return os.pidfd_open(popen.pid)
    # macOS and old kernels have no pidfd: a thread waits, and then closes a pipe.
    reader, writer = os.pipe()

    def wait() -> None:
        popen.wait()
        os.close(writer)

    threading.Thread(target=wait, daemon=True).start()
    return reader
