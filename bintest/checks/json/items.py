"""Which items of an actual list contain each item of an expected one, found without trying every pair."""

import functools
from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Iterator, Sequence
from itertools import islice
from typing import Any

from bintest.checks.assignment import assign
from bintest.rows.values import json_key
from bintest.text.scalars import IS, Bare, read_plain

# The keys that lead to a part, with None for an item of a list, and what that part is if it is a scalar.
Feature = tuple[tuple[str | None, ...], Hashable]
# So few items are quicker to try than to narrow down.
_FEW = 4


class Items:
    """An expected and an actual list. Expected items that are written alike are one share, as `assign` has them."""

    def __init__(self, expected: Sequence[Any], actual: Sequence[Any], fits: Callable[[Any, Any], bool]) -> None:
        self._actual, self._fits = actual, fits
        alike = defaultdict(list)
        for index, item in enumerate(expected):
            alike[_spelling(item)].append(index)
        self._shares = list(alike.values())
        self.distinct = [expected[indexes[0]] for indexes in self._shares]
        self._narrowed: dict[tuple[Feature, ...], set[int]] = {}

    def fitting(self, share: int, taken: Container[int] = ()) -> Iterator[int]:
        """Yield the places of the actual items that fit a share, in order."""
        item = self.distinct[share]
        return (i for i in self._candidates(item) if i not in taken and self._fits(item, self._actual[i]))

    def unpaired(self) -> list[tuple[Any, bool]]:
        """Return the expected items that a maximum matching leaves out, each with whether any actual one fits it."""
        owner: dict[int, int] = {}
        sizes = list(map(len, self._shares))
        for share, size in enumerate(sizes):
            owner.update(dict.fromkeys(islice(self.fitting(share, owner), size), share))
        if len(owner) == sum(sizes):
            return []
        fitting = functools.cache(lambda share: list(self.fitting(share)))
        waiting = list(map(iter, self._shares))
        for share in assign(sizes, fitting, owner).values():
            next(waiting[share])
        left = sorted((index, share) for share, indexes in enumerate(waiting) for index in indexes)
        return [(self.distinct[share], bool(fitting(share))) for _, share in left]

    def _candidates(self, item: Any) -> Sequence[int]:
        """Narrow the actual items down to those with the item's features, the rarest first."""
        if min(len(self.distinct), len(self._actual)) <= _FEW:
            return range(len(self._actual))
        having = self._having
        first, *others = sorted(set(_features(item, (), True)), key=lambda each: (len(having[each]), hash(each)))
        places = having[first]
        so_far: tuple[Feature, ...] = (first,)
        for feature in others:
            if len(places) <= _FEW:
                break
            # Items that begin with the same features share the work on those.
            if (so_far := (*so_far, feature)) not in self._narrowed:
                self._narrowed[so_far] = places & having[feature]
            places = self._narrowed[so_far]
        return sorted(places)

    @functools.cached_property
    def _having(self) -> dict[Feature, set[int]]:
        having: dict[Feature, set[int]] = {each: set() for item in self.distinct for each in _features(item, (), True)}
        for place, item in enumerate(self._actual):
            for feature in _features(item, (), False):
                if feature in having:
                    having[feature].add(place)
        return having


def _features(tree: Any, path: tuple[str | None, ...], is_expected: bool) -> Iterator[Feature]:
    """Yield features such that an actual item has all those of each expected item that it contains."""
    is_scalar = not isinstance(tree, dict | list)
    is_open = not is_scalar and (not tree or (isinstance(tree, dict) and IS in tree))
    if is_open or not is_expected:
        yield path, None
    if is_scalar:
        # A named value fits both 7 and "7", so those are one feature.
        yield path, json_key(tree if tree is None or type(tree) is Bare else read_plain(tree) or tree)
    elif not (is_open and is_expected):
        for key, part in tree.items() if isinstance(tree, dict) else ((None, item) for item in tree):
            yield from _features(part, (*path, key), is_expected)


def _spelling(tree: Any) -> Hashable:
    if isinstance(tree, dict):
        return frozenset((key, _spelling(part)) for key, part in tree.items())
    return tuple(map(_spelling, tree)) if isinstance(tree, list) else (type(tree).__name__, tree)
