"""Reading and writing users' files without blocking on them or leaving them half written."""

import contextlib
import errno
import os
import stat

from bintest import limits

STATE_FOLDER = ".bintest"
SNAPSHOT_FOLDER = "__snapshots__"
KEPT_PREFIX = "bintest-kept-"


def read_bytes(path: str, limit: int = limits.OUTPUT_BYTES) -> bytes:
    """Read a regular file. A FIFO or a device is refused, since reading one may never end."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        status = os.fstat(descriptor)
        if not stat.S_ISREG(status.st_mode):
            kind = "Is a folder" if stat.S_ISDIR(status.st_mode) else "Not a regular file"
            raise OSError(errno.EINVAL, kind, path)
        if status.st_size > limit:
            raise OSError(errno.EFBIG, f"Larger than the limit of {limit // limits.MIB} MiB", path)
        with open(descriptor, "rb", buffering=0, closefd=False) as file:
            return file.readall()
    finally:
        os.close(descriptor)


def write_atomically(path: str, content: bytes) -> None:
    """Replace a file whole or not at all, keeping its mode and any symlink to it."""
    target = os.path.realpath(path)
    if reason := why_unwritable(target):
        raise OSError(errno.EACCES, reason, path)
    folder = os.path.dirname(target)
    os.makedirs(folder, exist_ok=True)
    temporary = os.path.join(folder, f".bintest-{os.urandom(6).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            with contextlib.suppress(FileNotFoundError):
                old = os.stat(target)
                with contextlib.suppress(PermissionError):
                    os.fchown(file.fileno(), old.st_uid, old.st_gid)
                os.fchmod(file.fileno(), stat.S_IMODE(old.st_mode))
            file.write(content)
        os.replace(temporary, target)
    except OSError as error:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        raise OSError(error.errno, error.strerror, path) from None


def why_unwritable(path: str) -> str | None:
    if os.path.isdir(path):
        return "Is a folder"
    if os.path.exists(path) and not os.access(path, os.W_OK):
        return "The file is read-only"
    folder = os.path.dirname(os.path.abspath(path))
    while not os.path.lexists(folder):
        folder = os.path.dirname(folder)
    if not os.path.isdir(folder):
        return f"{shown_path(folder)} is not a folder"
    return None if os.access(folder, os.W_OK | os.X_OK) else "Its folder is read-only"


def state_folder() -> str:
    """Make .bintest/ in the current folder. It hides itself from git."""
    folder = os.path.abspath(STATE_FOLDER)
    ignore = os.path.join(folder, ".gitignore")
    if not os.path.exists(ignore):
        write_atomically(ignore, b"*\n")
    return folder


def expand_home(path: str) -> str | None:
    """Replace a leading ~/ by the user's home. None if there is no HOME and no passwd entry to tell where that is."""
    if path != "~" and not path.startswith("~/"):
        return path
    home = os.path.expanduser("~")
    return home.rstrip("/") + (path[1:] or "/") if os.path.isabs(home) and os.environ.get("HOME") != "" else None


def is_within(path: str, folder: str) -> bool:
    return path == folder or path.startswith(folder.rstrip("/") + "/")


def repository_top(folder: str) -> str | None:
    while not os.path.lexists(f"{folder}/.git"):
        if folder == (folder := os.path.dirname(folder)):
            return None
    return folder


def signature(path: str) -> tuple[int, ...] | None:
    """Return a value that changes whenever the file is written or replaced, or None if there is no such file."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def identity(path: str) -> tuple[int, int] | None:
    """Return the device and inode, which all names of a file share, or None if there is no such file."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino


def shown_path(path: str) -> str:
    """Return an absolute path as reports show it: relative to the current folder if it lies below that."""
    here = os.getcwd()
    return (path[len(here) :].lstrip("/") or ".") if is_within(path, here) else path


def is_executable(path: str) -> bool:
    return os.access(path, os.X_OK) and os.path.isfile(path)


def find_program(name: str, search_path: str | None = None, start: str = "") -> str | None:
    """Look a name up in a PATH, the host's by default. Relative entries are resolved against `start`."""
    if search_path is None:
        search_path = os.environ.get("PATH", os.defpath)
    for folder in search_path.split(":"):
        candidate = f"{folder}/{name}" if folder.startswith("/") else os.path.join(start, folder, name)
        if is_executable(candidate):
            return os.path.abspath(candidate)
    return None
