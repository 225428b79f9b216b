"""Reading all that a crash compares: the files, and the databases, each as its engine recovers it."""

import os
import shutil
import stat
from collections.abc import Iterable, Mapping

from bintest.checks.crashes.files import Files
from bintest.database.file_based.kind import FileKind
from bintest.database.file_based.recognition import file_kinds, kind_of_file
from bintest.engine.crashes.databases import DatabaseComparison, States
from bintest.engine.crashes.files import FileReader
from bintest.engine.crashes.places import Places
from bintest.errors import RunError, TimedOut, describe
from bintest.frozen import Frozen
from bintest.resources.view import Resources
from bintest.rows.schema import SchemaObject, only
from bintest.rows.state import State
from bintest.sandbox.trees import make_folders, remove_tree
from bintest.spec.model import EMPTY


class SandboxState(Frozen):
    """The files and the databases at one moment. A database whose file is missing or unreadable has no state."""

    files: Files = EMPTY
    databases: States = EMPTY
    # For each damaged database, what is wrong with it.
    damage: Mapping[str, str] = EMPTY

    def only(self, names: Iterable[str]) -> States:
        return {name: self.databases[name] for name in names if name in self.databases}


class StateReader:
    """Reads states. A database that is a file is read from a copy, so that the command has to recover it itself."""

    def __init__(self, resources: Resources, places: Places, comparison: DatabaseComparison, has_files: bool) -> None:
        self._resources, self._comparison, self._has_files = resources, comparison, has_files
        self._places, self._files = places, FileReader(places)
        self._before: Files | None = None
        self._scratch = resources.sandbox.new_folder("recovered")
        # The kind and the path of each, by the name that the spec or else a report gives it.
        self.file_databases: dict[str, tuple[FileKind, str]] = {}
        for name, path in places.databases.items():
            kind = resources.settings.databases[name].kind
            assert isinstance(kind, FileKind)
            self.file_databases[name] = (kind, path)
        self.servers = [name for name in comparison.names if name not in self.file_databases]
        # The names of their files.
        self.database_files = set(places.database_files.values())
        # The files of those that the spec does not declare and that the usual run made, by the databases' names.
        self.new_files: dict[str, str] = {}

    def read(self, earlier: SandboxState | None = None) -> SandboxState:
        """Read everything. The first call is the one before the step."""
        in_files = self.read_file_databases(earlier)
        on_servers = self._comparison.read(self.servers, earlier.only(self.servers) if earlier else None)
        files = self.plain(self._files.read_all(self._before)) if self._has_files else {}
        self._before = files if self._before is None else self._before
        return in_files.replace(files=files, databases={**on_servers, **in_files.databases})

    def read_file_databases(self, earlier: SandboxState | None = None) -> SandboxState:
        states, damage = {}, {}
        for name, (kind, path) in self.file_databases.items():
            if os.path.isfile(path):
                state, fault = self._recovered(kind, path, earlier.databases.get(name) if earlier else None)
                states.update({name: state} if state else {})
                damage.update({name: fault} if fault else {})
        return SandboxState(databases=states, damage=damage)

    def find_databases(self, touched: Mapping[str, str]) -> list[str]:
        """From now on, read as databases those of these files that are such, or belong to one. Return their names."""
        suffixes = {suffix for kind in file_kinds() for suffix in kind.layout.suffixes}
        declared = {path for _, path in self.file_databases.values()}
        mains = {n.removesuffix(each): path.removesuffix(each) for n, path in touched.items() for each in suffixes}
        found = []
        for name, path in mains.items():
            kind = None if path in declared or self._places.is_ignored(name) else kind_of_file(path)
            # One that bintest cannot open, as for lack of an extension, is still a file.
            if kind and self._recovered(kind, path, None)[0]:
                shown = f"./{name}" if name in self._comparison.names or name == "default" else name
                self.file_databases[shown] = (kind, path)
                self.database_files.update(name + suffix for suffix in kind.layout.suffixes)
                self.new_files.update({} if name in (self._before or ()) else {shown: name})
                found.append(shown)
        return found

    def plain(self, files: Files) -> Files:
        """Leave out the files of databases. A new one stays, since its name may turn out to vary."""
        left_out = self.database_files.difference(self.new_files.values())
        return {name: state for name, state in files.items() if name not in left_out}

    def is_shared_memory(self, path: str) -> bool:
        """Tell whether a file only holds memory that the users of a database share."""
        suffixes = (kind.layout.shared_memory for kind in file_kinds())
        return any(suffix and path.endswith(suffix) and kind_of_file(path.removesuffix(suffix)) for suffix in suffixes)

    def _recovered(self, kind: FileKind, path: str, earlier: State | None) -> tuple[State | None, str]:
        """Return the state of a database once its engine has recovered a copy, and what is wrong with it."""
        deadline = self._resources.deadline()
        make_folders(self._scratch)
        copy = f"{self._scratch}/{os.path.basename(path)}"
        try:
            for suffix in kind.layout.suffixes:
                if suffix != kind.layout.shared_memory and os.path.isfile(path + suffix):
                    shutil.copyfile(path + suffix, copy + suffix)
            driver = kind.open(copy, self._scratch)
            try:
                with driver.use(deadline):
                    damage = driver.damage()
                return _with_mode(self._comparison.read_driver(driver, earlier), path), damage
            finally:
                driver.close(None)
        except TimedOut:
            raise
        except RunError as error:
            deadline.check()
            return None, describe(error).replace(f"{self._scratch}/", "")
        finally:
            remove_tree(self._scratch)


def _with_mode(state: State, path: str) -> State:
    """Add the mode of a database's file to its state. An empty one is as good as missing, whatever its mode."""
    if not only(state.schema, "written"):
        return state
    mode = SchemaObject("file", "mode", f"{stat.S_IMODE(os.stat(path).st_mode):o}", standing="unwritten")
    return state.replace(schema={**state.schema, mode.title: mode})
