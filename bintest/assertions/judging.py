"""The verdict on a step: every assertion against what the step did."""

from collections.abc import Sequence

from bintest.assertions.assertion import Assertion
from bintest.assertions.registry import kind_of
from bintest.checks.context import MatchContext
from bintest.checks.evidence.omissions import may_fit_later
from bintest.checks.evidence.rule import warn_of_empty_queries
from bintest.checks.mismatch import Mismatch, from_error
from bintest.effects.probe import Effects
from bintest.effects.watcher import Finished
from bintest.errors import EXPECTED_ERRORS
from bintest.spec.expectations import Expect
from bintest.text.interruptible import interruptible


@interruptible
def judge_step(
    expect: Expect, effects: Effects, context: MatchContext, missed_captures: Sequence[Mismatch]
) -> list[Mismatch]:
    wrong_start: list[Mismatch] = []
    others: list[Mismatch] = []
    context = context.replace(step_keys=expect.keys)
    if effects.finished and context.secrets:
        _warn_of_printed_secrets(expect, effects.finished, context)
    for assertion in expect.assertions:
        mismatches = judge_assertion(assertion, effects, context)
        if assertion.is_ending:
            wrong_start += mismatches
        elif mismatches and kind_of(assertion).on_retry == "final":
            others += (_held_against_later_tries(each, missed_captures, context) for each in mismatches)
        else:
            others += mismatches
    wrong_start += missed_captures
    if wrong_start:
        others = [_after_a_wrong_start(mismatch) for mismatch in others]
    return _with_command(wrong_start + others, effects.finished)


def _held_against_later_tries(
    mismatch: Mismatch, missed_captures: Sequence[Mismatch], context: MatchContext
) -> Mismatch:
    """Make a mismatch final, unless something was only missing, or it is not known yet what was to be expected."""
    unknown = [each.assertion.removeprefix("capture.") for each in missed_captures]
    is_forgiven = mismatch.is_omission or may_fit_later(mismatch, unknown) or (context.makes_fixes and mismatch.fix)
    return mismatch if is_forgiven else mismatch.unforgivable()


def _after_a_wrong_start(mismatch: Mismatch) -> Mismatch:
    """Weaken a mismatch of a command that went wrong. Its output is nothing to update with, and `retry` is for it."""
    return mismatch.replace(fix=None, is_violation=False, is_final=mismatch.stops_polling)


@interruptible
def judge_assertion(assertion: Assertion, effects: Effects, context: MatchContext) -> list[Mismatch]:
    """Check one assertion. An error becomes a mismatch, so that the others are still checked."""
    try:
        mismatches = assertion.judge(effects, context)
        if context.expected and not mismatches:
            warn_of_empty_queries(assertion.row_sets(), context)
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
