"""What a program's processes are doing, as far as /proc tells."""

import contextlib
import os
from collections.abc import Iterator

from bintest.frozen import Frozen
from bintest.sandbox.processes.process_table import read_proc

# The number of read(2), and the state of a thread that is not waiting for anything.
_READ = {"x86_64": b"0", "aarch64": b"63", "riscv64": b"63"}.get(os.uname().machine)
_BUSY = (b"R", b"D")


class Activity(Frozen):
    is_busy: bool = False
    reads_the_terminal: bool = False
    # Processor time, in clock ticks.
    ticks: int = 0


def activity_of(leader: int, terminal: str) -> Activity | None:
    """Return what a process and its descendants are doing, or None where that cannot be known."""
    if not os.path.exists(f"/proc/{leader}/task"):
        return None
    has_work, reads, ticks = False, False, 0
    for task, fields in _threads(leader):
        has_work |= fields[0] in _BUSY
        ticks += sum(map(int, fields[11:13]))
        with contextlib.suppress(OSError):
            number, descriptor, *_ = [*read_proc(f"{task}/syscall").split(), b"", b""]
            reads |= number == _READ and os.readlink(f"{task}/fd/{int(descriptor, 16)}") in (terminal, "/dev/tty")
    return Activity(is_busy=has_work, reads_the_terminal=reads, ticks=ticks)


def is_busy(leader: int) -> bool:
    """Return whether a thread of a process or of its descendants has work. False where that cannot be known."""
    return any(fields[0] in _BUSY for _, fields in _threads(leader))


def _threads(leader: int) -> Iterator[tuple[str, list[bytes]]]:
    """Yield each thread's folder in /proc, and the fields of its stat from the state on."""
    pids = [leader]
    for pid in pids:
        with contextlib.suppress(OSError):
            for task in (f"/proc/{pid}/task/{name}" for name in os.listdir(f"/proc/{pid}/task")):
                if fields := read_proc(f"{task}/stat").rpartition(b")")[2].split():
                    yield task, fields
                pids += map(int, read_proc(f"{task}/children").split())
