"""The files that make up one database."""

import contextlib
import os

from bintest.disk import signature
from bintest.frozen import Frozen


class Layout(Frozen):
    # Of a database that bintest names.
    extension: str
    # What is added to the database's path for each file beside it, and for the one that is its write-ahead log.
    companions: tuple[str, ...]
    log: str
    # The one of them that holds no data, but only memory that its users share.
    shared_memory: str | None = None

    @property
    def suffixes(self) -> tuple[str, ...]:
        return ("", *self.companions)

    def written_state(self, path: str) -> object:
        """Return a value that changes when a database is written to. An empty log shows only that it was read."""
        # A reader may set the log's owner or make a hard link, so the time of a change of status does not count.
        main, log = ((signature(each) or ())[:3] for each in (path, os.path.realpath(path) + self.log))
        return main, log if log and log[1] else None

    def remove(self, path: str) -> None:
        for suffix in self.suffixes:
            with contextlib.suppress(FileNotFoundError):
                os.unlink(path + suffix)
