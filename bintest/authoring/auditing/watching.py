"""A run in which wrong versions of each step's effects are put before its assertions, and those of later steps."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bintest.authoring.auditing.hollow import is_audited
from bintest.authoring.auditing.mutants.files import wrong_files
from bintest.authoring.auditing.mutants.mutant import Gap, Mutant, MutantRun, Unknown
from bintest.authoring.auditing.mutants.output import wrong_output, wrong_requests
from bintest.authoring.auditing.mutants.rows import wrong_rows
from bintest.authoring.auditing.mutants.schemas import wrong_schemas
from bintest.authoring.auditing.seen import Lookout, Seen, SeenDatabase
from bintest.checks.mismatch import Mismatch
from bintest.effects.probe import Probe
from bintest.engine.context.options import StepOutcome
from bintest.errors import TROUBLE, Interrupted, describe
from bintest.frozen import Frozen
from bintest.plan.model import PlannedFile, PlannedTest
from bintest.resources.secrets import Secrets
from bintest.resources.view import Resources
from bintest.sandbox.trees import Digests
from bintest.spec.model import Step


class Survivor(Frozen):
    """A wrong version that no assertion has noticed."""

    gap: Gap
    what: str
    # Why that may be only because an assertion could not be asked.
    doubt: str = ""
    # What is left of it for a later step to notice.
    lasting: Mutant | None = None


class WatchedStep:
    def __init__(self, seen: Seen, secrets: Secrets) -> None:
        self.test, self.index, self.unseen = seen.test, seen.index, seen.unseen
        self.masked = secrets.masked
        self.tried = 0
        self.has_noticed_a_lack = False
        self.misses: list[Survivor] = []

    @property
    def gaps(self) -> list[Gap]:
        return [miss.gap for miss in self.misses if not miss.doubt]


class _WatchedTest:
    def __init__(self) -> None:
        self.steps: list[WatchedStep] = []
        self.lookout: Lookout | None = None
        self.databases: Mapping[str, SeenDatabase] = {}


class DeepObserver:
    """For the tests that are audited. Each test is in one thread at a time."""

    def __init__(self) -> None:
        self._tests: dict[str, _WatchedTest] = {}
        self._digests = Digests()

    def steps_of(self, test: PlannedTest) -> list[WatchedStep]:
        """Those with a command that held in the last attempt."""
        return self._tests[test.id].steps if test.id in self._tests else []

    def probes(self, resources: Resources, file: PlannedFile, test: PlannedTest, step: Step) -> Sequence[Probe[Any]]:
        if not is_audited(test):
            return ()
        if step is test.test.steps[0]:
            self._tests[test.id] = _WatchedTest()
        lookout = self._tests[test.id].lookout = Lookout(resources, file, test, step, self._digests)
        return lookout.probes()

    def judged(self, tried: StepOutcome) -> list[Mismatch]:
        if not tried.mismatches and (seen := self._seen(tried)):
            self._hear(seen, tried.resources)
        return tried.mismatches

    def _seen(self, tried: StepOutcome) -> Seen | None:
        watched = self._tests.get(tried.test.id)
        return watched.lookout.seen(tried.effects, tried.context) if watched and watched.lookout else None

    def _hear(self, seen: Seen, resources: Resources) -> None:
        watched, is_last = self._tests[seen.test.id], seen.step is seen.test.test.steps[-1]
        databases = seen.databases if seen.step.run else watched.databases
        with contextlib.ExitStack() as stack:
            mutant_run = MutantRun(seen, resources, databases, stack)
            for earlier in watched.steps:
                left = (miss.replace(lasting=miss.lasting and miss.lasting.after(seen)) for miss in earlier.misses)
                earlier.misses = [miss for each in left if (miss := _heard(each, mutant_run, is_last))]
            if seen.step.run:
                watched.steps.append(_with_wrong_versions(mutant_run, is_last))
        # What a test has observed may be large.
        watched.lookout, watched.databases = None, {} if is_last else databases


def wrong_versions(seen: Seen) -> Iterator[Mutant]:
    return itertools.chain(
        wrong_output(seen), wrong_requests(seen), wrong_files(seen), wrong_rows(seen), wrong_schemas(seen)
    )


def _with_wrong_versions(mutant_run: MutantRun, is_last: bool) -> WatchedStep:
    seen = mutant_run.seen
    step = WatchedStep(seen, mutant_run.resources.secrets)
    passed: set[object] = set()
    for wrong in wrong_versions(seen):
        # Another of a sort that has passed tells nothing new, unless a later step may yet notice the first.
        if (sort := (*vars(wrong.gap).values(), wrong.what)) in passed and is_last and not wrong.is_as_if_idle:
            continue
        step.tried += 1
        if miss := _heard(Survivor(gap=wrong.gap, what=wrong.what, lasting=wrong), mutant_run, is_last):
            step.misses.append(miss)
            passed.add(sort)
        else:
            step.has_noticed_a_lack |= wrong.is_as_if_idle
    return step


def _heard(miss: Survivor, mutant_run: MutantRun, is_last: bool) -> Survivor | None:
    """None once it is noticed."""
    try:
        if miss.lasting and miss.lasting.is_killed(mutant_run):
            return None
    except Interrupted:
        raise
    except (Unknown, *TROUBLE) as error:
        database = mutant_run.databases.get(miss.gap.owner)
        # In a database of bintest's own, `changes` would see it for certain. So there it counts as blind.
        if database and database.is_users:
            miss = miss.replace(doubt=describe(error))
        mutant_run.resources.debug(f"audit of {miss.gap.effect}: {describe(error)}")
    return miss.replace(lasting=None) if is_last else miss
