"""Giving expected rows an actual row each, once it is known which actual rows fit each class of them."""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import filterfalse, islice
from typing import Any

from bintest.checks.assignment import assign_shares
from bintest.checks.rows.matching import Point
from bintest.text.numbers import around

# Expected rows that ask for the same, apart from numbers under a tolerance, and the actual rows that fit them.
RowClass = tuple[list[int], Sequence[int]]
# For each column, the number in each row, or None.
Numbers = Sequence[Sequence[Decimal | None]]


def exact_partners(classes: Sequence[RowClass]) -> dict[int, int]:
    """A largest matching, from expected row to actual row."""
    start: dict[int, int] = {}
    for share, (rows, fitting) in enumerate(classes):
        start.update(dict.fromkeys(islice(filterfalse(start.__contains__, fitting), len(rows)), share))
    shares = [rows for rows, _ in classes]
    return _by_row(shares, assign_shares(list(map(len, shares)), lambda share: classes[share][1], start))


def near_partners(classes: Sequence[RowClass], wanted: Numbers, found: Numbers, tolerance: Decimal) -> dict[int, int]:
    """The same, where within its class a row fits only those whose numbers are near its own."""
    shares: list[list[int]] = []
    sought: list[tuple[Point, _Line]] = []
    start: dict[int, int] = {}
    for rows, fitting in classes:
        axes = [index for index, numbers in enumerate(wanted) if numbers[rows[0]] is not None]
        # The number that tells most rows apart comes first.
        axes.sort(key=lambda index: -len({*map(found[index].__getitem__, fitting[:1000])}))
        line = _Line(_points(found, axes, fitting), tolerance)
        alike = defaultdict(list)
        for point, row in _points(wanted, axes, rows):
            alike[point].append(row)
        first_free = 0
        for point, equals in alike.items():
            free = (place for place in line.near(point, first_free) if line.rows[place] not in start)
            for place in islice(free, len(equals)):
                start[line.rows[place]], first_free = len(shares), place + 1
            shares.append(equals)
            sought.append((point, line))

    def candidates(share: int) -> Iterable[int]:
        point, line = sought[share]
        return map(line.rows.__getitem__, line.near(point, 0))

    return _by_row(shares, assign_shares(list(map(len, shares)), candidates, start))


def _by_row(shares: Sequence[list[int]], owner: Mapping[int, int]) -> dict[int, int]:
    """Of rows that ask for the same, the first ones get a partner."""
    waiting = list(map(iter, shares))
    return {next(waiting[share]): other for other, share in owner.items()}


def _points(numbers: Numbers, axes: list[int], rows: Sequence[int]) -> list[tuple[Point, int]]:
    """Sorted. With no axis, all rows are at one point."""
    columns: list[Iterable[Any]] = [map(numbers[axis].__getitem__, rows) for axis in axes]
    return sorted(zip(zip(*columns or [[Decimal()] * len(rows)], strict=True), rows, strict=True))


class _Line:
    """Actual rows in the order of their first number, so that those near a point are found without a look at all."""

    def __init__(self, points: list[tuple[Point, int]], tolerance: Decimal) -> None:
        self.rows = [row for _, row in points]
        self._points, self._tolerance = [point for point, _ in points], tolerance
        self._firsts = [point[0] for point in self._points]

    def near(self, point: Point, first: int) -> Iterator[int]:
        """Their places on the line, from `first` on."""
        spans = [around(number, self._tolerance) for number in point]
        low, high = spans[0]
        for place in range(bisect.bisect_left(self._firsts, low, first), bisect.bisect_right(self._firsts, high)):
            if all(low <= number <= high for (low, high), number in zip(spans, self._points[place], strict=True)):
                yield place
