"""Tests in which a step changes something, and a later one must leave that alone.

They pass when their commands do nothing, and are not hollow: that a second run changes nothing is what they are for.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from bintest.assertions.judging import judge_assertion
from bintest.assertions.sections import Section
from bintest.checks.context import CheckLog
from bintest.checks.mismatch import Mismatch
from bintest.effects.probe import Probe
from bintest.engine.context.options import StepOutcome
from bintest.plan.model import PlannedFile, PlannedTest
from bintest.resources.view import Resources
from bintest.spec.model import Step


class IdempotenceObserver:
    """Finds the idempotence tests in a real run of tests that pass without their commands, so list no `changes`."""

    def __init__(self, ids: Collection[str]) -> None:
        self._ids = ids
        self.proved: set[str] = set()

    @staticmethod
    def sections_of(test: PlannedTest, after: Step | None = None) -> Iterator[Section]:
        """Yield the sections of `changes` that come after a step, or after the first command."""
        steps = test.test.steps
        first = steps.index(after or next(step for step in steps if step.run))
        return (each for step in steps[first + 1 :] for each in step.expect.assertions if isinstance(each, Section))

    def probes(self, resources: Resources, file: PlannedFile, test: PlannedTest, step: Step) -> Sequence[Probe[Any]]:
        return [probe for section in self._later(test, step) for probe in section.probes()]

    def judged(self, tried: StepOutcome) -> list[Mismatch]:
        for section in self._later(tried.test, tried.step):
            mismatches = judge_assertion(section, tried.effects, tried.context.replace(log=CheckLog()))
            if any(not mismatch.is_error for mismatch in mismatches):
                self.proved.add(tried.test.id)
        return tried.mismatches

    def _later(self, test: PlannedTest, step: Step) -> list[Section]:
        sections = self.sections_of(test, step) if test.id in self._ids and step.run else ()
        return [section for section in sections if not list(section.row_sets())]
