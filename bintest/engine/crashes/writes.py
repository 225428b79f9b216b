"""The writes of a command as the events at which it is crashed: watchers that record them, or act at one."""

import contextlib
import errno
import os
import stat
import time
from collections.abc import Callable, Container, Iterator

from bintest.checks.crashes.writes import Write
from bintest.effects.watcher import Finished, Invocation, Run, Watcher
from bintest.engine.crashes.files import FileHistory
from bintest.engine.crashes.places import Places
from bintest.resources.view import Resources
from bintest.sandbox.trees import walk
from bintest.sandbox.writes.changes import Change
from bintest.sandbox.writes.interceptor import PausedWrite, WriteInterceptor

# A command's timeout does not count the time for which bintest holds it, up to this many times its length.
_MOST_DELAY = 4


class WriteListener:
    """Follows the writes of one run, on the supervisor's thread."""

    def __init__(self, places: Places) -> None:
        self.places = places
        self.writes: list[Write] = []
        # The programs whose calls cannot be read, each with the reason.
        self.unseen: dict[str, str] = {}
        self._links: dict[tuple[int, int], list[str]] | None = None

    def on_call(self, paused: PausedWrite) -> None:
        if (write := self._write_of(paused.change)) is None:
            self.on_other(paused.change)
        else:
            self.writes.append(write)
            self.on_write(len(self.writes), paused)

    def on_write(self, number: int, paused: PausedWrite) -> None:
        """Take a write that is a point for a crash. They count from 1."""

    def on_other(self, change: Change) -> None:
        """Take a change that is no point for a crash."""

    def _write_of(self, change: Change) -> Write | None:
        places = self.places
        name = places.unnamed_in(change.path) if change.is_unnamed else places.name_of(change.path)
        source = places.name_of(change.source) if change.source else None
        if name is None and not places.is_users(change.path):
            name = next(map(places.name_of, self._linked_with(change)), None)
        if change.verb == "map" or not (name or (source and change.verb == "rename")):
            return None
        return Write(change.verb, name or change.path, source or change.source)

    def _linked_with(self, change: Change) -> list[str]:
        """List the paths that count and that a change reaches through hard links."""
        status = change.status
        if change.verb in ("link", "rename", "remove"):
            self._links = None
        elif status and status.st_nlink > 1 and stat.S_ISREG(status.st_mode):
            if self._links is None:
                self._links = {}
                for _, path, each in self.places.plain_files():
                    self._links.setdefault((each.st_dev, each.st_ino), []).append(path)
            return self._links.get((status.st_dev, status.st_ino), [])
        return []


class WriteWatcher(Watcher[None]):
    listener: WriteListener
    # Waits a moment for what the command has left running, whose writes still count.
    await_helpers: Callable[[], object] | None = None

    def watch(self, resources: Resources, invocation: Invocation, run: Run) -> Finished:
        interceptor, began, deadline = WriteInterceptor(self.listener.on_call), time.monotonic(), invocation.deadline
        deadline = deadline.replace(renewed_at=lambda: began + min(interceptor.delay, _MOST_DELAY * deadline.timeout))
        self.listener.unseen = interceptor.unseen
        try:
            finished = run(
                invocation.replace(launch=invocation.launch.replace(interceptor=interceptor), deadline=deadline)
            )
            if self.await_helpers:
                self.await_helpers()
        finally:
            interceptor.close()
        return finished


class Recorder(WriteListener):
    """Notes all that the usual run does to files."""

    def __init__(self, places: Places, history: FileHistory | None) -> None:
        super().__init__(places)
        self._history = history
        self._writers: dict[str, int] = {}
        # The paths of the files that were changed, by their names.
        self.touched: dict[str, str] = {}
        self.mapped: set[str] = set()
        # Whether several threads or processes wrote to one file.
        self.has_races = False
        # For each path outside the sandbox: whether something that it held before the step was overwritten or removed.
        self.outside: dict[str, bool] = {}
        self._new_outside: set[str] = set()

    def on_write(self, number: int, paused: PausedWrite) -> None:
        change = paused.change
        if change.verb == "write":
            self.has_races |= self._writers.setdefault(change.path, paused.thread) != paused.thread
        self._note(change, number)

    def on_other(self, change: Change) -> None:
        if change.verb == "map" and not change.is_unnamed and self.places.name_of(change.path):
            self.mapped.add(change.path)
        elif change.verb != "map":
            self._note(change, len(self.writes))

    def _note(self, change: Change, number: int) -> None:
        for path in () if change.is_unnamed else self._paths_changed_by(change):
            if name := self.places.name_of(path):
                self.touched[name] = path
                if self._history and self.places.is_plain(path, name):
                    self._history.note(name, path, number)
            elif self.places.is_users(path):
                self._note_outside(change, path)

    def _paths_changed_by(self, change: Change) -> Iterator[str]:
        yield change.path
        if change.verb == "rename":
            yield change.source
            ends = (change.source, change.path)
            for folder in ends if any(map(self.places.name_of, ends)) else ():
                # It may be no folder, or another thread may be at work in it.
                with contextlib.suppress(OSError):
                    for name, _ in () if os.path.islink(folder) else walk(folder):
                        yield from (f"{end}/{name}" for end in ends)
        yield from self._linked_with(change)

    def _note_outside(self, change: Change, path: str) -> None:
        if path not in self.outside and not os.path.lexists(path):
            self._new_outside.add(path)
        is_harmless = path in self._new_outside or change.appends
        self.outside[path] = self.outside.get(path, False) or not is_harmless


class Looker(WriteListener):
    """Calls `look` at each of some points, while the command waits."""

    def __init__(self, places: Places, points: Container[int], look: Callable[[int], None]) -> None:
        super().__init__(places)
        self._points, self._look = points, look

    def on_write(self, number: int, paused: PausedWrite) -> None:
        if number in self._points:
            self._look(number)


class Killer(WriteListener):
    """Calls `kill` before the write with this number or, with `is_after`, right after it."""

    def __init__(self, places: Places, number: int, is_after: bool, kill: Callable[[], object]) -> None:
        super().__init__(places)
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

    def __init__(self, places: Places, spared: int) -> None:
        super().__init__(places)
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
