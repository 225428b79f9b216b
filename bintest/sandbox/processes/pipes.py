"""Running a command to its end: feeding its input while draining both outputs."""

import contextlib
import fcntl
import os
import resource
import select
import threading
import time
from collections.abc import Callable

from bintest import limits
from bintest.frozen import Frozen
from bintest.sandbox.processes.interrupts import Deadline, milliseconds_to_wait
from bintest.sandbox.processes.process import Launch, Process
from bintest.sandbox.processes.process_tree import ProcessTree
from bintest.text.display import seconds

# Gets a chunk of output, and a number that tells its stream from the other.
Echo = Callable[[bytes, int], None]

_BRIEF_MS = 2
# How long output may still come after the exit, as it does through tee.
LATE_OUTPUT_WAIT = 0.25
_CHUNK = 65536
# A stream that has filled one chunk gets a wider pipe and is read in larger ones.
_WIDE_PIPE, _WIDE_CHUNK = 1 << 20, 1 << 18
ENDED_BEFORE_DIALOG = "the command ended before the dialog did"
OVERFLOW = f"the output passed the limit of {limits.OUTPUT_BYTES // limits.MIB} MiB"


class BoundedLog:
    """A service's log, which stops growing at the limit on output."""

    def __init__(self) -> None:
        self.has_overflowed = False
        self._content = bytearray()

    def add(self, chunk: bytes) -> None:
        self.has_overflowed |= len(self._content) + len(chunk) > limits.OUTPUT_BYTES
        if not self.has_overflowed:
            self._content += chunk

    def read(self, start: int = 0) -> bytes:
        return bytes(self._content[start:])

    def size(self) -> int:
        return len(self._content)


class Outcome(Frozen):
    """How a command ended. If it was cut short, `cause` says why and `status` means nothing."""

    status: int
    stdout: bytes | bytearray
    stderr: bytes | bytearray = b""
    cause: str | None = None
    # Whether the cause makes the test an error, and not a failure.
    is_error: bool = False
    # For a dialog that did not finish: the index of the turn that it was at.
    turn: int | None = None
    # If the spec looks at the screen: the rows that it showed last, and the same with wrapped lines in one piece.
    screen: bytes | None = None
    unwrapped_screen: bytes = b""
    # Draws the output again, and gives the lines that scrolled off the top of the screen.
    scrolled_off: Callable[[], bytes] = bytes
    # The entered lines that are echoed in `stdout`, and for each whether the terminal did so and not a line editor.
    echo: tuple[tuple[bytes, bool], ...] = ()

    @property
    def output(self) -> tuple[tuple[str, bytes | bytearray], ...]:
        """The streams that a report shows, by name."""
        streams = (("stdout", self.stdout), ("stderr", self.stderr))
        if self.screen:
            # What drew a screen is worth reading only if it is plain text, of which some has scrolled away.
            says_more = b"\x1b" not in self.stdout and self.stdout.rstrip().count(b"\n") >= self.screen.count(b"\n")
            streams = (("screen", self.screen), ("stdout", self.stdout if says_more else b""))
        return tuple(stream for stream in streams if stream[1])


def max_concurrent(at_once: int, sharers: int = 1) -> int:
    """Return how many commands can run at once, in each of `sharers` files, within the limit on open files."""
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return at_once if limit < 0 else max(1, min(at_once, ((limit - 16) // sharers - 6) // 14))


def timed_out(deadline: Deadline) -> str:
    return f"timed out after {seconds(deadline.timeout)}"


def run_piped(
    launch: Launch,
    processes: ProcessTree,
    deadline: Deadline,
    stdin: bytes | None = None,
    merges_stderr: bool = False,
    echo: Echo | None = None,
) -> Outcome:
    pipes = _Pipes(echo)
    try:
        process = pipes.start(launch, stdin, merges_stderr)
        tag = processes.adopt(process)
        cause: str | None = "interrupted"
        try:
            cause = pipes.pump(process.exited, deadline)
        finally:
            if cause:
                processes.end_command(process, tag)
            status = process.wait()
        pipes.drain(0 if cause else LATE_OUTPUT_WAIT, deadline)
    finally:
        pipes.close()
    if pipes.size > limits.OUTPUT_BYTES:
        cause = OVERFLOW
    is_error = cause is not None and cause != timed_out(deadline)
    return Outcome(status=status, stdout=pipes.stdout, stderr=pipes.stderr, cause=cause, is_error=is_error)


class _Pipes:
    def __init__(self, echo: Echo | None) -> None:
        self.stdout, self.stderr = bytearray(), bytearray()
        self.size = 0
        self._echo = echo
        self._poller = select.poll()
        self._readers: dict[int, bytearray] = {}
        self._feeder: int | None = None
        self._unsent = memoryview(b"")

    def start(self, launch: Launch, stdin: bytes | None, merges_stderr: bool) -> Process:
        child_ends = []
        try:
            for buffer in (self.stdout,) if merges_stderr else (self.stdout, self.stderr):
                reader, writer = os.pipe()
                child_ends.append(writer)
                self._readers[reader] = buffer
            stdout, stderr, source = child_ends[0], child_ends[-1], None
            if stdin is not None:
                source, self._feeder = os.pipe()
                child_ends.append(source)
                self._unsent = memoryview(stdin)
                os.set_blocking(self._feeder, False)
                self._poller.register(self._feeder, select.POLLOUT)
            return Process(launch, source, stdout, stderr)
        finally:
            for descriptor in child_ends:
                os.close(descriptor)

    def pump(self, exited: int, deadline: Deadline) -> str | None:
        """Feed and read the pipes until the command exits. Return None, or the cause for which it has to be ended."""
        expiry = time.monotonic() + deadline.timeout
        poller = self._poller
        # Here, and not before the start or after the brief wait, this is done while the command runs.
        for descriptor in (*self._readers, exited):
            poller.register(descriptor, select.POLLIN)
        if deadline.stop:
            poller.register(deadline.stop.descriptor, select.POLLIN)
        if deadline.ends_with is not None:
            poller.register(deadline.ends_with, select.POLLIN)
        if self._feeder is None:
            # Most commands are done by then, and bintest wakes once, not for each write and each close.
            brief = select.poll()
            brief.register(exited, select.POLLIN)
            brief.poll(_BRIEF_MS)
        while True:
            has_exited = False
            for descriptor, events in poller.poll(milliseconds_to_wait(expiry)):
                if descriptor in self._readers:
                    self._read(descriptor, events)
                elif descriptor == exited:
                    has_exited = True
                elif descriptor == self._feeder:
                    self._feed(descriptor)
                else:
                    return "interrupted"
            if has_exited:
                return None
            if self.size > limits.OUTPUT_BYTES:
                return OVERFLOW
            if deadline.renewed_at:
                expiry = max(expiry, deadline.renewed_at() + deadline.timeout)
            if time.monotonic() >= expiry:
                return timed_out(deadline)

    def drain(self, wait: float, deadline: Deadline) -> None:
        """Read what the pipes hold. A child that still has them open gets `wait` seconds to write more."""
        expiry = time.monotonic() + wait
        # After the deadline, only as much as the pipes can have held.
        late_reads = 2 * (_WIDE_PIPE // _WIDE_CHUNK + 1)
        while self._readers and late_reads and self.size <= limits.OUTPUT_BYTES:
            poller = select.poll()
            for descriptor in self._readers:
                poller.register(descriptor, select.POLLIN)
            left = 0 if deadline.is_interrupted else milliseconds_to_wait(expiry)
            if not (ready := poller.poll(left)) and not left:
                return
            late_reads -= not left
            for descriptor, events in ready:
                self._read(descriptor, events)

    def close(self) -> None:
        if self._feeder is not None:
            os.close(self._feeder)
        for descriptor in self._readers:
            discard_in_background(descriptor)

    def _read(self, descriptor: int, events: int) -> None:
        buffer = self._readers[descriptor]
        most = _CHUNK if len(buffer) < _CHUNK else _WIDE_CHUNK
        chunk = os.read(descriptor, most) if events & select.POLLIN else b""
        if chunk:
            if len(buffer) < _CHUNK <= len(buffer) + len(chunk):
                with contextlib.suppress(AttributeError, OSError):
                    fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _WIDE_PIPE)
            buffer += chunk
            self.size += len(chunk)
            if self._echo:
                self._echo(chunk, descriptor)
        if not chunk or (events & select.POLLHUP and len(chunk) < most):
            self._poller.unregister(descriptor)
            del self._readers[descriptor]
            os.close(descriptor)

    def _feed(self, descriptor: int) -> None:
        try:
            self._unsent = self._unsent[os.write(descriptor, self._unsent[:_CHUNK]) :]
        except BlockingIOError:
            return
        except BrokenPipeError:
            self._unsent = memoryview(b"")
        if not self._unsent:
            self._poller.unregister(descriptor)
            self._feeder = None
            os.close(descriptor)


def discard_in_background(descriptor: int) -> None:
    """Read and drop a pipe's output, so that a child that lives on neither blocks on it nor dies of SIGPIPE."""

    def discard() -> None:
        with contextlib.suppress(OSError):
            while os.read(descriptor, _CHUNK):
                pass
        os.close(descriptor)

    threading.Thread(target=discard, daemon=True).start()
