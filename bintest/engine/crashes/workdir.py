"""Making sure that a command leaves a `workdir` as it is. That folder is the user's, so no checkpoint restores it."""

import contextlib
import os
from collections.abc import Collection, Iterable

from bintest.disk import STATE_FOLDER
from bintest.errors import RunError
from bintest.text.display import listed

# What is written there changes no run of a command.
_PASSED_OVER = ("__pycache__", STATE_FOLDER)


def workdir_error(changed: Iterable[str]) -> RunError:
    return RunError(
        f"the command changed {listed(changed, 5)} in sandbox.workdir, which is yours, so bintest will not "
        "restore it for the next run; leave out 'workdir', or have the command write elsewhere"
    )


class UnchangedWorkdir:
    """Notes the files in a workdir, apart from bintest's `own_folders`."""

    def __init__(self, workdir: str, own_folders: Collection[str]) -> None:
        self._workdir, self._own_folders = workdir, own_folders
        self._users_files = self._stamps()

    def check(self) -> None:
        before, now = self._users_files, self._stamps()
        if changed := sorted(name for name in {*before, *now} if before.get(name) != now.get(name)):
            raise workdir_error(changed)

    def _stamps(self) -> dict[str, object]:
        """Stamp each file, except those to which bintest's own output goes."""
        own = self._own_folders
        outputs = set()
        for descriptor in (1, 2):
            with contextlib.suppress(OSError):
                outputs.add(os.fstat(descriptor)[1:3])
        stamps: dict[str, object] = {}
        for folder, folders, files in os.walk(self._workdir):
            folders[:] = [name for name in folders if name not in _PASSED_OVER and f"{folder}/{name}" not in own]
            for path in (f"{folder}/{name}" for name in (*folders, *files)):
                with contextlib.suppress(FileNotFoundError):
                    if (status := os.lstat(path))[1:3] not in outputs:
                        stamp = (status.st_ino, status.st_size, status.st_ctime_ns)
                        stamps[path[len(self._workdir) + 1 :]] = "folder" if os.path.isdir(path) else stamp
        return stamps
