"""Watching the screen for a dialog, whose turns must not hold on what the program had no part in."""

import re
from typing import Protocol

from bintest.sandbox.processes.screen import BLANK, Picture, Screen
from bintest.sandbox.processes.transcript import Transcript
from bintest.spec.expectations import Matcher
from bintest.text.decoding import to_bytes


class Fits(Protocol):
    def __call__(self, matcher: Matcher, picture: Picture, is_on_show: bool = False) -> bool: ...


_NOTHING_DRAWN = "the command has drawn nothing, and a turn does not hold on the blank screen that it starts with"
_ONLY_THE_ECHO = "only the terminal's echo of what was typed fits, and that is no answer"


class ScreenMatcher:
    def __init__(self, size: tuple[int, int], fits: Fits, has_turns: bool) -> None:
        self.screen = Screen(size)
        self._fits = fits
        # The screen as it would be if the terminal echoed nothing.
        self._unechoed = Screen(size) if has_turns else None
        self._echo_filter = Transcript()
        self._echoed = ""
        self._has_drawn = False
        # The screen at the start or at the last input, until a turn has waited for the program's answer.
        self._unanswered: Picture | None = BLANK
        # Why the last turn did not hold although its matcher did.
        self.objection = ""

    def see(self, chunk: bytes, has_turns_left: bool) -> bytes:
        """Gives the answers to the program's queries."""
        if self._unechoed and has_turns_left:
            self._echo_filter.add(chunk)
            self._unechoed.draw(to_bytes(self._echo_filter.take_all().replace("\n", "\r\n")))
            self._has_drawn = self._has_drawn or bool(self._unechoed.picture().rows)
        return self.screen.draw(chunk)

    def note_input(self, echoed: str = "") -> None:
        self.screen.remember()
        if self._unechoed:
            self._unanswered = self.screen.picture()
            self._echo_filter.await_echo(echoed, is_certain=True)
            self._echoed += echoed.replace("\r", "\n")

    def note_answer(self) -> None:
        self._unanswered = None

    def holds(self, matcher: Matcher, has_ended: bool = False) -> bool:
        self.objection = ""
        if not self._fits(matcher, self.screen.picture(), is_on_show=True):
            return False
        if not (self._has_drawn or has_ended) and self._fits(matcher, BLANK):
            self.objection = _NOTHING_DRAWN
        elif self._rests_on_the_echo(matcher):
            self.objection = _ONLY_THE_ECHO
        return not self.objection

    def held_already(self, matcher: Matcher) -> bool:
        """If so, it says nothing until the program has dealt with its input."""
        return self._unanswered is not None and self._fits(matcher, self._unanswered)

    def close(self) -> None:
        self.screen.close()
        if self._unechoed:
            self._unechoed.close()

    def _rests_on_the_echo(self, matcher: Matcher) -> bool:
        # A line that has not been entered cannot be answered, so a turn that waits for it means its echo.
        entered = to_bytes(re.sub(r"[^\n]+\Z", "", self._echoed[-100_000:]))
        if not (entered and self._unechoed):
            return False
        wanted = matcher.replace(clauses=tuple(clause for clause in matcher.clauses if not clause.is_negative))
        is_in_echo = self._fits(wanted, Picture(rows=entered, unwrapped=entered))
        return is_in_echo and not self._fits(wanted, self._unechoed.picture())
