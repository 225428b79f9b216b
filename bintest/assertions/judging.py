"""The verdict on a step: every assertion against what the step did."""

from collections.abc import Sequence

from bintest.assertions.assertion import Assertion
from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Mismatch, from_error
from bintest.effects.probe import Effects
from bintest.effects.watcher import Finished
from bintest.errors import EXPECTED_ERRORS
from bintest.spec.expectations import Expect


def judge_step(
    expect: Expect, effects: Effects, context: MatchContext, missed_captures: Sequence[Mismatch]
) -> list[Mismatch]:
    wrong_start, others = [], []
    if effects.finished and context.secrets:
        _warn_of_printed_secrets(expect, effects.finished, context)
    for assertion in expect.assertions:
        mismatches = judge_assertion(assertion, effects, context)
        if assertion.is_ending:
            wrong_start += mismatches
        else:
            others += mismatches
    wrong_start += missed_captures
    if wrong_start:
        # What a command that went wrong has printed or written is nothing to update with.
        others = [mismatch.replace(fix=None) for mismatch in others]
    return _with_command(wrong_start + others, effects.finished)


def judge_assertion(assertion: Assertion, effects: Effects, context: MatchContext) -> list[Mismatch]:
    """Check one assertion. An error becomes a mismatch, so that the others are still checked."""
    try:
        mismatches = assertion.judge(effects, context)
    except EXPECTED_ERRORS as error:
        mismatches = [from_error(error, assertion.where, assertion.label)]
    return [mismatch.replace(facts=assertion.facts(effects, context, mismatch.facts)) for mismatch in mismatches]


def _warn_of_printed_secrets(expect: Expect, command: Finished, context: MatchContext) -> None:
    for stream, actual in (("stdout", command.outcome.stdout), ("stderr", command.outcome.stderr)):
        labels = (stream, "screen")
        matchers = [matcher for each in expect.assertions if each.label in labels for matcher in each.matchers()]
        # A snapshot warns by itself, and a check that names a secret has it in view.
        if not any(matcher.snapshot for matcher in matchers):
            written = " ".join(str(clause.value) for matcher in matchers for clause in matcher.clauses)
            context.warn_of_secrets(command.where, stream, actual, unless_in=written)


def _with_command(mismatches: list[Mismatch], command: Finished | None) -> list[Mismatch]:
    """Add the command to each mismatch, and to the first the streams that no mismatch shows."""
    if not (mismatches and command):
        return mismatches
    shown = {mismatch.assertion for mismatch in mismatches if _shows_all(mismatch)}
    unseen = tuple(stream for stream in command.outcome.output if stream[0] not in shown)
    first, *rest = (mismatch.replace(command=command.words) for mismatch in mismatches)
    return [first.replace(output=first.output + unseen), *rest]


def _shows_all(mismatch: Mismatch) -> bool:
    """Tell whether a mismatch shows its whole stream. A diff of the screen does not, since it leaves rows out."""
    is_diff = mismatch.expected is not None and not mismatch.relation
    return mismatch.actual is not None and not (mismatch.assertion == "screen" and is_diff)
