"""One step: its command, and every assertion on what that did."""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from bintest.checks.exit_status import check_exit, doubt_about_nonzero
from bintest.checks.matchers import check_matcher
from bintest.checks.mismatch import Mismatch, from_error
from bintest.engine.context.blame import TROUBLE, Failed, as_error
from bintest.engine.context.scope import Scope
from bintest.engine.judge import TestJudge
from bintest.engine.world.actions import set_up, tear_down
from bintest.engine.world.commands import is_shell, run_command
from bintest.plan.model import PlannedTest
from bintest.sandbox.processes.pipes import Outcome
from bintest.spec.expectations import Matcher
from bintest.spec.model import Command, Step
from bintest.text.display import seconds

if TYPE_CHECKING:
    from bintest.engine.observation import Observation, Unforgiven

_NO_OUTCOME = Outcome(status=0, stdout=b"")


def run_step(scope: Scope, test: PlannedTest, step: Step, may_update: bool, unforgiven: "Unforgiven") -> list[Mismatch]:
    """`unforgiven` is the same for all attempts at a test."""
    try:
        if step.setup:
            set_up(scope, step.setup)
        mismatches = _observed(scope, test, step, unforgiven)
        if mismatches and may_update:
            mismatches = _not_updated(scope, test, mismatches)
    except Failed as failure:
        mismatches = [failure.mismatch]
    except (*TROUBLE, MemoryError) as error:
        mismatches = [as_error(error, step.run.where if step.run else step.where, "run")]
    return mismatches + tear_down(scope, step.teardown) if step.teardown else mismatches


def _observed(scope: Scope, test: PlannedTest, step: Step, unforgiven: "Unforgiven") -> list[Mismatch]:
    if step.is_simple:
        return _until_it_holds(scope, test, step, None)
    from bintest.engine.observation import Observation

    observation = Observation(scope, step.expect, unforgiven)
    mismatches = _until_it_holds(scope, test, step, observation)
    if mismatches and test.settings.retry > 1:
        observation.hold_against_later_attempts(TestJudge(scope, test, step))
    return mismatches


def _until_it_holds(scope: Scope, test: PlannedTest, step: Step, observation: "Observation | None") -> list[Mismatch]:
    if step.eventually is None:
        return _try_once(scope, test, step, observation)
    patience = scope.patience(step.eventually.timeout)
    deadline = patience.deadline()
    while (mismatches := _try_once(scope, test, step, observation)) and time.monotonic() < deadline:
        if any(service.is_dead for service in scope.services.values()):
            return mismatches
        patience.wait(min(deadline, time.monotonic() + step.eventually.interval))
    waited = ("Tried for", seconds(patience.timeout))
    return [mismatch.replace(facts=(*mismatch.facts, waited)) for mismatch in mismatches]


def _try_once(scope: Scope, test: PlannedTest, step: Step, observation: "Observation | None") -> list[Mismatch]:
    expect = step.expect
    words: Sequence[str] = ()
    outcome, wrong_exit = _NO_OUTCOME, None
    judge = TestJudge(scope, test, step)
    if command := step.run:
        if observation:
            observation.before_command()
        if test.id in scope.session.options.hollow:
            command = command.replace(words=("/bin/sh", "-c", ""), shell=False)
        words, outcome = run_command(scope, command, scope.patience())
        if outcome.cause:
            return [_cut_short(scope, command, outcome).replace(command=tuple(words))]
        wrong_exit = check_exit(expect, outcome.status, scope.values)
        if wrong_exit and expect.signal is None and "exit" not in vars(expect):
            wrong_exit = wrong_exit.replace(where=command.where)
    mismatches = _capture(scope, step, outcome) if step.captures else []
    is_sound = not (wrong_exit or mismatches)
    judge.mask_redacted_secrets()
    if step.run and (outcome.status > 125 or scope.settings.secrets):
        _warn_of_outcome(scope, step, step.run, words, outcome, judge)
    for label, matcher, actual in (
        ("stdout", expect.stdout, outcome.stdout),
        ("stderr", expect.stderr, outcome.stderr),
    ):
        try:
            mismatches += check_matcher(matcher, label, actual, judge) if matcher else ()
        except TROUBLE as error:
            mismatches.append(from_error(error, expect.where / label, label))
    if observation:
        mismatches += observation.check(judge)
    if not is_sound:
        # What a command that went wrong has printed or written is nothing to update with.
        mismatches = [*([wrong_exit] if wrong_exit else []), *(mismatch.replace(fix=None) for mismatch in mismatches)]
    return _with_command(mismatches, words, outcome) if mismatches else mismatches


def _capture(scope: Scope, step: Step, outcome: Outcome) -> list[Mismatch]:
    """Before the assertions, which may then use the values."""
    from bintest.engine.captures import captured

    mismatches = []
    for capture in step.captures:
        try:
            value = captured(scope, capture, outcome)
        except TROUBLE as error:
            value = from_error(error, capture.where, f"capture.{capture.name}")
        if isinstance(value, str):
            scope.define({capture.name: value})
        else:
            mismatches.append(value)
    return mismatches


def _warn_of_outcome(
    scope: Scope, step: Step, command: Command, words: Sequence[str], outcome: Outcome, judge: TestJudge
) -> None:
    if (doubt := doubt_about_nonzero(step.expect, outcome.status, scope.values)) and is_shell(scope, command, words):
        scope.warn(step.expect.where / "exit", doubt)
    for label, actual in outcome.output:
        matcher: Matcher | None = getattr(step.expect, label)
        # A snapshot warns by itself, and a check that names a secret has it in view.
        written = " ".join(str(clause.value) for clause in matcher.clauses) if matcher else ""
        if not (matcher and matcher.snapshot):
            judge.note_secrets(command.where, label, actual, unless_in=written)


def _cut_short(scope: Scope, command: Command, outcome: Outcome) -> Mismatch:
    turn = None if outcome.turn is None else command.dialog[outcome.turn]
    lines = [f"{outcome.cause}, while waiting for /{turn.expect}/" if turn and turn.expect else outcome.cause or ""]
    sent = [each.send for each in command.dialog[: outcome.turn] if each.send]
    if sent and sent[-1][-1].isprintable() and not outcome.is_error:
        lines.append('the last send does not press Enter; end it with a newline, as in send: "y\\n"')
    if scope.settings.clock is not None and not outcome.is_error:
        lines.append("under 'clock' the time of day stands still, so a wait for a later time may never end")
    mismatch = Mismatch(where=command.where, assertion="run", note="\n".join(lines), is_error=outcome.is_error)
    if turn is None:
        return mismatch.replace(assertion="run" if outcome.is_error else "timeout", output=outcome.output)
    transcript = (("Transcript", outcome.stdout),)
    return mismatch.replace(where=turn.where, assertion=f"dialog[{outcome.turn}]", output=transcript)


def _with_command(mismatches: list[Mismatch], words: Sequence[str], outcome: Outcome) -> list[Mismatch]:
    """The first mismatch also carries the streams that no mismatch shows."""
    shown = {mismatch.assertion for mismatch in mismatches if mismatch.actual is not None}
    unseen = tuple(stream for stream in outcome.output if stream[0] not in shown)
    first, *rest = (mismatch.replace(command=tuple(words)) for mismatch in mismatches)
    return [first.replace(output=first.output + unseen), *rest]


def _not_updated(scope: Scope, test: PlannedTest, mismatches: list[Mismatch]) -> list[Mismatch]:
    updater = scope.session.options.updater
    assert updater is not None
    remaining = []
    for mismatch in mismatches:
        if mismatch.fix is None:
            remaining.append(mismatch)
        elif refusal := updater.apply(mismatch.fix, test):
            remaining.append(mismatch.replace(facts=(*mismatch.facts, ("Not updated", refusal))))
    return remaining
