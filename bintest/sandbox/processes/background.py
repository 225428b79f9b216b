"""A program that runs in the background, with its log."""

import os
import select
import signal
import threading
import time

from bintest.sandbox.processes.activity import is_busy
from bintest.sandbox.processes.pipes import BoundedLog, Echo
from bintest.sandbox.processes.process import Launch, Process
from bintest.sandbox.processes.process_tree import ProcessTree

_STOP_GRACE = 2.0
_LONGEST_WAIT_FOR_IDLE = 0.5
# A program that is seen alive this long after a signal has outlived it, and a later end is a death.
_OUTLIVED = 5.0
_ENDING = (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT, signal.SIGKILL)
_PAUSING = (signal.SIGSTOP, signal.SIGTSTP, signal.SIGCONT)


class Log(BoundedLog):
    """All that a program wrote, over all its starts."""

    def __init__(self, echo: Echo | None = None) -> None:
        super().__init__()
        self._readers: list[int] = []
        self._lock = threading.Lock()
        self._echo = echo

    def open(self) -> int:
        """Return a descriptor for a program to write to."""
        reader, writer = os.pipe()
        os.set_blocking(reader, False)
        with self._lock:
            self._readers.append(reader)
        threading.Thread(target=self._follow, args=(reader,), daemon=True).start()
        return writer

    def read(self, start: int = 0) -> bytes:
        end = self.size()
        with self._lock, memoryview(self._content) as content:
            return bytes(content[start:end])

    def size(self) -> int:
        """Return the size up to this very moment, however far behind the reading thread is."""
        with self._lock:
            for reader in self._readers:
                self._take(reader)
            return len(self._content)

    def _follow(self, reader: int) -> None:
        poller = select.poll()
        poller.register(reader, select.POLLIN)
        while poller.poll():
            with self._lock:
                if not self._take(reader):
                    self._readers.remove(reader)
                    os.close(reader)
                    return

    def _take(self, reader: int) -> bool:
        """Read one chunk, and return whether more may come."""
        try:
            chunk = os.read(reader, 65536)
        except BlockingIOError:
            return True
        self.add(chunk)
        if self._echo:
            self._echo(chunk, 0)
        return bool(chunk)


class Background:
    """One start of a service."""

    def __init__(self, launch: Launch, processes: ProcessTree, log: Log, stdin: int | None) -> None:
        writer = log.open()
        try:
            self._process = Process(launch, stdin, writer, writer)
        finally:
            os.close(writer)
        self.exited = self._process.exited
        self._processes, self._log = processes, log
        self._tag = processes.adopt(self._process)
        self._sent: set[int] = set()
        self._last_sent = 0.0
        self._lock = threading.Lock()

    def status(self) -> int | None:
        """Return the exit status, or None while the program runs."""
        with self._lock:
            poller = select.poll()
            poller.register(self.exited, select.POLLIN)
            return self._process.wait() if self._process.status is not None or poller.poll(0) else None

    @property
    def was_told_to_end(self) -> bool:
        return not self._sent.isdisjoint(_ENDING)

    def has_died(self) -> bool:
        """Return whether the program ended without being asked to."""
        status = self.status()
        if status is None and time.monotonic() > self._last_sent + _OUTLIVED:
            self._sent.clear()
        return status is not None and -status not in self._sent and not self.was_told_to_end

    def await_idle(self) -> None:
        """Wait until none of the program's threads has work, or for a short while if that never comes.

        One look can miss work that passes between threads, or a write that waits for room in the pipe. So it takes
        two in a row, with nothing logged between them.
        """
        expiry, pause, idle_at = time.monotonic() + _LONGEST_WAIT_FOR_IDLE, 0.0001, None
        while self._process.status is None and time.monotonic() < expiry:
            size = self._log.size()
            if is_busy(self._process.pid):
                time.sleep(pause)
                pause, idle_at = min(pause * 1.5, 0.005), None
            elif idle_at == size:
                return
            else:
                idle_at = size

    def send(self, number: int) -> None:
        """Send a signal: to the group if it ends or pauses, and otherwise, as for HUP, to the program alone."""
        self._sent.add(number)
        self._last_sent = time.monotonic()
        if number in _ENDING or number in _PAUSING:
            self._process.signal_group(number)
        elif self._process.status is None:
            os.kill(self._process.pid, number)
        if number == signal.SIGKILL:
            self.stop()

    def stop(self) -> None:
        self._sent.add(signal.SIGTERM)
        with self._lock:
            self._processes.end_command(self._process, self._tag, _STOP_GRACE)
            self._process.wait()
