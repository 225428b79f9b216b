"""One step: run its command, observe what that did, and judge it."""

import functools
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from bintest.assertions.judging import judge_step
from bintest.checks.mismatch import Mismatch
from bintest.effects.probe import Finished
from bintest.engine.actions.performing import set_up, tear_down
from bintest.engine.commands.captures import capture_all
from bintest.engine.commands.running import run_to_end
from bintest.engine.context.blame import Failed, as_error
from bintest.engine.context.matching import pass_on
from bintest.engine.context.options import StepOutcome
from bintest.engine.context.scope import Scope
from bintest.engine.observation import Forbidden, Observation
from bintest.errors import TROUBLE
from bintest.frozen import Frozen
from bintest.plan.model import PlannedTest
from bintest.results import Crashes
from bintest.spec.model import Command, Crash, Step
from bintest.text.display import seconds

if TYPE_CHECKING:
    from bintest.engine.services.routes.service import Uses


class Attempt(Frozen):
    """One go at a test, of those that `retry` allows."""

    test: PlannedTest
    number: int
    # For each step. All attempts at a test share it.
    forbidden: dict[Step, Forbidden]
    # Those of its steps so far.
    crashes: list[Crashes]
    # For each service with routes: how often each had answered before the first attempt. All attempts share it.
    first_uses: "dict[str, Uses]"

    @property
    def is_last(self) -> bool:
        return self.number == self.test.settings.retry


def run_step(scope: Scope, attempt: Attempt, step: Step) -> list[Mismatch]:
    try:
        observer = scope.session.options.observer
        also = observer.probes(scope, attempt.test, step) if observer else ()
        observation = Observation(scope, attempt.test, step, attempt.forbidden.setdefault(step, {}), also)
        if step.run is None:
            observation.before_setup()
        set_up(scope, step.setup)
        if step.crash:
            mismatches = _with_crashes(scope, attempt, step, step.crash, observation)
        elif mismatches := _until_it_holds(scope, attempt.test, step, observation):
            mismatches = _settled(scope, attempt, observation, mismatches)
    except Failed as failure:
        mismatches = [failure.mismatch]
    except (*TROUBLE, MemoryError) as error:
        mismatches = [as_error(error, step.run.where if step.run else step.where, "run")]
    mismatches = mismatches + tear_down(scope, step.teardown)
    for service in scope.routes.values():
        # They come first, since they may be why a command failed or ran out of time.
        mismatches = service.take_faults() + mismatches
        service.forget_requests()
    return mismatches


def _settled(scope: Scope, attempt: Attempt, observation: Observation, mismatches: list[Mismatch]) -> list[Mismatch]:
    if attempt.is_last:
        return _not_updated(scope, attempt.test, mismatches)
    if mismatches:
        observation.hold_against_later_attempts()
    return mismatches


def _with_crashes(scope: Scope, attempt: Attempt, step: Step, crash: Crash, observation: Observation) -> list[Mismatch]:
    from bintest.engine.crashes.trials import trials_of

    with trials_of(scope, attempt.test, step, crash) as trials:
        found = _try_once(scope, attempt.test, step, observation, trials.note_usual_run)
        if mismatches := _settled(scope, attempt, observation, found):
            return mismatches
        update = functools.partial(_not_updated, scope, attempt.test) if attempt.is_last else list
        crashes, mismatches = trials.run({mismatch.assertion for mismatch in found}, update)
    attempt.crashes.append(crashes)
    return mismatches


def _until_it_holds(scope: Scope, test: PlannedTest, step: Step, observation: Observation) -> list[Mismatch]:
    if step.eventually is None:
        return _try_once(scope, test, step, observation)
    deadline = scope.deadline(step.eventually.timeout)
    expiry = deadline.expiry()
    while (mismatches := _try_once(scope, test, step, observation)) and time.monotonic() < expiry:
        is_unanswered = any(mismatch.assertion.startswith("routes.") for mismatch in mismatches)
        if is_unanswered or any(service.is_dead for service in scope.services.values()):
            return mismatches
        deadline.wait(min(expiry, time.monotonic() + step.eventually.interval))
    waited = ("Tried for", seconds(deadline.timeout))
    return [mismatch.replace(facts=(*mismatch.facts, waited)) for mismatch in mismatches]


def _try_once(
    scope: Scope,
    test: PlannedTest,
    step: Step,
    observation: Observation,
    after_command: Callable[[Finished], None] | None = None,
) -> list[Mismatch]:
    finished: Finished | None = None
    if command := step.run:
        is_hollow = test.id in scope.session.options.hollow
        if is_hollow:
            command = command.replace(words=("/bin/sh", "-c", ""), shell=False)
        observation.before_command()
        if step.transcript:
            from bintest.engine.commands.transcripts import run_transcript

            finished = run_transcript(scope, step.transcript, is_hollow)
        elif step.relay:
            from bintest.effects.traffic import run_overheard

            finished = run_overheard(scope, command, step.relay)
        else:
            finished = run_to_end(scope, command, scope.deadline())
        if finished.outcome.cause:
            return [_cut_short(scope, command, finished).replace(command=finished.words)]
        if after_command:
            after_command(finished)
    missed_captures = capture_all(scope, step.captures, finished)
    effects, context = observation.observe(finished)
    unanswered = scope.unanswered_requests() if scope.routes else ()
    mismatches = judge_step(step.expect, effects, context, [*unanswered, *missed_captures])
    pass_on(context.log, scope)
    if observer := scope.session.options.observer:
        return observer.judged(
            StepOutcome(scope=scope, test=test, step=step, effects=effects, context=context, mismatches=mismatches)
        )
    return mismatches


def _cut_short(scope: Scope, command: Command, finished: Finished) -> Mismatch:
    outcome = finished.outcome
    mismatch = Mismatch(
        where=command.where,
        assertion="run" if outcome.is_error else "timeout",
        note=outcome.cause or "",
        output=outcome.output,
        is_error=outcome.is_error,
    )
    if command.tty:
        from bintest.engine.commands.terminals import cut_short_on_terminal

        mismatch = cut_short_on_terminal(mismatch, command, outcome)
    if scope.settings.clock is not None and not outcome.is_error:
        hint = "under 'clock' the time of day stands still, so a wait for a later time may never end"
        return mismatch.replace(note=f"{mismatch.note}\n{hint}")
    return mismatch


def _not_updated(scope: Scope, test: PlannedTest, mismatches: list[Mismatch]) -> list[Mismatch]:
    updater = scope.session.options.updater
    if updater is None or test.test.xfail:
        return mismatches
    remaining = []
    for mismatch in mismatches:
        if mismatch.fix is None:
            remaining.append(mismatch)
        elif refusal := updater.apply(mismatch.fix, test):
            remaining.append(mismatch.replace(facts=(*mismatch.facts, ("Not updated", refusal))))
        elif test.settings.driver and not mismatch.fix.snapshot_path:
            scope.session.pending_fixes.setdefault(test.id, []).append((scope, mismatch))
    return remaining
