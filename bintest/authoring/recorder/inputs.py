"""--input: the user's files that are copied beside the spec, and from there into the sandbox."""

import os
import stat
from typing import Any

from bintest.authoring.new_files import NewFiles
from bintest.authoring.recorder.ignored import ignored_among
from bintest.disk import is_within
from bintest.errors import usage_error
from bintest.sandbox.trees import walk
from bintest.text.display import listed

Entries = list[tuple[str, os.stat_result]]


class Inputs:
    def __init__(self, files: NewFiles, spec_folder: str, notes: list[str]) -> None:
        self.setup: list[dict[str, Any]] = []
        # The user's path for each name in the sandbox.
        self.tops: dict[str, str] = {}
        self.copied_files: list[str] = []
        self._files, self._spec_folder, self._notes = files, spec_folder, notes

    def add(self, given: str) -> None:
        path = os.path.abspath(given)
        if not (os.path.isfile(path) or os.path.isdir(path)):
            raise usage_error(f"--input {given}: no such file or folder")
        if is_within(self._spec_folder, os.path.realpath(path)):
            raise usage_error(f"--input {given} holds the spec itself; name the files in it that the command needs")
        name = os.path.relpath(path) if is_within(path, os.getcwd()) else os.path.basename(path)
        if self.tops.setdefault(name, path) != path:
            raise usage_error(f"two inputs are named {name}")
        entries = self._wanted_in(path) if os.path.isdir(path) else []
        for link in (f"{path}/{entry}" for entry, status in entries if stat.S_ISLNK(status.st_mode)):
            if os.path.isabs(os.readlink(link)) or not is_within(os.path.realpath(link), os.path.realpath(path)):
                raise usage_error(
                    f"--input {given}: through the link {os.path.relpath(link)}, a copy would reach your files"
                )
        copy = self._files.copy(path, f"{self._files.fixtures}/{name}", entries)
        self.copied_files += filter(os.path.isfile, [path, *(f"{path}/{entry}" for entry, _ in entries)])
        if os.path.isdir(f"{path}/.git"):
            self._notes.append(f"git cannot commit {copy}/.git; to share the spec, build that repository in its setup.")
        places = {"from": copy.replace("${", "$${"), "to": name.replace("${", "$${")}
        self.setup.append({"copy_dir" if os.path.isdir(path) else "copy_file": places})

    def in_sandbox(self, word: str) -> str | None:
        """Return where a path of the user's is in the sandbox, if it is an input or lies in one."""
        for resolve in (os.path.abspath, os.path.realpath) if word else ():
            for name, top in self.tops.items():
                if is_within(resolve(word), resolve(top)):
                    return name + resolve(word)[len(resolve(top)) :]
        return None

    def _wanted_in(self, folder: str) -> Entries:
        entries = list(walk(folder))
        ignored = ignored_among([folder, *(f"{folder}/{name}" for name, _ in entries)])
        if folder in ignored:
            return entries  # it was asked for by name
        wanted, left_out = [], []
        for name, status in entries:
            path = f"{folder}/{name}"
            if os.path.dirname(path) in ignored:
                ignored.add(path)
            elif path in ignored:
                left_out.append(os.path.relpath(path))
            else:
                wanted.append((name, status))
        if left_out:
            self._notes.append(f"Left out what git ignores: {listed(left_out)}. To include one, name it with --input.")
        return wanted
