"""What a paused system call is about to do to a file."""

import mmap
import os
import re
import stat
from typing import Literal, NamedTuple

from bintest.sandbox.processes.process_table import read_proc
from bintest.sandbox.supervisor.calls import MODES, OPENS, WRITES, Call
from bintest.sandbox.supervisor.filters import Rule

Verb = Literal["create", "write", "truncate", "rename", "link", "remove", "chmod", "map"]

_UNNAMED_FILE = 0o20000000
_NO_REPLACE = 1
_CLONE, _CLONE_RANGE = 0x40049409, 0x4020940D
_DELETED = " (deleted)"
_MOST_LINKS = 40

# For each call, the arguments with a path and with the folder that it starts from.
_Name = tuple[int, int | None]
_CREATES: dict[str, _Name] = {
    **{"mkdir": (0, None), "mknod": (0, None), "symlink": (1, None)},
    **{"mkdirat": (1, 0), "mknodat": (1, 0), "symlinkat": (2, 1)},
}
_REMOVES: dict[str, _Name] = {"unlink": (0, None), "rmdir": (0, None), "unlinkat": (1, 0)}
_CHANGES_IN_PLACE: dict[str, _Name] = {
    **{"truncate": (0, None), "chmod": (0, None)},
    **{"fchmodat": (1, 0), "fchmodat2": (1, 0)},
}
# The same for the old name and the new one.
_GIVES_A_NAME: dict[str, tuple[_Name, _Name]] = {
    **dict.fromkeys(("rename", "link"), ((0, None), (1, None))),
    **dict.fromkeys(("renameat", "renameat2", "linkat"), ((1, 0), (3, 2))),
}

_MAY_CHANGE = os.O_CREAT | os.O_TRUNC | _UNNAMED_FILE
RULES = (
    Rule(call="open", argument=1, bits=_MAY_CHANGE),
    Rule(call="openat", argument=2, bits=_MAY_CHANGE),
    Rule(call="mmap", argument=3, bits=mmap.MAP_SHARED),
    *(Rule(call="ioctl", argument=1, values=range(each, each + 1)) for each in (_CLONE, _CLONE_RANGE)),
    *(Rule(call=name) for name in ("openat2", "creat", "ftruncate", "fchmod")),
    *(Rule(call=name) for name in (*WRITES, *_CREATES, *_REMOVES, *_CHANGES_IN_PLACE, *_GIVES_A_NAME)),
)


class Change(NamedTuple):
    """A change to a file, by its real path. `map` stands for all later writes through a shared mapping."""

    verb: Verb
    path: str
    # Of what is at the path now, if anything.
    status: os.stat_result | None = None
    # The old name, for a rename or a link.
    source: str = ""
    # Whether the file has no name, as after O_TMPFILE or its removal. `path` is then its folder.
    is_unnamed: bool = False
    # The path under /proc of the descriptor that it is made through.
    descriptor: str = ""

    @property
    def appends(self) -> bool:
        if self.verb != "write":
            return False
        flags = re.search(rb"flags:\s*(\d+)", read_proc(self.descriptor.replace("/fd/", "/fdinfo/")))
        return flags is not None and bool(int(flags[1], 8) & os.O_APPEND)


def change_by(call: Call) -> Change | None:
    """Return what a call would change. It may raise OSError where the call itself would fail."""
    name = call.name
    if name in WRITES:
        return None if name == "write" and not call.arguments[2] else _of_descriptor("write", call, WRITES[name])
    if name in OPENS:
        return _of_open(call, *OPENS[name])
    if name in _CREATES:
        path = _entry(call.path(*_CREATES[name]))
        return None if os.path.lexists(path) else Change("create", path)
    if name in _REMOVES:
        return _of_removal(_entry(call.path(*_REMOVES[name])))
    if name in _GIVES_A_NAME:
        return _of_naming(call, *_GIVES_A_NAME[name])
    if name == "ioctl":
        return _of_descriptor("write", call, 0)
    if name == "mmap":
        is_writable = call.integer(2) & mmap.PROT_WRITE and not call.integer(3) & mmap.MAP_ANONYMOUS
        return _of_descriptor("map", call, 4) if is_writable else None
    return _of_size_or_mode(call)


def _of_descriptor(verb: Verb, call: Call, index: int) -> Change | None:
    path = os.readlink(descriptor := call.open_file(index))
    if not path.startswith("/"):
        return None
    status = os.stat(descriptor)
    if verb != "chmod" and not stat.S_ISREG(status.st_mode):
        return None
    if path.endswith(_DELETED) and not os.path.lexists(path):
        return Change(verb, os.path.dirname(path), status, is_unnamed=True, descriptor=descriptor)
    return Change(verb, path, status, descriptor=descriptor)


def _of_open(call: Call, path_at: int, folder_at: int | None, flags_at: int | None) -> Change | None:
    flags = call.open_flags(flags_at)
    if not flags & _MAY_CHANGE:
        return None
    written = call.path(path_at, folder_at)
    if flags & _UNNAMED_FILE:
        return Change("create", _real(written), is_unnamed=True)
    path = _entry(written) if flags & (os.O_EXCL | os.O_NOFOLLOW) else _target(written)
    if (status := _status(path)) is None:
        return Change("create", path) if flags & os.O_CREAT else None
    is_emptied = flags & os.O_TRUNC and not flags & os.O_EXCL and stat.S_ISREG(status.st_mode) and status.st_size
    return Change("truncate", path, status) if is_emptied else None


def _of_removal(path: str) -> Change | None:
    status = os.lstat(path)
    if stat.S_ISDIR(status.st_mode) and os.listdir(path):
        return None
    return Change("remove", path, status)


def _of_naming(call: Call, old: _Name, new: _Name) -> Change | None:
    path = _entry(call.path(*new))
    status, is_link = _status(path), call.name in ("link", "linkat")
    if status and (is_link or (call.name == "renameat2" and call.integer(4) & _NO_REPLACE)):
        return None
    if call.name == "linkat" and call.integer(4):
        # The flags say that it follows a link or takes a descriptor, so the old file may have no name.
        return Change("link", path, source=_real(call.path(*old)).removesuffix(_DELETED))
    source = _entry(call.path(*old))
    return Change("link" if is_link else "rename", path, status, source) if os.path.lexists(source) else None


def _of_size_or_mode(call: Call) -> Change | None:
    verb: Verb = "chmod" if call.name in MODES else "truncate"
    if call.name in _CHANGES_IN_PLACE:
        path = _real(call.path(*_CHANGES_IN_PLACE[call.name]))
        change: Change | None = Change(verb, path, os.stat(path))
    else:
        change = _of_descriptor(verb, call, 0)
    if change is None or change.status is None:
        return None
    if call.name in MODES:
        return None if stat.S_IMODE(call.integer(MODES[call.name])) == stat.S_IMODE(change.status.st_mode) else change
    return None if call.arguments[1] == change.status.st_size else change


def _real(path: str) -> str:
    """Have the kernel resolve a path that exists. os.path.realpath would misread the links under /proc."""
    descriptor = os.open(path, os.O_PATH)
    try:
        return os.readlink(f"/proc/self/fd/{descriptor}")
    finally:
        os.close(descriptor)


def _entry(path: str) -> str:
    """Resolve the folder of a path, but not its last name."""
    folder, name = os.path.split(path.rstrip("/"))
    return os.path.normpath(os.path.join(_real(folder), name))


def _target(path: str) -> str:
    """Resolve a path that need not exist, and may be a link to one that does not."""
    try:
        return _real(path)
    except FileNotFoundError:
        path = _entry(path)
    for _ in range(_MOST_LINKS):
        if not os.path.islink(path):
            break
        path = _entry(os.path.join(os.path.dirname(path), os.readlink(path)))
    return path


def _status(path: str) -> os.stat_result | None:
    try:
        return os.lstat(path)
    except FileNotFoundError:
        return None
