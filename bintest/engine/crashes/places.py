"""Where a command's writes count, and what a report calls the files there."""

import contextlib
import os
from collections.abc import Iterator, Sequence

from bintest.database.file_based.driver import FileDriver
from bintest.disk import is_within
from bintest.engine.step_runner import StepRunner
from bintest.sandbox.trees import walk
from bintest.text.globs import matches_at_any_depth, matches_path

# Python does without these files if it cannot write them, and they change no run.
_BYTECODE = "/__pycache__"
_NO_STORAGE = ("/dev/", "/proc/", "/sys/")


class Places:
    """The working folder unless it is the user's, HOME, and the folders of the databases that bintest made."""

    def __init__(self, runner: StepRunner, ignored: Sequence[str]) -> None:
        resources = runner.resources
        sandbox = resources.sandbox
        self._sandbox = sandbox
        self._own_folders = [sandbox.root, *runner.own_folders]
        self.workdir = None if is_within(sandbox.work, sandbox.root) else sandbox.work
        # Each folder with the start of its files' names.
        self._folders = {} if self.workdir else {sandbox.work: ""}
        for home, start in ((resources.home, "~/"), (sandbox.home, "${SANDBOX_HOME}/")):
            if is_within(home, sandbox.root) and not any(is_within(home, each) for each in self._folders):
                self._folders[home] = start
        self.databases: dict[str, str] = {}
        self.database_files: dict[str, str] = {}
        for name, definition in resources.settings.databases.items():
            driver = resources.driver(name) if definition.is_isolated else None
            if isinstance(driver, FileDriver) and driver.path:
                self.databases[name] = path = os.path.realpath(driver.path)
                variable = next(iter(definition.named({definition.kind.locator: path})))
                if is_within(path, sandbox.root):
                    self._add_database(path, variable, driver.layout.suffixes)
        filled = list(map(resources.expand, ignored))
        self._absolute = [os.path.normpath(each) for each in filled if each.startswith("/")]
        self._ignored = [each for each in filled if not each.startswith("/")]
        self._ignored += [f"/{name}" for name in map(self.name_of, self._absolute) if name]
        self._verdicts: dict[str, bool] = {}

    def _add_database(self, path: str, variable: str, suffixes: Sequence[str]) -> None:
        is_apart = self.name_of(path) is None
        for suffix in suffixes:
            self.database_files[path + suffix] = self.name_of(path + suffix) or f"${{{variable}}}{suffix}"
        if is_apart and self._sandbox.is_in_a_subfolder(path) and not self._sandbox.holds(path):
            # Programs keep a backup or a new version beside their database.
            self._folders[os.path.dirname(path)] = f"${{{variable}}}/../"

    def name_of(self, path: str) -> str | None:
        """Return the name of a file whose writes count, and None for any other."""
        if path in self.database_files:
            return self.database_files[path]
        for folder, start in self._folders.items():
            if path.startswith(folder) and path[len(folder) : len(folder) + 1] == "/":
                return None if _is_bytecode(path) else start + path[len(folder) + 1 :]
        return None

    def unnamed_in(self, folder: str) -> str | None:
        """Return what to call a file without a name in this folder, if its writes count."""
        name = self.name_of(f"{folder}/")
        return None if name is None else f"a file without a name in {name or './'}"

    def is_plain(self, path: str, name: str) -> bool:
        """Tell whether a file whose writes count is compared by its bytes."""
        return path not in self.database_files and not self.is_ignored(name)

    def is_ignored(self, name: str) -> bool:
        """Tell whether `ignore_files` has a file or a folder above it."""
        if not (self._ignored and name):
            return False
        if name not in self._verdicts:
            is_named = any(matches_at_any_depth(name, each) for each in self._ignored)
            self._verdicts[name] = is_named or self.is_ignored(os.path.dirname(name))
        return self._verdicts[name]

    def is_accepted(self, path: str) -> bool:
        """Tell whether `ignore_files` has a file of the user's, or a folder above it, by its absolute path."""
        spellings = {each for pattern in self._absolute for each in (pattern, os.path.realpath(pattern))}
        return any(matches_path(path, each) or matches_path(path, f"{each}/**") for each in spellings)

    def is_users(self, path: str) -> bool:
        """Tell whether a path is outside all that is bintest's, and so is never restored."""
        is_own = any(is_within(path, each) for each in self._own_folders)
        return not (is_own or path.startswith(_NO_STORAGE) or _is_bytecode(path))

    def is_in_workdir(self, path: str) -> bool:
        return self.workdir is not None and is_within(path, self.workdir)

    def hard_links(self) -> dict[tuple[int, int], list[str]]:
        """Return the paths in the sandbox of each file that has several, anywhere."""
        links: dict[tuple[int, int], list[str]] = {}
        for folder in {self._sandbox.home, self._sandbox.tmp, *self._folders}:
            # Another thread may be at work there.
            with contextlib.suppress(OSError):
                for name, status in (each for each in walk(folder) if each[1].st_nlink > 1):
                    links.setdefault((status.st_dev, status.st_ino), []).append(f"{folder}/{name}")
        return links

    def plain_files(self) -> Iterator[tuple[str, str, os.stat_result]]:
        """Yield the name, the path and the status of each file and folder that is compared by its bytes."""
        for folder, start in self._folders.items():
            for name, status in walk(folder) if os.path.isdir(folder) else ():
                if not _is_bytecode(path := f"{folder}/{name}") and self.is_plain(path, start + name):
                    yield start + name, path, status


def _is_bytecode(path: str) -> bool:
    return f"{_BYTECODE}/" in f"{path}/"
