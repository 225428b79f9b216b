"""Saving a server's folder and putting it back, at the cost of only the files that were written in between.

A file that is saved or put back gets a modification time long past, which no other save shares. Any write replaces
that time with the present, however coarse the clock is. So a file that still has it still has the saved content.
"""

import contextlib
import itertools
import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from bintest.sandbox.trees import remove_tree

# In nanoseconds. Some file systems keep only even seconds. The cached cluster has the first.
FIRST_STAMP = 400_000_000 * 10**9
_stamps = itertools.count(FIRST_STAMP + 2 * 10**9, 2 * 10**9)

# Files in a data folder that are about one run of the server.
OF_THE_PROCESS = ("postmaster.pid", "postmaster.opts")

Owner = tuple[int, int] | None


class Saved(NamedTuple):
    stamp: int
    size: int
    path: str


# By their paths within the folder: the files, and None for each folder. A folder comes before what is in it.
Contents = Mapping[str, Saved | None]


def contents_of(folder: str) -> Contents:
    """For a folder that nothing writes to, and so is its own saved copy."""
    return {
        name: status and Saved(status.st_mtime_ns, status.st_size, f"{folder}/{name}")
        for name, status in _walk(folder, (), follows_links=True)
    }


def stamp_as_first(folder: str) -> None:
    for name, status in _walk(folder, (), follows_links=True):
        if status:
            os.utime(f"{folder}/{name}", ns=(FIRST_STAMP, FIRST_STAMP))


def save(folder: str, store: str, earlier: Contents, skipped: Collection[str] = ()) -> Contents:
    """Copy to `store` what `earlier` does not hold. Nothing may write meanwhile.

    A link to a tablespace is saved as a folder, so that no two servers share its files.
    """
    stamp = next(_stamps)
    contents: dict[str, Saved | None] = {}
    os.makedirs(store, 0o700, exist_ok=True)
    for name, status in _walk(folder, skipped, follows_links=True):
        if status is None or _is_same(status, earlier.get(name)):
            contents[name] = status and earlier[name]
            continue
        saved = contents[name] = Saved(stamp, status.st_size, f"{store}/{stamp}-{len(contents)}")
        shutil.copyfile(f"{folder}/{name}", saved.path)
        os.utime(f"{folder}/{name}", ns=(stamp, stamp))
    return contents


def put_back(folder: str, contents: Contents, owner: Owner, skipped: Collection[str] = ()) -> None:
    """Make the folder equal to the contents, apart from the `skipped` paths and all below them."""
    if not os.path.isdir(folder):
        _make_folder(folder, owner)
    present = {}
    for name, status in _walk(folder, skipped, follows_links=False):
        if name in contents and (status is None) == (contents[name] is None):
            present[name] = status
        else:
            remove_tree(f"{folder}/{name}")
    below = tuple(f"{name}/" for name in skipped)
    for name, saved in contents.items():
        if name in skipped or name.startswith(below):
            continue
        if saved is None and name not in present:
            _make_folder(f"{folder}/{name}", owner)
        elif saved and not _is_same(present.get(name), saved):
            _overwrite(f"{folder}/{name}", saved, owner)


def is_unwritten(root: str, within: str, contents: Contents, skipped: Collection[str]) -> bool:
    """Whether the files directly in one folder, given as "" or with a final slash, are those of the contents."""
    wanted = {
        name: saved
        for path, saved in contents.items()
        if saved and path.startswith(within) and "/" not in (name := path[len(within) :]) and name not in skipped
    }
    with os.scandir(f"{root}/{within}") as entries:
        files = [entry for entry in entries if entry.name not in skipped and not entry.is_dir()]
    return len(files) == len(wanted) and all(_is_same(entry.stat(), wanted.get(entry.name)) for entry in files)


def _is_same(status: os.stat_result | None, saved: Saved | None) -> bool:
    return bool(status and saved and status.st_mtime_ns == saved.stamp and status.st_size == saved.size)


def _walk(
    folder: str, skipped: Collection[str], follows_links: bool, within: str = ""
) -> Iterator[tuple[str, os.stat_result | None]]:
    """The caller may remove what it is given."""
    entries: list[os.DirEntry[str]] = []
    with contextlib.suppress(FileNotFoundError):
        entries = list(os.scandir(f"{folder}/{within}"))
    for entry in entries:
        name = within + entry.name
        if name in skipped:
            continue
        if entry.is_dir(follow_symlinks=follows_links):
            yield name, None
            yield from _walk(folder, skipped, follows_links, f"{name}/")
        else:
            yield name, entry.stat(follow_symlinks=follows_links)


def _make_folder(path: str, owner: Owner) -> None:
    os.mkdir(path, 0o700)
    if owner:
        os.chown(path, *owner, follow_symlinks=False)


def _overwrite(path: str, saved: Saved, owner: Owner) -> None:
    """Without emptying it first, which makes ext4 write it to the disk at once."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    with open(descriptor, "wb") as target, open(saved.path, "rb", buffering=0) as source:
        shutil.copyfileobj(source, target)
        target.truncate()
        if owner:
            os.fchown(descriptor, *owner)
        os.utime(descriptor, ns=(saved.stamp, saved.stamp))
