"""`stdout` and `stderr`."""

from typing import Any

from bintest.assertions.assertion import Assertion, MatcherAssertion
from bintest.assertions.building import build_matcher
from bintest.checks.context import MatchContext
from bintest.checks.matchers import check_matcher
from bintest.checks.mismatch import Mismatch
from bintest.effects.probe import Effects
from bintest.spec.keys import Diagnostics
from bintest.spec.source import Where


def build(value: Any, where: Where, diagnostics: Diagnostics) -> list[Assertion]:
    return [Stream(where=where, label=where.key, matcher=build_matcher(value, where, diagnostics))]


class Stream(MatcherAssertion):
    needs_command = True

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        outcome = effects.command.outcome
        actual = outcome.stdout if self.label == "stdout" else outcome.stderr
        return check_matcher(self.matcher, self.label, actual, context)
