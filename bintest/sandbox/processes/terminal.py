"""Running a command on a terminal, and holding a dialog with it."""

import contextlib
import fcntl
import os
import re
import selectors
import struct
import termios
import time
from collections.abc import Sequence

from bintest import limits
from bintest.errors import TimedOut
from bintest.sandbox.processes.activity import activity_of
from bintest.sandbox.processes.family import Family
from bintest.sandbox.processes.interrupts import LONGEST_WAIT, Patience
from bintest.sandbox.processes.pipes import LAST_WORDS, OVERFLOW, Echo, Outcome, discard_in_background, timed_out
from bintest.sandbox.processes.process import Launch, Process
from bintest.sandbox.processes.transcript import Transcript
from bintest.spec.model import Turn
from bintest.text.decoding import to_bytes, to_text
from bintest.text.patterns import search

COLUMNS, ROWS = 80, 24
_END_OF_INPUT = b"\x04"
_LOOK_AGAIN = 0.002
_BLIND_WAIT = 0.05
_LONGEST_WAIT = 1.0


class _CutShort(Exception):
    pass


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
    with contextlib.ExitStack() as held, contextlib.ExitStack() as slave_end:
        held.callback(discard_in_background, master)
        held.callback(os.set_blocking, master, True)
        slave_end.callback(os.close, slave)
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("HHHH", ROWS, COLUMNS, 0, 0))
        os.set_blocking(master, False)
        process = Process(launch, slave, slave, slave, preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0))
        tag = family.adopt(process)
        talk = _Conversation(master, slave, process, dialog, echo)
        cause: str | None = "interrupted"
        is_error = False
        try:
            talk.send(stdin or b"")
            if not dialog:
                talk.send(_END_OF_INPUT * (2 if stdin and not stdin.endswith(b"\n") else 1))
            cause = talk.hold(patience)
        except (TimedOut, _CutShort) as error:
            cause, is_error = str(error), isinstance(error, _CutShort)
        finally:
            if cause:
                family.end_command(process, tag)
            status = process.wait()
        # Our end of the slave is still open, so what a quick exit left there can be read.
        talk.drain()
        if cause is None:
            slave_end.close()
            talk.hear_last_words()
        turn = talk.finish(patience) if cause is None else talk.turn
    if turn is not None and cause is None:
        cause = "the command ended before the dialog did"
    is_error |= cause in ("interrupted", OVERFLOW)
    return Outcome(status=status, stdout=talk.transcript.text(), cause=cause, is_error=is_error, turn=turn)


class _Conversation:
    def __init__(self, master: int, slave: int, process: Process, dialog: Sequence[Turn], echo: Echo | None) -> None:
        self.transcript = Transcript()
        self._master, self._process, self._dialog, self._echo = master, process, dialog, echo
        self._next = 0
        self._unsent = b""
        self._slave = slave
        # What is left of a send that is typed line by line.
        self._lines: list[bytes] = []
        self._line_length = 0
        # When the wait for the program to be ready began, and its processor time then.
        self._waiting: tuple[float, int] | None = None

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
                longest = _LOOK_AGAIN if self._waiting else LONGEST_WAIT
                ready = [key.fd for key, _ in selector.select(min(deadline - time.monotonic(), longest))]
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

    def hear_last_words(self) -> None:
        """Until no process has the terminal open, or briefly."""
        deadline = time.monotonic() + LAST_WORDS
        while time.monotonic() < deadline and Patience(timeout=0).wait(deadline, self._master) and self._read():
            pass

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
            if turn.send is not None and not self._type(turn.send, patience):
                return
            if turn.signal is not None:
                # Between its prompt and its read, a program may note a signal and then wait all the same.
                if not self._is_ready(patience, to_read=False):
                    return
                with contextlib.suppress(OSError):
                    os.killpg(max(os.tcgetpgrp(self._master), 0) or self._process.pid, turn.signal)
            self._next += not self._lines

    def _type(self, text: str, patience: Patience) -> bool:
        """Whether it could go on. Typed ahead, a line is echoed twice, and the second echo looks like an answer."""
        later = (turn.expect for turn in self._dialog[self._next :] if turn.expect)
        if not self._lines and not any(search(pattern, text, patience.timeout) for pattern in later):
            self.send(to_bytes(text))
            return True
        self._lines = self._lines or to_bytes(text).splitlines(keepends=True) or [b""]
        if is_ready := self._is_ready(patience, to_read=True):
            self.drain()
            self.send(self._lines.pop(0))
        return is_ready

    def _is_ready(self, patience: Patience, to_read: bool) -> bool:
        """Whether the program waits, or has had its time to come to that."""
        activity = activity_of(self._process.pid, os.ttyname(self._slave))
        began, ticks = self._waiting = self._waiting or (time.monotonic(), activity.ticks if activity else 0)
        waited = time.monotonic() - began
        if activity is None:
            is_ready = waited > _BLIND_WAIT
        elif to_read:
            takes_keys = not termios.tcgetattr(self._master)[3] & termios.ICANON
            # The kernel takes a moment to hand over what was typed last.
            is_ready = waited > _LOOK_AGAIN and not activity.is_busy and (takes_keys or activity.reads_the_terminal)
        else:
            # User and system time are rounded apart, so a moment's work can add two ticks.
            is_ready = not activity.is_busy or activity.ticks > ticks + 2
        if is_ready := is_ready or waited > min(_LONGEST_WAIT, patience.timeout / 3):
            self._waiting = None
        return is_ready

    def _write(self) -> bool:
        """Whether all has been sent."""
        if self._unsent:
            with contextlib.suppress(OSError):
                count = os.write(self._master, self._unsent[:1024])
                written, self._unsent = self._unsent[:count], self._unsent[count:]
                self._refuse_long_lines(written)
        return not self._unsent

    def _refuse_long_lines(self, written: bytes) -> None:
        lengths = list(map(len, re.split(rb"[\r\n\x04]", written)))
        lengths[0] += self._line_length
        collects_lines = termios.tcgetattr(self._master)[3] & termios.ICANON
        self._line_length = lengths[-1] if collects_lines else 0
        if collects_lines and max(lengths) > limits.TERMINAL_LINE_BYTES:
            limit = f"{limits.TERMINAL_LINE_BYTES:,} bytes"
            raise _CutShort(f"the terminal cuts a line at {limit}, so the command did not get all of it")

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
