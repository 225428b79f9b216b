"""Guarding originals that are files.

SQLite and DuckDB open a file for writing even if they only read it. So such a call succeeds, but the descriptor that it
gives can only read. Its number lies in a range whose writes the filter pauses, and so the first write is reported.
"""

import contextlib
import errno
import fcntl
import mmap
import os
import stat
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bintest.disk import identity
from bintest.sandbox.fence.guarded import GuardedFile, Reporter
from bintest.sandbox.supervisor.calls import MODES, OPENS, WRITES, Call
from bintest.sandbox.supervisor.filters import Rule
from bintest.sandbox.supervisor.seccomp import PROCEED, CallResult, memory_file

# The highest under the usual limit on open files, which is also that of select().
_WATCHED_FDS = range(960, 1024)
_MAY_CHANGE = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
_NO_FOLLOW, _NO_REPLACE, _EXCHANGE = 0x100, 1, 2
# F_SETLK and F_SETLKW, for a process and for an open file.
_LOCKS = (6, 7, 37, 38)

# For each call, the arguments with the path, with the folder that it starts from, and with the flags.
_SETS_ATTRIBUTES = {
    "chmod": (0, None, None),
    "chown": (0, None, None),
    "lchown": (0, None, None),
    "fchmodat": (1, 0, None),
    "fchmodat2": (1, 0, 3),
    "fchownat": (1, 0, 4),
}
# For each call, what it does to the names in its arguments.
_Changes = list[tuple[str, int, int | None]]
_CHANGES_NAMES: dict[str, _Changes] = {
    "unlink": [("remove", 0, None)],
    "unlinkat": [("remove", 1, 0)],
    "rename": [("move", 0, None), ("replace", 1, None)],
    "renameat": [("move", 1, 0), ("replace", 3, 2)],
    "renameat2": [("move", 1, 0), ("replace", 3, 2)],
    "link": [("make", 1, None)],
    "linkat": [("make", 3, 2)],
    "symlink": [("make", 1, None)],
    "symlinkat": [("make", 2, 1)],
}
# For each call, the argument with the descriptor that it writes to. A duplicate's writes would not be paused.
_USES_A_DESCRIPTOR = {**WRITES, **dict.fromkeys(("ftruncate", "fcntl", "dup", "dup2", "dup3"), 0), "mmap": 4}

FILE_RULES = (
    Rule(call="open", argument=1, bits=_MAY_CHANGE),
    Rule(call="openat", argument=2, bits=_MAY_CHANGE),
    *(Rule(call=name) for name in ("openat2", "creat", "truncate", "fchmod", "fchown")),
    *(Rule(call=name) for name in (*_SETS_ATTRIBUTES, *_CHANGES_NAMES)),
    *(Rule(call=name, argument=index, values=_WATCHED_FDS) for name, index in _USES_A_DESCRIPTOR.items()),
)


class _Part(NamedTuple):
    """One of the files that make up an original. The main one has no suffix."""

    original: GuardedFile
    suffix: str
    path: str

    @property
    def holds_data(self) -> bool:
        return not self.suffix or (self.suffix != self.original.shared_memory and _size_of(self.path) > 0)


class GuardedFiles:
    def __init__(self, originals: Sequence[GuardedFile], reporter: Reporter) -> None:
        self._reporter = reporter
        self._parts = [
            _Part(original, suffix, path + suffix)
            for original in originals
            for path in dict.fromkeys((os.path.realpath(original.path), original.path))
            for suffix in original.suffixes
        ]
        self._names = {os.path.basename(part.path).lower() for part in self._parts}
        self._inodes = {found[1] for part in self._parts if (found := identity(part.path))}
        # The empty files that were opened in place of companions that do not exist.
        self._empty: dict[tuple[int, int] | None, _Part] = {}

    def handle(self, call: Call) -> None:
        if call.name in OPENS:
            self._open(call, *OPENS[call.name])
        elif call.name in _CHANGES_NAMES:
            call.answer(self._change_names(call, _CHANGES_NAMES[call.name]))
        elif call.name in _USES_A_DESCRIPTOR:
            part = self._find(call.open_file(_USES_A_DESCRIPTOR[call.name]))
            call.answer(self._use_descriptor(call, part) if part else PROCEED)
        elif call.name == "truncate":
            part = self._find(call.path(0))
            call.answer(self._refuse(part, "truncate") if part else PROCEED)
        else:
            call.answer(self._set_attributes(call))

    def _open(self, call: Call, path: int, folder: int | None, flags_at: int | None) -> None:
        flags = call.open_flags(flags_at)
        if not (flags & _MAY_CHANGE and (part := self._find(call.path(path, folder)))):
            return call.answer(PROCEED)
        exists = os.path.exists(part.path)
        if not (exists or flags & os.O_CREAT):
            return call.answer(CallResult(error=errno.ENOENT))
        if exists and flags & os.O_CREAT and flags & os.O_EXCL:
            return call.answer(CallResult(error=errno.EEXIST))
        if flags & os.O_TRUNC or not (exists or part.suffix):
            return call.answer(self._refuse(part, "write to"))
        return self._open_read_only(call, part, exists, CallResult(closes_on_exec=bool(flags & os.O_CLOEXEC)))

    def _open_read_only(self, call: Call, part: _Part, exists: bool, answer: CallResult) -> None:
        with contextlib.ExitStack() as stack:
            if part.suffix == part.original.shared_memory:
                # A reader has to write here, so it gets memory of its own.
                stack.callback(os.close, private := memory_file())
                return call.answer(answer.replace(descriptor=private))
            path = part.path
            if not exists:
                stack.callback(os.close, empty := memory_file())
                self._empty[identity(path := f"/proc/self/fd/{empty}")] = part
            stack.callback(os.close, descriptor := os.open(path, os.O_RDONLY))
            number = next((n for n in reversed(_WATCHED_FDS) if not os.path.lexists(f"{call.proc}/fd/{n}")), None)
            return call.answer(answer.replace(descriptor=descriptor, number=number, value=number or 0))

    def _use_descriptor(self, call: Call, part: _Part) -> CallResult:
        if call.name == "mmap" and not (call.integer(2) & mmap.PROT_WRITE and call.integer(3) & mmap.MAP_SHARED):
            return PROCEED
        if call.name == "ftruncate" and call.arguments[1] == _size_of(part.path):
            return CallResult()
        if call.name != "fcntl" or call.integer(1) in (fcntl.F_DUPFD, fcntl.F_DUPFD_CLOEXEC):
            return self._refuse(part, "write to")
        if call.integer(1) not in _LOCKS or int.from_bytes(call.memory(2, 2), sys.byteorder) != fcntl.F_WRLCK:
            return PROCEED
        if _size_of(part.path + part.original.log):
            # With the lock, even a reader would move the log into the database.
            self._reporter.interfered(f"it gave no write lock on {part.original.title}, whose log is not empty")
            return CallResult(error=errno.EAGAIN)
        return CallResult()

    def _change_names(self, call: Call, changes: _Changes) -> CallResult:
        for action, path, folder in changes:
            if call.name == "renameat2" and action == "replace":
                action = {_NO_REPLACE: "make", _EXCHANGE: "move"}.get(call.integer(4), action)
            if (answer := self._change_name(action, call.path(path, folder).rstrip("/"))) is not PROCEED:
                return answer
        return PROCEED

    def _change_name(self, action: str, path: str) -> CallResult:
        if self._is_plainly_another(path):
            return PROCEED
        if action == "make" and os.path.lexists(path):
            # It fails by itself. mv and ln try that first, before they look whether the name is a folder's.
            return PROCEED
        if part := self._find(path, follows_links=False):
            if action in ("make", "replace") or (part.holds_data and os.path.lexists(part.path)):
                return self._refuse(part, action)
            # A reader tidies up as it leaves, but a program of the user's may still have these files open.
            return CallResult() if os.path.lexists(part.path) else PROCEED
        status = _status(path, follows_links=False)
        if status and (stat.S_ISLNK(status.st_mode) or (stat.S_ISDIR(status.st_mode) and action == "move")):
            for each in (each for each in self._parts if not each.suffix):
                if any(_is_same(status, _status(step, follows_links=False)) for step in _folders_above(each.path)):
                    return self._refuse(each, f"{action} the folder of")
        return PROCEED

    def _set_attributes(self, call: Call) -> CallResult:
        if call.name in _SETS_ATTRIBUTES:
            path, folder, flags = _SETS_ATTRIBUTES[call.name]
            follows_links = call.name != "lchown" and not (flags and call.integer(flags) & _NO_FOLLOW)
            found = call.path(path, folder)
            part = self._find(found) if follows_links or not os.path.islink(found) else None
        else:
            part = self._find(call.open_file(0))
        if part is None:
            return PROCEED
        if call.name in MODES and call.integer(MODES[call.name]) == _mode_of(part.path):
            return CallResult()
        # SQLite gives its companions the mode and the owner of the database, whenever it opens them.
        return CallResult() if part.suffix else self._refuse(part, "change the mode or owner of")

    def _is_plainly_another(self, path: str) -> bool:
        """Rule most paths out with one lstat: they have another name, and are missing or a plain file with one link."""
        if path.rpartition("/")[2].lower() in self._names:
            return False
        status = _status(path, follows_links=False)
        return not status or (
            stat.S_ISREG(status.st_mode) and status.st_nlink == 1 and status.st_ino not in self._inodes
        )

    def _find(self, path: str, follows_links: bool = True) -> _Part | None:
        """Return the part of an original at a path, found by its inode or, if it does not exist, by its name."""
        if follows_links and self._is_plainly_another(path):
            return None
        status = _status(path, follows_links)
        # To remove a further hard link does the original no harm.
        if status and stat.S_ISREG(status.st_mode) and (follows_links or status.st_nlink == 1):
            found = (status.st_dev, status.st_ino)
            return next((part for part in self._parts if identity(part.path) == found), self._empty.get(found))
        if follows_links and status:
            return None
        folder, name = os.path.split(os.path.realpath(path) if follows_links and os.path.islink(path) else path)
        for part in self._parts:
            if part.path.endswith(f"/{name}") and identity(os.path.dirname(part.path)) == (identity(folder) or False):
                return part
        return None

    def _refuse(self, part: _Part, action: str) -> CallResult:
        self._reporter.refused(part.original, action if not part.suffix or action == "write to" else "change")
        return CallResult(error=errno.EACCES)


def _status(path: str, follows_links: bool) -> os.stat_result | None:
    """Return a path's status, or None where the paused call would itself fail on the path."""
    try:
        return os.stat(path, follow_symlinks=follows_links)
    except OSError:
        return None


def _is_same(status: os.stat_result, other: os.stat_result | None) -> bool:
    return other is not None and os.path.samestat(status, other)


def _mode_of(path: str) -> int | None:
    status = _status(path, follows_links=True)
    return status and stat.S_IMODE(status.st_mode)


def _size_of(path: str) -> int:
    status = _status(path, follows_links=True)
    return status.st_size if status else 0


def _folders_above(path: str) -> Iterator[str]:
    while (path := os.path.dirname(path)).strip("/"):
        yield path
