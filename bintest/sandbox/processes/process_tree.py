"""Ending every process that a command or a sandbox gave rise to, daemons included.

A process belongs if it carries the tag, is in the command's session, has the sandbox's HOME or TMPDIR, or
descends from one that does. The tag is set just after the start, so a very quick fork misses it. Such a stray
has the run's general tag, and is known by where it works, or at the latest when the run ends.

bintest does not become a subreaper, which would change a host program's waits.
"""

import contextlib
import itertools
import os
import signal
import time
from collections.abc import Callable, Iterable, Mapping

from bintest.disk import is_within
from bintest.frozen import Frozen
from bintest.sandbox.processes import process_table
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.processes.process import Process
from bintest.sandbox.processes.process_table import ProcessInfo

GRACE = 0.5
_KILL_ROUNDS = 20
# No machine goes once round its pids in this time.
_BRIEF = 1.0
_serials = itertools.count(1)


class Watermark(Frozen):
    """A point in a process tree's life, which tells the processes before it from those after it."""

    commands: int
    time: float
    # Comparable with ProcessInfo.started.
    ticks: int


class ProcessTree:
    """The processes of one sandbox."""

    def __init__(self, run_key: int, folder: str) -> None:
        self._run_key = run_key
        self._folder = folder
        self._tags: dict[int, int] = {}
        self._began = time.monotonic()

    def adopt(self, process: Process) -> int:
        tag = self._run_key << 32 | next(_serials)
        process_table.set_tag(process.pid, tag)
        self._tags[tag] = process.pid
        return tag

    def end_command(self, process: Process, tag: int, grace: float = GRACE) -> None:
        def belongs(entry: ProcessInfo) -> bool:
            is_stray = any(entry.started >= moment for moment in began) and self._is_stray(entry)
            return entry.tag == tag or entry.session == process.pid or is_stray

        try:
            began = [entry.started for entry in process_table.living(process.pid) if entry.pid == process.pid]
            end_processes(belongs, grace=grace)
        finally:
            # This works even with no descriptor left to read /proc with.
            process.signal_group(signal.SIGKILL)

    def mark(self) -> Watermark:
        return Watermark(commands=len(self._tags), time=time.monotonic(), ticks=process_table.ticks_now())

    def living_from_before(self, mark: Watermark) -> set[int]:
        """Return the pids of the services, and of what the commands before the mark have left running."""
        tags = dict(itertools.islice(self._tags.copy().items(), mark.commands))
        leaders = set(tags.values())
        entries = process_table.living(self._lowest_pid()) if tags else []
        return _with_descendants({e.pid for e in entries if e.tag in tags or e.session in leaders}, entries)

    def kill_since(self, mark: Watermark) -> None:
        """Kill all that started after the mark, from any thread. Nothing gets to clean up, or sees another die."""
        # The thread that started the command may not have come to adopt it yet.
        expiry = time.monotonic() + _BRIEF
        while len(self._tags) == mark.commands and time.monotonic() < expiry:
            time.sleep(0.001)
        _kill_at_once(dict(itertools.islice(self._tags.copy().items(), mark.commands, None)), mark, self._is_stray)

    def end_all(self) -> None:
        leaders = set(self._tags.values())
        if not leaders or not (process_table.HAS_PROC or any(map(_group_exists, leaders))):
            return

        lowest = self._lowest_pid()
        if lowest and process_table.latest_pid() - lowest + 1 == len(leaders):
            return  # every pid since went to a command of ours, so none of them forked

        def belongs(entry: ProcessInfo) -> bool:
            if entry.tag in self._tags or _has_marker(entry, self._folder) or self._is_stray(entry):
                return True
            # Our leaders have all been reaped, so a session with a live one is another program's that reused the pid.
            return entry.session in leaders and not _exists(entry.session)

        end_processes(belongs, lowest)

    def _lowest_pid(self) -> int:
        """Return the lowest pid that a descendant of the commands can have, or 0. There must have been a command."""
        leaders = list(self._tags.values())
        return lowest_pid_since(leaders[0], self._began) and min(leaders)

    def _is_stray(self, entry: ProcessInfo) -> bool:
        is_here = is_within(entry.folder, self._folder) or _has_marker(entry, self._folder)
        return entry.tag == self._run_key << 32 and entry.parent != os.getpid() and is_here


def tag_own_process(run_key: int) -> None:
    """Return all that bintest starts the run's general tag. Only for a process that does nothing but this run."""
    process_table.set_tag(0, run_key << 32)


def end_run(run_key: int, folder: str, lowest_pid: int = 0) -> None:
    """End all that a run has left running."""
    end_processes(lambda entry: entry.tag >> 32 == run_key or _has_marker(entry, folder), lowest_pid)


def lowest_pid_since(pid: int, began: float) -> int:
    """Return a pid below which no process is younger than `pid`, or 0. That spares looking at most processes."""
    is_brief = time.monotonic() - began < _BRIEF and process_table.latest_pid() >= pid
    return pid if is_brief else 0


def _kill_at_once(tags: Mapping[int, int], mark: Watermark, strays: Callable[[ProcessInfo], bool]) -> None:
    leaders = set(tags.values())

    def belongs(entry: ProcessInfo) -> bool:
        return entry.tag in tags or entry.session in leaders or (entry.started >= mark.ticks and strays(entry))

    try:
        for leader in leaders:
            _send(-leader, signal.SIGSTOP)
        end_processes(belongs, lowest_pid_since(min(leaders, default=0), mark.time), first=signal.SIGSTOP)
    finally:
        for leader in leaders:
            _send(-leader, signal.SIGKILL)


def end_processes(
    belongs: Callable[[ProcessInfo], bool], lowest_pid: int = 0, grace: float = GRACE, first: int = signal.SIGTERM
) -> None:
    """Send TERM and wait for `grace`, or else send STOP, and then send KILL for as long as any process is found."""
    known: set[tuple[int, int]] = set()
    for number in (first, *[signal.SIGKILL] * _KILL_ROUNDS):
        entries = process_table.living(lowest_pid)
        pids = _with_descendants({e.pid for e in entries if belongs(e) or (e.pid, e.started) in known}, entries)
        known.update((entry.pid, entry.started) for entry in entries if entry.pid in pids)
        # Parents first, so that no shell goes on to its next command.
        wakes = number == signal.SIGTERM
        signalled = [pid for pid in sorted(pids) if _send(pid, number) and (not wakes or _send(pid, signal.SIGCONT))]
        if not signalled:
            return
        if number != signal.SIGSTOP:
            _wait_for_exit(signalled, time.monotonic() + (grace if wakes else GRACE))


def _has_marker(entry: ProcessInfo, folder: str) -> bool:
    return any(os.fsencode(f"{name}={folder}/") in entry.environment for name in ("HOME", "TMPDIR", "SANDBOX"))


def _with_descendants(pids: set[int], entries: list[ProcessInfo]) -> set[int]:
    while children := {entry.pid for entry in entries if entry.parent in pids} - pids:
        pids |= children
    return pids


def _send(pid: int, number: int) -> bool:
    try:
        os.kill(pid, number)
    except (ProcessLookupError, PermissionError):
        return False
    return True


def _exists(pid: int) -> bool:
    return os.path.exists(f"/proc/{pid}") or _send(pid, 0)


def _group_exists(leader: int) -> bool:
    return _send(-leader, 0)


def _wait_for_exit(pids: Iterable[int], until: float) -> None:
    for pid in pids:
        try:
            descriptor = os.pidfd_open(pid)
        except ProcessLookupError:
            continue
        except (AttributeError, OSError):
            while _send(pid, 0) and time.monotonic() < until:
                time.sleep(0.01)
            continue
        with contextlib.ExitStack() as stack:
            stack.callback(os.close, descriptor)
            Deadline(timeout=0).wait(until, descriptor)
