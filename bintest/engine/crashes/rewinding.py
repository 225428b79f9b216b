"""Taking a sandbox and its databases back to an earlier moment of a step."""

import contextlib
import os
from collections.abc import Mapping

from bintest.database.driver import Driver
from bintest.disk import STATE_FOLDER, is_within
from bintest.engine.context.scope import Scope
from bintest.errors import RunError
from bintest.frozen import Frozen
from bintest.sandbox.folder_resource import Moment, Moments
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.trees import remove_tree
from bintest.text.display import listed

# What is written there changes no run of a command.
_PASSED_OVER = ("__pycache__", STATE_FOLDER)


class Point(Frozen):
    folders: Moment
    databases: Mapping[Driver, str]


class Rewinder:
    """A `workdir` is the user's, so it is never written to. It only has to stay as it is."""

    def __init__(self, scope: Scope) -> None:
        sandbox = scope.sandbox
        self._scope = scope
        self._workdir = None if is_within(sandbox.work, sandbox.root) else sandbox.work
        self._store = sandbox.new_folder("moments")
        self._moments = Moments([*([] if self._workdir else [sandbox.work]), sandbox.home, sandbox.tmp], self._store)
        self._marks: list[tuple[Driver, str]] = []
        self._users_files = self._stamps()

    def save(self, deadline: Deadline) -> Point:
        assert self._scope.databases is not None
        known = len(self._marks)
        for driver in self._scope.databases.made():
            self._marks.append((driver, driver.mark(deadline)))
        return Point(folders=self._moments.save(), databases=dict(self._marks[known:]))

    def go_back(self, point: Point, deadline: Deadline) -> None:
        self._moments.go_back(point.folders)
        for driver, mark in point.databases.items():
            driver.go_back(mark, deadline)

    def require_same_workdir(self) -> None:
        before, now = self._users_files, self._stamps()
        if changed := sorted(name for name in {*before, *now} if before.get(name) != now.get(name)):
            raise RunError(
                f"the command changed {listed(changed, 5)} in sandbox.workdir, which is yours, so bintest will not "
                "put that back for the next run; leave out 'workdir', or have the command write elsewhere"
            )

    def close(self) -> None:
        for driver, mark in reversed(self._marks):
            driver.forget(mark)
        remove_tree(self._store)

    def _stamps(self) -> dict[str, object]:
        """Without bintest's own folders, and the files to which its own output goes."""
        if self._workdir is None:
            return {}
        own = [self._scope.session.folder.path, os.path.dirname(self._scope.sandbox.root)]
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
