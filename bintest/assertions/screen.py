"""`screen`: what the terminal showed last."""

from typing import Any

from bintest.assertions.assertion import Assertion
from bintest.assertions.building import build_matcher
from bintest.assertions.streams import Stream
from bintest.checks.context import MatchContext
from bintest.checks.evidence.screens import ScreenText
from bintest.checks.mismatch import Mismatch
from bintest.checks.screens import with_advice
from bintest.effects.probe import Effects
from bintest.spec.expectations import Clause, Matcher
from bintest.spec.keys import Diagnostics
from bintest.spec.source import Where


def build(value: Any, where: Where, diagnostics: Diagnostics) -> list[Assertion]:
    return [LastScreen(where=where, label=where.key, matcher=build_screen_matcher(value, where, diagnostics))]


def build_screen_matcher(value: Any, where: Where, diagnostics: Diagnostics) -> Matcher:
    matcher = build_matcher(value, where, diagnostics)
    return matcher.replace(clauses=tuple(map(_with_last_newline, matcher.clauses)))


def _with_last_newline(clause: Clause) -> Clause:
    """End an expected whole screen with a newline, as every row does, so that it may be written without one."""
    is_whole = clause.kind in ("equals", "like") and isinstance(clause.value, str)
    return clause.replace(value=clause.value + "\n") if is_whole and clause.value[-1:] not in "\n" else clause


class LastScreen(Stream):
    def evidence(self, effects: Effects, context: MatchContext) -> ScreenText:
        outcome = effects.command.outcome
        assert outcome.screen is not None
        return ScreenText(
            text=outcome.screen,
            unwrapped=outcome.unwrapped_screen,
            output=outcome.stdout,
            # To draw what is typed is an editor's own work.
            echo=[line for line, is_terminals in outcome.echo if is_terminals],
            scrolled_off=None if "stdout" in context.step_keys else outcome.scrolled_off,
        )

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        unwrapped = effects.command.outcome.unwrapped_screen
        return with_advice(super().judge(effects, context), self.matcher, unwrapped, context)
