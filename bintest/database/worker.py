"""Calls into a client library that blocks, made so that a timeout or Ctrl-C still ends the wait."""

import os
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from bintest.database.interfaces.sql import query_timed_out
from bintest.sandbox.processes.interrupts import Deadline

T = TypeVar("T")


class Worker:
    """Makes one call at a time, on a thread that does not keep bintest from ending."""

    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        self._reader, self._writer = os.pipe()
        self.is_busy = False
        threading.Thread(target=self._serve, daemon=True).start()

    def call(self, work: Callable[[], T], deadline: Deadline) -> T:
        """Call `work` on the thread. If the wait is cut short, the call goes on, and the worker `is_busy`."""
        outcome: Future[T] = Future()
        self.is_busy = True
        self._calls.put((work, outcome))
        if not self.finishes(deadline, deadline.expiry()):
            raise query_timed_out(deadline)
        return outcome.result()

    def finishes(self, deadline: Deadline, expiry: float) -> bool:
        if self.is_busy and deadline.wait(expiry, self._reader):
            os.read(self._reader, 1)
            self.is_busy = False
        return not self.is_busy

    def close(self, last: Callable[[], object] = lambda: None) -> None:
        """End the thread. `last` runs after the current call, and nobody waits for it or sees its error."""
        self._calls.put((last, Future()))
        self._calls.put(None)

    def _serve(self) -> None:
        while call := self._calls.get():
            work, outcome = call
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)
            os.write(self._writer, b".")
        os.close(self._reader)
        os.close(self._writer)
