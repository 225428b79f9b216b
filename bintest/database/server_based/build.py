"""Keeping the data folder of a fresh server, since making one takes most of a start."""

import abc
import contextlib
import hashlib
import json
import os
import stat
import subprocess
import threading

from bintest.database.server_based.owner import Owner
from bintest.errors import RunError, Unavailable
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.run_folder import cache_folder, staging_in
from bintest.sandbox.trees import remove_tree, walk

# In a data folder: what each of its entries was like when it was made.
_MANIFEST = "bintest-manifest.json"
# In nanoseconds. Each file of a fresh folder has this time, so that any write shows, however coarse the clock is.
FIRST_STAMP = 400_000_000 * 10**9


class Build(abc.ABC):
    """An installation's fresh data folder, which is cached for this very `program` and `recipe`."""

    # What a message calls the folder.
    noun = "data folder"

    def __init__(self, label: str, program: str, recipe: tuple[object, ...], owner: Owner, deadline: Deadline) -> None:
        self.owner = owner
        status = os.stat(program)
        facts = (program, status.st_size, status.st_mtime_ns, os.geteuid(), recipe, _MANIFEST)
        key = hashlib.sha256(repr(facts).encode())
        # Nothing writes to the fresh folder.
        self.fresh = self._cache = f"{cache_folder()}/{label}-{key.hexdigest()[:16]}"
        self._lock = threading.Lock()
        # Whether a server has started from it, so that a failure is not the cache's.
        self.is_proven = False
        if not _is_intact(self._cache):
            self._make_and_cache(deadline, replaces=False)

    def fill(self, data: str) -> None:
        remove_tree(data)
        if not _copy_folder(self.fresh, data):
            cause = "is the disk full?" if _is_intact(self.fresh) else "it was damaged during the run, so run again"
            raise Unavailable(f"cannot copy a fresh {self.noun} from {self.fresh} to {data}; {cause}")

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
        _write_manifest(self.fresh, self.owner)
        # The cache is optional, and other runs see all of an entry or nothing.
        with contextlib.suppress(OSError, RunError), staging_in(cache_folder()) as staging:
            if _copy_folder(self.fresh, f"{staging}/data"):
                # Another run may have been quicker, and be using its folder by now.
                if os.path.lexists(self._cache) and (replaces or not _is_intact(self._cache)):
                    os.rename(self._cache, f"{staging}/damaged")
                os.rename(f"{staging}/data", self._cache)


def _write_manifest(folder: str, owner: Owner) -> None:
    for name, _ in walk(folder):
        os.utime(f"{folder}/{name}", ns=(FIRST_STAMP, FIRST_STAMP), follow_symlinks=False)
    manifest = {name: _facts_of(status) for name, status in walk(folder)}
    with open(f"{folder}/{_MANIFEST}", "w") as file:
        json.dump(manifest, file)
        if owner:
            os.fchown(file.fileno(), *owner)


def _is_intact(folder: str) -> bool:
    """Tell whether a folder has all that its manifest lists, unchanged. A server may start on one that does not."""
    try:
        with open(f"{folder}/{_MANIFEST}", "rb") as file:
            manifest = json.load(file)
        return all(_facts_of(os.lstat(f"{folder}/{name}")) == facts for name, facts in dict(manifest).items())
    except (OSError, ValueError, TypeError):
        return False


def _facts_of(status: os.stat_result) -> list[int]:
    content = [status.st_size, status.st_mtime_ns] if stat.S_ISREG(status.st_mode) else []
    return [status.st_mode & ~stat.S_ISGID, status.st_uid, *content]


def _copy_folder(source: str, target: str) -> bool:
    # cp keeps owners and times, and runs beside the import of a library. Ctrl-C must not look like a full disk.
    words = ["/bin/cp", "-Rp", source, target]
    return subprocess.run(words, capture_output=True, check=False, start_new_session=True).returncode == 0
