"""Taking the turns of a dialog, each when its time has come. Nothing here blocks."""

import contextlib
import math
import os
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from bintest.sandbox.processes.readiness import Readiness
from bintest.sandbox.processes.terminal_line import TerminalLine
from bintest.spec.expectations import Matcher
from bintest.spec.model import Turn
from bintest.text.decoding import to_bytes
from bintest.text.keystrokes import ESC, keystroke
from bintest.text.patterns import search

if TYPE_CHECKING:
    from bintest.sandbox.processes.screen_matcher import ScreenMatcher

_END_OF_INPUT = b"\x04"
# Ctrl-C, Ctrl-Z and Ctrl-\ are meant for a program that is at work, and that may never read.
_INTERRUPTING = (b"\x03", b"\x1a", b"\x1c")
# Readline, Node and prompt_toolkit take what follows Esc within half a second for one key with Alt.
_AFTER_ESC = 0.6
# How many turns ahead an `expect` could take the echo of a line for its answer.
_ECHO_REACH = 100


class DialogRunner:
    def __init__(
        self,
        line: TerminalLine,
        slave: int,
        leader: int,
        dialog: Sequence[Turn],
        screen_matcher: "ScreenMatcher | None",
        timeout: float,
    ) -> None:
        self._line, self._leader, self._dialog = line, leader, dialog
        self._screen_matcher, self._timeout = screen_matcher, timeout
        self._readiness = Readiness(leader, slave, timeout)
        # Text that is typed ahead would be echoed onto the screen, or be read in one piece with a key.
        self._never_types_ahead = screen_matcher is not None or any(turn.key for turn in dialog)
        self._next = 0
        # What is left of a send that is typed line by line.
        self._lines: list[bytes] = []
        self._end_of_input = b""
        self._pause_ends: float | None = None
        self._follows_esc = False
        self._has_typed = False
        # Whether an `expect` waits out the pause between two searches of much output.
        self._is_search_due = False

    @property
    def turn(self) -> int | None:
        return self._next if self._next < len(self._dialog) else None

    def begin(self, stdin: bytes) -> None:
        self._line.send(stdin)
        if not self._dialog:
            self._end_of_input = _END_OF_INPUT * (2 if stdin and not stdin.endswith(b"\n") else 1)

    def next_poll(self) -> float:
        """Return in how many seconds there may be something to do even if the program prints nothing."""
        if self._pause_ends is not None and not self._line.has_unsent:
            return max(0, self._pause_ends - time.monotonic())
        if self._is_search_due:
            return max(0, self._line.output.next_search - time.monotonic())
        return self._readiness.next_poll or math.inf

    def advance(self) -> None:
        self._is_search_due = False
        # Sent at once, the end of input would come before the answers to the program's queries.
        if self._end_of_input and (self._screen_matcher is None or self._readiness.for_the_end_of_input()):
            self._line.send(self._end_of_input)
            self._end_of_input = b""
        while self._line.write() and self.turn is not None and self._take(self._dialog[self._next]):
            self._next += not self._lines
        self._line.is_searched = self.turn is not None

    def catch_up(self) -> None:
        """Do a search that was put off, so that a timeout does not blame a turn whose text has come."""
        if self._is_search_due and self._line.output.take(self._dialog[self._next].expect or "", self._timeout):
            self._next += 1

    def finish(self) -> int | None:
        """Match the waiting turns against the output of a program that has exited. Return the first turn left over."""
        for turn in self._dialog[self._next :]:
            if turn.expect is not None:
                is_met = self._line.output.take(turn.expect, self._timeout)
            elif turn.screen and self._screen_matcher:
                is_met = self._screen_matcher.holds(turn.screen, has_ended=True)
            else:
                is_met = turn.pause is not None
            if not is_met:
                break
            self._next += 1
        return self.turn

    def _take(self, turn: Turn) -> bool:
        """Try to take a turn, and return whether the dialog could go on."""
        if self._follows_esc and not _waits(turn) and not self._has_paused(_AFTER_ESC):
            return False
        self._follows_esc = False
        if turn.expect is not None:
            output = self._line.output
            self._is_search_due = time.monotonic() < output.next_search
            return self._note_answer(not self._is_search_due and output.take(turn.expect, self._timeout))
        if turn.screen:
            return self._note_answer(self._shows(turn.screen))
        if turn.pause is not None:
            return self._has_paused(turn.pause)
        if turn.signal is not None:
            return self._signal(turn.signal)
        if not (self._press(turn.key) if turn.key else self._type(turn.send or "")):
            return False
        self._has_typed = True
        return True

    def _note_answer(self, has_come: bool) -> bool:
        if has_come and self._screen_matcher:
            self._screen_matcher.note_answer()
        return has_come

    def _shows(self, matcher: Matcher) -> bool:
        screen_matcher, readiness = self._screen_matcher, self._readiness
        assert screen_matcher is not None
        holds = screen_matcher.holds(matcher)
        if holds and screen_matcher.held_already(matcher):
            is_settled = readiness.has_answered()
        elif holds and any(clause.is_negative for clause in matcher.clauses):
            # A screen that is half drawn lacks many things.
            is_settled = readiness.has_settled()
        else:
            readiness.stop_waiting()
            return holds
        if is_settled:
            self._line.drain()
        return is_settled and screen_matcher.holds(matcher)

    def _has_paused(self, duration: float) -> bool:
        self._pause_ends = self._pause_ends or time.monotonic() + duration
        if time.monotonic() < self._pause_ends:
            return False
        self._pause_ends = None
        return True

    def _signal(self, number: int) -> bool:
        # Between its prompt and its read, a program may note a signal and then wait all the same.
        if not self._readiness.has_settled():
            return False
        if self._screen_matcher:
            self._screen_matcher.note_input()
        with contextlib.suppress(OSError):
            os.killpg(max(os.tcgetpgrp(self._line.master), 0) or self._leader, number)
        return True

    def _press(self, key: str) -> bool:
        if keystroke(key) not in _INTERRUPTING:
            is_ready = self._readiness.for_a_key(self._is_starting)
        elif self._next and _waits(self._dialog[self._next - 1]):
            # The dialog has said when.
            is_ready = self._readiness.has_settled()
        else:
            is_ready = self._readiness.is_at_rest(self._is_starting)
        if is_ready:
            self._line.drain()
            data = keystroke(key, self._line.has_application_cursor())
            self._line.send(data, is_text=not data.startswith(to_bytes(ESC)))
            self._follows_esc = data == to_bytes(ESC)
        return is_ready

    def _type(self, text: str) -> bool:
        """Send text. Typed ahead, a line is echoed twice and the second echo looks like an answer, so it may wait."""
        later = (turn.expect for turn in self._dialog[self._next : self._next + _ECHO_REACH] if turn.expect)
        if not (self._lines or self._never_types_ahead or any(search(each, text, self._timeout) for each in later)):
            self._line.send(to_bytes(text))
            return True
        self._lines = self._lines or to_bytes(text).splitlines(keepends=True) or [b""]
        readiness = self._readiness
        if is_ready := readiness.for_a_key(self._is_starting) if self._never_types_ahead else readiness.for_a_line():
            self._line.drain()
            self._line.send(self._lines.pop(0))
        return is_ready

    @property
    def _is_starting(self) -> bool:
        return self._next == 0 and not self._has_typed


def _waits(turn: Turn) -> bool:
    return turn.expect is not None or turn.screen is not None or turn.pause is not None
