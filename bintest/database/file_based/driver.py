"""A driver whose database is a file, or else in memory."""

import abc
import os
from collections.abc import Collection
from typing import Any

from bintest.database.driver import Driver
from bintest.database.file_based.layout import Layout
from bintest.database.file_based.placement import Placement
from bintest.disk import identity, is_within, shown_path
from bintest.errors import RunError
from bintest.frozen import Frozen
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.trees import copy_entry


class FileCheckpoint(Frozen):
    """A checkpoint of a database that is a file. If the database was missing, so is the copy at `path`."""

    path: str
    # What the spec's SQL had set on the connection, in the driver's own form.
    session: Any = None
    # None for a database in memory, and for a checkpoint that another database starts from.
    placement: Placement | None = None


class FileDriver(Driver):
    """A driver for the file at `path`, or with None for a database in memory. Checkpoints go in `scratch`."""

    def __init__(self, path: str | None, layout: Layout, scratch: str) -> None:
        super().__init__()
        self.path = path
        self.layout, self._scratch = layout, scratch
        # The base of relative paths in statements, if it belongs to a sandbox.
        self.folder = ""
        self.sandbox_root = ""
        # For a database that is bintest's own to overwrite: the folder that no link may point out of.
        self.stays_within: str | None = None
        # Where the folder of its path was at first. A command may put a link to another one in its place.
        self._real_folder = path and os.path.realpath(os.path.dirname(path))
        # The file of the user's that this is a copy of, and its state when it was copied.
        self.original: tuple[str, object] | None = None
        # The paths of all originals, which the spec's SQL can attach only for reading.
        self.guarded: Collection[str] = ()

    @property
    def is_missing(self) -> bool:
        return self.path is not None and not os.path.exists(self.path)

    def changed_original(self) -> str | None:
        if self.original is None:
            return None
        path, before = self.original
        return None if self.layout.written_state(path) == before else path

    def checkpoint(self, deadline: Deadline) -> FileCheckpoint:
        saved: FileCheckpoint = super().checkpoint(deadline)
        return saved.replace(placement=Placement(self.path, self.layout, self.sandbox_root)) if self.path else saved

    def restore(self, saved: FileCheckpoint, deadline: Deadline) -> None:
        if self.path is None:
            super().restore(saved, deadline)
            return
        with self.lock:
            self._drop_connection()
            if saved.placement is None:
                if os.path.islink(self.path):
                    self.layout.remove(self.path)
                self._refuse_link()
            placement = saved.placement or Placement(self.path, self.layout, self.sandbox_root)
            with placement.restored(is_isolated=self.stays_within is not None):
                self._refuse_link()
                self._restore(saved, deadline)

    def disconnect(self) -> None:
        """Close the file, so that it can be replaced. What the spec's SQL has set applies to the next connection."""

    def damage(self) -> str:
        """Say what the engine's own check finds wrong with the file, if anything. This needs a connection."""
        return ""

    def release(self, saved: FileCheckpoint) -> None:
        self.layout.remove(saved.path)

    def close(self, keep_in: str | None) -> None:
        kept = keep_in and keep_in + self.layout.extension
        self._close(kept if self.path is None else None)
        if self.path and self.is_in_place:
            self._give_back(self.path, kept)

    @abc.abstractmethod
    def create(self) -> None:
        """Make an empty database at the path, unless something is there."""

    @abc.abstractmethod
    def export(self, path: str, deadline: Deadline) -> None:
        """Write a copy that is one file, and that gets no companions by being read."""

    @abc.abstractmethod
    def _close(self, saved_as: str | None) -> None:
        """Disconnect, and leave a copy of a database in memory at `saved_as`."""

    def _drop_connection(self) -> None:
        """Close the file without reading from it, if it is kept open between uses."""

    def _new_copy(self) -> str:
        return f"{self._scratch}/{os.urandom(6).hex()}{self.layout.extension}"

    def _is_guarded(self, path: str | None) -> bool:
        found = identity(path) if path and self.guarded else None
        return found is not None and found in map(identity, self.guarded)

    def _refusal(self, path: str) -> RunError:
        return RunError(
            f"this would change the file {shown_path(path)}, which is an original of yours, and was not run; "
            "if the original is meant, write sandbox: {fence: false}"
        )

    def _refuse_link(self) -> None:
        if self.path and self.stays_within and not is_within(os.path.realpath(self.path), self.stays_within):
            raise RunError(f"the isolated database {self.path} is linked to a place outside the sandbox; copy the file")

    def _give_back(self, path: str, kept: str | None) -> None:
        """Remove a database whose path was only borrowed in the user's workdir, after copying it to `kept`."""
        if os.path.realpath(os.path.dirname(path)) != self._real_folder:
            return
        for suffix in self.layout.suffixes:
            if kept and os.path.isfile(path + suffix):
                copy_entry(path + suffix, kept + suffix, os.stat(path + suffix))
        self.layout.remove(path)
