"""Running a command on a terminal, and holding a dialog with it."""

import contextlib
import fcntl
import os
import selectors
import struct
import termios
import time
from collections.abc import Sequence

from bintest import limits
from bintest.errors import TimedOut
from bintest.sandbox.family import Family
from bintest.sandbox.interrupts import Patience
from bintest.sandbox.pipes import OVERFLOW, Echo, Outcome, discard_in_background, timed_out
from bintest.sandbox.process import Launch, Process
from bintest.sandbox.transcript import Transcript
from bintest.spec.model import Turn
from bintest.text.decoding import to_bytes, to_text

COLUMNS, ROWS = 80, 24
_END_OF_INPUT = b"\x04"


def run_on_terminal(
    launch: Launch,
    family: Family,
    patience: Patience,
    stdin: bytes | None,
    dialog: Sequence[Turn],
    echo: Echo | None,
) -> Outcome:
    """The turns of `dialog` have their named values filled in."""
    master, slave = os.openpty()
    try:
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("HHHH", ROWS, COLUMNS, 0, 0))
        os.set_blocking(master, False)
        process = Process(launch, slave, slave, slave, preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0))
        tag = family.adopt(process)
        talk = _Conversation(master, process, dialog, echo)
        cause: str | None = "interrupted"
        try:
            talk.send(stdin or b"")
            if not dialog:
                talk.send(_END_OF_INPUT * (2 if stdin and not stdin.endswith(b"\n") else 1))
            cause = talk.hold(patience)
        except TimedOut as error:
            cause = str(error)
        finally:
            if cause:
                family.end_command(process, tag)
            status = process.wait()
        # Our end of the slave is still open, so what a quick exit left there can be read.
        talk.drain()
        turn = talk.finish(patience) if cause is None else talk.turn
    finally:
        os.close(slave)
        os.set_blocking(master, True)
        discard_in_background(master)
    if turn is not None and cause is None:
        cause = "the command ended before the dialog did"
    is_error = cause in ("interrupted", OVERFLOW)
    return Outcome(status=status, stdout=talk.transcript.text(), cause=cause, is_error=is_error, turn=turn)


class _Conversation:
    def __init__(self, master: int, process: Process, dialog: Sequence[Turn], echo: Echo | None) -> None:
        self.transcript = Transcript()
        self._master, self._process, self._dialog, self._echo = master, process, dialog, echo
        self._next = 0
        self._unsent = b""

    @property
    def turn(self) -> int | None:
        return self._next if self._next < len(self._dialog) else None

    def send(self, data: bytes) -> None:
        flags = termios.tcgetattr(self._master)[3]
        if flags & termios.ECHO or (not flags & termios.ICANON and (len(data) > 1 or data in b"\r\n")):
            self.transcript.await_echo(to_text(data), is_certain=bool(flags & termios.ECHO))
        self._unsent += data

    def hold(self, patience: Patience) -> str | None:
        """Go on until the command exits, and return None, or until there is a cause to end it."""
        deadline = patience.deadline()
        with selectors.DefaultSelector() as selector:
            for descriptor in (
                self._master,
                self._process.exited,
                *([patience.stop.descriptor] if patience.stop else []),
            ):
                selector.register(descriptor, selectors.EVENT_READ)
            while True:
                self._advance(patience)
                selector.modify(self._master, selectors.EVENT_READ | (selectors.EVENT_WRITE if self._unsent else 0))
                ready = [key.fd for key, _ in selector.select(min(deadline - time.monotonic(), 3600))]
                self._read()
                if patience.is_interrupted:
                    return "interrupted"
                if self._process.exited in ready:
                    return None
                if len(self.transcript.shown) > limits.OUTPUT_BYTES:
                    return OVERFLOW
                if time.monotonic() >= deadline:
                    return timed_out(patience)

    def drain(self) -> None:
        for _ in range(256):
            if not self._read():
                return

    def finish(self, patience: Patience) -> int | None:
        """After the exit, the last words may still meet an `expect`. Gives the turn that is left over."""
        for turn in self._dialog[self._next :]:
            if turn.expect is None or not self.transcript.take(turn.expect, patience.timeout):
                break
            self._next += 1
        return self.turn

    def _advance(self, patience: Patience) -> None:
        while self._write() and self.turn is not None:
            turn = self._dialog[self._next]
            if turn.expect is not None and not self.transcript.take(turn.expect, patience.timeout):
                return
            if turn.send is not None:
                self.send(to_bytes(turn.send))
            if turn.signal is not None:
                with contextlib.suppress(OSError):
                    os.killpg(max(os.tcgetpgrp(self._master), 0) or self._process.pid, turn.signal)
            self._next += 1

    def _write(self) -> bool:
        """Whether all has been sent."""
        if self._unsent:
            with contextlib.suppress(OSError):
                self._unsent = self._unsent[os.write(self._master, self._unsent[:1024]) :]
        return not self._unsent

    def _read(self) -> bool:
        try:
            chunk = os.read(self._master, 65536)
        except OSError:
            return False
        if self.turn is None:
            self.transcript.shown += chunk
        else:
            self.transcript.add(chunk)
        if self._echo:
            self._echo(chunk, 0)
        return bool(chunk)
