"""Work that a signal cuts short in any thread, though it waits on no descriptor and never looks for a stop."""

import _thread
import functools
import threading
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from bintest.errors import Interrupted

P = ParamSpec("P")
T = TypeVar("T")

# After a signal, this long is left to each call, so that teardown and the report can still do their quick checks.
_GRACE = 1.0
_POLL = 0.1

# For each thread that is in an interruptible call, when that began.
_began: dict[int, float] = {}
# No thread leaves a call between being picked and being sent the exception.
_lock = threading.Lock()
# Has an item from a signal until the end of the run.
_stops: list[object] = []


class _Abort(BaseException):
    """Not an Exception, so that no check and no library can take it for an error of its own."""


def interruptible(work: Callable[P, T]) -> Callable[P, T]:
    """Make a function raise `Interrupted` at a signal. It may end anywhere, so it must leave nothing to clean up."""

    @functools.wraps(work)
    def call(*args: P.args, **keywords: P.kwargs) -> T:
        if (thread := threading.get_ident()) in _began:
            return work(*args, **keywords)
        try:
            try:
                _began[thread] = time.monotonic()
                return work(*args, **keywords)
            finally:
                _leave(thread)
        except _Abort:
            # It may have come within the `finally`.
            _leave(thread)
            raise Interrupted from None

    return call


def _leave(thread: int) -> None:
    with _lock:
        _began.pop(thread, None)


def interrupt() -> None:
    """End the interruptible calls of all threads, from now until `resume`. This is for a signal's handler."""
    _stops.append(stop := object())
    # `threading` takes locks, which the code that the handler has interrupted may hold.
    _thread.start_new_thread(_abort_late_calls, (stop,))
    if threading.get_ident() in _began:
        raise _Abort


def resume() -> None:
    _stops.clear()


def _abort_late_calls(stop: object) -> None:
    import ctypes

    while stop in _stops:
        time.sleep(_POLL)
        with _lock:
            for thread, began in _began.copy().items():
                if time.monotonic() - began > _GRACE and stop in _stops:
                    # It comes again if it is lost, as one is that is raised in a finalizer.
                    _began[thread] = time.monotonic()
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(_Abort))


@interruptible
def with_timeout(work: Callable[..., T], timeout: float, *args: object) -> T:
    """Call a function of the regex package, which heeds only its timeout and the signals of the main thread.

    Elsewhere, a call that is not quick is made anew in a thread of its own, which an interrupt leaves behind.
    """
    if timeout <= _GRACE or (threading.current_thread() is threading.main_thread() and not _stops):
        return work(*args, timeout=timeout)
    try:
        return work(*args, timeout=_POLL)
    except TimeoutError:
        from concurrent.futures import Future

    result: Future[T] = Future()

    def run() -> None:
        try:
            result.set_result(work(*args, timeout=timeout - _POLL))
        except Exception as error:
            result.set_exception(error)

    (thread := threading.Thread(target=run, daemon=True)).start()
    while not result.done():
        thread.join(_POLL)
    return result.result()
