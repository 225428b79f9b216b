"""Saving and restoring a server's folder, at the cost of only the files that were written in between.

A file that is saved or restored gets a modification time long past, which no other save shares. Any write replaces
that time with the present, however coarse the clock is. So a file that still has it still has the saved content.
"""

import itertools
import operator
import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from bintest.database.server_based.build import FIRST_STAMP
from bintest.database.server_based.owner import Owner, make_owned_folder
from bintest.sandbox.store import Store
from bintest.sandbox.trees import remove_tree

# In nanoseconds. Some file systems keep only even seconds. The cached cluster has the first.
_stamps = itertools.count(FIRST_STAMP + 2 * 10**9, 2 * 10**9)

# Files in a data folder that are about one run of the server.
OF_THE_PROCESS = ("postmaster.pid", "postmaster.opts")

_TIME_AND_SIZE = operator.attrgetter("st_mtime_ns", "st_size")


class SavedEntry(NamedTuple):
    stamp: int
    size: int
    path: str


# A folder's files and folders, by their names.
Contents = Mapping[str, "SavedEntry | Contents"]


def contents_of(folder: str) -> Contents:
    """List a folder that nothing writes to, and that so is its own saved copy."""
    return {
        name: contents_of(f"{folder}/{name}") if state is None else SavedEntry(*state, f"{folder}/{name}")
        for name, state in _listing(folder).items()
    }


def copies_in(contents: Contents) -> Iterator[str]:
    for each in contents.values():
        yield from (each.path,) if isinstance(each, SavedEntry) else copies_in(each)


def save(folder: str, store: Store, earlier: Contents, skipped: Collection[str] = ()) -> Contents:
    """Copy to `store` what `earlier` lacks, and hold all the copies. Nothing may write meanwhile.

    A link to a tablespace is saved as a folder, so that no two servers share its files. The user may have files at
    its target too, so nothing there is stamped.
    """
    stamp = next(_stamps)

    def saved(within: str, known: Contents, is_linked: bool) -> Contents:
        is_linked = is_linked or os.path.islink(f"{folder}/{within}".rstrip("/"))
        contents: dict[str, SavedEntry | Contents] = {}
        for name, state in _listing(f"{folder}/{within}", follows_links=True).items():
            path, old = f"{folder}/{within}{name}", known.get(name, {})
            if within + name in skipped:
                continue
            if state is None:
                contents[name] = saved(f"{within}{name}/", {} if isinstance(old, SavedEntry) else old, is_linked)
            elif isinstance(old, SavedEntry) and state == old[:2] and store.hold(old.path):
                contents[name] = old
            else:
                contents[name] = new = SavedEntry(stamp, state[1], store.new_path())
                shutil.copyfile(path, new.path)
                if not (is_linked or os.path.islink(path)):
                    os.utime(path, ns=(stamp, stamp))
        return contents

    return saved("", earlier, False)


def restore(folder: str, contents: Contents, owner: Owner, skipped: Collection[str] = (), within: str = "") -> None:
    """Make the folder equal to the contents, apart from the `skipped` paths and all below them."""
    if not os.path.isdir(folder):
        make_owned_folder(folder, owner)
    present = _listing(folder)
    for name in present.keys() - contents.keys():
        if within + name not in skipped:
            remove_tree(f"{folder}/{name}")
    for name, wanted in contents.items():
        if (isinstance(wanted, SavedEntry) and present.get(name) == wanted[:2]) or within + name in skipped:
            continue
        if name in present and isinstance(wanted, SavedEntry) == (present[name] is None):
            remove_tree(f"{folder}/{name}")
        if isinstance(wanted, SavedEntry):
            _overwrite(f"{folder}/{name}", wanted, owner)
        else:
            restore(f"{folder}/{name}", wanted, owner, skipped, f"{within}{name}/")


def is_unwritten(folder: str, contents: Contents, skipped: Collection[str]) -> bool:
    """Tell whether the files directly in the folder are those of the contents."""
    wanted = {name: each[:2] for name, each in contents.items() if isinstance(each, SavedEntry) and name not in skipped}
    return wanted == {name: state for name, state in _listing(folder).items() if state and name not in skipped}


def _listing(folder: str, follows_links: bool = False) -> dict[str, tuple[int, int] | None]:
    """Map each file to its time and size, and each folder to None."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        with os.scandir(descriptor) as entries:
            return {
                entry.name: None
                if entry.is_dir(follow_symlinks=follows_links)
                else _TIME_AND_SIZE(entry.stat(follow_symlinks=follows_links))
                for entry in entries
            }
    finally:
        os.close(descriptor)


def _overwrite(path: str, saved: SavedEntry, owner: Owner) -> None:
    """Overwrite a file without emptying it first, which would make ext4 write it to the disk at once."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    with open(descriptor, "wb") as target, open(saved.path, "rb", buffering=0) as source:
        shutil.copyfileobj(source, target)
        target.truncate()
        if owner:
            os.fchown(descriptor, *owner)
        os.utime(descriptor, ns=(saved.stamp, saved.stamp))
