"""--fix from start to end: two runs, a draft of each spec, and runs of the drafts until they pass."""

import contextlib
from collections.abc import Mapping, Sequence

from bintest.authoring.auditing.deep import AuditedTest, findings_of, run_observed
from bintest.authoring.auditing.findings import Added, Audit
from bintest.authoring.auditing.mutants.mutant import MutationTarget
from bintest.authoring.auditing.observer import AuditedStep
from bintest.authoring.autofix.proposal import Unfixable
from bintest.authoring.autofix.sampling import Sampler, await_next_second, steps_after_a_time
from bintest.authoring.autofix.specs import SpecFixer
from bintest.checks.mismatch import Mismatch
from bintest.disk import why_unwritable
from bintest.engine.context.options import Options
from bintest.engine.loader import Loader, Plan
from bintest.errors import InputError, SpecError, describe
from bintest.plan.earlier import why_blocked, with_earlier_tests
from bintest.plan.select import narrow
from bintest.sandbox.processes.interrupts import Deadline, Stop
from bintest.spec.source import SourceFile

# What two runs agree on by chance, two more are likely to show.
_PROVING_RUNS = 2
_MOST_ROUNDS = 8

Run = Mapping[str, AuditedTest]


def autofix(plan: Plan, options: Options, stop: Stop, uses_plugins: bool) -> Audit:
    """Run a deep audit and add the missing assertions. No spec is touched until its draft has passed."""
    rounds = _Rounds(plan, options, stop, uses_plugins)
    try:
        rounds.run()
    finally:
        for fixer in list(rounds.open):
            rounds.give_up(fixer, "the audit was interrupted" if stop.signal else "no draft passed in every run")
    audit = findings_of(rounds.latest.values(), options, stop, rounds.refusal)
    assert audit.depth is not None
    return audit.replace(depth=audit.depth.replace(added=rounds.added), notes=rounds.notes)


class _Rounds:
    def __init__(self, plan: Plan, options: Options, stop: Stop, uses_plugins: bool) -> None:
        self._plan, self._options, self._stop, self._uses_plugins = plan, options, stop, uses_plugins
        # For each selected test: its run with the spec that is on disk.
        self.latest: dict[str, AuditedTest] = {}
        self.open: list[SpecFixer] = []
        self.added: list[Added] = []
        self.notes: list[str] = []
        self._fixers: dict[str, SpecFixer] = {}
        # By the path of a spec: why it is not fixed at all.
        self._refusals: dict[str, str] = {}
        # By the id of a test: why what it did here may not be what it does in a whole run.
        self._unreliable: dict[str, str] = {}

    def run(self) -> None:
        self.latest.update(self._observe(self._plan, sampler := Sampler()))
        green = (each for each in self.latest.values() if each.result.passed)
        blind = (each.test for each in green if any(step.unchecked for step in each.steps))
        for source in dict.fromkeys(test.test.source for test in blind):
            self._open(source)
        if self.open and not self._stop.signal:
            self._sample(sampler)
        for _ in range(_MOST_ROUNDS):
            if self.open and not self._stop.signal:
                self._round()

    def give_up(self, fixer: SpecFixer, reason: str) -> None:
        fixer.give_up(reason)
        self.open.remove(fixer)

    def refusal(self, step: AuditedStep, target: MutationTarget) -> str | None:
        path = step.test.test.source.path
        return self._refusals.get(path) or self._fixers[path].refusal(step.test, step.index, target)

    def _open(self, source: SourceFile) -> None:
        if source.syntax != "yaml":
            self._refusals[source.path] = f"only YAML specs are written to, and this is {source.syntax.upper()}"
            return
        try:
            if reason := why_unwritable(source.path):
                raise InputError(reason)
            self._fixers[source.path] = SpecFixer(self._load([source]).files)
        except (OSError, InputError, SpecError) as error:
            self._refusals[source.path] = describe(error)
        else:
            self.open.append(self._fixers[source.path])

    def _sample(self, sampler: Sampler) -> None:
        """Sample two runs of the specs, unchanged but for the databases that had to be defined."""
        first: Run = self.latest
        sources = {each: each.source for each in self.open}
        for fixer in [each for each in self.open if each.define_databases(sampler)]:
            sources[fixer] = self._with_definitions(fixer)
        if any(source is not fixer.source for fixer, source in sources.items()):
            first = self._observe(self._selected(list(sources.values())), sampler := Sampler())
        late = set()
        for fixer in self.open:
            late |= steps_after_a_time(sampler.samples_of(fixer.source.path), fixer.volatility)
        await_next_second(Deadline(timeout=0, stop=self._stop))
        second = self._observe(self._selected(list(sources.values())), again := Sampler(late))
        for fixer in self.open:
            fixer.take_runs([first, second], [sampler, again], self._unreliable)

    def _with_definitions(self, fixer: SpecFixer) -> SourceFile:
        """Return the spec with its new databases, or as it is if they cannot be added."""
        with contextlib.suppress(Unfixable, SpecError):
            if draft := fixer.propose():
                self._load([draft])
                return draft
        fixer.definitions = {}
        return fixer.source

    def _round(self) -> None:
        drafts = {fixer: draft for fixer in list(self.open) if (draft := self._stored_draft(fixer))}
        for _ in range(_PROVING_RUNS):
            if not drafts or self._stop.signal:
                return
            run = self._observe(self._selected(list(drafts.values())), sampler := Sampler((), self._is_proposed))
            if self._stop.signal:
                return
            drafts = {each: draft for each, draft in drafts.items() if each.verify(run, sampler, self._green(each))}
        for fixer in drafts:
            self._write(fixer, run)

    def _stored_draft(self, fixer: SpecFixer) -> SourceFile | None:
        """Return a valid draft and store its snapshots. If there is none, close the spec."""
        try:
            while draft := fixer.propose():
                if fixer.store(test for file in self._load([draft]).files for test in file.tests):
                    return draft
            self.open.remove(fixer)
        except (Unfixable, SpecError, OSError) as error:
            self.give_up(fixer, describe(error))
        return None

    def _write(self, fixer: SpecFixer, run: Run) -> None:
        try:
            fixer.draft.write()
        except (OSError, InputError) as error:
            self.give_up(fixer, describe(error))
            return
        self.open.remove(fixer)
        own = {name: each for name, each in run.items() if each.test.test.source.path == fixer.source.path}
        self.latest.update(own)
        self.added += fixer.added(run)
        name = fixer.source.name
        self.notes += (
            f"{name} now defines the database '{key}', for {each['url']}." for key, each in fixer.definitions.items()
        )
        self.notes += (f"In {name}: {note}" for note in fixer.volatility.notes())
        if len(own) < fixer.test_count:
            self.notes.append(f"Some tests of {name} were not selected, and share its sandbox. Run the whole file too.")

    def _green(self, fixer: SpecFixer) -> list[str]:
        own = (each for each in self.latest.values() if each.test.test.source.path == fixer.source.path)
        return [each.test.id for each in own if each.result.passed]

    def _is_proposed(self, mismatch: Mismatch) -> bool:
        fixer = self._fixers.get(mismatch.where.source.path)
        return fixer is not None and fixer.is_proposed(mismatch)

    def _observe(self, plan: Plan, sampler: Sampler) -> Run:
        """Run the tests after the earlier ones of their files, so that what is pinned holds in a whole run."""
        earlier = with_earlier_tests(plan.files, self._plan.skip_tags)
        sampler.ignored = earlier.added
        audited = run_observed(plan.replace(files=earlier.files), sampler, self._options, self._stop)
        self._unreliable.update({name: why_blocked(barred) for name, barred in earlier.blocked_by.items()})
        return {each.test.id: each for each in audited if each.test.id not in earlier.added}

    def _load(self, sources: Sequence[SourceFile]) -> Plan:
        loader = Loader(self._uses_plugins)
        plan = loader.load_draft(*sources)
        loader.log.raise_problems()
        return plan

    def _selected(self, sources: Sequence[SourceFile]) -> Plan:
        plan = self._load(sources)
        return plan.replace(files=narrow(plan.files, lambda _, test: test.id in self.latest))
