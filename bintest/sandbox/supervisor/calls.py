"""A paused system call, and what its arguments point to in the process that made it."""

import errno
import os
import re
import sys
from collections.abc import Callable

from bintest.sandbox.supervisor.seccomp import NOTIFICATION, CallResult
from bintest.sandbox.supervisor.tables import ARCHITECTURES, MACHINE, NUMBERS

_NAMES = {number: name for name, number in NUMBERS.items()}
_LONGEST_PATH = 4096
_WORKING_FOLDER = -100
# These mean something else to each process.
_OWN_PATH = re.compile(r"/+(?:proc/+(?:thread-)?self|dev/+(?P<descriptors>fd)|dev/+(?P<stream>std(?:in|out|err)))\b")

# For each call that opens a file, the arguments with the path, with the folder that it starts from, and with the flags.
OPENS = {"open": (0, None, 1), "openat": (1, 0, 2), "openat2": (1, 0, 2), "creat": (0, None, None)}
# For each call that writes to a descriptor, the argument with that.
WRITES = {
    **dict.fromkeys(("write", "writev", "pwrite64", "pwritev", "pwritev2", "sendfile", "fallocate"), 0),
    **{"copy_file_range": 2, "splice": 2},
}
# For each call that sets a mode, the argument with that.
MODES = {"chmod": 1, "fchmod": 1, "fchmodat": 2, "fchmodat2": 2}


class Call:
    """A system call that stays paused until `answer` is called, which any thread may do."""

    def __init__(self, notification: bytes, respond: Callable[[int, CallResult], None]) -> None:
        self.notification, self._respond = notification, respond
        self.arguments: list[int]
        self.id, self.thread, _, number, architecture, _, *self.arguments = NOTIFICATION.unpack(notification)
        # None for a call of another interface, as a 32-bit program makes.
        self.name = _NAMES.get(number) if architecture == ARCHITECTURES[MACHINE] else None
        self.proc = f"/proc/{self.thread}"

    def answer(self, answer: CallResult) -> None:
        self._respond(self.id, answer)

    def integer(self, index: int) -> int:
        """Return an argument of C's type int, ignoring its upper half, which may hold anything."""
        return (self.arguments[index] + 0x80000000 & 0xFFFFFFFF) - 0x80000000

    def memory(self, index: int, size: int) -> bytes:
        """Read up to `size` bytes that an argument points to. Raise PermissionError if the process is closed to us."""
        descriptor = os.open(f"{self.proc}/mem", os.O_RDONLY)
        try:
            return os.pread(descriptor, size, self.arguments[index])
        except (OSError, OverflowError):
            raise OSError(errno.EFAULT, os.strerror(errno.EFAULT)) from None
        finally:
            os.close(descriptor)

    def path(self, index: int, folder: int | None = None) -> str:
        """Return the resolved path in an argument. `folder` is the argument with the descriptor that it starts from."""
        written = os.fsdecode(self.memory(index, _LONGEST_PATH).partition(b"\0")[0])
        return self.resolve(written, _WORKING_FOLDER if folder is None else self.integer(folder))

    def resolve(self, written: str, folder: int = _WORKING_FOLDER) -> str:
        """Return a path under /proc, so that the kernel looks `written` up among the process's own mounts."""
        if not written.startswith("/"):
            start = f"{self.proc}/cwd" if folder == _WORKING_FOLDER else f"{self.proc}/fd/{folder}"
            return f"{start}/{written}" if written else start
        if not (own := _OWN_PATH.match(written)):
            return f"{self.proc}/root{written}"
        if own["stream"]:
            return f"{self.proc}/fd/{('stdin', 'stdout', 'stderr').index(own['stream'])}"
        return self.proc + ("/fd" if own["descriptors"] else "") + written[own.end() :]

    def open_file(self, index: int) -> str:
        """Return the path under /proc of the descriptor in an argument."""
        return f"{self.proc}/fd/{self.integer(index)}"

    def open_flags(self, index: int | None) -> int:
        """Return the flags of one of the OPENS."""
        if index is None:
            return os.O_WRONLY | os.O_CREAT | os.O_TRUNC
        return int.from_bytes(self.memory(index, 8), sys.byteorder) if self.name == "openat2" else self.integer(index)

    def shares_namespace(self, kind: str) -> bool:
        return os.readlink(f"{self.proc}/ns/{kind}") == os.readlink(f"/proc/self/ns/{kind}")


Handler = Callable[[Call], None]
