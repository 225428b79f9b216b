"""Which of a command's locks and work break the rules of `locks`."""

import functools
import string
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase
from typing import TypeVar

from bintest.rows.locks import Lock, LockLog, Relation, Unjudged, Work

Event = TypeVar("Event", Lock, Work)

# PostgreSQL counts lock_timeout in whole milliseconds, which seconds as floats only come near.
_ROUNDING = 1e-6


class Allowed:
    """The relations that do not count: those that a name or glob of `allow` means, and the `always` allowed tables."""

    def __init__(self, patterns: Sequence[str], always: Collection[str] = ()) -> None:
        self._patterns, self._always = patterns, always
        self._has = functools.cache(self._has_any)

    def __contains__(self, relation: Relation) -> bool:
        return self._has(relation.names)

    @property
    def is_everything(self) -> bool:
        """Tell whether the globs are so wide that any usual name fits, in any schema."""
        names = (*string.ascii_lowercase, "order_lines", "t2")
        return all(self._has((name, f"{name}.{name}")) for name in names)

    def _has_any(self, names: Iterable[str]) -> bool:
        return any(name in self._always or any(_means(each, name) for each in self._patterns) for name in names)


def _means(pattern: str, name: str) -> bool:
    # Only a glob with a dot names a schema, or else p* would allow all of public.
    return name == pattern or (("." in pattern or "." not in name) and fnmatchcase(name, pattern))


def unsafe_work(log: LockLog, allowed: Allowed) -> list[Work]:
    """List the work that breaks `safe`."""
    counted = (each for each in log.work if each.relation not in allowed)
    return [each for each in counted if any(lock.relation not in allowed for lock in each.under)]


def unbounded_locks(log: LockLog, allowed: Allowed, limit: float) -> list[Lock]:
    """List the locks that could be waited for longer than `limit` seconds."""
    counted = (each for each in log.locks if not each.is_nowait and each.relation not in allowed)
    return [each for each in counted if each.timeout is None or each.timeout > limit + _ROUNDING]


def in_doubt(log: LockLog, allowed: Allowed) -> list[Unjudged]:
    """List the statements that could not be judged and may matter. None does if there was nothing to lock."""
    unjudged = log.unjudged if log.relations else ()
    return [each for each in unjudged if not (each.scanned and all(table in allowed for table in each.scanned))]


def by_statement(events: Iterable[Event]) -> list[list[Event]]:
    """Gather the locks or the work of each statement."""
    gathered: dict[tuple[int, str], list[Event]] = {}
    for each in events:
        gathered.setdefault((each.place, each.statement), []).append(each)
    return list(gathered.values())
