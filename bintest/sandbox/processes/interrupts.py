"""Ctrl-C and TERM, as something that every wait can include."""

import contextlib
import os
import select
import signal
import time
from collections.abc import Callable, Iterator
from typing import Any

from bintest.errors import Interrupted
from bintest.frozen import Frozen
from bintest.text.interruptible import interrupt, resume

# Tools such as `timeout` send one signal twice: to the process and to its group.
_SAME_KEYPRESS = 0.01
# A signal that comes just before a wait, or to another thread, has its handler run only after that wait.
LONGEST_WAIT = 0.5


class Stop:
    """A flag that the first interrupt sets. From then on `descriptor` is readable."""

    def __init__(self) -> None:
        self.signal: int | None = None
        self.descriptor, self._writer = os.pipe()

    def set(self, number: int) -> None:
        if self.signal is None:
            self.signal = number
            os.write(self._writer, b"!")

    def close(self) -> None:
        os.close(self.descriptor)
        os.close(self._writer)


class Deadline(Frozen):
    """How long one operation may take. Teardown has no `stop`, since it runs after an interrupt too."""

    timeout: float
    stop: Stop | None = None
    # A command is also ended when this descriptor becomes readable.
    ends_with: int | None = None
    # For a shell that runs many commands: the moment from which the timeout counts anew.
    renewed_at: Callable[[], float] | None = None

    @property
    def is_interrupted(self) -> bool:
        return self.stop is not None and self.stop.signal is not None

    def check(self) -> None:
        if self.is_interrupted:
            raise Interrupted

    def expiry(self) -> float:
        return time.monotonic() + self.timeout

    def wait(self, until: float, descriptor: int | None = None, events: int = select.POLLIN) -> bool:
        """Wait until a moment of the monotonic clock, and return whether the descriptor became ready before it."""
        poller = select.poll()
        if descriptor is not None:
            poller.register(descriptor, events)
        if self.stop:
            poller.register(self.stop.descriptor, select.POLLIN)
        while True:
            is_ready = bool(poller.poll(milliseconds_to_wait(until)))
            self.check()
            if is_ready or time.monotonic() >= until:
                return is_ready


def milliseconds_to_wait(until: float) -> float:
    """Return the timeout for one poll, which may end well before `until`."""
    return min(max(0.0, until - time.monotonic()), LONGEST_WAIT) * 1000


def raise_keyboard_interrupt() -> None:
    raise KeyboardInterrupt


@contextlib.contextmanager
def stopping_on_signals(stop: Stop, give_up: Callable[[], None] = raise_keyboard_interrupt) -> Iterator[None]:
    """Make the first signal set `stop` and end `interruptible` calls, and a further Ctrl-C call `give_up`."""
    first = 0.0

    def handle(number: int, _frame: object) -> None:
        nonlocal first
        if stop.signal is None:
            first = time.monotonic()
            stop.set(number)
            interrupt()
        elif number == signal.SIGINT and time.monotonic() - first > _SAME_KEYPRESS:
            give_up()

    handlers: dict[int, Any] = {signal.SIGINT: handle, signal.SIGTERM: handle, signal.SIGHUP: handle}
    for number in range(1, signal.NSIG):
        if signal.getsignal(number) != signal.SIG_IGN or number in (signal.SIGINT, signal.SIGTERM):
            continue
        # A child inherits an ignored signal, but never a handler.
        is_job_control = number in (signal.SIGTTIN, signal.SIGTTOU)
        handlers[number] = signal.SIG_DFL if is_job_control else lambda *_: None
    previous = {}
    for number, handler in handlers.items():
        # Only the main thread may set handlers, and the C library keeps some signals to itself.
        with contextlib.suppress(ValueError, OSError):
            previous[number] = signal.signal(number, handler)
    blocked = signal.pthread_sigmask(signal.SIG_SETMASK, ())
    try:
        yield
    finally:
        if first:
            resume()
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
