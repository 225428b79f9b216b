"""The processes that are alive now, from /proc, or from ps where there is none."""

import contextlib
import os
import resource
import time
from collections.abc import Iterator

from bintest.frozen import Frozen

# RLIMIT_LOCKS, which Linux has not enforced since 2.4. Children inherit it through setsid and a cleared
# environment, so it can carry a tag.
_TAG_LIMIT = 10
# Among the flags of a process: it is a thread of the kernel, as most are on an idle machine.
_OF_THE_KERNEL = 0x200000
HAS_PROC = os.path.exists(f"/proc/{os.getpid()}/stat") and hasattr(resource, "prlimit")


class ProcessInfo(Frozen):
    pid: int
    parent: int
    session: int
    # Tells a process from a later one with the same pid.
    started: int = 0
    tag: int = -1
    environment: bytes = b""
    folder: str = ""


def set_tag(pid: int, tag: int) -> None:
    if HAS_PROC:
        try:
            resource.prlimit(pid, _TAG_LIMIT, (tag, resource.RLIM_INFINITY))
        except (OSError, ValueError):
            return


def living(lowest_pid: int = 0) -> list[ProcessInfo]:
    entries = _from_proc(lowest_pid) if HAS_PROC else _from_ps()
    return [entry for entry in entries if entry.pid != os.getpid()]


def latest_pid() -> int:
    """Return the pid that was given out last, or 0 if that cannot be known."""
    try:
        return int(read_proc("/proc/loadavg").split()[-1])
    except (OSError, ValueError, IndexError):
        return 0


def ticks_now() -> int:
    """Return the value that `started` has for a process that starts now."""
    return int(time.clock_gettime(time.CLOCK_BOOTTIME) * os.sysconf("SC_CLK_TCK")) if HAS_PROC else 0


def read_proc(path: str) -> bytes:
    """Return a whole file of /proc, or nothing if the process is gone or may not be inspected."""
    try:
        with open(path, "rb", buffering=0) as file:
            return file.read()
    except (FileNotFoundError, ProcessLookupError, PermissionError):
        return b""


def _from_proc(lowest_pid: int) -> Iterator[ProcessInfo]:
    for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
        if pid < lowest_pid:
            continue
        fields = read_proc(f"/proc/{pid}/stat").rpartition(b")")[2].split()
        # A zombie with further threads still runs.
        if not fields or (fields[0] in b"ZX" and int(fields[17]) <= 1):
            continue
        if int(fields[6]) & _OF_THE_KERNEL:
            continue
        tag, environment, folder = -1, b"", ""
        with contextlib.suppress(OSError):
            tag = resource.prlimit(pid, _TAG_LIMIT)[0]
            environment = read_proc(f"/proc/{pid}/environ")
            folder = os.readlink(f"/proc/{pid}/cwd")
        yield ProcessInfo(
            pid=pid,
            parent=int(fields[1]),
            session=int(fields[3]),
            started=int(fields[19]),
            tag=tag,
            environment=environment,
            folder=folder,
        )


def _from_ps() -> Iterator[ProcessInfo]:
    import subprocess

    # The process group is used as the session, which the ps of macOS does not show.
    words = ["/bin/ps", "axeww", "-o", "pid=", "-o", "ppid=", "-o", "pgid=", "-o", "stat=", "-o", "command="]
    for line in subprocess.run(words, capture_output=True, env={}, check=False).stdout.splitlines():
        fields = line.split(None, 4)
        if len(fields) == 5 and b"".join(fields[:3]).isdigit() and not fields[3].startswith(b"Z"):
            yield ProcessInfo(pid=int(fields[0]), parent=int(fields[1]), session=int(fields[2]), environment=fields[4])
