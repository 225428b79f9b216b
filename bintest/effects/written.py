"""What a step left in the files that it added to a folder, or changed there."""

import contextlib
import os
import stat
from collections.abc import Iterator, Mapping

from bintest.database.driver import Driver
from bintest.database.file_based.kind import FileKind
from bintest.database.file_based.recognition import is_companion, kind_of_file
from bintest.disk import read_bytes
from bintest.effects.changes import FolderChanges, path_of
from bintest.effects.probe import Probe, ProbeContext
from bintest.errors import Interrupted, RunError
from bintest.frozen import Frozen
from bintest.resources.view import Resources
from bintest.rows.state import NOTHING, State
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.trees import differences, walk

# What a version control system or an interpreter keeps for itself differs in every run.
PRIVATE_FOLDERS = frozenset((".git", ".hg", ".svn", "__pycache__"))
# A database file consists of pages, so no file of another size has to be opened.
_SMALLEST_PAGE = 512


class DatabaseFile(Frozen):
    kind: FileKind
    before: State
    after: State


class Written(Frozen):
    """The written files and databases, by their paths relative to `root`."""

    root: str
    contents: Mapping[str, bytes]
    databases: Mapping[str, DatabaseFile]
    # The databases that were there before the step, written to or not.
    earlier_databases: Mapping[str, DatabaseFile]


class WrittenFiles(Probe[Written]):
    """Reads the written files, and has to run after `folder`. A database is read as tables, without its companions."""

    folder: FolderChanges
    timeout: float
    # The files of databases that are watched in another way.
    passed_over: frozenset[str] = frozenset()
    opens_databases: bool = True

    def before(self, resources: Resources) -> dict[str, DatabaseFile]:
        root = path_of(self.folder.folder, resources)
        entries = walk(root) if self.opens_databases and os.path.isdir(root) else ()
        paths = (path for path, status in entries if status.st_size % _SMALLEST_PAGE == 0)
        found = {path: self._database(resources, f"{root}/{path}") for path in paths}
        return {path: file.replace(before=file.after) for path, file in found.items() if file}

    def after(self, context: ProbeContext) -> Written:
        assert context.so_far is not None
        resources, change = context.resources, context.so_far.of(self.folder)
        earlier: dict[str, DatabaseFile] = context.before
        files = differences(change.before, change.after)
        root, contents, databases = path_of(self.folder.folder, resources), {}, {}
        for path in (*files.added, *files.modified):
            full = f"{root}/{path}"
            if full in self.passed_over or is_companion(full) or is_private(path):
                continue
            if database := self._database(resources, full):
                databases[path] = database.replace(before=earlier[path].before) if path in earlier else database
            elif stat.S_ISREG(change.after[path][0]):
                # A service may have taken it away since, or it may be for nobody to read.
                with contextlib.suppress(FileNotFoundError, PermissionError):
                    contents[path] = read_bytes(full)
        return Written(root=root, contents=contents, databases=databases, earlier_databases=earlier)

    def _database(self, resources: Resources, path: str) -> DatabaseFile | None:
        """Read a database file. One that cannot be read gives None, and is treated as a plain file."""
        if not self.opens_databases or path in self.passed_over or not (kind := kind_of_file(path)):
            return None
        try:
            with opened(path, kind, resources.deadline(self.timeout), only_reads=True) as driver:
                return DatabaseFile(kind=kind, before=NOTHING, after=driver.read_state(has_rows=True))
        except Interrupted:
            raise
        except RunError:
            return None


def is_private(path: str) -> bool:
    return not PRIVATE_FOLDERS.isdisjoint(path.split("/"))


@contextlib.contextmanager
def opened(path: str, kind: FileKind, deadline: Deadline, only_reads: bool = False) -> Iterator[Driver]:
    """Open a database file that no spec defines."""
    driver = kind.open(path, only_reads=only_reads)
    try:
        with driver.use(deadline):
            yield driver
    finally:
        driver.close(None)
