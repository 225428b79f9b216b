"""--fix from start to end: two runs, a draft of each spec, and runs of the drafts until they stand."""

import contextlib
from collections.abc import Mapping, Sequence

from bintest.authoring.auditing.deep import WatchedTest, findings_of, watch
from bintest.authoring.auditing.findings import Added, Audit
from bintest.authoring.auditing.mutants.mutant import Gap
from bintest.authoring.auditing.watching import WatchedStep
from bintest.authoring.autofix.proposal import Refused
from bintest.authoring.autofix.sampling import Sampler, await_next_second, steps_after_a_time
from bintest.authoring.autofix.specs import SpecMending
from bintest.checks.mismatch import Mismatch
from bintest.disk import why_unwritable
from bintest.engine.context.options import Options
from bintest.engine.loader import Loader, Plan
from bintest.errors import InputError, SpecError, describe
from bintest.plan.earlier import why_lacking, with_earlier_tests
from bintest.plan.select import narrow
from bintest.sandbox.processes.interrupts import Deadline, Stop
from bintest.spec.source import Source

# What two runs agree on by chance, two more are likely to show.
_PROVING_RUNS = 2
_MOST_ROUNDS = 8

Run = Mapping[str, WatchedTest]


def mend(plan: Plan, options: Options, stop: Stop, uses_plugins: bool) -> Audit:
    """A spec is written only once its draft has passed. Until then it is as it was, whatever happens."""
    rounds = _Rounds(plan, options, stop, uses_plugins)
    try:
        rounds.run()
    finally:
        for mending in list(rounds.open):
            rounds.give_up(mending, "the audit was interrupted" if stop.signal else "no draft passed in every run")
    audit = findings_of(rounds.latest.values(), options, stop, rounds.refusal)
    assert audit.depth is not None
    return audit.replace(depth=audit.depth.replace(added=rounds.added, notes=rounds.notes))


class _Rounds:
    def __init__(self, plan: Plan, options: Options, stop: Stop, uses_plugins: bool) -> None:
        self._plan, self._options, self._stop, self._uses_plugins = plan, options, stop, uses_plugins
        # For each selected test: its run with the spec that is on disk.
        self.latest: dict[str, WatchedTest] = {}
        self.open: list[SpecMending] = []
        self.added: list[Added] = []
        self.notes: list[str] = []
        self._mendings: dict[str, SpecMending] = {}
        # By the path of a spec: why it is not mended at all.
        self._refusals: dict[str, str] = {}
        # By the id of a test: why what it did here may not be what it does in a whole run.
        self._doubts: dict[str, str] = {}

    def run(self) -> None:
        self.latest.update(self._watch(self._plan, sampler := Sampler()))
        gappy = (each for each in self.latest.values() if each.result.passed and any(step.gaps for step in each.steps))
        for source in dict.fromkeys(each.test.test.source for each in gappy):
            self._open(source)
        if self.open and not self._stop.signal:
            self._sample(sampler)
        for _ in range(_MOST_ROUNDS):
            if self.open and not self._stop.signal:
                self._round()

    def give_up(self, mending: SpecMending, reason: str) -> None:
        mending.give_up(reason)
        self.open.remove(mending)

    def refusal(self, step: WatchedStep, gap: Gap) -> str | None:
        path = step.test.test.source.path
        return self._refusals.get(path) or self._mendings[path].refusal(step.test, step.index, gap)

    def _open(self, source: Source) -> None:
        if source.syntax != "yaml":
            self._refusals[source.path] = f"only YAML specs are written to, and this is {source.syntax.upper()}"
            return
        try:
            if reason := why_unwritable(source.path):
                raise InputError(reason)
            self._mendings[source.path] = SpecMending(self._load([source]).files)
        except (OSError, InputError, SpecError) as error:
            self._refusals[source.path] = describe(error)
        else:
            self.open.append(self._mendings[source.path])

    def _sample(self, sampler: Sampler) -> None:
        """Two runs of the specs as they are, but for the databases that had to be defined."""
        first: Run = self.latest
        sources = {each: each.source for each in self.open}
        for mending in [each for each in self.open if each.define_databases(sampler)]:
            sources[mending] = self._with_definitions(mending)
        if any(source is not mending.source for mending, source in sources.items()):
            first = self._watch(self._selected(list(sources.values())), sampler := Sampler())
        late = set()
        for mending in self.open:
            own = [seen for seen in sampler.samples.values() if seen.test.test.source.path == mending.source.path]
            late |= steps_after_a_time(own, mending.volatility)
        await_next_second(Deadline(timeout=0, stop=self._stop))
        second = self._watch(self._selected(list(sources.values())), again := Sampler(late))
        for mending in self.open:
            mending.take_runs([first, second], [sampler, again], self._doubts)

    def _with_definitions(self, mending: SpecMending) -> Source:
        """The spec with its new databases, unless they cannot be added."""
        with contextlib.suppress(Refused, SpecError):
            if draft := mending.propose():
                self._load([draft])
                return draft
        mending.definitions = {}
        return mending.source

    def _round(self) -> None:
        drafts = {mending: draft for mending in list(self.open) if (draft := self._stored_draft(mending))}
        for _ in range(_PROVING_RUNS):
            if not drafts or self._stop.signal:
                return
            run = self._watch(self._selected(list(drafts.values())), sampler := Sampler((), self._is_on_trial))
            if self._stop.signal:
                return
            drafts = {each: draft for each, draft in drafts.items() if each.stands(run, sampler, self._green(each))}
        for mending in drafts:
            self._write(mending, run)

    def _stored_draft(self, mending: SpecMending) -> Source | None:
        """One that is valid, and has its snapshots. With none, the spec is done."""
        try:
            while draft := mending.propose():
                if mending.store(test for file in self._load([draft]).files for test in file.tests):
                    return draft
            self.open.remove(mending)
        except (Refused, SpecError, OSError) as error:
            self.give_up(mending, describe(error))
        return None

    def _write(self, mending: SpecMending, run: Run) -> None:
        try:
            mending.draft.write()
        except (OSError, InputError) as error:
            self.give_up(mending, describe(error))
            return
        self.open.remove(mending)
        own = {name: each for name, each in run.items() if each.test.test.source.path == mending.source.path}
        self.latest.update(own)
        self.added += mending.added(run)
        name = mending.source.name
        self.notes += (
            f"{name} now defines the database '{key}', for {each['url']}." for key, each in mending.definitions.items()
        )
        if len(own) < mending.test_count:
            self.notes.append(f"Some tests of {name} were not selected, and share its sandbox. Run the whole file too.")

    def _green(self, mending: SpecMending) -> list[str]:
        own = (each for each in self.latest.values() if each.test.test.source.path == mending.source.path)
        return [each.test.id for each in own if each.result.passed]

    def _is_on_trial(self, mismatch: Mismatch) -> bool:
        mending = self._mendings.get(mismatch.where.source.path)
        return mending is not None and mending.is_on_trial(mismatch)

    def _watch(self, plan: Plan, sampler: Sampler) -> Run:
        """Run the tests after the earlier ones of their files, so that what is pinned holds in a whole run."""
        earlier = with_earlier_tests(plan.files, self._plan.skip_tags)
        sampler.unwatched = earlier.added
        watched = watch(plan.replace(files=earlier.files), sampler, self._options, self._stop)
        self._doubts.update({name: why_lacking(barred) for name, barred in earlier.lacking.items()})
        return {each.test.id: each for each in watched if each.test.id not in earlier.added}

    def _load(self, sources: Sequence[Source]) -> Plan:
        loader = Loader(self._uses_plugins)
        plan = loader.load_draft(*sources)
        loader.findings.raise_problems()
        return plan

    def _selected(self, sources: Sequence[Source]) -> Plan:
        plan = self._load(sources)
        return plan.replace(files=narrow(plan.files, lambda _, test: test.id in self.latest))
