"""Starting a process under a seccomp filter, and serving its calls for as long as it or a descendant lives.

A filter belongs to a thread, and passes to whatever that starts. So a new thread installs it and starts the process as
usual, with no helper program and no Python between fork and exec. A second thread, which has no filter, answers.
"""

import contextlib
import errno
import os
import queue
import select
import subprocess
import threading
from collections.abc import Callable, Iterable
from typing import Any

from bintest.errors import Unavailable
from bintest.sandbox.processes.process import Spawn
from bintest.sandbox.supervisor.calls import Call, Handler
from bintest.sandbox.supervisor.filters import Rule, compile_filter
from bintest.sandbox.supervisor.nesting import REQUEST_RULE, Dispatcher, OuterSupervisor
from bintest.sandbox.supervisor.seccomp import CallResult, SeccompListener
from bintest.sandbox.supervisor.tables import IS_SUPPORTED, MACHINE

# Any other error, such as a lack of descriptors, says nothing about the system.
_WHY_NOT = {
    errno.EBUSY: "another program already supervises bintest's system calls",
    errno.EINVAL: "it needs Linux 5.9 or newer, with seccomp",
    errno.ENOSYS: "it needs Linux 5.9 or newer, with seccomp",
    errno.EPERM: "seccomp is forbidden here",
    errno.EACCES: "seccomp is forbidden here",
}

_outer: OuterSupervisor | None = None
_outer_lock = threading.Lock()


class SyscallSupervisor:
    """Pauses the calls that `rules` choose. Raises Unavailable, here or in `start`, on a system that cannot.

    Within another bintest's supervisor, it gets only the calls that the fence pauses. So that needs `may_nest`.
    """

    def __init__(self, rules: Iterable[Rule], may_nest: bool = True) -> None:
        if not IS_SUPPORTED:
            raise Unavailable("it needs Linux on x86-64 or aarch64")
        if os.path.realpath("/proc/self") != f"/proc/{os.getpid()}":
            raise Unavailable("it needs /proc")
        self._program = compile_filter([*rules, REQUEST_RULE], MACHINE)
        self._may_nest = may_nest
        # Whether setuid programs work in the processes that it has started.
        self.keeps_privileges = True

    def start(self, spawn: Spawn, handler: Handler) -> "subprocess.Popen[bytes]":
        """Start a process. `handler` has to answer each call, at once or later, and must not wait for another."""
        if _outer and self._may_nest:
            return spawn(_outer.enrol(handler))
        results: queue.SimpleQueue[Any] = queue.SimpleQueue()
        is_served: queue.SimpleQueue[bool] = queue.SimpleQueue()
        _in_background(self._start_filtered, spawn, results, is_served)
        try:
            if isinstance(listener := results.get(), Exception):
                raise listener
            listener.prepare()
            _in_background(_serve, listener, handler)
        except BaseException as error:
            is_served.put(False)
            if isinstance(error, OSError) and error.errno in _WHY_NOT:
                if not self._may_nest:
                    raise Unavailable(_WHY_NOT[error.errno]) from None
                return spawn(_outer_bintest(error).enrol(handler))
            raise
        is_served.put(True)
        self.keeps_privileges = listener.keeps_privileges
        if isinstance(process := results.get(), Exception):
            raise process
        assert isinstance(process, subprocess.Popen)
        return process

    def _start_filtered(
        self, spawn: Spawn, results: "queue.SimpleQueue[Any]", is_served: "queue.SimpleQueue[bool]"
    ) -> None:
        try:
            results.put(SeccompListener(self._program))
            if not is_served.get():
                return
            results.put(process := spawn(None))
        except Exception as error:
            results.put(error)
            return
        # A program that asks to die with its parent, as bwrap does, would die with this thread.
        with contextlib.suppress(ChildProcessError):
            os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)


def _serve(listener: SeccompListener, handler: Handler) -> None:
    poller = select.poll()
    poller.register(listener.descriptor, select.POLLIN)
    dispatcher = Dispatcher(lambda call: _failing_closed(handler, call), lambda fd: poller.register(fd, select.POLLIN))
    with contextlib.closing(listener), contextlib.closing(dispatcher):
        while True:
            for descriptor, events in poller.poll():
                if descriptor != listener.descriptor:
                    if not dispatcher.receive_answer(descriptor):
                        poller.unregister(descriptor)
                elif not events & select.POLLIN:
                    return  # no process has the filter any more
                elif notification := listener.receive():
                    _failing_closed(dispatcher.dispatch, Call(notification, listener.answer))


def _failing_closed(handler: Handler, call: Call) -> None:
    """Run a handler, and fail the call if it raises, so that the call neither proceeds nor waits for ever."""
    try:
        handler(call)
    except OSError as error:
        call.answer(CallResult(error=error.errno or errno.EIO))


def _outer_bintest(refusal: OSError) -> OuterSupervisor:
    global _outer
    with _outer_lock:
        if _outer is None and refusal.errno == errno.EBUSY:
            with contextlib.suppress(OSError):
                _outer = OuterSupervisor(_failing_closed)
    if _outer is None:
        raise Unavailable(_WHY_NOT[refusal.errno or 0])
    return _outer


def _in_background(work: Callable[..., None], *arguments: object) -> None:
    threading.Thread(target=work, args=arguments, daemon=True).start()
