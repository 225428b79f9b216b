"""Maximum bipartite matching: giving each expected item an actual one of its own, when several would do."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

Candidates = Callable[[int], Iterable[int]]


def assign(sizes: Sequence[int], candidates: Candidates, start: Mapping[int, int]) -> dict[int, int]:
    """Grow the pairs in `start` into a maximum matching, from actual index to expected index.

    Taking the first candidate that fits could use up the only one that a later item has. Each expected item is a share
    that takes up to its size in actual ones. As in Hopcroft-Karp, a round follows as many augmenting paths as it can
    find, so a few rounds do, however large the sizes.
    """
    owner, held = dict(start), Counter(start.values())
    lacking = {share: size - held[share] for share, size in enumerate(sizes) if size > held[share]}
    while depths := _depths(list(lacking), candidates, owner):
        untried = {share: iter(candidates(share)) for share in depths}
        for root in lacking:
            while lacking[root] and _augment(root, untried, depths, owner):
                lacking[root] -= 1
        lacking = {share: number for share, number in lacking.items() if number}
    return owner


def _depths(roots: list[int], candidates: Candidates, owner: Mapping[int, int]) -> dict[int, int]:
    """Return each share's distance from a root, or nothing if no path ends at a free item."""
    depths, queue, has_free = dict.fromkeys(roots, 0), roots, False
    for share in queue:
        for other in set(map(owner.get, candidates(share))):
            if other is None:
                has_free = True
            elif other not in depths:
                depths[other] = depths[share] + 1
                queue.append(other)
    return depths if has_free else {}


def _augment(root: int, untried: Mapping[int, Iterator[int]], depths: Mapping[int, int], owner: dict[int, int]) -> bool:
    """Search depth first for a free item, and shift the owners along the path. A round tries no candidate twice."""
    path: list[tuple[int, int]] = []
    share = root
    while True:
        actual = next(untried[share], None)
        if actual is None:
            if not path:
                return False
            _, share = path.pop()
        elif actual not in owner:
            owner.update([*path, (actual, share)])
            return True
        elif depths.get(owner[actual], 0) > depths[share]:
            path.append((actual, share))
            share = owner[actual]
