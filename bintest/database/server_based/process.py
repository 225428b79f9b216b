"""A server's process, which is gone when bintest is, however that ends."""

import contextlib
import os
import signal
import time
from collections.abc import Mapping, Sequence
from typing import Any

from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.processes.process import Launch, Process

# The shell outlives any end of bintest, sees its input close, and stops the server. A server that is just starting
# may ignore the signal, so that is sent until it has gone.
_SCRIPT = (
    'trap "" TERM HUP QUIT; "$@" & exec >/dev/null 2>&1; '
    "if read signal; then kill -$signal $!; else while kill -{fatal} $!; do sleep 0.1; done; fi; wait"
)
_BETWEEN_SIGNALS = 0.02


class ServerProcess:
    """Runs a server, which the signal `fatal` ends at once. `options` go to Popen. The caller closes its `log`."""

    def __init__(
        self, name: str, server: Sequence[str], env: Mapping[str, str], fatal: signal.Signals, **options: Any
    ) -> None:
        self._fatal = fatal
        words = ["sh", "-c", _SCRIPT.format(fatal=_short(fatal)), f"bintest-{name}", *server]
        with contextlib.ExitStack() as undo:
            with contextlib.ExitStack() as childs_ends:
                source, self._lifeline = os.pipe()
                childs_ends.callback(os.close, source)
                undo.callback(os.close, self._lifeline)
                self.log, writer = os.pipe()
                childs_ends.callback(os.close, writer)
                undo.callback(os.close, self.log)
                launch = Launch(program="/bin/sh", words=words, env=env, cwd="/")
                self._shell = Process(launch, source, writer, writer, **options)
            undo.pop_all()
        self.group = self._shell.pid

    def stop(self, by: signal.Signals, deadline: Deadline) -> None:
        try:
            self._tell(by)
            deadline.wait(deadline.expiry(), self._shell.exited)
        finally:
            self.kill()

    def kill(self) -> None:
        self._tell(self._fatal)
        os.close(self._lifeline)
        while not Deadline(timeout=0).wait(time.monotonic() + _BETWEEN_SIGNALS, self._shell.exited):
            # The shell has to see the server end, and would not survive a signal that cannot be ignored.
            if self._fatal != signal.SIGKILL:
                self._shell.signal_group(self._fatal)
        self._shell.wait()

    def _tell(self, number: signal.Signals) -> None:
        with contextlib.suppress(BrokenPipeError):
            os.write(self._lifeline, f"{_short(number)}\n".encode())
        # A test may have left it paused.
        self._shell.signal_group(signal.SIGCONT)


def _short(number: signal.Signals) -> str:
    return number.name.removeprefix("SIG")
