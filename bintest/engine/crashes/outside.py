"""The files outside the sandbox that a command changes. They are the user's, and nothing restores them."""

import os

from bintest.disk import shown_path
from bintest.engine.crashes.places import Places
from bintest.engine.crashes.workdir import workdir_error
from bintest.errors import RunError
from bintest.sandbox.writes.changes import Change
from bintest.text.display import listed

WORK_ON_A_COPY = "give the command a copy in the sandbox, as with 'copy_file'"
_OVERWRITES = (
    "{} {}, outside the sandbox, and a crash could destroy that; "
    f"{WORK_ON_A_COPY}, or if nothing there can be lost, list its absolute path under 'ignore_files'"
)


class OutsideFiles:
    """Notes such changes in all the runs of a step. To append, or to change a file that a run made, loses nothing."""

    def __init__(self, places: Places) -> None:
        self._places = places
        self._made: set[str] = set()
        # For each changed path, whether something that it held before the step may be lost.
        self._is_at_risk: dict[str, bool] = {}

    def note(self, change: Change, path: str) -> bool:
        """Note a change that is about to be made to a path, and tell whether the user may lose something."""
        is_in_workdir = self._places.is_in_workdir(path)
        if self._places.is_accepted(path) and not is_in_workdir:
            return False
        if path not in self._is_at_risk and not os.path.lexists(path):
            self._made.add(path)
        is_risky = is_in_workdir or not (path in self._made or change.appends)
        self._is_at_risk[path] = is_risky or self._is_at_risk.get(path, False)
        return is_risky

    def changed(self) -> list[str]:
        """Name the files that have a lasting change."""
        return [self._shown(path) for path, is_risky in self._is_at_risk.items() if is_risky or os.path.isfile(path)]

    def require_unchanged_workdir(self) -> None:
        if paths := list(filter(self._places.is_in_workdir, self._is_at_risk)):
            raise workdir_error(os.path.relpath(path, self._places.workdir) for path in paths)

    def require_no_risk(self, lead: str = "the command overwrites or removes") -> None:
        if names := [self._shown(path) for path, is_risky in self._is_at_risk.items() if is_risky]:
            raise RunError(_OVERWRITES.format(lead, listed(names, 3)))

    def _shown(self, path: str) -> str:
        if self._places.is_users(path):
            return shown_path(path)
        return f"the file that {self._places.name_of(path) or path} is a hard link of"
