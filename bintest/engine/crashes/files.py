"""Reading the files in a command's places: all of them at once, or each one just before a write changes it."""

import hashlib
import os
import stat
from collections.abc import Iterator
from typing import NamedTuple

from bintest.checks.crashes.files import Files, FileState, is_same
from bintest.engine.crashes.places import Places
from bintest.limits import MIB
from bintest.sandbox.trees import is_settled, stamp_of

# The most content that is kept of one file, and of all that are read together.
_OF_ONE, _OF_ALL = 16 * MIB, 64 * MIB


class FileReader:
    def __init__(self, places: Places) -> None:
        self._places = places
        self._known: dict[str, tuple[object, FileState]] = {}

    def read_all(self, before: Files | None) -> Files:
        """Read every file, and keep the content of those that are not as `before`."""
        files, room = {}, _OF_ALL
        for name, path, status in self._places.plain_files():
            stamp, state = self._known.get(path, (None, None))
            if stamp != stamp_of(status):
                is_trusted, state = is_settled(status), read_file(path)
                if state and (before is None or is_same(state, before.get(name)) or state.size > room):
                    state = state._replace(content=None)
                if state and is_trusted:
                    self._known[path] = (stamp_of(status), state)
            if state:
                files[name] = state
                room -= len(state.content or b"")
        return files


class Held(NamedTuple):
    """What a file held from one point to another."""

    name: str
    first: int
    last: int
    state: FileState | None


class FileHistory:
    """Notes every state that a file passes through in one run, by reading it just before each change but the first.

    That is what a kill at any point in between would have left, so one run stands for them all.
    """

    def __init__(self, before: Files) -> None:
        self._before = before
        self._last_write: dict[str, int] = {}
        self._states: dict[str, list[FileState | None]] = {}
        self._held: list[Held] = []
        self._room = _OF_ALL

    def note(self, name: str, path: str, number: int) -> None:
        """Note that the write with this number is about to change a file."""
        last, self._last_write[name] = self._last_write.get(name), number
        if last is None or last == number:
            return
        # Of two new contents at least one is not the last, so the verdict stands and further ones need no reading.
        states = self._states.setdefault(name, [])
        state = read_file(path, is_read=len(states) < 2)
        if is_same(state, self._before.get(name)):
            return
        is_new = len(states) < 2 and not any(is_same(state, each) for each in states)
        if state and state.content and not (is_new and state.size <= self._room):
            state = state._replace(content=None)
        if is_new:
            states.append(state)
            self._room -= len(state.content or b"") if state else 0
        self._held.append(Held(name, last + 1, number, state))

    def held(self) -> Iterator[Held]:
        """Yield the states that are not the one before the step, and that a later write replaced."""
        return iter(self._held)


def read_file(path: str, is_read: bool = True) -> FileState | None:
    """Return the state of what is at a path. Sockets, pipes and devices hold nothing, and count as missing."""
    try:
        status = os.lstat(path)
    except OSError:
        return None
    try:
        if stat.S_ISDIR(status.st_mode):
            return FileState(status.st_mode, 0, b"")
        if stat.S_ISLNK(status.st_mode):
            return FileState(status.st_mode, len(target := os.fsencode(os.readlink(path))), target, target)
        if not stat.S_ISREG(status.st_mode):
            return None
        return _regular_file(path) if is_read else FileState(status.st_mode, status.st_size, None)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except PermissionError:
        return FileState(status.st_mode, status.st_size, b"")


def _regular_file(path: str) -> FileState:
    # Another thread's rename may be under way, so all is taken from one descriptor.
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as file:
        status = os.fstat(file.fileno())
        if status.st_size > _OF_ONE:
            return FileState(status.st_mode, status.st_size, hashlib.file_digest(file, "sha256").digest())
        content = file.readall()
        return FileState(status.st_mode, len(content), hashlib.sha256(content).digest(), content)
