"""The files that make up a SQLite database."""

import contextlib
import os

from bintest.disk import signature

SUFFIXES = ("", "-wal", "-shm", "-journal")


def written_state(path: str) -> object:
    """What changes when a database is written to. An empty log of WAL mode shows only that it was read."""
    log = signature(f"{path}-wal")
    return signature(path), log if log and log[1] else None


def remove_files(path: str) -> None:
    for suffix in SUFFIXES:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(path + suffix)
