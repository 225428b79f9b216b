"""The files that `record` and `audit --fix` put beside a spec, and remove again if they fail."""

import contextlib
import itertools
import os
from collections.abc import Iterable

from bintest.authoring.writing import write_new
from bintest.disk import shown_path
from bintest.sandbox.trees import copy_entry, copy_tree, remove_tree


class NewFiles:
    def __init__(self, spec: str) -> None:
        self._folder, name = os.path.split(spec)
        stem = os.path.splitext(name)[0]
        names = (f"fixtures/{stem}{f'-{number}' * (number > 1)}" for number in itertools.count(1))
        # A folder for each recording, so that none changes the inputs of another.
        self.fixtures = next(name for name in names if not os.path.lexists(f"{self._folder}/{name}"))
        self._made: list[str] = []
        self._folders: list[str] = []

    @property
    def shown(self) -> list[str]:
        return [shown_path(path) for path in self._made if os.path.lexists(path)]

    def reserve(self, name: str) -> str:
        """Register a path relative to the spec's folder as new, create its folders, and return it as absolute."""
        path = os.path.join(self._folder, name)
        self._make_folder(os.path.dirname(path))
        if not os.path.lexists(path):
            self._made.append(path)
        return path

    def make_spec_folder(self) -> None:
        self._make_folder(self._folder)

    def write(self, name: str, content: bytes) -> str:
        write_new(self.reserve(name), content)
        return name

    def copy(self, source: str, name: str, entries: Iterable[tuple[str, os.stat_result]]) -> str:
        target = self.reserve(name)
        if os.path.isdir(source):
            copy_tree(source, target, entries=entries)
        else:
            copy_entry(source, target, os.stat(source))
        return name

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            for path in self._made:
                remove_tree(path)
            for folder in reversed(self._folders):
                os.rmdir(folder)

    def _make_folder(self, folder: str) -> None:
        if not os.path.isdir(folder):
            self._make_folder(os.path.dirname(folder))
            os.mkdir(folder)
            self._folders.append(folder)
