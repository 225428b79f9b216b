"""What a step left in the files that it added to the working folder, or changed there."""

import contextlib
import os
import stat
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from bintest.database.driver import Driver
from bintest.database.file_based.kind import FileKind
from bintest.database.file_based.recognition import is_companion, kind_of_file
from bintest.disk import read_bytes
from bintest.effects.changes import FolderChanges
from bintest.effects.probe import Look, Probe
from bintest.frozen import Frozen
from bintest.rows.state import NOTHING, State
from bintest.sandbox.processes.interrupts import Patience
from bintest.sandbox.trees import differences, walk

if TYPE_CHECKING:
    from bintest.engine.context.scope import Scope


class DatabaseFile(Frozen):
    kind: FileKind
    before: State
    after: State


class Written(Frozen):
    """By their paths from the working folder."""

    contents: Mapping[str, bytes]
    databases: Mapping[str, DatabaseFile]
    # The databases that were there before the step, written to or not.
    earlier_databases: Mapping[str, FileKind]


class WrittenFiles(Probe[Written]):
    """It comes after `folder` among the probes. A database is read as tables, and its companions not at all."""

    folder: FolderChanges
    # Nothing is read below a folder that has one of these names.
    skipped_folders: frozenset[str]
    timeout: float

    def before(self, scope: "Scope") -> dict[str, DatabaseFile]:
        paths = (path for path, _ in walk(scope.sandbox.work))
        return {
            path: DatabaseFile(kind=kind, before=self._state(scope, path, kind), after=NOTHING)
            for path in paths
            if (kind := kind_of_file(scope.sandbox.path(path)))
        }

    def after(self, look: Look) -> Written:
        assert look.so_far is not None
        scope, change = look.scope, look.so_far.of(self.folder)
        earlier: dict[str, DatabaseFile] = look.before
        files = differences(change.before, change.after)
        contents, databases = {}, {}
        for path in (*files.added, *files.modified):
            full = scope.sandbox.path(path)
            if is_companion(full) or not self.skipped_folders.isdisjoint(path.split("/")):
                continue
            if kind := kind_of_file(full):
                before = earlier[path].before if path in earlier else NOTHING
                databases[path] = DatabaseFile(kind=kind, before=before, after=self._state(scope, path, kind))
            elif stat.S_ISREG(os.lstat(full).st_mode):
                contents[path] = read_bytes(full)
        kinds = {path: file.kind for path, file in earlier.items()}
        return Written(contents=contents, databases=databases, earlier_databases=kinds)

    def _state(self, scope: "Scope", path: str, kind: FileKind) -> State:
        with opened(scope.sandbox.path(path), kind, scope.patience(self.timeout)) as driver:
            return driver.state(has_rows=True, has_counts=False)


@contextlib.contextmanager
def opened(path: str, kind: FileKind, patience: Patience) -> Iterator[Driver]:
    """A database file that no spec defines."""
    driver = kind.open(path)
    try:
        with driver.use(patience):
            yield driver
    finally:
        driver.close(None)
