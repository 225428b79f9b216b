"""The runs of --fix. They keep what each step did, for the assertions that are made of it."""

import time
from collections.abc import Callable, Collection, Sequence
from typing import Any

from bintest.authoring.auditing.seen import Seen
from bintest.authoring.auditing.watching import DeepObserver
from bintest.authoring.normalize.volatile import Volatility
from bintest.checks.mismatch import Mismatch
from bintest.effects.probe import Look, Probe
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


class Sampler(DeepObserver):
    """The steps in `late` begin in a new second.

    A mismatch that `is_on_trial` is noted and fails nothing, so that the later steps still run as they would.
    """

    def __init__(self, late: Collection[StepKey] = (), is_on_trial: Callable[[Mismatch], bool] | None = None) -> None:
        super().__init__()
        self.samples: dict[StepKey, Seen] = {}
        self.on_trial: dict[StepKey, list[Mismatch]] = {}
        # The ids of the tests that run only for the sake of later ones.
        self.unwatched: Collection[str] = ()
        self._late, self._is_on_trial = late, is_on_trial

    def probes(self, resources: Resources, file: PlannedFile, test: PlannedTest, step: Step) -> Sequence[Probe[Any]]:
        if test.id in self.unwatched:
            return ()
        is_late = (test.id, test.test.steps.index(step)) in self._late
        return [*[_NextSecond()] * is_late, *super().probes(resources, file, test, step)]

    def judged(self, tried: StepOutcome) -> list[Mismatch]:
        # Under `eventually`, a mismatch is what makes the step try again.
        may_pass = self._is_on_trial and not tried.step.eventually and all(map(self._is_on_trial, tried.mismatches))
        if (tried.mismatches and not may_pass) or not (seen := self._seen(tried)):
            return tried.mismatches
        if tried.step.run:
            self.samples[tried.test.id, seen.index] = seen
        # A new warning would fail a run with --strict.
        warnings = (Mismatch(where=where, assertion="warning") for where, _ in tried.context.log.warnings)
        if failed := [*tried.mismatches, *(filter(self._is_on_trial, warnings) if self._is_on_trial else ())]:
            self.on_trial[tried.test.id, seen.index] = failed
        else:
            self._hear(seen, tried.resources)
        return []


class _NextSecond(Probe[None]):
    """A probe, since that comes after the step's setup, which may write the time too."""

    def before(self, resources: Resources) -> None:
        await_next_second(resources.deadline())

    def after(self, look: Look) -> None:
        return None


def await_next_second(deadline: Deadline) -> None:
    deadline.wait(time.monotonic() + 1.01 - time.time() % 1)


def steps_after_a_time(samples: Sequence[Seen], volatility: Volatility) -> set[StepKey]:
    """Of one file's steps, those that find the time in a table or a file.

    Whether they write another one depends on whether a second has ended since, so both have to be seen.
    """
    late, has_timely_file = set(), False
    for seen in samples:
        states = (state for database in seen.databases.values() for state in database.tables.before.values())
        rows = " ".join(str(list(next(batches_of(state.content), ()))[-50:]) for state in states)
        if has_timely_file or volatility.is_timely(rows, seen.context.now):
            late.add((seen.test.id, seen.index))
        written = (item for folder in seen.folders.values() for item in folder.written.contents.items())
        has_timely_file |= any(
            volatility.is_timely(f"{name} {to_text(content[:_LOOKED_AT])}", seen.context.now)
            for name, content in written
        )
    return late
