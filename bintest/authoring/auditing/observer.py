"""The step observer of a deep audit: it tries each step's mutants against that step and the later ones."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bintest.authoring.auditing.hollow import is_audited
from bintest.authoring.auditing.mutants.files import file_mutants
from bintest.authoring.auditing.mutants.mutant import Inconclusive, Mutant, MutantRun, MutationTarget
from bintest.authoring.auditing.mutants.output import output_mutants, request_mutants
from bintest.authoring.auditing.mutants.rows import row_mutants
from bintest.authoring.auditing.mutants.schemas import schema_mutants
from bintest.authoring.auditing.observed import EffectCollector, ObservedDatabase, ObservedStep
from bintest.checks.mismatch import Mismatch
from bintest.effects.probe import Probe
from bintest.engine.context.options import StepOutcome
from bintest.errors import EXPECTED_ERRORS, Interrupted, describe
from bintest.frozen import Frozen
from bintest.plan.model import PlannedFile, PlannedTest
from bintest.resources.secrets import Secrets
from bintest.resources.view import Resources
from bintest.sandbox.trees import Digests
from bintest.spec.model import Step


class Survivor(Frozen):
    """A mutant that no assertion has killed."""

    target: MutationTarget
    what: str
    # Why an assertion that might have killed it could not be run, if one could not.
    inconclusive: str = ""
    # What is left of it for a later step to kill.
    mutant: Mutant | None = None


class AuditedStep:
    def __init__(self, observed: ObservedStep, secrets: Secrets) -> None:
        self.test, self.index, self.unobserved = observed.test, observed.index, observed.unobserved
        self.masked = secrets.masked
        self.tried = 0
        self.has_killed_a_no_op = False
        self.survivors: list[Survivor] = []

    @property
    def unchecked(self) -> list[MutationTarget]:
        return [survivor.target for survivor in self.survivors if not survivor.inconclusive]


class _TestState:
    def __init__(self) -> None:
        self.steps: list[AuditedStep] = []
        self.collector: EffectCollector | None = None
        self.databases: Mapping[str, ObservedDatabase] = {}


class MutantObserver:
    """Tries the mutants of the audited tests as they run. Each test is in one thread at a time."""

    def __init__(self) -> None:
        self._tests: dict[str, _TestState] = {}
        self._digests = Digests()

    def steps_of(self, test: PlannedTest) -> list[AuditedStep]:
        """Return the steps with a command that passed in a test's last attempt."""
        return self._tests[test.id].steps if test.id in self._tests else []

    def probes(self, resources: Resources, file: PlannedFile, test: PlannedTest, step: Step) -> Sequence[Probe[Any]]:
        if not is_audited(test):
            return ()
        if step is test.test.steps[0]:
            self._tests[test.id] = _TestState()
        collector = self._tests[test.id].collector = EffectCollector(resources, file, test, step, self._digests)
        return collector.probes()

    def judged(self, tried: StepOutcome) -> list[Mismatch]:
        if not tried.mismatches and (observed := self._observed(tried)):
            self._try_mutants(observed, tried.resources)
        return tried.mismatches

    def _observed(self, tried: StepOutcome) -> ObservedStep | None:
        audited = self._tests.get(tried.test.id)
        return audited.collector.collect(tried.effects, tried.context) if audited and audited.collector else None

    def _try_mutants(self, observed: ObservedStep, resources: Resources) -> None:
        audited, is_last = self._tests[observed.test.id], observed.step is observed.test.test.steps[-1]
        databases = observed.databases if observed.step.run else audited.databases
        with contextlib.ExitStack() as stack:
            run = MutantRun(observed, resources, databases, stack)
            for earlier in audited.steps:
                left = (each.replace(mutant=each.mutant and each.mutant.after(observed)) for each in earlier.survivors)
                earlier.survivors = [survivor for each in left if (survivor := _surviving(each, run, is_last))]
            if observed.step.run:
                audited.steps.append(_audited_step(run, is_last))
        # What a test has observed may be large.
        audited.collector, audited.databases = None, {} if is_last else databases


def mutants_of(observed: ObservedStep) -> Iterator[Mutant]:
    for make in (output_mutants, request_mutants, file_mutants, row_mutants, schema_mutants):
        yield from make(observed)


def _audited_step(run: MutantRun, is_last: bool) -> AuditedStep:
    observed = run.observed
    step = AuditedStep(observed, run.resources.secrets)
    survived: set[object] = set()
    for mutant in mutants_of(observed):
        # Another of a sort that has survived tells nothing new, unless a later step may yet kill the first.
        if (sort := (*vars(mutant.target).values(), mutant.what)) in survived and is_last and not mutant.is_like_no_op:
            continue
        step.tried += 1
        if survivor := _surviving(Survivor(target=mutant.target, what=mutant.what, mutant=mutant), run, is_last):
            step.survivors.append(survivor)
            survived.add(sort)
        else:
            step.has_killed_a_no_op |= mutant.is_like_no_op
    return step


def _surviving(survivor: Survivor, run: MutantRun, is_last: bool) -> Survivor | None:
    """Run a step's assertions against a mutant, and return None if they kill it."""
    try:
        if survivor.mutant and survivor.mutant.is_killed(run):
            return None
    except Interrupted:
        raise
    except (Inconclusive, *EXPECTED_ERRORS) as error:
        database = run.databases.get(survivor.target.owner)
        # In a database of bintest's own, `changes` would see it for certain. So there it counts as blind.
        if database and database.is_users:
            survivor = survivor.replace(inconclusive=describe(error))
        run.resources.debug(f"audit of {survivor.target.effect}: {describe(error)}")
    return survivor.replace(mutant=None) if is_last else survivor
