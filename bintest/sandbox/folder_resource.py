"""Saving folders as they are at one moment, and going back to that. No link is followed."""

import contextlib
import itertools
import os
import shutil
import stat
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bintest.sandbox.trees import copy_entry, digest, is_settled, remove_tree, stamp_of, walk


class _Saved(NamedTuple):
    status: os.stat_result
    # Where its copy is. A folder has none, nor has a socket.
    copy: str | None


# By their paths, each folder before what it holds.
Moment = Mapping[str, _Saved]


class Moments:
    """Copies go to the folder `store`. Only what has changed is copied, either way."""

    def __init__(self, folders: Sequence[str], store: str) -> None:
        self._folders, self._store = folders, store
        self._serials = itertools.count()
        # Files that are known to equal a copy, for as long as their stamp stays.
        self._known: dict[str, tuple[object, _Saved]] = {}

    def save(self) -> Moment:
        moment = {}
        for folder in filter(os.path.lexists, self._folders):
            below = walk(folder) if stat.S_ISDIR((own := os.lstat(folder)).st_mode) else ()
            for path, status in [(folder, own), *((f"{folder}/{name}", status) for name, status in below)]:
                # A service may be at work here.
                with contextlib.suppress(FileNotFoundError):
                    moment[path] = self._saved(path, status)
        return moment

    def go_back(self, moment: Moment) -> None:
        for folder in set(self._folders) - moment.keys():
            remove_tree(folder)
        for path, saved in moment.items():
            status = _status_if_of_kind(path, saved.status.st_mode)
            if stat.S_ISDIR(saved.status.st_mode):
                _open_folder(path, status)
                for name in os.listdir(path):
                    if f"{path}/{name}" not in moment:
                        remove_tree(f"{path}/{name}")
            elif saved.copy and not (status and self._is_as_saved(path, status, saved)):
                _write_back(saved, path, status)
        for path, saved in reversed(list(moment.items())):
            if stat.S_ISDIR(saved.status.st_mode):
                _set_mode_and_times(path, saved.status)

    def _saved(self, path: str, status: os.stat_result) -> _Saved:
        stamp, known = self._known.get(path, (None, None))
        if known and stamp == stamp_of(status):
            return known
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISLNK(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            return _Saved(status, None)
        saved = _Saved(status, copy := f"{self._store}/{next(self._serials)}")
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
        """Called before the file is read."""
        if is_settled(status):
            self._known[path] = (stamp_of(status), saved)


def _status_if_of_kind(path: str, mode: int) -> os.stat_result | None:
    """What is there and of another kind is removed."""
    try:
        status = os.lstat(path)
    except FileNotFoundError:
        return None
    if stat.S_IFMT(status.st_mode) == stat.S_IFMT(mode):
        return status
    remove_tree(path)
    return None


def _open_folder(path: str, status: os.stat_result | None) -> None:
    if status is None:
        os.mkdir(path)
    elif status.st_mode & 0o700 != 0o700:
        os.chmod(path, 0o700)


def _write_back(saved: _Saved, path: str, status: os.stat_result | None) -> None:
    """In place, since a service may have it open. But its other name, if it has one, may be a file of the user's."""
    assert saved.copy is not None
    if status and stat.S_ISREG(status.st_mode) and status.st_nlink == 1:
        with contextlib.suppress(OSError):
            shutil.copyfile(saved.copy, path)
            _set_mode_and_times(path, saved.status)
            return
    copy_entry(saved.copy, path, saved.status)


def _set_mode_and_times(path: str, status: os.stat_result) -> None:
    os.chmod(path, stat.S_IMODE(status.st_mode))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
