"""Telling whether writers of one file raced, so that another run may give their lines another order."""

import functools
import re

from bintest.sandbox.processes.process_table import latest_pid, read_proc


class RaceDetector:
    """Follows the writes of one run.

    Two writers race if the later one existed when the earlier one wrote, unless it started that one and so may have
    waited for it. Of two runs in which writers come in different orders, at least one shows that.
    """

    def __init__(self) -> None:
        self.has_seen_one = False
        # For each path: the thread that wrote last, and the newest thread that there was then.
        self._last: dict[str, tuple[int, int]] = {}
        self._ancestors: dict[int, set[int]] = {}

    def note(self, path: str, thread: int) -> None:
        if self.has_seen_one:
            return
        earlier, newest = self._last.get(path, (thread, 0))
        self.has_seen_one = thread != earlier and existed_at(thread, newest) and thread not in self._ancestors[earlier]
        self._last[path] = (thread, latest_pid())
        if thread not in self._ancestors:
            self._ancestors[thread] = self._ancestors_of(thread)

    def _ancestors_of(self, thread: int) -> set[int]:
        found: set[int] = set()
        while ids := re.search(rb"(?s)\nTgid:\s*(\d+).*?\nPPid:\s*(\d+)", read_proc(f"/proc/{thread}/status")):
            found.update((int(ids[1]), thread := int(ids[2])))
            if thread in self._ancestors:
                return found | self._ancestors[thread]
        return found


def existed_at(thread: int, newest: int) -> bool:
    """Tell whether a thread is no younger than the `newest`. Ids go round, so the nearer way counts."""
    return (newest - thread) % _pid_max() < _pid_max() // 2


@functools.cache
def _pid_max() -> int:
    return int(read_proc("/proc/sys/kernel/pid_max") or 1 << 22)
