"""Matching expected rows to actual ones, once it is known which actual rows fit each class of expected rows."""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import filterfalse, islice, repeat
from operator import le
from typing import Any

from bintest.checks.assignment import assign
from bintest.text.numbers import around

Point = tuple[Decimal, ...]
# Expected rows that ask for the same, apart from numbers under a tolerance, and the actual rows that fit them.
RowClass = tuple[list[int], Sequence[int]]
# For each column, the number in each row, or None.
Numbers = Sequence[Sequence[Decimal | None]]


def exact_partners(classes: Sequence[RowClass]) -> dict[int, int]:
    """Return a maximum matching, from expected row to actual row."""
    start: dict[int, int] = {}
    for share, (rows, fitting) in enumerate(classes):
        start.update(dict.fromkeys(islice(filterfalse(start.__contains__, fitting), len(rows)), share))
    shares = [rows for rows, _ in classes]
    return _by_row(shares, assign(list(map(len, shares)), lambda share: classes[share][1], start))


def near_partners(
    classes: Iterable[RowClass], wanted: Numbers, found: Numbers, tolerance: Decimal, overlap: bool
) -> dict[int, int]:
    """Return a maximum matching in which a row fits only those of its class whose numbers are near its own.

    `overlap` says that an actual row may fit more than one class.
    """
    shares: list[list[int]] = []
    sizes: list[int] = []
    sought: list[tuple[Point, _Line]] = []
    start: dict[int, int] = {}
    for rows, fitting in classes:
        axes = [index for index, numbers in enumerate(wanted) if numbers[rows[0]] is not None]
        if len(axes) > 1 and len(fitting) > 1:
            # The sweep goes along the number that spreads the rows most.
            widest = max(axes, key=lambda index: _spread(map(found[index].__getitem__, fitting), tolerance))
            axes.sort(key=widest.__ne__)
        line = _Line(_points(found, axes, fitting), tolerance)
        alike = defaultdict(list)
        for point, row in _points(wanted, axes, rows):
            alike[point].append(row)
        first_free, paired_before = 0, len(start)
        for point, equals in alike.items():
            free = (place for place in line.near(point, first_free) if line.rows[place] not in start)
            for place in islice(free, len(equals)):
                start[line.rows[place]], first_free = len(shares), place + 1
            shares.append(equals)
            sought.append((point, line))
        # Along a single axis, the sweep is already the best there is.
        is_settled = not overlap and (len(axes) < 2 or len(start) - paired_before == len(fitting))
        sizes += [0 if is_settled else len(equals) for equals in alike.values()]

    def candidates(share: int) -> Iterable[int]:
        point, line = sought[share]
        return map(line.rows.__getitem__, line.near(point, 0))

    return _by_row(shares, assign(sizes, candidates, start))


def _spread(numbers: Iterable[Any], tolerance: Decimal) -> int:
    return len({round(float(number / tolerance), 0) for number in numbers})


def _by_row(shares: Sequence[list[int]], owner: Mapping[int, int]) -> dict[int, int]:
    """Map each expected row to its partner. Of rows that ask for the same, the first ones get one."""
    waiting = list(map(iter, shares))
    return {next(waiting[share]): other for other, share in owner.items()}


def _points(numbers: Numbers, axes: list[int], rows: Sequence[int]) -> list[tuple[Point, int]]:
    """Return the rows with their numbers on these axes, sorted. With no axis, all rows are at one point."""
    columns: list[Iterable[Any]] = [map(numbers[axis].__getitem__, rows) for axis in axes]
    return sorted(zip(zip(*columns or [[Decimal()] * len(rows)], strict=True), rows, strict=True))


class _Line:
    """Actual rows in the order of their first number, so that those near a point are found without a look at all."""

    def __init__(self, points: list[tuple[Point, int]], tolerance: Decimal) -> None:
        self.rows = [row for _, row in points]
        self._points, self._tolerance = [point for point, _ in points], tolerance
        self._firsts = [point[0] for point in self._points]

    def near(self, point: Point, first: int) -> Iterator[int]:
        """Yield the positions of the rows that are near a point, from `first` on."""
        lows, highs = zip(*map(around, point, repeat(self._tolerance)), strict=True)
        start, end = bisect.bisect_left(self._firsts, lows[0], first), bisect.bisect_right(self._firsts, highs[0])
        for place in range(start, end):
            if all(map(le, lows, self._points[place])) and all(map(le, self._points[place], highs)):
                yield place
