"""Which expected rows have an actual row of their own. Rows here are tuples of keys."""

import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import compress, count
from operator import not_
from typing import Any

from bintest.checks.assignment import assign
from bintest.rows.values import NUMBERS
from bintest.text.numbers import around, finite

Key = tuple[Any, ...]
Point = tuple[Decimal, ...]


def unmatched(expected: Sequence[Key], actual: Sequence[Key]) -> tuple[list[int], list[int]]:
    """The indexes of the rows that are left on each side when equal rows cancel. Duplicates count."""
    wanted, found = set(expected), set(actual)
    if len(wanted) == len(expected) and len(found) == len(actual):
        if wanted == found:
            return [], []
        if wanted.isdisjoint(found):
            return list(range(len(expected))), list(range(len(actual)))
        return _absent(expected, found), _absent(actual, wanted)
    return _surplus(expected, Counter(actual)), _surplus(actual, Counter(expected))


def _absent(rows: Sequence[Key], others: set[Key]) -> list[int]:
    return list(compress(count(), map(not_, map(others.__contains__, rows))))


def _surplus(rows: Sequence[Key], others: dict[Key, int]) -> list[int]:
    left = []
    for index, row in enumerate(rows):
        if remaining := others.get(row):
            others[row] = remaining - 1
        else:
            left.append(index)
    return left


class Nearness:
    """Equality of keys, with numbers allowed to differ by a tolerance."""

    def __init__(self, kinds: Sequence[str], tolerance: float) -> None:
        self._kinds = kinds
        self._tolerance = Decimal(str(tolerance))

    def _number(self, key: Any, kind: str) -> Decimal | None:
        if kind in NUMBERS and isinstance(key, str):
            return finite(key)
        return finite(key[1]) if isinstance(key, tuple) and len(key) == 2 and key[0] == "number" else None

    def differing(self, expected: Key, actual: Key) -> tuple[int, ...]:
        return tuple(
            index
            for index, (wanted, found) in enumerate(zip(expected, actual, strict=True))
            if wanted != found and not (self._tolerance and self._is_near(wanted, found, self._kinds[index]))
        )

    def _is_near(self, expected: Any, actual: Any, kind: str) -> bool:
        wanted, found = self._number(expected, kind), self._number(actual, kind)
        return wanted is not None and found is not None and self._close((wanted,), (found,))

    def _close(self, expected: Point, actual: Point) -> bool:
        for wanted, found in zip(expected, actual, strict=True):
            low, high = around(wanted, self._tolerance)
            if not low <= found <= high:
                return False
        return True

    def unmatched(self, expected: Sequence[Key], actual: Sequence[Key]) -> tuple[list[int], list[int]]:
        missing, extra = unmatched(expected, actual)
        if not (self._tolerance and missing and extra):
            return missing, extra
        # Equal rows cannot simply cancel: 1.1 may have to give way, so that 1.0 and 1.2 both find a partner.
        groups: dict[Key, tuple[list[tuple[Point, int]], ...]] = defaultdict(lambda: ([], []))
        for side, rows in enumerate((expected, actual)):
            for index, row in enumerate(rows):
                numbers = list(map(self._number, row, self._kinds))
                rest = tuple(key if n is None else ... for key, n in zip(row, numbers, strict=True))
                groups[rest][side].append((tuple(n for n in numbers if n is not None), index))
        missing, extra = [], []
        for wanted, found in groups.values():
            owner = self._pair_up(wanted, found) if wanted and found else {}
            paired = set(owner.values())
            missing += [index for place, (_, index) in enumerate(wanted) if place not in paired]
            extra += [index for place, (_, index) in enumerate(found) if place not in owner]
        return sorted(missing), sorted(extra)

    def _pair_up(self, wanted: list[tuple[Point, int]], found: list[tuple[Point, int]]) -> dict[int, int]:
        """Sorts both lists along the number that spreads them most, and looks for partners only nearby."""
        if not found[0][0]:
            return {place: place for place in range(min(len(wanted), len(found)))}
        axis = max(range(len(found[0][0])), key=lambda i: self._spread([point[i] for point, _ in found]))
        for side in (wanted, found):
            side.sort(key=lambda item: (item[0][axis], item[0]))
        line = [point[axis] for point, _ in found]

        def candidates(place: int, first: int = 0) -> Iterator[int]:
            point = wanted[place][0]
            low, high = around(point[axis], self._tolerance)
            window = range(max(first, bisect.bisect_left(line, low)), bisect.bisect_right(line, high))
            return (other for other in window if self._close(point, found[other][0]))

        owner: dict[int, int] = {}
        first_free = 0
        for place in range(len(wanted)):
            partner = next(candidates(place, first_free), None)
            if partner is not None:
                owner[partner], first_free = place, partner + 1
        # Along a single axis, that sweep is already the best there is.
        return owner if len(found[0][0]) == 1 or len(owner) == len(found) else assign(len(wanted), candidates, owner)

    def _spread(self, numbers: list[Decimal]) -> int:
        return len({round(float(number / self._tolerance), 0) for number in numbers})
