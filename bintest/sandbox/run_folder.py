"""The temporary folder of a run, and clearing away those of runs that were killed.

The run holds a lock on a marker file in the folder. The kernel drops the lock however the run ends, so a
marker that can be locked has a dead owner, whatever became of its pid.
"""

import atexit
import contextlib
import fcntl
import functools
import os
from collections.abc import Iterator

from bintest.disk import expand_home
from bintest.errors import RunError, describe
from bintest.sandbox.processes.process_tree import end_run
from bintest.sandbox.trees import remove_tree

SHARED_MEMORY = "/dev/shm"
_PREFIX = "bintest-"
_MARKER = ".bintest-run"
# A socket's path has about 100 bytes.
_LONGEST_FOR_SOCKETS = 55


def temporary_folder() -> str:
    """Return the real path of the temporary folder, so that `pwd` in a sandbox equals ${SANDBOX}."""
    given = os.environ.get("TMPDIR", "")
    return os.path.realpath(given if os.path.isdir(given) else "/tmp")


def folder_for_sockets() -> str:
    """Return the temporary folder, or /tmp if a socket's path there would be too long or unfit for a list of hosts."""
    parent = temporary_folder()
    is_usable = len(os.fsencode(parent)) <= _LONGEST_FOR_SOCKETS and not set(parent) & set(",'\"")
    return parent if is_usable else os.path.realpath("/tmp")


def cache_folder() -> str:
    """Return the folder for what later runs can use. As the XDG specification says, a relative path does not count."""
    for given in (os.environ.get("XDG_CACHE_HOME", ""), "~/.cache"):
        if os.path.isabs(folder := expand_home(given) or ""):
            return os.path.normpath(f"{folder}/bintest")
    return _temporary_cache()


@functools.cache
def _temporary_cache() -> str:
    """Return a cache that lasts as long as this process, for a user with no home."""
    folder = RunFolder(temporary_folder())
    atexit.register(folder.remove)
    return f"{folder.path}/cache"


@contextlib.contextmanager
def staging_in(parent: str) -> Iterator[str]:
    """Yield a folder in which to make something, before it is renamed into `parent` whole."""
    os.makedirs(parent, 0o700, exist_ok=True)
    sweep(parent)
    staging = RunFolder(parent)
    try:
        yield staging.path
    finally:
        staging.remove()


def shared_memory_prefix(key: int) -> str:
    return f"{_PREFIX}{key:08x}-"


class RunFolder:
    """A locked temporary folder. `key` is in its name, and in the tag of every process of the run."""

    def __init__(self, parent: str) -> None:
        self.key = int.from_bytes(os.urandom(4)) >> 2 | 1 << 29
        self.path = f"{parent}/{_PREFIX}{self.key:08x}"
        try:
            os.mkdir(self.path, 0o700)
            self._lock = os.open(f"{self.path}/starting", os.O_CREAT | os.O_RDWR, 0o600)
            # Locked before it has its name, or another run could take the owner for dead.
            fcntl.flock(self._lock, fcntl.LOCK_EX)
            os.rename(f"{self.path}/starting", f"{self.path}/{_MARKER}")
        except OSError as error:
            with contextlib.suppress(OSError):
                os.rmdir(self.path)
            raise RunError(f"cannot make a temporary folder: {describe(error)}; set TMPDIR") from None

    def remove(self) -> None:
        try:
            _remove(self.path)
        finally:
            os.close(self._lock)


def sweep(*parents: str) -> None:
    for parent in set(parents):
        with contextlib.suppress(OSError):
            for name in os.listdir(parent):
                if name.startswith(_PREFIX):
                    with contextlib.suppress(OSError, ValueError):
                        _sweep_one(f"{parent}/{name}", int(name.removeprefix(_PREFIX), 16))


def _sweep_one(folder: str, key: int) -> None:
    if os.path.islink(folder) or os.lstat(folder).st_uid != os.geteuid():
        return
    lock = os.open(f"{folder}/{_MARKER}", os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if os.fstat(lock).st_nlink:
            end_run(key, folder)
            remove_shared_memory(key)
            _remove(folder)
    finally:
        os.close(lock)


def remove_shared_memory(key: int) -> None:
    with contextlib.suppress(OSError):
        for name in os.listdir(SHARED_MEMORY):
            if name.removeprefix("sem.").startswith(shared_memory_prefix(key)):
                os.unlink(f"{SHARED_MEMORY}/{name}")


def _remove(folder: str) -> None:
    """Remove a run's folder. The marker goes last, so that a removal that is cut short is taken up again."""
    with contextlib.suppress(FileNotFoundError):
        for name in os.listdir(folder):
            if name != _MARKER:
                remove_tree(f"{folder}/{name}")
    remove_tree(folder)
