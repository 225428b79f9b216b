"""What is done at a command's writes: recording them, looking at its files, killing it, or filling its disk."""

import contextlib
import errno
import os
from collections.abc import Callable, Container, Iterator

from bintest.engine.crashes.files import FileHistory
from bintest.engine.crashes.writes import WriteListener, WriteSource
from bintest.sandbox.trees import walk
from bintest.sandbox.writes.changes import Change
from bintest.sandbox.writes.interceptor import PausedWrite


class Recorder(WriteListener):
    """Notes all that the usual run does to files."""

    def __init__(self, source: WriteSource, history: FileHistory | None) -> None:
        super().__init__(source)
        self._history = history
        # The paths of the files that were changed, by their names.
        self.touched: dict[str, str] = {}
        self.mapped: set[str] = set()

    def on_write(self, number: int, paused: PausedWrite) -> None:
        for path in () if paused.change.is_unnamed else self._paths_changed_by(paused.change):
            if name := self.places.name_of(path):
                self.touched[name] = path
                if self._history and self.places.is_plain(path, name):
                    self._history.note(name, path, number)

    def on_map(self, change: Change) -> None:
        if not change.is_unnamed and self.places.name_of(change.path):
            self.mapped.add(change.path)

    def _paths_changed_by(self, change: Change) -> Iterator[str]:
        yield change.path
        if change.verb == "rename":
            yield change.source
            ends = (change.source, change.path)
            for folder in ends:
                # It may be no folder, or another thread may be at work in it.
                with contextlib.suppress(OSError):
                    for name, _ in () if os.path.islink(folder) else walk(folder):
                        yield from (f"{end}/{name}" for end in ends)
        yield from self._linked_with(change)


class Inspector(WriteListener):
    """Calls `look` at each of some points, while the command waits."""

    def __init__(self, source: WriteSource, points: Container[int], look: Callable[[int], None]) -> None:
        super().__init__(source)
        self._points, self._look = points, look

    def on_write(self, number: int, paused: PausedWrite) -> None:
        if number in self._points:
            self._look(number)


class Killer(WriteListener):
    """Calls `kill` before the write with this number or, with `is_after`, right after it."""

    def __init__(self, source: WriteSource, number: int, is_after: bool, kill: Callable[[], object]) -> None:
        super().__init__(source)
        self._number, self._is_after, self._kill = number, is_after, kill
        self.has_crashed = False

    def on_write(self, number: int, paused: PausedWrite) -> None:
        if number == self._number:
            self.has_crashed = True
            if self._is_after:
                paused.proceed_and_stop()
            self._kill()
        if self.has_crashed and not paused.is_answered:
            # Its process is dead, unless it has escaped.
            paused.fail(errno.EIO)


class DiskFiller(WriteListener):
    """Makes the writes that need space fail, after the first few of them."""

    def __init__(self, source: WriteSource, spared: int) -> None:
        super().__init__(source)
        self._spared = spared
        # The number of the first write that failed.
        self.full_at = 0

    @property
    def has_crashed(self) -> bool:
        return self.full_at > 0

    def on_write(self, number: int, paused: PausedWrite) -> None:
        if self.writes[-1].needs_space:
            self._spared -= 1
            if self._spared < 0:
                self.full_at = self.full_at or number
                paused.fail(errno.ENOSPC)
