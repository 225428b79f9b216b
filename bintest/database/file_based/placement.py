"""How a database's files stand in the file system: their kinds, modes and owners, and the folders and links to them."""

import contextlib
import os
import stat
from collections.abc import Iterator
from pathlib import PurePath

from bintest.database.file_based.layout import Layout
from bintest.disk import is_within, shown_path
from bintest.errors import RunError
from bintest.sandbox.trees import make_folders, remove_tree


class Placement:
    """Notes all of a database but its content. Outside `sandbox_root`, only the folder that holds it is noted."""

    def __init__(self, path: str, layout: Layout, sandbox_root: str) -> None:
        self._path, self._real, self._root = path, os.path.realpath(path), sandbox_root
        self._files = [self._real + suffix for suffix in layout.suffixes]
        above = [str(each) for name in {path, self._real} for each in PurePath(name).parents if self._is_own(str(each))]
        named = (
            os.path.join(os.path.realpath(os.path.dirname(each)), os.path.basename(each)) for each in (path, *above)
        )
        # In this order, a folder comes before what it holds.
        self._statuses = {each: _status(each) for each in sorted({*named, os.path.dirname(self._real), *self._files})}
        self._links = {each: os.readlink(each) for each in self._statuses if os.path.islink(each)}

    @contextlib.contextmanager
    def restored(self, is_isolated: bool) -> Iterator[None]:
        """Clear the way for a block that writes the content, and then put back the modes and owners."""
        cleared = []
        try:
            for path, then in self._statuses.items():
                if os.path.realpath(folder := os.path.dirname(path)) != folder:
                    raise self._leads_elsewhere()
                if path in self._files:
                    self._clear_file(path, then, is_isolated)
                elif path in self._links:
                    self._put_link(path)
                else:
                    self._put_folder(path, then)
                cleared.append(path)
            if os.path.realpath(self._path) != self._real:
                raise self._leads_elsewhere()
            yield
        finally:
            for path in reversed(cleared):
                # SQLite and DuckDB give a new log the mode of its database.
                then = self._statuses[path] or (self._statuses[self._real] if path in self._files else None)
                if then and path not in self._links:
                    _set_access(path, then)

    def _is_own(self, path: str) -> bool:
        return bool(self._root) and is_within(path, self._root)

    def _clear_file(self, path: str, then: os.stat_result | None, is_isolated: bool) -> None:
        if (now := _status(path)) is None:
            return
        # Writing to a file with a new second name would change that other file too.
        is_shared = now.st_nlink > 1 and (is_isolated or then is None or not os.path.samestat(then, now))
        if is_shared or not stat.S_ISREG(now.st_mode):
            self._remove(path)
        else:
            _allow(path, now, stat.S_IRUSR | stat.S_IWUSR)

    def _put_link(self, path: str) -> None:
        if not os.path.islink(path) or os.readlink(path) != self._links[path]:
            self._remove(path)
            os.symlink(self._links[path], path)

    def _put_folder(self, path: str, then: os.stat_result | None) -> None:
        now = _status(path)
        if now and stat.S_ISDIR(now.st_mode):
            _allow(path, now, stat.S_IRWXU)
            return
        was_folder = then is not None and stat.S_ISDIR(then.st_mode)
        if now and (was_folder or stat.S_ISLNK(now.st_mode)):
            if not self._is_own(path):
                raise self._leads_elsewhere()
            os.unlink(path)
        if was_folder:
            make_folders(path)

    def _remove(self, path: str) -> None:
        if self._is_own(path) or not os.path.isdir(path) or os.path.islink(path) or not os.listdir(path):
            remove_tree(path)
        else:
            raise RunError(
                f"{shown_path(path)} has become a folder with files in it, and bintest deletes no such folder "
                "outside the sandbox; remove it before the database is restored"
            )

    def _leads_elsewhere(self) -> RunError:
        return RunError(
            f"{shown_path(self._path)} no longer leads to the place that was saved, because a folder or link on the "
            "way to it was replaced; put that back before the database is restored"
        )


def _status(path: str) -> os.stat_result | None:
    try:
        return os.lstat(path)
    except (FileNotFoundError, NotADirectoryError):
        return None


def _allow(path: str, now: os.stat_result, bits: int) -> None:
    if now.st_mode & bits != bits and now.st_uid == os.geteuid():
        os.chmod(path, stat.S_IMODE(now.st_mode) | bits)


def _set_access(path: str, then: os.stat_result) -> None:
    if (now := _status(path)) is None or stat.S_IFMT(now.st_mode) != stat.S_IFMT(then.st_mode):
        return
    if (now.st_uid, now.st_gid) != (then.st_uid, then.st_gid):
        # Only root can give a file away.
        with contextlib.suppress(PermissionError):
            os.chown(path, then.st_uid, then.st_gid)
    if now.st_mode != then.st_mode:
        os.chmod(path, stat.S_IMODE(then.st_mode))
