"""The autofix of one step: what is proposed for its unchecked effects, and which proposals have failed."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from bintest.authoring.auditing.mutants.mutant import MutationTarget
from bintest.authoring.auditing.observed import ObservedStep
from bintest.authoring.autofix.for_files import for_paths, for_written
from bintest.authoring.autofix.for_output import for_calls, for_exit, for_logs, for_stream
from bintest.authoring.autofix.for_requests import for_requests
from bintest.authoring.autofix.for_rows import for_rows
from bintest.authoring.autofix.for_schemas import for_schema
from bintest.authoring.autofix.proposal import Addition, Evidence, Strategy, Unfixable, subject_of
from bintest.authoring.normalize.runs import Runs
from bintest.authoring.normalize.volatile import Volatility
from bintest.frozen import Frozen
from bintest.plan.model import PlannedTest
from bintest.spec.source import KeyPath

Subject = tuple[str, str]

# In the order in which they are written.
_PROPOSERS: Mapping[str, Callable[[Evidence, str], list[Addition]]] = {
    "exit": for_exit,
    "stream": for_stream,
    "written": for_written,
    "calls": for_calls,
    "requests": for_requests,
    "logs": for_logs,
    "paths": for_paths,
    "schema": for_schema,
    "rows": for_rows,
}
# A first failure may only show more of what varies. After a second, the strategy is given up.
_STRIKES = 2
_BETWEEN_VARIANTS = "it differs between the test's cases or drivers"


class Proposal(Frozen):
    subject: Subject
    strategy: Strategy
    # By the id of each case or driver. They differ only in their snapshots.
    additions: Mapping[str, Sequence[Addition]]
    # Why it leaves some of the subject's targets unchecked.
    shortfalls: Sequence[str]

    @property
    def shared(self) -> Sequence[Addition]:
        return next(iter(self.additions.values()))


class StepFixer:
    """Proposes assertions for one step. `variants` are the cases and drivers of its test."""

    def __init__(self, variants: Sequence[PlannedTest], index: int, written: Mapping[str, Any]) -> None:
        self.variants, self.index, self._written = variants, index, written
        self.samples: dict[str, list[ObservedStep]] = {test.id: [] for test in variants}
        self.unchecked: dict[Subject, list[MutationTarget]] = {}
        # The most mutants of each subject that survived in one run.
        self.passing: Counter[Subject] = Counter()
        self.refusals: dict[Subject, str] = {}
        self._strikes: Counter[tuple[Subject, Strategy]] = Counter()

    def note_unchecked(self, unchecked: Iterable[MutationTarget]) -> None:
        """Add the targets of one run's survivors, for all the variants."""
        counts: Counter[Subject] = Counter()
        for target in unchecked:
            self.unchecked.setdefault(subject_of(target), []).append(target)
            counts[subject_of(target)] += 1
        self.passing |= counts

    def path_of(self, addition: Addition) -> KeyPath:
        test = self.variants[0].test
        start = test if addition.start == "test" else test.steps[self.index].expect
        return (*start.where.path, *addition.path)

    def strike(self, proposal: Proposal, reason: str, is_final: bool = False) -> None:
        self._strikes[proposal.subject, proposal.strategy] += _STRIKES if is_final else 1
        self.refusals[proposal.subject] = reason

    def subjects(self) -> list[Subject]:
        return sorted(self.unchecked, key=lambda subject: list(_PROPOSERS).index(subject[0]))

    def propose(self, subject: Subject, volatility: Volatility, shared_services: frozenset[str]) -> Proposal | None:
        has_cases = any(test.values for test in self.variants)
        for strategy in Strategy:
            if self._strikes[subject, strategy] >= _STRIKES or (strategy is Strategy.BY_NAME and not has_cases):
                continue
            additions: dict[str, list[Addition]] = {}
            shortfalls: list[str] = []
            try:
                for test in self.variants:
                    samples = self.samples[test.id]
                    names = test.values if strategy is Strategy.BY_NAME else ()
                    evidence = Evidence(
                        samples=samples,
                        runs=Runs(samples, volatility, names),
                        written=self._written,
                        unchecked=self.unchecked[subject],
                        strategy=strategy,
                        shared_services=shared_services,
                        shortfalls=shortfalls,
                    )
                    additions[test.id] = _PROPOSERS[subject[0]](evidence, subject[1])
                if subject[0] == "written" and strategy is Strategy.STORED:
                    additions = _in_common(additions, shortfalls)
                if not all(additions.values()):
                    raise Unfixable(next(iter(shortfalls), "it differs from run to run"))
                if len({tuple(each.in_spec for each in own) for own in additions.values()}) > 1:
                    raise Unfixable(_BETWEEN_VARIANTS)
            except Unfixable as refusal:
                self.refusals.setdefault(subject, str(refusal))
                continue
            return Proposal(subject=subject, strategy=strategy, additions=additions, shortfalls=shortfalls)
        return None


def _in_common(additions: Mapping[str, list[Addition]], shortfalls: list[str]) -> dict[str, list[Addition]]:
    """Keep only the additions that all variants share. Each must stand alone, as those of files do."""
    written = [[each.in_spec for each in own] for own in additions.values()]
    kept = {
        name: [each for each in own if all(each.in_spec in other for other in written)]
        for name, own in additions.items()
    }
    if kept != additions:
        shortfalls.append(_BETWEEN_VARIANTS)
    return kept
