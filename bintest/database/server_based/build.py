"""Keeping the data folder of a fresh server, since making one takes most of a start."""

import abc
import contextlib
import hashlib
import os
import subprocess
import threading

from bintest.database.server_based.owner import Owner
from bintest.errors import RunError, Unavailable
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.run_folder import cache_folder, staging_in
from bintest.sandbox.trees import remove_tree


class Build(abc.ABC):
    """An installation's fresh data folder, which is cached for this very `program` and `recipe`."""

    # What a message calls the folder.
    noun = "data folder"

    def __init__(self, label: str, program: str, recipe: tuple[object, ...], owner: Owner, deadline: Deadline) -> None:
        self.owner = owner
        status = os.stat(program)
        key = hashlib.sha256(repr((program, status.st_size, status.st_mtime_ns, os.geteuid(), recipe)).encode())
        # Nothing writes to the fresh folder.
        self.fresh = self._cache = f"{cache_folder()}/{label}-{key.hexdigest()[:16]}"
        self._lock = threading.Lock()
        # Whether a server has started from it, so that a failure is not the cache's.
        self.is_proven = False
        if not os.path.isdir(self._cache):
            self._make_and_cache(deadline, replaces=False)

    def fill(self, data: str) -> None:
        remove_tree(data)
        if not _copy_folder(self.fresh, data):
            raise Unavailable(f"cannot copy a fresh {self.noun} from {self.fresh} to {data}; is the disk full?")

    def renew(self, deadline: Deadline) -> bool:
        """Replace a cached folder that may be damaged, and tell whether there is a new one to try."""
        with self._lock:
            if is_suspect := self.fresh == self._cache and not self.is_proven:
                self._make_and_cache(deadline, replaces=True)
        return is_suspect

    @abc.abstractmethod
    def _initialise(self, deadline: Deadline) -> str:
        """Make a data folder, and return its path."""

    def _make_and_cache(self, deadline: Deadline, replaces: bool) -> None:
        self.fresh = self._initialise(deadline)
        # The cache is optional, and other runs see all of an entry or nothing.
        with contextlib.suppress(OSError, RunError), staging_in(cache_folder()) as staging:
            if _copy_folder(self.fresh, f"{staging}/data"):
                if replaces:
                    os.rename(self._cache, f"{staging}/damaged")
                os.rename(f"{staging}/data", self._cache)


def _copy_folder(source: str, target: str) -> bool:
    # cp keeps owners and times, and runs beside the import of a library. Ctrl-C must not look like a full disk.
    words = ["/bin/cp", "-Rp", source, target]
    return subprocess.run(words, capture_output=True, check=False, start_new_session=True).returncode == 0
