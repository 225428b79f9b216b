"""What --fix would add to a step, and what it has to go by."""

import enum
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from bintest.authoring.auditing.mutants.mutant import MutationTarget
from bintest.authoring.auditing.observed import ObservedStep
from bintest.authoring.normalize.runs import Runs
from bintest.frozen import Frozen
from bintest.spec.source import KeyPath
from bintest.text.scalars import is_null


class Strategy(enum.Enum):
    """The ways to write an assertion, best first. A later one is for what an earlier one cannot say."""

    PLAIN = enum.auto()
    # With the names of a case's values, so that it holds for all the cases.
    BY_NAME = enum.auto()
    # In a snapshot, of which each case and driver has its own; or the state and not the change.
    STORED = enum.auto()


class Unfixable(Exception):
    """Raised with the reason why no assertion can be written."""


class Addition(Frozen):
    """A value to add to a spec, at a `path` that is relative to the step's `expect` or to the test."""

    path: KeyPath
    value: Any
    way: Literal["set", "append", "replace"] = "set"
    start: Literal["expect", "test"] = "expect"
    # The contents of the snapshot that `value` asks for.
    snapshot: bytes | None = None
    # A file that `value` names, by its path from the spec's folder.
    file: tuple[str, bytes] | None = None

    @property
    def in_spec(self) -> object:
        """What all the cases and drivers of a test have to agree on."""
        return self.path, repr(self.value), self.way, self.start, self.file


class Evidence(Frozen):
    """The runs of one step, for one case and driver."""

    samples: Sequence[ObservedStep]
    runs: Runs
    # The step's `expect`, as it is written.
    written: Mapping[str, Any]
    unchecked: Sequence[MutationTarget]
    strategy: Strategy
    # The services that files which may run at the same time share.
    shared_services: frozenset[str]
    shortfalls: list[str]

    @property
    def is_inline(self) -> bool:
        return self.strategy is not Strategy.STORED

    def partly(self, additions: list[Addition], refusal: Unfixable) -> list[Addition]:
        """Return additions that cover only some targets and note why, or raise `refusal` if there are none."""
        if not additions:
            raise refusal
        self.shortfalls.append(str(refusal))
        return additions

    def at(self, *path: str | int) -> Any:
        """Return what the step's `expect` has at a path, or None."""
        tree: Any = self.written
        for key in path:
            tree = tree.get(key) if isinstance(tree, dict) else tree[key] if isinstance(tree, list) else None  # type: ignore[index]
        return tree

    def can_hold(self, tree: Any) -> bool:
        """Tell whether the spec's syntax can hold a value. TOML has no null."""
        if self.samples[0].test.test.source.syntax != "toml":
            return True
        values = tree.values() if isinstance(tree, dict) else tree
        return all(map(self.can_hold, values)) if isinstance(tree, dict | list) else not is_null(tree)

    def has(self, section: str) -> bool:
        """Tell whether `changes` has a section. There a key with no value says something too."""
        return section in (self.at("changes") or {})


def subject_of(target: MutationTarget) -> tuple[str, str]:
    """Return the group of a target. The targets of one subject get their assertions together, or not at all."""
    kinds = {"contents": "written", "mode": "written", "column": "rows", "definitions": "schema"}
    return kinds.get(target.aspect, target.aspect), target.owner


def into(existing: Any, path: KeyPath, matcher: Addition) -> list[Addition]:
    """Put a matcher at a path, where there may be one already."""
    if existing is None:
        return [matcher.replace(path=path)]
    keys = matcher.value if isinstance(matcher.value, dict) else {"equals": matcher.value}
    if not isinstance(existing, dict) or any(key in existing for key in keys):
        raise Unfixable("its matcher is too loose; narrow it by hand")
    return [matcher.replace(path=(*path, key), value=value) for key, value in keys.items()]
