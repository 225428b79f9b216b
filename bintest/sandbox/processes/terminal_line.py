"""bintest's end of a terminal: the bytes that go to the program, and those that come from it."""

import contextlib
import os
import re
import termios
import time
from typing import TYPE_CHECKING

from bintest import limits
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.processes.pipes import LATE_OUTPUT_WAIT, Echo
from bintest.sandbox.processes.terminal_output import TerminalOutput
from bintest.text.decoding import to_text

if TYPE_CHECKING:
    from bintest.sandbox.processes.screen_matcher import ScreenMatcher

# Sets or resets the application cursor, alone or among other modes, or resets the terminal.
_CURSOR_MODE = rb"\x1b\[\?(?:\d+;)*1(?:;\d+)*([hl])|\x1bc|\x1b\[!p"
_LONGEST_MODE = 100
# A program that asks and never reads gets no further answers.
_MOST_UNSENT = 1 << 16


class LineTooLong(Exception):
    pass


class TerminalLine:
    def __init__(
        self, master: int, echo: Echo | None, screen_matcher: "ScreenMatcher | None", ignores_escapes: bool
    ) -> None:
        self.master = master
        self.output = TerminalOutput(ignores_escapes)
        # Whether a turn is left that may want to search the output.
        self.is_searched = True
        self._echo, self._screen_matcher = echo, screen_matcher
        self._unsent = bytearray()
        # Each input that may be echoed, with how much had been shown by then, and whether the terminal echoes it.
        self._inputs: list[tuple[int, bytes, bool]] = []
        self._line_length = 0
        self._has_application_cursor, self._modes_read_to = False, 0

    @property
    def has_unsent(self) -> bool:
        return bool(self._unsent)

    def send(self, data: bytes, is_text: bool = True) -> None:
        """Queue input, and expect its echo. A line editor draws text as it is typed, but not a key such as an arrow."""
        flags = termios.tcgetattr(self.master)[3]
        is_echoed = bool(flags & termios.ECHO)
        if is_echoed or (is_text and not flags & termios.ICANON and (len(data) > 1 or data in b"\r\n")):
            self.output.await_echo(to_text(data), is_certain=is_echoed)
            self._inputs.append((len(self.output.shown), data, is_echoed))
        if self._screen_matcher:
            self._screen_matcher.note_input(to_text(data) if is_echoed else "")
        self._unsent += data

    def echoed_lines(self) -> tuple[tuple[bytes, bool], ...]:
        """List the entered lines that were echoed, and whether by the terminal. A line editor's echo comes next."""
        lines, begun = [], b""
        for start, data, is_echoed in self._inputs:
            *entered, rest = re.split(rb"[\r\n]", data)
            if not (is_echoed or self.output.shown.startswith(entered[0] if entered else rest, start)):
                begun = b""
                continue
            for line in entered:
                lines += [(begun + line + b"\n", is_echoed)] if begun + line else []
                begun = b""
            begun += rest
        return tuple(lines)

    def has_application_cursor(self) -> bool:
        """Return the cursor mode, read from the output itself so that a dialog needs no emulator to press keys."""
        shown = self.output.shown
        if changes := re.compile(_CURSOR_MODE).findall(shown, self._modes_read_to):
            self._has_application_cursor = changes[-1] == b"h"
        self._modes_read_to = max(0, len(shown) - _LONGEST_MODE)
        return self._has_application_cursor

    def write(self) -> bool:
        """Write some of the queued input, and return whether all has been sent."""
        if self._unsent:
            with contextlib.suppress(OSError):
                count = os.write(self.master, self._unsent[:1024])
                written = bytes(self._unsent[:count])
                del self._unsent[:count]
                self._refuse_long_lines(written)
        return not self._unsent

    def read(self) -> bool:
        try:
            chunk = os.read(self.master, 65536)
        except OSError:
            return False
        if self.is_searched:
            self.output.add(chunk)
        else:
            self.output.shown += chunk
        if self._screen_matcher:
            answers = self._screen_matcher.feed(chunk, self.is_searched)
            self._unsent += answers if len(self._unsent) < _MOST_UNSENT else b""
        if self._echo:
            self._echo(chunk, 0)
        return bool(chunk)

    def drain(self) -> None:
        for _ in range(256):
            if not self.read():
                return

    def read_late_output(self) -> None:
        """Read until no process has the terminal open, but only briefly."""
        expiry = time.monotonic() + LATE_OUTPUT_WAIT
        while time.monotonic() < expiry and Deadline(timeout=0).wait(expiry, self.master) and self.read():
            pass

    def stop_drawing(self) -> None:
        self._screen_matcher = None

    def _refuse_long_lines(self, written: bytes) -> None:
        lengths = list(map(len, re.split(rb"[\r\n\x04]", written)))
        lengths[0] += self._line_length
        collects_lines = termios.tcgetattr(self.master)[3] & termios.ICANON
        self._line_length = lengths[-1] if collects_lines else 0
        if collects_lines and max(lengths) > limits.TERMINAL_LINE_BYTES:
            limit = f"{limits.TERMINAL_LINE_BYTES:,} bytes"
            raise LineTooLong(f"the terminal cuts a line at {limit}, so the command did not get all of it")
