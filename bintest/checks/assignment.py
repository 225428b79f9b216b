"""Giving each expected item an actual one of its own, when several would do."""

from collections.abc import Callable, Iterable, Mapping


def assign(
    count: int, candidates: Callable[[int], Iterable[int]], start: Mapping[int, int] | None = None
) -> dict[int, int]:
    """A largest matching, from actual index to expected index, grown from the pairs in `start`.

    Taking the first candidate that fits could use up the only one that a later item has.
    """
    owner = dict(start or {})
    dead_ends: set[int] = set()
    for root in sorted(set(range(count)) - set(owner.values())):
        if _augment(root, candidates, owner, dead_ends):
            dead_ends.clear()
    return owner


def _augment(root: int, candidates: Callable[[int], Iterable[int]], owner: dict[int, int], seen: set[int]) -> bool:
    """Search breadth first for a free actual item, and shift the owners along the way to it."""
    reached_by: dict[int, int] = {}
    holds: dict[int, int] = {}
    queue = [root]
    for expected in queue:
        for actual in candidates(expected):
            if actual in seen:
                continue
            seen.add(actual)
            reached_by[actual] = expected
            if actual in owner:
                holds[owner[actual]] = actual
                queue.append(owner[actual])
                continue
            while True:
                owner[actual] = reached_by[actual]
                if owner[actual] == root:
                    return True
                actual = holds[owner[actual]]
    return False
