"""Copying a database's files while no program can write to them."""

import contextlib
import fcntl
import os
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from typing import IO, TypeVar

from bintest.database.duckdb.errors import Locked
from bintest.database.file_based.layout import Layout
from bintest.disk import shown_path
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.trees import FILE_MODE, make_folders
from bintest.text.display import seconds

T = TypeVar("T")

_PAUSE = 0.02
# The system's lock on a file is the whole process's, and ends when any thread closes that file. So threads take turns.
_THREAD_LOCKS: dict[str, threading.RLock] = {}


def once_unlocked(attempt: Callable[[], T], deadline: Deadline) -> T:
    expiry = deadline.expiry()
    while True:
        try:
            return attempt()
        except Locked as error:
            if time.monotonic() >= expiry:
                raise RunError(
                    f"the DuckDB file is still locked after {seconds(deadline.timeout)}; a program that has it open, "
                    f"such as a service, keeps all others out ({error})"
                ) from None
        deadline.wait(time.monotonic() + _PAUSE)


@contextlib.contextmanager
def thread_lock(path: str, deadline: Deadline) -> Iterator[None]:
    """Keep other threads from a file. The wait has no timeout, since the holder has its own."""
    turn = _THREAD_LOCKS.setdefault(os.path.realpath(path), threading.RLock())
    while not turn.acquire(timeout=_PAUSE):
        deadline.check()
    try:
        yield
    finally:
        turn.release()


def copy_database(source: str, target: str, layout: Layout, deadline: Deadline) -> None:
    """Copy a database to a new path, with its log, which holds what a program committed before it was killed."""
    source = os.path.realpath(source)
    with _locked(source, fcntl.LOCK_SH, deadline) as database:
        _write(database, target, FILE_MODE)
        with contextlib.suppress(FileNotFoundError), open(source + layout.log, "rb") as log:
            _write(log, target + layout.log, FILE_MODE)


def replace_database(saved: str, target: str, layout: Layout, deadline: Deadline) -> None:
    """Replace the target with `saved`, or remove it if `saved` is missing. A link to it is kept."""
    target = os.path.realpath(target)
    with contextlib.ExitStack() as stack:
        mode = FILE_MODE
        if os.path.exists(target):
            lock = fcntl.LOCK_EX if os.access(target, os.W_OK) else fcntl.LOCK_SH
            mode = os.fstat(stack.enter_context(_locked(target, lock, deadline)).fileno()).st_mode & 0o777
        if not os.path.exists(saved):
            layout.remove(target)
            return
        make_folders(os.path.dirname(target))
        # Written beside it first, so that a full disk leaves the database as it was.
        draft = f"{target}.{os.urandom(6).hex()}"
        stack.callback(layout.remove, draft)
        for suffix in layout.suffixes:
            if os.path.exists(saved + suffix):
                with open(saved + suffix, "rb") as file:
                    _write(file, draft + suffix, mode)
        with contextlib.suppress(FileNotFoundError):
            os.unlink(target + layout.log)
        for suffix in layout.suffixes:
            if os.path.exists(draft + suffix):
                os.replace(draft + suffix, target + suffix)


@contextlib.contextmanager
def _locked(path: str, lock: int, deadline: Deadline) -> Iterator[IO[bytes]]:
    """Open a file under the same lock as DuckDB takes."""
    if not os.path.isfile(path):
        raise RunError(f"{shown_path(path)} is not a regular file")
    with thread_lock(path, deadline), open(path, "r+b" if lock == fcntl.LOCK_EX else "rb") as file:

        def attempt() -> None:
            try:
                fcntl.lockf(file, lock | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise Locked(shown_path(path)) from None

        once_unlocked(attempt, deadline)
        yield file


def _write(source: IO[bytes], path: str, mode: int) -> None:
    with open(path, "xb") as target:
        os.fchmod(target.fileno(), mode)
        shutil.copyfileobj(source, target, 1 << 20)
