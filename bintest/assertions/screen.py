"""`screen`: what the terminal showed last."""

from typing import Any

from bintest.assertions.assertion import Assertion
from bintest.assertions.building import build_matcher
from bintest.assertions.streams import Stream
from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Mismatch
from bintest.checks.screens import check_screen, with_advice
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
    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        outcome = effects.command.outcome
        assert outcome.screen is not None
        mismatches = check_screen(self.matcher, self.label, outcome.screen, outcome.unwrapped_screen, context)
        return with_advice(mismatches, self.matcher, outcome.unwrapped_screen, context)
