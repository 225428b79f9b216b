"""bintest's own stdout and stderr, and devices that take a report. They may be closed or full."""

import errno
import os
import select
import time
from typing import TYPE_CHECKING

from bintest.errors import RunError
from bintest.text.display import seconds, visible

if TYPE_CHECKING:
    from bintest.sandbox.processes.interrupts import Deadline

_READER_CHECK = 0.02
_AFTER_A_SIGNAL = 0.5


class Writer:
    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        # Why writing stopped. A reader that has gone, as with `| head`, wanted no more.
        self.error: OSError | None = None

    @property
    def has_failed(self) -> bool:
        return self.error is not None and not isinstance(self.error, BrokenPipeError)

    @property
    def is_terminal(self) -> bool:
        return os.isatty(self.descriptor) and os.environ.get("TERM") != "dumb"

    def write(self, text: str) -> None:
        unsent = memoryview(text.encode(errors="backslashreplace"))
        while unsent and self.error is None:
            try:
                unsent = unsent[os.write(self.descriptor, unsent) :]
            except BlockingIOError:
                select.select([], [self.descriptor], [])
            except OSError as error:
                self.error = error

    def say(self, *lines: str) -> None:
        """Write lines that may hold users' text, with control characters escaped."""
        self.write("".join(visible(line, keep="\n\t") + "\n" for line in lines))

    def has_color(self, choice: str) -> bool:
        return choice == "always" or (choice == "auto" and self.is_terminal and not os.environ.get("NO_COLOR"))


def write_to_device(path: str, content: bytes, deadline: "Deadline") -> None:
    """Write to a device or FIFO, and give up at the deadline if it has no reader, or one that stops reading."""
    if deadline.is_interrupted:
        deadline = deadline.replace(stop=None, timeout=_AFTER_A_SIGNAL)
    expiry, unread = deadline.expiry(), RunError(f"nothing read it for {seconds(deadline.timeout)}")
    while (descriptor := _open_if_read(path)) is None:
        if time.monotonic() >= expiry:
            raise unread
        deadline.wait(time.monotonic() + _READER_CHECK)
    with open(descriptor, "wb", buffering=0) as device:
        unsent = memoryview(content)
        while unsent := unsent[device.write(unsent) or 0 :]:
            if not deadline.wait(deadline.expiry(), descriptor, select.POLLOUT):
                raise unread


def _open_if_read(path: str) -> int | None:
    try:
        return os.open(path, os.O_WRONLY | os.O_NONBLOCK | os.O_TRUNC)
    except OSError as error:
        if error.errno != errno.ENXIO:
            raise
    return None


def claim_standard_streams() -> tuple[Writer, Writer]:
    """Return stdout and stderr, and send what plugins print to stderr, so that stdout holds only the report."""
    # A closed one would be given to the next file that is opened.
    while (spare := os.open(os.devnull, os.O_RDWR)) < 3:
        os.set_inheritable(spare, True)
    os.close(spare)
    stdout = os.dup(1)
    os.dup2(2, 1)
    return Writer(stdout), Writer(2)
