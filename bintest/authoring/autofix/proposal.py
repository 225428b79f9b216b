"""What --fix would add to a step, and what it has to go by."""

import enum
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from bintest.authoring.auditing.mutants.mutant import Gap
from bintest.authoring.auditing.seen import Seen
from bintest.authoring.normalize.runs import Runs
from bintest.frozen import Frozen
from bintest.spec.source import KeyPath
from bintest.text.scalars import is_null


class Manner(enum.Enum):
    """The ways to write an assertion, best first. A later one is for what an earlier one cannot say."""

    PLAIN = enum.auto()
    # With the names of a case's values, so that it holds for all the cases.
    BY_NAME = enum.auto()
    # In a snapshot, of which each case and driver has its own; or the state and not the change.
    STORED = enum.auto()


class Refused(Exception):
    """Why there is no assertion to write."""


class Addition(Frozen):
    """`path` counts from `expect`, or else from the test or the top of the spec."""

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

    seen: Sequence[Seen]
    runs: Runs
    # Its `expect`, as it is written.
    written: Mapping[str, Any]
    gaps: Sequence[Gap]
    manner: Manner
    # The services that files which may run at the same time share.
    shared_services: frozenset[str]
    shortfalls: list[str]

    def partly(self, additions: list[Addition], refusal: Refused) -> list[Addition]:
        """For additions that leave a part of their gaps open."""
        if not additions:
            raise refusal
        self.shortfalls.append(str(refusal))
        return additions

    def at(self, *path: str | int) -> Any:
        """What is written there, or None."""
        tree: Any = self.written
        for key in path:
            tree = tree.get(key) if isinstance(tree, dict) else tree[key] if isinstance(tree, list) else None  # type: ignore[index]
        return tree

    def can_hold(self, tree: Any) -> bool:
        """TOML has no null."""
        if self.seen[0].test.test.source.syntax != "toml":
            return True
        values = tree.values() if isinstance(tree, dict) else tree
        return all(map(self.can_hold, values)) if isinstance(tree, dict | list) else not is_null(tree)

    def has(self, section: str) -> bool:
        """Whether `changes` has it. There a key with no value says something too."""
        return section in (self.at("changes") or {})


def subject_of(gap: Gap) -> tuple[str, str]:
    """The gaps of one subject are closed together, or not at all."""
    kinds = {"contents": "written", "mode": "written", "column": "rows", "definitions": "schema"}
    return kinds.get(gap.aspect, gap.aspect), gap.owner


def into(existing: Any, path: KeyPath, matcher: Addition) -> list[Addition]:
    """Put a matcher at a path, where there may be one already."""
    if existing is None:
        return [matcher.replace(path=path)]
    keys = matcher.value if isinstance(matcher.value, dict) else {"equals": matcher.value}
    if not isinstance(existing, dict) or any(key in existing for key in keys):
        raise Refused("the matcher that it has is too loose, and is yours to narrow")
    return [matcher.replace(path=(*path, key), value=value) for key, value in keys.items()]
