"""Giving each expected item an actual one of its own, when several would do."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence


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


def assign_shares(
    sizes: Sequence[int], candidates: Callable[[int], Iterable[int]], start: Mapping[int, int]
) -> dict[int, int]:
    """As `assign`, where each expected item takes up to its size in actual ones.

    Each round shifts owners along as many ways as it can find, so a few rounds do, however large the sizes.
    """
    owner, held = dict(start), Counter(start.values())
    lacking = {share: size - held[share] for share, size in enumerate(sizes) if size > held[share]}
    while depths := _depths(list(lacking), candidates, owner):
        untried = {share: iter(candidates(share)) for share in depths}
        for root in lacking:
            while lacking[root] and _shift(root, untried, depths, owner):
                lacking[root] -= 1
        lacking = {share: number for share, number in lacking.items() if number}
    return owner


def _depths(roots: list[int], candidates: Callable[[int], Iterable[int]], owner: Mapping[int, int]) -> dict[int, int]:
    """How many shifts away from a root each share is. Empty if none of them leads to a free item."""
    depths, queue, has_free = dict.fromkeys(roots, 0), roots, False
    for share in queue:
        for other in set(map(owner.get, candidates(share))):
            if other is None:
                has_free = True
            elif other not in depths:
                depths[other] = depths[share] + 1
                queue.append(other)
    return depths if has_free else {}


def _shift(root: int, untried: Mapping[int, Iterator[int]], depths: Mapping[int, int], owner: dict[int, int]) -> bool:
    """Search depth first for a free item. What has been tried in this round is of no further use in it."""
    way: list[tuple[int, int]] = []
    share = root
    while True:
        actual = next(untried[share], None)
        if actual is None:
            if not way:
                return False
            _, share = way.pop()
        elif actual not in owner:
            owner.update([*way, (actual, share)])
            return True
        elif depths[owner[actual]] > depths[share]:
            way.append((actual, share))
            share = owner[actual]
