"""Walking, copying and removing folders. No link is followed, and no FIFO or device is opened."""

import contextlib
import errno
import fcntl
import functools
import os
import stat
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Literal

from bintest.results import FsDiff
from bintest.sandbox.processes.process import UMASK
from bintest.text.globs import GlobIndex, is_glob

Fingerprint = tuple[int, bytes]
Fingerprints = Mapping[str, Fingerprint]

FILE_MODE, FOLDER_MODE = 0o666 & ~UMASK, 0o777 & ~UMASK
_FICLONE = 0x40049409
# Deeper folders are moved up before they are removed, which keeps paths and the recursion short.
_DEEPEST = 12
_CLOCK_TICK_NS = 50_000_000


def walk(root: str) -> Iterator[tuple[str, os.stat_result]]:
    """Yield every entry below a folder by its relative path, each folder before what it holds."""
    pending = [""]
    while pending:
        folder = pending.pop()
        with os.scandir(f"{root}/{folder}") as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
        for entry in entries:
            try:
                status = entry.stat(follow_symlinks=False)
            except FileNotFoundError:
                continue
            yield folder + entry.name, status
            if stat.S_ISDIR(status.st_mode):
                pending.append(f"{folder}{entry.name}/")


def make_folders(path: str) -> None:
    """Make a folder and its parents, with the mode that the commands' umask gives, whatever the caller's is."""
    try:
        os.mkdir(path)
    except FileExistsError:
        if os.path.isdir(path):
            return
        raise
    except FileNotFoundError:
        make_folders(os.path.dirname(path.rstrip("/")))
        make_folders(path)
    else:
        os.chmod(path, FOLDER_MODE)


def digest(path: str) -> bytes:
    import hashlib

    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def stamp_of(status: os.stat_result) -> tuple[int, ...]:
    return status.st_mode, status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def is_settled(status: os.stat_result) -> bool:
    """Return whether a file's stamp can be trusted. One that was written just now may change and keep its stamp."""
    return status.st_ctime_ns < time.time_ns() - _CLOCK_TICK_NS


class Digests:
    """A cache of files' digests, which reads a file anew only once its stamp has changed."""

    def __init__(self) -> None:
        self._known: dict[str, tuple[object, bytes]] = {}

    def of(self, path: str, status: os.stat_result) -> bytes:
        stamp, found = self._known.get(path, (None, b""))
        if stamp != stamp_of(status):
            stamp = stamp_of(status) if is_settled(status) else None
            self._known[path] = (stamp, found := digest(path))
        return found


def fingerprints(root: str, digests: Digests | None = None) -> Fingerprints:
    """Return the mode and content of each file below a folder. Size and time can hide a change, so are not trusted.

    A folder is there under its name and a slash, with neither.
    """
    found = {}
    for name, status in walk(root) if os.path.isdir(root) else ():
        path, mode = f"{root}/{name}", status.st_mode
        try:
            if stat.S_ISREG(mode):
                found[name] = (mode, digests.of(path, status) if digests else digest(path))
            elif stat.S_ISDIR(mode):
                found[f"{name}/"] = (0, b"")
            else:
                found[name] = (mode, os.fsencode(os.readlink(path)) if stat.S_ISLNK(mode) else b"")
        except PermissionError:
            found[name] = (mode, b"%d" % status.st_ctime_ns)
        except FileNotFoundError:
            continue
    return found


def differences(before: Fingerprints, after: Fingerprints) -> FsDiff:
    return FsDiff(
        added=tuple(sorted(name for name in after.keys() - before.keys() if name[-1] != "/")),
        removed=tuple(sorted(name for name in before.keys() - after.keys() if name[-1] != "/")),
        modified=tuple(sorted(name for name in before.keys() & after.keys() if before[name] != after[name])),
    )


def empty_folder_differences(before: Fingerprints, after: Fingerprints) -> FsDiff:
    """Return the empty folders that were added or removed, which no changed file would reveal."""

    def only_in(one: Fingerprints, other: Fingerprints) -> tuple[str, ...]:
        parents = {os.path.dirname(name.rstrip("/")) + "/" for name in one}
        return tuple(sorted(name[:-1] for name in one.keys() - other.keys() - parents if name[-1] == "/"))

    return FsDiff(added=only_in(after, before), removed=only_in(before, after), modified=())


class Listings:
    """What folders hold at one moment. Each is read once, however many globs ask about it."""

    def __init__(self) -> None:
        self.within = functools.cache(lambda folder: GlobIndex(os.listdir(f"{folder}/")))
        self.below = functools.cache(lambda folder: GlobIndex(name for name, _ in walk(folder)))


def paths_matching(pattern: str, listings: Listings) -> list[str]:
    """Expand an absolute glob. Unlike the glob module, this does not take an unreadable folder for an empty one."""

    def below(folder: str, parts: list[str]) -> list[str]:
        if not parts:
            return [folder] if os.path.lexists(folder) else []
        if not os.path.isdir(f"{folder}/"):
            return []
        if "**" in parts[0]:
            return [f"{folder}/{name}" for name in listings.below(folder).matching("/".join(parts))]
        names = listings.within(folder).matching(parts[0]) if is_glob(parts[0]) else parts[:1]
        return [path for name in names for path in below(f"{folder}/{name}", parts[1:])]

    found = below("", [part for part in pattern.split("/") if part not in ("", ".")])
    return sorted(filter(os.path.isdir, found) if pattern.endswith("/") else found)


def copy_entry(source: str, target: str, status: os.stat_result, relink: Callable[[str], str] = str) -> None:
    """Copy one file or link. What stands at the target is replaced, never written through."""
    with contextlib.suppress(FileNotFoundError):
        os.unlink(target)
    if stat.S_ISLNK(status.st_mode):
        os.symlink(relink(os.readlink(source)), target)
        return
    if stat.S_ISREG(status.st_mode):
        copy_content(source, target)
    elif stat.S_ISFIFO(status.st_mode):
        os.mkfifo(target)
    else:
        return
    os.chmod(target, stat.S_IMODE(status.st_mode))
    os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))


def copy_content(source: str, target: str, mode: Literal["xb", "wb"] = "xb") -> None:
    """Copy a file's bytes. A sparse file stays sparse."""
    with open(source, "rb", buffering=0) as reader, open(target, mode) as writer:
        with contextlib.suppress(OSError):
            fcntl.ioctl(writer, _FICLONE, reader.fileno())
            return
        status = os.fstat(reader.fileno())
        is_sparse = status.st_blocks * 512 < status.st_size
        while chunk := reader.read(1 << 20):
            if is_sparse and chunk.count(0) == len(chunk):
                writer.truncate(writer.seek(len(chunk), os.SEEK_CUR))
            else:
                writer.write(chunk)


def copy_tree(
    source: str,
    target: str,
    checked: Callable[[str], str] = str,
    relink: Callable[[str], str] = str,
    entries: Iterable[tuple[str, os.stat_result]] | None = None,
) -> None:
    """Merge a folder into another. `checked` sees each folder before anything is written in it.

    `entries` are those of a `walk`, if not all are wanted.
    """
    make_folders(target)
    modes = []
    for name, status in list(walk(source) if entries is None else entries):
        if stat.S_ISDIR(status.st_mode):
            os.makedirs(checked(f"{target}/{name}"), exist_ok=True)
            modes.append((f"{target}/{name}", stat.S_IMODE(status.st_mode)))
        else:
            copy_entry(f"{source}/{name}", f"{target}/{name}", status, relink)
    for path, mode in reversed(modes):
        os.chmod(path, mode)


def remove_tree(root: str) -> None:
    """Remove a folder, whatever its permissions. What is mounted below it stays, and makes this fail."""
    moved: list[str] = []

    def remove(folder: str, depth: int) -> None:
        try:
            os.rmdir(folder)
            return
        except NotADirectoryError:
            os.unlink(folder)
            return
        except OSError as error:
            if error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
                raise
        with contextlib.suppress(PermissionError):
            os.chmod(folder, 0o700)
        if depth > _DEEPEST:
            moved.append(f"{root}/{os.urandom(8).hex()}")
            os.rename(folder, moved[-1])
            return
        with os.scandir(folder) as listing:
            entries = [(entry.path, entry.is_dir(follow_symlinks=False)) for entry in listing]
        for path, is_folder in entries:
            with contextlib.suppress(FileNotFoundError):
                remove(path, depth + 1) if is_folder else os.unlink(path)
        while depth == 0 and moved:
            remove(moved.pop(), 1)
        os.rmdir(folder)

    with contextlib.suppress(FileNotFoundError):
        remove(root, 0)
