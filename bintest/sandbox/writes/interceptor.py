"""Pausing a command, and all its descendants, before each system call that changes a file."""

import contextlib
import errno
import functools
import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterable

from bintest.errors import Unavailable
from bintest.sandbox.fence.enforcing import RULES as FENCE_RULES
from bintest.sandbox.processes.process import Spawn
from bintest.sandbox.processes.process_table import read_proc
from bintest.sandbox.supervisor.calls import Call, Handler
from bintest.sandbox.supervisor.filters import Rule
from bintest.sandbox.supervisor.seccomp import PROCEED, CallResult
from bintest.sandbox.supervisor.supervising import SyscallSupervisor
from bintest.sandbox.writes.changes import RULES, Change, change_by
from bintest.text.decoding import to_text

# With these, the call itself fails or its process has died. Any other error means that bintest could not look.
_CHANGES_NOTHING = (
    errno.ENOENT,
    errno.ESRCH,
    errno.EFAULT,
    errno.EACCES,
    errno.ENOTDIR,
    errno.ELOOP,
    errno.ENAMETOOLONG,
)
_LONGEST_CALL = 5.0


@functools.cache
def _supervisor() -> SyscallSupervisor:
    # A bintest within the command relies on the fence's rules, even if this one guards nothing.
    return SyscallSupervisor((*RULES, *FENCE_RULES), may_nest=False)


class PausedWrite:
    """A call that waits to make a change. It proceeds unless one of these methods has ended it."""

    def __init__(self, change: Change, call: Call, proceed: Handler) -> None:
        self.change, self.thread, self.is_answered = change, call.thread, False
        self._call, self._proceed = call, proceed

    def fail(self, error: int) -> None:
        self.is_answered = True
        self._call.answer(CallResult(error=error))

    def proceed_and_stop(self) -> None:
        """Let the call be made, and stop its process before that runs another instruction."""
        self.is_answered, expiry = True, time.monotonic() + _LONGEST_CALL
        with contextlib.suppress(ProcessLookupError):
            # A signal that is not fatal waits until the call returns.
            os.kill(self.thread, signal.SIGSTOP)
        self._proceed(self._call)
        while read_proc(f"{self._call.proc}/stat").rpartition(b") ")[2][:1] in (b"R", b"S", b"D"):
            if time.monotonic() > expiry:
                return
            time.sleep(0.0005)


class WriteInterceptor:
    """Hands the writes of one command to `on_write`, one at a time and on another thread, until it is closed."""

    def __init__(self, on_write: Callable[[PausedWrite], None]) -> None:
        self._on_write: Callable[[PausedWrite], None] | None = on_write
        self._lock = threading.Lock()
        self._error: Exception | None = None
        # The programs whose calls cannot be read, each with the reason.
        self.unseen: dict[str, str] = {}
        # How long the command has had to wait for `on_write`.
        self.delay = 0.0
        self.stops_setuid = False

    def start(self, spawn: Spawn, fence: Handler | None = None) -> "subprocess.Popen[bytes]":
        """Start the command. The calls that proceed are judged by the `fence`, if there is one."""

        def proceed(call: Call) -> None:
            if fence and (call.name is None or _is_paused_by(FENCE_RULES, call)):
                fence(call)
            else:
                call.answer(PROCEED)

        def spawn_by_fork(first: Callable[[], None] | None) -> "subprocess.Popen[bytes]":
            # Early releases of Python 3.11 hold the GIL during vfork, so the write by which a child reports a failed
            # exec could never be answered. With something to call first, Popen forks.
            return spawn(first or (lambda: None))

        try:
            process = _supervisor().start(spawn_by_fork, functools.partial(self._handle, proceed))
        except Unavailable as error:
            raise Unavailable(f"a crash at writes is not available here, since {error}") from None
        self.stops_setuid = not _supervisor().keeps_privileges
        return process

    def close(self) -> None:
        """Let all later calls proceed, and raise what `on_write` raised, if anything."""
        with self._lock:
            self._on_write = None
        if self._error:
            raise self._error

    def _handle(self, proceed: Handler, call: Call) -> None:
        began, write = time.monotonic(), None
        with self._lock:
            try:
                if self._on_write and (change := self._change_by(call)):
                    self._on_write(write := PausedWrite(change, call, proceed))
            except Exception as error:
                self._error, self._on_write = error, None
        self.delay += time.monotonic() - began
        if not (write and write.is_answered):
            proceed(call)

    def _change_by(self, call: Call) -> Change | None:
        if call.name is None:
            return self._note_unseen(call, "is a program for another processor")
        try:
            return change_by(call) if _is_paused_by(RULES, call) else None
        except OSError as error:
            if error.errno not in (*_CHANGES_NOTHING, errno.EPERM):
                raise
            if isinstance(error, PermissionError) and _is_closed_to_us(call):
                return self._note_unseen(call, "is a process whose memory bintest may not read")
            return None

    def _note_unseen(self, call: Call, why: str) -> Change | None:
        self.unseen.setdefault(to_text(read_proc(f"{call.proc}/comm")).strip(), why)
        return None


def _is_closed_to_us(call: Call) -> bool:
    try:
        os.close(os.open(f"{call.proc}/mem", os.O_RDONLY))
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def _is_paused_by(rules: tuple[Rule, ...], call: Call) -> bool:
    return any(rule.applies_to(call.arguments) for rule in _named(rules, call.name))


@functools.cache
def _named(rules: tuple[Rule, ...], name: str | None) -> Iterable[Rule]:
    return [rule for rule in rules if rule.call == name]
