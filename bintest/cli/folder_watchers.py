"""Watching folders for changes, including a folder that is removed and made again."""

import os
import time
from collections.abc import Iterator

import watchfiles

from bintest.sandbox.processes.interrupts import Stop

_QUIET_MS = 100

# A folder, and whether its subfolders count.
Target = tuple[str, bool]


class FolderWatchers:
    def __init__(self, stop: Stop) -> None:
        self._stop = stop
        self._inodes: dict[Target, int | None] = {}
        self._watchers: dict[Target, Iterator[set[tuple[watchfiles.Change, str]]]] = {}

    def is_set(self) -> bool:
        """Tell watchfiles whether to stop, as a `threading.Event` would."""
        return self._stop.signal is not None

    def add(self, folder: str, is_recursive: bool) -> None:
        target = (folder, is_recursive)
        if target not in self._watchers and os.path.isdir(folder):
            self._inodes[target] = _inode(folder)
            self._watchers[target] = watchfiles.watch(
                folder,
                recursive=is_recursive,
                stop_event=self,
                step=20,
                rust_timeout=20,
                yield_on_timeout=True,
                debounce=_QUIET_MS,
            )
            # The generator watches nothing until it has been advanced once.
            next(self._watchers[target], None)

    def replaced_folder(self) -> str | None:
        """Return a folder that went or came back, as in a checkout. It has to be added again."""
        for target, inode in self._inodes.items():
            if (current := _inode(target[0])) != inode:
                self._inodes[target] = current
                self._watchers.pop(target, None)
                return target[0]
        return None

    def changed_paths(self) -> list[str]:
        """Wait briefly, and return the paths that changed since the last call."""
        if not self._watchers:
            time.sleep(_QUIET_MS / 1000)
        return sorted({path for watcher in self._watchers.values() for _, path in next(watcher, ())})

    def wait_until_quiet(self) -> None:
        while any(next(watcher, None) for watcher in self._watchers.values()):
            pass


def _inode(folder: str) -> int | None:
    return os.stat(folder).st_ino if os.path.isdir(folder) else None
