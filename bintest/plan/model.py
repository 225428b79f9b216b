"""The plan: every test with its settings worked out."""

import os
from collections.abc import Iterable, Mapping

from bintest.frozen import Frozen
from bintest.plan.settings import Settings
from bintest.spec.model import EMPTY, FixtureUse, Layer, Spec, Suite, Test


class PlannedSuite(Frozen):
    suite: Suite
    settings: Settings
    outer: "PlannedSuite | None"
    inputs: str | None

    def chain(self) -> list["PlannedSuite"]:
        """Return this suite and the suites around it, outermost first."""
        return [*(self.outer.chain() if self.outer else ()), self]

    @property
    def suites(self) -> list[Suite]:
        return [each.suite for each in self.chain()]

    def top_folder(self) -> str:
        return os.path.dirname(self.suites[0].source.name) or "."


class PlannedTest(Frozen):
    id: str
    name: str
    test: Test
    settings: Settings
    # Its case as the name shows it, as in a=1,b=2.
    case: str = ""
    # The test's own vars and its case.
    values: Mapping[str, str] = EMPTY


class PlannedFile(Frozen):
    """One run of a spec file. With a list of drivers there is one for each, all of the same name."""

    name: str
    spec: Spec
    settings: Settings
    suite: PlannedSuite | None
    inputs: str | None
    tests: tuple[PlannedTest, ...]
    # All of the file's tests, once a selection has narrowed `tests`.
    all_tests: tuple[PlannedTest, ...] = ()
    # Under --last-failed: the tests that would run without it.
    last_run: tuple[PlannedTest, ...] = ()

    def chain(self) -> list[PlannedSuite]:
        return self.suite.chain() if self.suite else []

    @property
    def suites(self) -> list[Suite]:
        return self.suite.suites if self.suite else []

    @property
    def layers(self) -> list[Layer]:
        """Return the file's suites, outermost first, and then its spec."""
        return [*self.suites, self.spec]

    def fixtures_of(self, test: PlannedTest) -> list[FixtureUse]:
        return [use for layer in (*self.layers, test.test) for use in layer.fixtures]

    def in_order(self) -> tuple[list[PlannedTest], list[PlannedTest]]:
        """Return the tests that run one at a time, in order, and the tests that then run in parallel."""
        first = [test for test in self.tests if test.test.serial]
        then = [test for test in self.tests if not test.test.serial and not test.test.parallel]
        return first + then, [test for test in self.tests if test.test.parallel]


def by_name(files: Iterable[PlannedFile]) -> dict[str, list[PlannedFile]]:
    """Group the runs by the name of their spec file."""
    runs: dict[str, list[PlannedFile]] = {}
    for file in files:
        runs.setdefault(file.name, []).append(file)
    return runs
