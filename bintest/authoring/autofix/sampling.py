"""The runs of --fix. They keep what each step did, for the assertions that are made of it."""

import time
from collections.abc import Callable, Collection, Sequence
from typing import Any

from bintest.authoring.auditing.observed import ObservedStep
from bintest.authoring.auditing.observer import MutantObserver
from bintest.authoring.normalize.volatile import Volatility
from bintest.checks.mismatch import Mismatch
from bintest.effects.probe import Probe, ProbeContext
from bintest.engine.context.options import StepOutcome
from bintest.plan.model import PlannedFile, PlannedTest
from bintest.resources.view import Resources
from bintest.rows.surplus import batches_of
from bintest.sandbox.processes.interrupts import Deadline
from bintest.spec.model import Step
from bintest.text.decoding import to_text

# A test's id, and the place of one of its steps.
StepKey = tuple[str, int]
_LOOKED_AT = 10_000


class Sampler(MutantObserver):
    """Keeps what each step did. The steps in `late` begin in a new second.

    A mismatch that `is_proposed` is noted and fails nothing, so that the later steps still run as they would.
    """

    def __init__(self, late: Collection[StepKey] = (), is_proposed: Callable[[Mismatch], bool] | None = None) -> None:
        super().__init__()
        self.samples: dict[StepKey, ObservedStep] = {}
        # The mismatches and warnings of proposed assertions.
        self.failures: dict[StepKey, list[Mismatch]] = {}
        # The ids of the tests that run only for the sake of later ones.
        self.ignored: Collection[str] = ()
        self._late, self._is_proposed = late, is_proposed

    def samples_of(self, spec: str) -> list[ObservedStep]:
        return [sample for sample in self.samples.values() if sample.test.test.source.path == spec]

    def probes(self, resources: Resources, file: PlannedFile, test: PlannedTest, step: Step) -> Sequence[Probe[Any]]:
        if test.id in self.ignored:
            return ()
        is_late = (test.id, test.test.steps.index(step)) in self._late
        return [*[_NextSecond()] * is_late, *super().probes(resources, file, test, step)]

    def judged(self, tried: StepOutcome) -> list[Mismatch]:
        # Under `eventually`, a mismatch is what makes the step try again.
        may_pass = self._is_proposed and not tried.step.eventually and all(map(self._is_proposed, tried.mismatches))
        if (tried.mismatches and not may_pass) or not (sample := self._observed(tried)):
            return tried.mismatches
        if tried.step.run:
            self.samples[tried.test.id, sample.index] = sample
        # A new warning would fail a run with --strict.
        warnings = (Mismatch(where=where, assertion="warning") for where, _ in tried.context.log.warnings)
        if failed := [*tried.mismatches, *(filter(self._is_proposed, warnings) if self._is_proposed else ())]:
            self.failures[tried.test.id, sample.index] = failed
        else:
            self._try_mutants(sample, tried.resources)
        return []


class _NextSecond(Probe[None]):
    """Waits for a new second. It is a probe so as to run after the step's setup, which may write the time too."""

    def before(self, resources: Resources) -> None:
        await_next_second(resources.deadline())

    def after(self, context: ProbeContext) -> None:
        return None


def await_next_second(deadline: Deadline) -> None:
    deadline.wait(time.monotonic() + 1.01 - time.time() % 1)


def steps_after_a_time(samples: Sequence[ObservedStep], volatility: Volatility) -> set[StepKey]:
    """Return those of a file's steps that start with the current time in a table or a file.

    Whether they write another time depends on whether a second has ended since, so both cases have to be sampled.
    """
    late, has_dated_file = set(), False
    for sample in samples:
        states = (state for database in sample.databases.values() for state in database.tables.before.values())
        rows = " ".join(str(list(next(batches_of(state.content), ()))[-50:]) for state in states)
        if has_dated_file or volatility.has_current_time(rows, sample.context.now):
            late.add((sample.test.id, sample.index))
        written = (item for folder in sample.folders.values() for item in folder.written.contents.items())
        has_dated_file |= any(
            volatility.has_current_time(f"{name} {to_text(content[:_LOOKED_AT])}", sample.context.now)
            for name, content in written
        )
    return late
