"""Saved copies of files, which several checkpoints may share."""

import collections
import contextlib
import itertools
import os
import threading
from collections.abc import Iterable


class Store:
    """A folder of copies with reference counts. A copy is removed when its last holder releases it.

    A path outside the folder is not counted, and is taken to stay.
    """

    def __init__(self, folder: str) -> None:
        os.makedirs(folder, 0o700, exist_ok=True)
        self._prefix = f"{folder}/"
        self._serials = itertools.count()
        self._holders: collections.Counter[str] = collections.Counter()
        self._lock = threading.Lock()

    def new_path(self) -> str:
        """Return the path for a new copy, which the caller holds."""
        with self._lock:
            self._holders[path := f"{self._prefix}{next(self._serials)}"] = 1
        return path

    def hold(self, path: str) -> bool:
        """Become one more holder of a copy, and tell whether it is still there."""
        with self._lock:
            if is_there := path in self._holders:
                self._holders[path] += 1
        return is_there or not path.startswith(self._prefix)

    def release(self, paths: Iterable[str]) -> None:
        with self._lock:
            for path in filter(self._holders.__contains__, paths):
                self._holders[path] -= 1
                if not self._holders[path]:
                    del self._holders[path]
                    with contextlib.suppress(FileNotFoundError):
                        os.unlink(path)
