"""What an audit found, and its JSON report."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from bintest.frozen import Frozen
from bintest.plan.model import PlannedTest

T = TypeVar("T")
K = TypeVar("K")


class Finding(Frozen):
    """A finding about a whole test."""

    id: str
    file: str
    line: int
    reason: str
    suggestion: str


class _StepFinding(Frozen):
    id: str
    file: str
    line: int
    # Counted from 1.
    step: int


class Blind(_StepFinding):
    effect: str
    # The surviving mutants, in words.
    passes: tuple[str, ...]
    suggestion: str
    # After --fix: why it is still blind.
    not_fixed: str | None = None


class Untried(_StepFinding):
    effect: str
    reason: str


class Added(_StepFinding):
    """The assertions that --fix added to a step."""

    assertions: tuple[str, ...]
    # The files that were written beside the spec.
    files: tuple[str, ...]


class DeepFindings(Frozen):
    """What a deep audit finds beyond a plain one."""

    blind: Sequence[Blind]
    untried: Sequence[Untried]
    tried: int
    noticed: int
    # None without --fix.
    added: Sequence[Added] | None = None


class Audit(Frozen):
    checked: int
    hollow: Sequence[Finding]
    # Tests whose setup went wrong, so that their commands were never reached. In a deep audit, all that are red.
    unjudged: Sequence[Finding]
    signal: int | None
    depth: DeepFindings | None = None
    notes: Sequence[str] = ()

    @property
    def exit_code(self) -> int:
        is_blind = self.depth is not None and bool(self.depth.blind)
        return 128 + self.signal if self.signal else int(bool(self.hollow or self.unjudged or is_blind))

    def as_tree(self) -> dict[str, Any]:
        lists: dict[str, Sequence[Frozen] | None] = {"hollow": self.hollow, "unjudged": self.unjudged}
        more: dict[str, Any] = {"notes": list(self.notes)} if self.notes or self.depth else {}
        if depth := self.depth:
            lists.update(blind=depth.blind, untried=depth.untried, added=depth.added)
            more["score"] = {"tried": depth.tried, "noticed": depth.noticed}
        return {
            "schema_version": 1,
            "ok": self.exit_code == 0,
            "checked": self.checked,
            "errors": [],
            **{name: list(map(vars, entries)) for name, entries in lists.items() if entries is not None},
            **more,
        }


def finding(test: PlannedTest, reason: str, suggestion: str = "") -> Finding:
    source = test.test.source
    line = source.position(test.test.where.path)[0]
    return Finding(id=test.id, file=source.name, line=line, reason=reason, suggestion=suggestion)


def grouped(items: Iterable[T], key_of: Callable[[T], K]) -> dict[K, list[T]]:
    groups: dict[K, list[T]] = {}
    for each in items:
        groups.setdefault(key_of(each), []).append(each)
    return groups
