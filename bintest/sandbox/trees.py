"""Walking, copying and removing folders. No link is followed, and no FIFO or device is opened."""

import contextlib
import errno
import fcntl
import os
import stat
from collections.abc import Callable, Iterator, Mapping

from bintest.results import FsDiff

Fingerprints = Mapping[str, tuple[int, bytes]]

_FICLONE = 0x40049409
# Deeper folders are moved up before they are removed, which keeps paths and the recursion short.
_DEEPEST = 12


def walk(root: str) -> Iterator[tuple[str, os.stat_result]]:
    """Every entry below a folder by its relative path, each folder before what it holds."""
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


def digest(path: str) -> bytes:
    import hashlib

    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def fingerprints(root: str) -> Fingerprints:
    """The mode and content of all but folders. Size and time can hide a change, so they are not trusted."""
    found = {}
    for name, status in walk(root) if os.path.isdir(root) else ():
        path, mode = f"{root}/{name}", status.st_mode
        try:
            if stat.S_ISREG(mode):
                found[name] = (mode, digest(path))
            elif not stat.S_ISDIR(mode):
                found[name] = (mode, os.fsencode(os.readlink(path)) if stat.S_ISLNK(mode) else b"")
        except PermissionError:
            found[name] = (mode, b"%d" % status.st_ctime_ns)
        except FileNotFoundError:
            continue
    return found


def differences(before: Fingerprints, after: Fingerprints) -> FsDiff:
    return FsDiff(
        added=tuple(sorted(after.keys() - before.keys())),
        removed=tuple(sorted(before.keys() - after.keys())),
        modified=tuple(sorted(name for name in before.keys() & after.keys() if before[name] != after[name])),
    )


def copy_entry(source: str, target: str, status: os.stat_result, relink: Callable[[str], str] = str) -> None:
    """Copy one file or link. What stands at the target is replaced, never written through."""
    with contextlib.suppress(FileNotFoundError):
        os.unlink(target)
    if stat.S_ISLNK(status.st_mode):
        os.symlink(relink(os.readlink(source)), target)
        return
    if stat.S_ISREG(status.st_mode):
        _copy_content(source, target)
    elif stat.S_ISFIFO(status.st_mode):
        os.mkfifo(target)
    else:
        return
    os.chmod(target, stat.S_IMODE(status.st_mode))
    os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))


def _copy_content(source: str, target: str) -> None:
    with open(source, "rb", buffering=0) as reader, open(target, "xb") as writer:
        with contextlib.suppress(OSError):
            fcntl.ioctl(writer, _FICLONE, reader.fileno())
            return
        while chunk := reader.read(1 << 20):
            writer.write(chunk)


def copy_tree(
    source: str, target: str, checked: Callable[[str], str] = str, relink: Callable[[str], str] = str
) -> None:
    """Merge a folder into another. `checked` sees each folder before anything is written in it."""
    os.makedirs(target, exist_ok=True)
    modes = []
    for name, status in list(walk(source)):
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
