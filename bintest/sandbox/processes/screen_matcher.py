"""Matching the screen for a dialog. A turn must not match on the blank first screen, or on the echo of typed text."""

import re
from typing import Protocol

from bintest.sandbox.processes.screen import BLANK, Screen, ScreenContents
from bintest.sandbox.processes.terminal_output import TerminalOutput
from bintest.spec.expectations import Matcher
from bintest.text.decoding import to_bytes


class ScreenCheck(Protocol):
    def __call__(self, matcher: Matcher, contents: ScreenContents, is_current: bool = False) -> bool: ...


_NOTHING_DRAWN = "the command has drawn nothing, and the blank screen that it starts with does not count as a match"
_ONLY_THE_ECHO = "only the terminal's echo of what was typed fits, and that is no answer"


class ScreenMatcher:
    def __init__(self, size: tuple[int, int], matches: ScreenCheck, has_turns: bool) -> None:
        self.screen = Screen(size)
        self._matches = matches
        # The screen as it would be if the terminal echoed nothing.
        self._unechoed = Screen(size) if has_turns else None
        self._echo_filter = TerminalOutput()
        self._echoed = ""
        self._has_drawn = False
        # The screen at the start or at the last input, until a turn has waited for the program's answer.
        self._unanswered: ScreenContents | None = BLANK
        # Why the last turn did not hold although its matcher did.
        self.rejection_reason = ""

    def feed(self, chunk: bytes, has_turns_left: bool) -> bytes:
        """Draw output, and return the terminal's answers to the queries in it."""
        if self._unechoed and has_turns_left:
            self._echo_filter.add(chunk)
            self._unechoed.draw(to_bytes(self._echo_filter.take_all().replace("\n", "\r\n")))
            self._has_drawn = self._has_drawn or bool(self._unechoed.contents().rows)
        return self.screen.draw(chunk)

    def note_input(self, echoed: str = "") -> None:
        self.screen.remember()
        if self._unechoed:
            self._unanswered = self.screen.contents()
            self._echo_filter.await_echo(echoed, is_certain=True)
            self._echoed += echoed.replace("\r", "\n")

    def note_answer(self) -> None:
        self._unanswered = None

    def holds(self, matcher: Matcher, has_ended: bool = False) -> bool:
        self.rejection_reason = ""
        if not self._matches(matcher, self.screen.contents(), is_current=True):
            return False
        if not (self._has_drawn or has_ended) and self._matches(matcher, BLANK):
            self.rejection_reason = _NOTHING_DRAWN
        elif self._matches_only_the_echo(matcher):
            self.rejection_reason = _ONLY_THE_ECHO
        return not self.rejection_reason

    def held_already(self, matcher: Matcher) -> bool:
        """Return whether the screen matched before the last input too, and so proves nothing until that is handled."""
        return self._unanswered is not None and self._matches(matcher, self._unanswered)

    def close(self) -> None:
        self.screen.close()
        if self._unechoed:
            self._unechoed.close()

    def _matches_only_the_echo(self, matcher: Matcher) -> bool:
        # A line that has not been entered cannot be answered, so a turn that waits for it means its echo.
        entered = to_bytes(re.sub(r"[^\n]+\Z", "", self._echoed[-100_000:]))
        if not (entered and self._unechoed):
            return False
        wanted = matcher.replace(clauses=tuple(clause for clause in matcher.clauses if not clause.is_negative))
        is_in_echo = self._matches(wanted, ScreenContents(rows=entered, unwrapped=entered))
        return is_in_echo and not self._matches(wanted, self._unechoed.contents())
