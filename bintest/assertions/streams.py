"""`stdout` and `stderr`."""

from collections.abc import Iterator, Sequence
from typing import Any

from bintest.assertions.assertion import Assertion, OutputAssertion
from bintest.assertions.building import build_matcher
from bintest.checks.context import MatchContext
from bintest.checks.evidence.encodings import Reading
from bintest.checks.evidence.source import Evidence
from bintest.effects.probe import Effects
from bintest.spec.keys import Diagnostics
from bintest.spec.source import Where


def build(value: Any, where: Where, diagnostics: Diagnostics) -> list[Assertion]:
    return [Stream(where=where, label=where.key, matcher=build_matcher(value, where, diagnostics))]


class Stream(OutputAssertion):
    needs_command = True

    def evidence(self, effects: Effects, context: MatchContext) -> Evidence:
        outcome = effects.command.outcome
        streams = {"stdout": outcome.stdout, "stderr": outcome.stderr}
        text = streams.pop(self.label)
        [(other, other_text)] = streams.items()
        if text or not other_text or other in context.step_keys:
            return Evidence(text=text, if_empty=None, echo=[line for line, _ in outcome.echo])
        problem = f'{self.label} is empty, and the text is in {other}; check {other} too, or write {self.label}: ""'
        return _EmptyStream(text=text, if_empty=None, other=Reading(other_text, problem))


class _EmptyStream(Evidence):
    """A stream that the command did not use, while it wrote to the other one, which nothing checks."""

    other: Reading

    def readings(self, forbidden: Sequence[str], expected: Sequence[bytes]) -> Iterator[Reading]:
        if not expected:
            yield self.other
