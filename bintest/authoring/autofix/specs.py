"""The autofix of one spec file: from the survivors to a draft, and from the draft's runs to a verdict on it."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from bintest.authoring.auditing.deep import AuditedTest, place_of
from bintest.authoring.auditing.findings import Added, grouped
from bintest.authoring.auditing.mutants.mutant import MutationTarget
from bintest.authoring.autofix.draft import Draft
from bintest.authoring.autofix.given import given_text, host_values, program_text, shared_services
from bintest.authoring.autofix.proposal import Addition, Unfixable, subject_of
from bintest.authoring.autofix.sampling import Sampler
from bintest.authoring.autofix.steps import Proposal, StepFixer, Subject
from bintest.authoring.new_files import NewFiles
from bintest.authoring.normalize.runs import Runs
from bintest.authoring.normalize.volatile import Volatility
from bintest.checks.mismatch import Mismatch
from bintest.disk import read_bytes, shown_path
from bintest.plan.model import PlannedFile, PlannedTest
from bintest.plan.snapshots import snapshot_path
from bintest.spec.source import KeyPath, SourceFile, dotted

_DID_NOT_HOLD = "the assertion for it failed or gave a warning in a further run"


class _Placed(NamedTuple):
    step: StepFixer
    proposal: Proposal
    # For each of its additions.
    places: Sequence[KeyPath]

    def paths(self) -> Iterator[KeyPath]:
        """Yield the path of every key and item that the proposal added."""
        pending = [(place, each.value) for place, each in zip(self.places, self.proposal.shared, strict=True) if place]
        for path, value in pending:
            yield path
            below = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
            pending += [((*path, key), item) for key, item in below]

    def has(self, path: KeyPath) -> bool:
        """Tell whether a mismatch at this path is about the proposal."""
        return any(place and path[: len(place)] == place[: len(path)] for place in self.places)


class SpecFixer:
    """Drafts and verifies the additions to one spec. `files` are its runs with all their tests, selected or not."""

    def __init__(self, files: Sequence[PlannedFile]) -> None:
        self.source = files[0].spec.source
        self.draft = Draft(self.source)
        self.volatility = Volatility(
            lambda: given_text(files[0]), lambda: program_text(files[0]), host_values(files[0])
        )
        self.new_files = NewFiles(self.source.path)
        self._files, self._shared_services = files, shared_services(files[0])
        self.test_count = sum(len(file.tests) for file in files)
        self._steps: dict[KeyPath, StepFixer] = {}
        self._placed: list[_Placed] = []
        self._stored: dict[StepFixer, list[str]] = {}
        # Databases that commands write, and that the spec did not define.
        self.definitions: dict[str, dict[str, str]] = {}
        # By the place of a test: why none of its steps is fixed.
        self._refusals: dict[KeyPath, str] = {}

    def define_databases(self, sampler: Sampler) -> bool:
        """Name the database files that commands wrote, so that their tables can be checked. Tell if there are any."""
        taken = {*self._files[0].settings.databases}
        for sample in sampler.samples_of(self.source.path):
            for path, database in sample.databases.items():
                if database.undefined_kind and Runs([sample], self.volatility).hidden(0, path) == path:
                    name = re.sub(r"\W|^(?=\d)", "_", os.path.basename(path).lstrip(".").partition(".")[0], flags=re.A)
                    if name not in taken and not re.search(r"\d{3}|[$?#%]", path):
                        self.definitions.setdefault(name, database.undefined_kind.definition_for(path))
        return bool(self.definitions)

    def take_runs(
        self, runs: Sequence[Mapping[str, AuditedTest]], samplers: Sequence[Sampler], unreliable: Mapping[str, str]
    ) -> None:
        """Note the unchecked targets. `unreliable` maps a test's id to why these runs are no basis for fixing it."""
        by_test = grouped((test for file in self._files for test in file.tests), lambda test: test.test.where.path)
        for place, variants in by_test.items():
            if reason := next((unreliable[test.id] for test in variants if test.id in unreliable), None):
                self._refusals[place] = reason
                continue
            if not all(test.id in run and run[test.id].result.passed for run in runs for test in variants):
                many = len(variants) > 1
                self._refusals[place] = (
                    "not all of its cases and drivers ran and passed" if many else "it was red in a second run"
                )
                continue
            for run in runs:
                steps = [step for test in variants for step in run[test.id].steps]
                for index in {step.index for step in steps if step.unchecked}:
                    targets = (target for step in steps if step.index == index for target in step.unchecked)
                    self._step(variants, index).note_unchecked(targets)
        for sampler in samplers:
            self._take_samples(sampler, ())

    def propose(self) -> SourceFile | None:
        """Return the spec with every proposal that is not yet ruled out, or None if there is none."""
        self.new_files.discard()
        self.new_files = NewFiles(self.source.path)
        self._place(is_careful=False)
        try:
            text = self.draft.text()
        except Unfixable:
            self._place(is_careful=True)
            text = self.draft.text()
        return SourceFile(self.source.path, text) if text != self.source.text else None

    def store(self, tests: Iterable[PlannedTest]) -> bool:
        """Write the draft's snapshots and files of rows. False if one would overwrite a file."""
        by_id, self._stored, is_free = {test.id: test for test in tests}, {}, True
        for placed in self._placed:
            for path, content in _files_of(placed, by_id):
                if not os.path.lexists(path):
                    self.new_files.write(path, content)
                    self._stored.setdefault(placed.step, []).append(shown_path(path))
                elif not os.path.isfile(path) or read_bytes(path) != content:
                    placed.step.strike(placed.proposal, f"{shown_path(path)} is in the way", is_final=True)
                    is_free = False
        return is_free

    def is_proposed(self, mismatch: Mismatch) -> bool:
        return any(placed.has(mismatch.where.path) for placed in self._placed)

    def verify(self, run: Mapping[str, AuditedTest], sampler: Sampler, were_green: Iterable[str]) -> bool:
        """Tell whether a run of the draft passed and each proposal killed a survivor. Strike those at fault."""
        red = [run[name] for name in were_green if not run[name].result.passed]
        failed = [
            placed
            for placed in self._placed
            for test in placed.step.variants
            if any(placed.has(each.where.path) for each in sampler.failures.get((test.id, placed.step.index), ()))
        ]
        # A test that has stopped early leaves another sandbox to those after it.
        self._take_samples(sampler, run if red else ())
        failed = failed or (self._suspects(red[0]) if red else [])
        for placed in {id(each): each for each in failed}.values():
            placed.step.strike(placed.proposal, _DID_NOT_HOLD)
        idle = [] if failed or red else [placed for placed in self._placed if not _kills_a_survivor(placed, run)]
        for placed in idle:
            placed.step.strike(placed.proposal, "no assertion that bintest can write checks it", is_final=True)
        return not (failed or red or idle)

    def give_up(self, reason: str) -> None:
        self.new_files.discard()
        self._placed, self.definitions = [], {}
        self._refusals.update({test.test.where.path: reason for file in self._files for test in file.tests})

    def refusal(self, test: PlannedTest, index: int, target: MutationTarget) -> str:
        step = self._steps.get(test.test.steps[index].where.path)
        own = step and step.refusals.get(subject_of(target))
        return self._refusals.get(test.test.where.path) or own or "it varies too much for an assertion to check it"

    def added(self, run: Mapping[str, AuditedTest]) -> Iterator[Added]:
        for step in dict.fromkeys(placed.step for placed in self._placed):
            own = (placed for placed in self._placed if placed.step is step)
            labels = [_label(each) for placed in own for each in placed.proposal.shared if each.path]
            test = run[step.variants[0].id].test
            place = {**place_of(test, step.index), "id": f"{test.test.source.name}::{test.test.name}"}
            yield Added(**place, assertions=tuple(dict.fromkeys(labels)), files=tuple(self._stored.get(step, ())))

    def _step(self, variants: Sequence[PlannedTest], index: int) -> StepFixer:
        place = variants[0].test.steps[index].where.path
        if place not in self._steps:
            tree: Any = self.draft.original
            for key in place:
                tree = tree[key]
            expect = tree.get("expect")
            self._steps[place] = StepFixer(variants, index, expect if isinstance(expect, dict) else {})
        return self._steps[place]

    def _take_samples(self, sampler: Sampler, passed_over: Iterable[str]) -> None:
        for step in self._steps.values():
            for test in step.variants:
                key = (test.id, step.index)
                if key in sampler.samples and (test.id not in passed_over or key in sampler.failures):
                    step.samples[test.id].append(sampler.samples[key])

    def _place(self, is_careful: bool) -> None:
        """Add every proposal to the draft. `is_careful` reads it back after each, to find an unwritable one."""
        self._placed = []
        self._start_draft()
        for step in sorted(self._steps.values(), key=lambda step: (step.variants[0].test.where.path, step.index)):
            for subject in step.subjects():
                self._place_one(step, subject, is_careful)

    def _place_one(self, step: StepFixer, subject: Subject, is_careful: bool) -> None:
        while proposal := step.propose(subject, self.volatility, self._shared_services):
            try:
                places = self._add(step, proposal)
                if is_careful:
                    self.draft.text()
                self._placed.append(_Placed(step, proposal, places))
                step.refusals.update((subject, reason) for reason in proposal.shortfalls[:1])
                return
            except Unfixable as refusal:
                step.strike(proposal, str(refusal), is_final=True)
                if is_careful:
                    self._start_draft()

    def _add(self, step: StepFixer, proposal: Proposal) -> list[KeyPath]:
        return self.draft.add([(step.path_of(addition), addition) for addition in proposal.shared])

    def _start_draft(self) -> None:
        self.draft.start_again()
        definitions = (Addition(path=("databases", name), value=each) for name, each in self.definitions.items())
        self.draft.add([(addition.path, addition) for addition in definitions])
        for placed in self._placed:
            self._add(placed.step, placed.proposal)

    def _suspects(self, red: AuditedTest) -> list[_Placed]:
        """Return the proposals that may have caused a failure in a `crash`, under `eventually` or through `redact`."""
        own = [placed for placed in self._placed if any(test.id == red.test.id for test in placed.step.variants)]
        index = red.result.failed_step.index if red.result.failed_step else 0
        of_step = [placed for placed in own if placed.step.index == index]
        spots, source = {(detail.line, detail.column) for detail in red.result.details}, red.test.test.source
        named = [placed for placed in of_step if any(source.position(path)[:2] in spots for path in placed.paths())]
        redacting = [placed for placed in own if any(each.start == "test" for each in placed.proposal.shared)]
        return named or redacting or of_step or own


def _files_of(placed: _Placed, tests: Mapping[str, PlannedTest]) -> Iterator[tuple[str, bytes]]:
    for name, additions in placed.proposal.additions.items():
        test = tests[name]
        for addition, place in zip(additions, placed.places, strict=True):
            if addition.file:
                yield os.path.join(test.test.source.folder, addition.file[0]), addition.file[1]
            for snapshot in test.test.steps[placed.step.index].expect.snapshots:
                if addition.snapshot is not None and snapshot.where.path[: len(place)] == place:
                    yield snapshot_path(test, snapshot, {}), addition.snapshot


def _kills_a_survivor(placed: _Placed, run: Mapping[str, AuditedTest]) -> bool:
    steps = (step for test in placed.step.variants for step in run[test.id].steps if step.index == placed.step.index)
    passing = Counter(subject_of(target) for step in steps for target in step.unchecked)
    return passing[placed.proposal.subject] < placed.step.passing[placed.proposal.subject]


def _label(addition: Addition) -> str:
    """Name an addition for the report, as in stdout, changes.tables or files (out.txt)."""
    if addition.way == "replace":
        return f"{dotted(addition.path)} (narrowed to {addition.value})"
    if addition.way == "append" and isinstance(item := addition.value, dict) and addition.start == "expect":
        return f"{dotted(addition.path)} ({item.get('path') or item.get('table') or 'schema'})"
    return dotted(addition.path)
