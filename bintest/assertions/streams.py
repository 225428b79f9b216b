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
from bintest.text.decoding import Data


def build(value: Any, where: Where, diagnostics: Diagnostics) -> list[Assertion]:
    return [Stream(where=where, label=where.key, matcher=build_matcher(value, where, diagnostics))]


class Stream(OutputAssertion):
    needs_command = True

    def evidence(self, effects: Effects, context: MatchContext) -> Evidence:
        outcome = effects.command.outcome
        if self.label == "stderr":
            return Evidence(text=outcome.stderr, if_empty=None)
        # A command that fails is expected to say why on stderr.
        is_silent = not (outcome.stdout or outcome.status) and "stderr" not in context.step_keys
        if is_silent and outcome.stderr:
            return _UnusedStdout(text=outcome.stdout, if_empty=None, stderr=outcome.stderr)
        return Evidence(text=outcome.stdout, if_empty=None, echo=[line for line, _ in outcome.echo])


class _UnusedStdout(Evidence):
    """The empty stdout of a command that wrote to stderr, which nothing checks."""

    stderr: Data

    def readings(self, forbidden: Sequence[str], expected: Sequence[bytes]) -> Iterator[Reading]:
        if not expected:
            yield Reading(
                self.stderr, 'stdout is empty, and the text is in stderr; check stderr too, or write stdout: ""'
            )
