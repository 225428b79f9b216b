"""Starting a command behind the fence."""

import errno
import functools
import os
import subprocess
from collections.abc import Sequence
from typing import TYPE_CHECKING

from bintest.errors import Unavailable
from bintest.sandbox.fence.connections import CONNECTION_RULES, handle_connect
from bintest.sandbox.fence.files import FILE_RULES, GuardedFiles
from bintest.sandbox.fence.guarded import GuardedDatabase, GuardedFile, GuardedOriginal, Reporter
from bintest.sandbox.processes.process import Spawn
from bintest.sandbox.processes.process_table import read_proc
from bintest.sandbox.supervisor.calls import Call
from bintest.sandbox.supervisor.filters import Rule
from bintest.sandbox.supervisor.seccomp import PROCEED, CallResult
from bintest.sandbox.supervisor.supervising import SyscallSupervisor
from bintest.text.decoding import to_text

if TYPE_CHECKING:
    from bintest.sandbox.writes.interceptor import WriteInterceptor

# The rules are the same whatever is guarded, since a bintest within the command sees only the calls that they pause.
# io_uring would open and connect with no call at all, and programs that use it manage without.
RULES = (*FILE_RULES, *CONNECTION_RULES, Rule(call="io_uring_setup", error=errno.ENOSYS))
# The process has died, or the call would fail for its bad pointer.
_NOTHING_TO_JUDGE = (errno.ENOENT, errno.ESRCH, errno.EFAULT)


@functools.cache
def _supervisor() -> SyscallSupervisor:
    return SyscallSupervisor(RULES)


class FenceHandler:
    """Guards the originals against one command and all its descendants."""

    def __init__(self, originals: Sequence[GuardedOriginal], reporter: Reporter) -> None:
        self._originals, self._reporter = originals, reporter
        self._databases = [each for each in originals if isinstance(each, GuardedDatabase)]
        # A build or a suite's setup may be what makes the file. Until then there is nothing to lose.
        files = [each for each in originals if isinstance(each, GuardedFile) and os.path.exists(each.path)]
        self._files = GuardedFiles(files, reporter) if files else None
        self._unseen: set[int] = set()
        self.stops_setuid = False

    def start(self, spawn: Spawn, interceptor: "WriteInterceptor | None" = None) -> "subprocess.Popen[bytes]":
        """Start a command. A process has only one supervisor, so an `interceptor` of its writes passes calls on."""
        if interceptor:
            process = interceptor.start(spawn, self._handle)
            self.stops_setuid = interceptor.stops_setuid
            return process
        try:
            process = _supervisor().start(spawn, self._handle)
        except Unavailable as error:
            for original in self._originals:
                self._reporter.unguarded(original, f"there is no fence, since {error}")
            return spawn(None)
        self.stops_setuid = not _supervisor().keeps_privileges
        return process

    def _handle(self, call: Call) -> None:
        try:
            if call.name is None:
                self._let_pass(call, "is a program for another processor")
            elif call.name == "connect" and self._databases:
                handle_connect(call, self._databases, self._reporter)
            elif call.name != "connect" and self._files:
                self._files.handle(call)
            else:
                call.answer(PROCEED)
        except Exception as error:
            if isinstance(error, PermissionError) and (error.filename or "").startswith(f"{call.proc}/"):
                self._let_pass(call, "is a process whose memory bintest may not read")
            elif isinstance(error, OSError) and error.errno in (*_NOTHING_TO_JUDGE, errno.EACCES):
                call.answer(CallResult(error=error.errno))
            else:
                self._reporter.failed(error)
                call.answer(CallResult(error=errno.EIO))

    def _let_pass(self, call: Call, why: str) -> None:
        if call.thread not in self._unseen:
            self._unseen.add(call.thread)
            program = to_text(read_proc(f"{call.proc}/comm")).strip()
            for original in self._originals:
                self._reporter.unguarded(original, f"'{program}' {why}")
        call.answer(PROCEED)
