"""The writes of a command as the events at which it is crashed: finding them, and guarding the user's files."""

import errno
import stat
import time
from collections.abc import Callable, Sequence

from bintest.checks.crashes.writes import Write
from bintest.effects.watcher import Finished, Invocation, Run, Watcher
from bintest.engine.crashes.outside import OutsideFiles
from bintest.engine.crashes.places import Places
from bintest.engine.crashes.races import RaceDetector
from bintest.resources.view import Resources
from bintest.sandbox.writes.changes import Change
from bintest.sandbox.writes.interceptor import PausedWrite, WriteInterceptor

# A command's timeout does not count the time for which bintest holds it, up to this many times its length.
_MOST_DELAY = 4


class WriteSource:
    """What the runs of one step share."""

    def __init__(self, places: Places) -> None:
        self.places, self.outside = places, OutsideFiles(places)
        # Whether writers of one file have raced in any run.
        self.has_races = False
        # Kills the running command. It is None in the usual run, which may do what it would without `crash`.
        self.kill: Callable[[], object] | None = None


class WriteListener:
    """Follows the writes of one run, on the supervisor's thread, and keeps it from harming the user's files."""

    def __init__(self, source: WriteSource) -> None:
        self.source, self.places = source, source.places
        self.writes: list[Write] = []
        # The programs whose calls cannot be read, each with the reason.
        self.unseen: dict[str, str] = {}
        self._races = RaceDetector()
        self._links: dict[tuple[int, int], list[str]] | None = None

    def on_call(self, paused: PausedWrite) -> None:
        change = paused.change
        if change.verb == "map":
            return self.on_map(change)
        links = self._linked_with(change)
        is_shared = bool(links and change.status and change.status.st_nlink > len(links))
        for path in () if change.is_unnamed else (change.path, *[change.source] * (change.verb == "rename")):
            if is_shared or self.places.is_users(path):
                self._guard(paused, path)
        if not is_shared and (write := self._write_of(change, links)):
            self.writes.append(write)
            if change.verb == "write":
                self._races.note(change.path, paused.thread)
                self.source.has_races |= self._races.has_seen_one
            self.on_write(len(self.writes), paused)
        return None

    def on_write(self, number: int, paused: PausedWrite) -> None:
        """Take a write that is a point for a crash. They count from 1."""

    def on_map(self, change: Change) -> None:
        """Take the mapping of a file into memory, through which it can be written unseen."""

    def _guard(self, paused: PausedWrite, path: str) -> None:
        outside, kill = self.source.outside, self.source.kill
        if outside.note(paused.change, path) and kill:
            kill()
            paused.fail(errno.EIO)
            outside.require_no_risk("bintest stopped a later run of the command before it overwrote or removed")

    def _write_of(self, change: Change, links: Sequence[str]) -> Write | None:
        places = self.places
        name = places.unnamed_in(change.path) if change.is_unnamed else places.name_of(change.path)
        source = places.name_of(change.source) if change.source else None
        name = name or next(filter(None, map(places.name_of, links)), None)
        if not (name or (source and change.verb == "rename")):
            return None
        return Write(change.verb, name or change.path, source or change.source)

    def _linked_with(self, change: Change) -> list[str]:
        """List all the paths in the sandbox of a file there that is changed in place, if it has hard links."""
        status = change.status
        if change.verb in ("link", "rename", "remove"):
            self._links = None
        elif status and status.st_nlink > 1 and stat.S_ISREG(status.st_mode) and not self.places.is_users(change.path):
            self._links = self.places.hard_links() if self._links is None else self._links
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
