"""A sandbox: the folders of one spec or suite file, and the processes started in them."""

import itertools
import os
from typing import TYPE_CHECKING

from bintest.disk import is_within, shown_path
from bintest.errors import RunError
from bintest.sandbox.git import end_search_at, lies_in_repository
from bintest.sandbox.processes.process_tree import ProcessTree
from bintest.sandbox.trees import copy_tree, make_folders, remove_tree

if TYPE_CHECKING:
    from bintest.sandbox.confinement import Confinement

_PARTS = ("/work", "/home", "/tmp")


class Sandbox:
    """The folder `root` with work/, home/ and tmp/, and beside them whatever bintest keeps for the file.

    The folders of an `unused` sandbox are taken over under the new name, which is quicker than making them.
    """

    def __init__(self, root: str, run_key: int, unused: "Sandbox | None" = None) -> None:
        self.root = root
        self.work, self.home, self.tmp = f"{root}/work", f"{root}/home", f"{root}/tmp"
        # Named values that are not passed on as variables: commands have HOME and TMPDIR.
        self.folder_values = {"SANDBOX_HOME": self.home, "SANDBOX_TMPDIR": self.tmp}
        self.processes = ProcessTree(run_key, root)
        self.confinement: Confinement | None = None
        # Programs that come first on the commands' PATH, each with its rank.
        self.path_programs: dict[str, int] = {}
        self._serials = itertools.count(1)
        self.is_in_repository: bool = unused.is_in_repository if unused else lies_in_repository(root)
        if unused:
            os.rename(unused.root, root)
        else:
            for part in ("", *_PARTS):
                make_folders(root + part)
            if self.is_in_repository:
                end_search_at(root)
        self._as_made: object = unused._as_made if unused else self._state()

    @property
    def is_untouched(self) -> bool:
        try:
            return self._state() == self._as_made
        except OSError:
            return False

    def _state(self) -> object:
        own, *parts = (os.lstat(self.root + part) for part in ("", *_PARTS))
        listings = [sorted(os.listdir(self.root + part)) for part in ("", *_PARTS)]
        return own.st_ino, own.st_mode, own.st_uid, [(s.st_ino, s.st_mode, s.st_ctime_ns) for s in parts], listings

    def use_workdir(self, path: str) -> None:
        """Work in a folder of the user's, which is never deleted."""
        make_folders(path)
        self.work = os.path.realpath(path)

    def new_folder(self, purpose: str) -> str:
        folder = f"{self.root}/{purpose}-{next(self._serials)}"
        make_folders(folder)
        return folder

    def add_to_path(self, name: str, path: str, rank: int) -> None:
        """Put a program first on the commands' PATH. Of two with one name, the higher rank stays."""
        if rank > self.path_programs.get(name, 0) and ":" not in self.root:
            make_folders(f"{self.root}/bin")
            remove_tree(f"{self.root}/bin/{name}")
            os.symlink(path, f"{self.root}/bin/{name}")
            self.path_programs[name] = rank

    def search_path(self, usual: str) -> str:
        return f"{self.root}/bin:{usual}" if self.path_programs else usual

    def start_from(self, template: "Sandbox") -> None:
        """Copy a template. A link into it would let one copy alter the rest, so it is redirected into this sandbox."""
        pairs = ((template.work, self.work), (template.home, self.home), (template.tmp, self.tmp))

        def relink(target: str) -> str:
            return next((new + target[len(old) :] for old, new in pairs if is_within(target, old)), target)

        for old, new in pairs:
            copy_tree(old, new, self.writable, relink)

    def path(self, given: str) -> str:
        return os.path.join(self.work, given)

    def holds(self, real_path: str) -> bool:
        return any(is_within(real_path, folder) for folder in (self.work, self.home, self.tmp))

    def is_in_a_subfolder(self, path: str) -> bool:
        """Tell whether a file is below the root, but not right in it, where bintest keeps its checkpoints."""
        return is_within(path, self.root) and os.path.dirname(path) != self.root

    def writable(self, given: str, follows_link: bool = True) -> str:
        """Return the real path for an action to write or remove. Without `follows_link`, a link means itself."""
        path = self.path(given)
        folder, name = os.path.split(path.rstrip("/"))
        if follows_link or name in ("", ".", ".."):
            real = os.path.realpath(path)
        else:
            real = os.path.join(os.path.realpath(folder), name)
        if not self.holds(real):
            resolved = "" if real == os.path.normpath(path) else f" (it resolves to {shown_path(real)})"
            raise RunError(f"{given} is outside the sandbox{resolved}, and an action writes only inside it")
        return real

    def find_input(self, given: str, spec_folder: str, unless: str | None = None) -> str:
        """Find a file in the sandbox, or else beside the spec. A copy passes its target as `unless`."""
        for candidate in (self.path(given), os.path.join(spec_folder, given)):
            if os.path.lexists(candidate) and os.path.realpath(candidate) != unless:
                return candidate
        if os.path.isabs(given):
            raise RunError(f"{given} does not exist")
        raise RunError(f"{given} is neither in the sandbox nor beside the spec, in {shown_path(spec_folder)}")

    def remove(self) -> None:
        for name in ("",) if os.path.islink(self.root) else (*_PARTS, ""):
            remove_tree(self.root + name)

    def end_processes(self) -> None:
        try:
            self.processes.end_all()
        finally:
            if self.confinement:
                self.confinement.close()
