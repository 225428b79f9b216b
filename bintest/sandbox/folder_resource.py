"""Folders as a resource: saving all that they hold, and restoring it. No link is followed."""

import contextlib
import errno
import os
import stat
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

from bintest.sandbox.checkpoints import Resource
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.store import Store
from bintest.sandbox.trees import copy_content, copy_entry, digest, is_settled, remove_tree, stamp_of, walk

T = TypeVar("T")

_MOST_TRIES = 20


class _Saved(NamedTuple):
    status: os.stat_result
    # Where its copy is. A folder has none, nor has a socket.
    copy: str | None


# By their paths, each folder before what it holds.
_SavedFolders = Mapping[str, _Saved]


class Folders(Resource[_SavedFolders]):
    """Folders whose checkpoints are kept below `store`. Saving and restoring copy only the files that changed."""

    def __init__(self, folders: Sequence[str], store: str) -> None:
        self._folders, self._store = folders, Store(store)
        # Files that are known to equal a copy, for as long as their stamp stays.
        self._known: dict[str, tuple[object, _Saved]] = {}

    def checkpoint(self, deadline: Deadline) -> _SavedFolders:
        entries = {}
        for path, status in _despite_services(lambda: list(self._entries())):
            # A service may be at work here.
            with contextlib.suppress(FileNotFoundError):
                entries[path] = self._saved(path, status)
        return entries

    def restore(self, entries: _SavedFolders, deadline: Deadline) -> None:
        _despite_services(lambda: self._restore(entries))

    def _restore(self, entries: _SavedFolders) -> None:
        for folder in set(self._folders) - entries.keys():
            remove_tree(folder)
        first_names: dict[tuple[int, int], str] = {}
        for path, saved in entries.items():
            status = _status_if_of_kind(path, saved.status.st_mode)
            if stat.S_ISDIR(saved.status.st_mode):
                _open_folder(path, status)
                for name in os.listdir(path):
                    if f"{path}/{name}" not in entries:
                        remove_tree(f"{path}/{name}")
            elif (first := _first_name(path, saved.status, first_names)) != path:
                _link(first, path, status)
            elif saved.copy and not (status and self._is_as_saved(path, status, saved)):
                _write_back(saved, path, status)
        for path, saved in reversed(list(entries.items())):
            if stat.S_ISDIR(saved.status.st_mode):
                _set_mode_and_times(path, saved.status)

    def release(self, entries: _SavedFolders) -> None:
        self._store.release(saved.copy for saved in entries.values() if saved.copy)

    def state(self, deadline: Deadline) -> dict[str, tuple[int, object]]:
        """Read each path's mode, with the digest of a file or the target of a link."""
        return {path: (status.st_mode, _content(path, status.st_mode)) for path, status in self._entries()}

    def _entries(self) -> Iterator[tuple[str, os.stat_result]]:
        for folder in filter(os.path.lexists, self._folders):
            yield folder, (own := os.lstat(folder))
            if stat.S_ISDIR(own.st_mode):
                yield from [(f"{folder}/{name}", status) for name, status in walk(folder)]

    def _saved(self, path: str, status: os.stat_result) -> _Saved:
        stamp, known = self._known.get(path, (None, None))
        if known and known.copy and stamp == stamp_of(status) and self._store.hold(known.copy):
            return known
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISLNK(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            return _Saved(status, None)
        saved = _Saved(status, copy := self._store.new_path())
        self._remember(path, status, saved)
        copy_entry(path, copy, status)
        return saved

    def _is_as_saved(self, path: str, status: os.stat_result, saved: _Saved) -> bool:
        if self._known.get(path) == (stamp_of(status), saved) or stat.S_ISFIFO(status.st_mode):
            return True
        assert saved.copy is not None
        if stat.S_ISLNK(status.st_mode):
            return os.readlink(path) == os.readlink(saved.copy)
        if stamp_of(status)[:3] != stamp_of(saved.status)[:3]:
            return False
        self._remember(path, status, saved)
        if digest(path) == digest(saved.copy):
            return True
        self._known.pop(path, None)
        return False

    def _remember(self, path: str, status: os.stat_result, saved: _Saved) -> None:
        """Note that a file equals its copy. This comes before the file is read, so that no later write is missed."""
        if is_settled(status):
            self._known[path] = (stamp_of(status), saved)


def _despite_services(work: Callable[[], T]) -> T:
    """Do some work on the folders, and again if a running service made or removed a file under its hands."""
    for _ in range(_MOST_TRIES):
        try:
            return work()
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.EEXIST, errno.ENOTEMPTY):
                raise
    return work()


def _content(path: str, mode: int) -> object:
    return os.readlink(path) if stat.S_ISLNK(mode) else digest(path) if stat.S_ISREG(mode) else None


def _status_if_of_kind(path: str, mode: int) -> os.stat_result | None:
    """Return the status of what is at a path, or remove that if it is another kind of file."""
    try:
        status = os.lstat(path)
    except FileNotFoundError:
        return None
    if stat.S_IFMT(status.st_mode) == stat.S_IFMT(mode):
        return status
    remove_tree(path)
    return None


def _first_name(path: str, status: os.stat_result, first_names: dict[tuple[int, int], str]) -> str:
    """Return the first of the names that a file has through hard links."""
    is_linked = status.st_nlink > 1 and stat.S_ISREG(status.st_mode)
    return first_names.setdefault((status.st_dev, status.st_ino), path) if is_linked else path


def _link(first: str, path: str, status: os.stat_result | None) -> None:
    if not (status and os.path.samestat(status, os.lstat(first))):
        remove_tree(path)
        os.link(first, path)


def _open_folder(path: str, status: os.stat_result | None) -> None:
    if status is None:
        os.mkdir(path)
    elif status.st_mode & 0o700 != 0o700:
        os.chmod(path, 0o700)


def _write_back(saved: _Saved, path: str, status: os.stat_result | None) -> None:
    """Restore a file in place, since a service may have it open, unless it is a hard link, perhaps to a user's file."""
    assert saved.copy is not None
    if status and stat.S_ISREG(status.st_mode) and status.st_nlink == 1:
        with contextlib.suppress(OSError):
            copy_content(saved.copy, path, "wb")
            _set_mode_and_times(path, saved.status)
            return
    copy_entry(saved.copy, path, saved.status)


def _set_mode_and_times(path: str, status: os.stat_result) -> None:
    os.chmod(path, stat.S_IMODE(status.st_mode))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
