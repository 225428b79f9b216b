"""Matching expected rows to actual ones, once it is known which actual rows fit each class of expected rows."""

import bisect
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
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
# So few rows are quicker to try than to narrow down.
_FEW = 8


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
    sought: list[tuple[Point, _Strips]] = []
    start: dict[int, int] = {}
    for rows, fitting in classes:
        axes = [index for index, numbers in enumerate(wanted) if numbers[rows[0]] is not None]
        ours, theirs = [[wanted[a][row] for row in rows] for a in axes], [[found[a][i] for i in fitting] for a in axes]
        if len(fitting) > _FEW and (overlap or len(axes) > 1):
            for own, other in zip(ours, theirs, strict=True):
                _merge_clusters(own, other, tolerance)
        strips = _Strips(_points(theirs, fitting), 0, tolerance)
        alike = defaultdict(list)
        for point, row in _points(ours, rows):
            alike[point].append(row)
        paired_before = len(start)
        for point, equals in alike.items():
            start.update(dict.fromkeys(islice(strips.near(point, start), len(equals)), len(shares)))
            shares.append(equals)
            sought.append((point, strips))
        # Along a single axis, the sweep is already the best there is.
        is_settled = not overlap and (len(axes) < 2 or len(start) - paired_before == len(fitting))
        sizes += [0 if is_settled else len(equals) for equals in alike.values()]
    return _by_row(shares, assign(sizes, lambda share: sought[share][1].near(sought[share][0], None), start))


def _merge_clusters(wanted: list[Any], found: list[Any], tolerance: Decimal) -> None:
    """Give one value to numbers that are all near each other and near no other, so that their rows are one share."""
    numbers, merged, first = sorted({*wanted, *found}), {}, 0
    for end, number in enumerate(numbers, 1):
        if end == len(numbers) or numbers[end] > around(number, tolerance)[1]:
            if end - first > 1 and number <= around(numbers[first], tolerance)[1]:
                merged.update(dict.fromkeys(numbers[first:end], number))
            first = end
    for side in (wanted, found) if merged else ():
        side[:] = map(merged.get, side, side)


def _by_row(shares: Sequence[list[int]], owner: Mapping[int, int]) -> dict[int, int]:
    """Map each expected row to its partner. Of rows that ask for the same, the first ones get one."""
    waiting = list(map(iter, shares))
    return {next(waiting[share]): other for other, share in owner.items()}


def _points(columns: list[list[Any]], rows: Sequence[int]) -> list[tuple[Point, int]]:
    """Return the rows with their numbers, sorted. With no column, all rows are at one point."""
    return sorted(zip(zip(*columns or [[Decimal()] * len(rows)], strict=True), rows, strict=True))


class _Strips:
    """Actual rows in the order of one number, so that those near a point are found without a look at all.

    Where many are near in that number, they are cut into strips as wide as the tolerance, each ordered by the next.
    """

    def __init__(self, points: list[tuple[Point, int]], axis: int, tolerance: Decimal) -> None:
        self._points, self._axis, self._tolerance = points, axis, tolerance
        self._numbers = numbers = [point[axis] for point, _ in points]
        # From the place of a taken row to a later one, with no free row between them.
        self._skips: dict[int, int] = {}
        self._starts: list[int] = []
        self._strips: list[_Strips] = []
        is_last = len(points) <= _FEW or axis + 1 == len(points[0][0])
        if is_last or all(numbers[i + _FEW] > self._high(i) for i in range(0, len(points) - _FEW, _FEW)):
            return
        end = 0
        while (first := end) < len(points):
            end = bisect.bisect_right(numbers, self._high(first), first)
            self._starts.append(first)
            self._strips.append(_Strips(sorted(points[first:end], key=lambda p: p[0][axis + 1]), axis + 1, tolerance))

    def near(self, point: Point, taken: Container[int] | None) -> Iterator[int]:
        """Yield the rows that are near a point. For the sweep, leave out those that are `taken`."""
        lows, highs = zip(*map(around, point, repeat(self._tolerance)), strict=True)
        return self._within(lows, highs, taken)

    def _high(self, place: int) -> Decimal:
        return around(self._numbers[place], self._tolerance)[1]

    def _within(self, lows: Point, highs: Point, taken: Container[int] | None) -> Iterator[int]:
        start = bisect.bisect_left(self._numbers, lows[self._axis])
        end = bisect.bisect_right(self._numbers, highs[self._axis])
        if self._strips:
            first, last = bisect.bisect_right(self._starts, start) - 1, bisect.bisect_left(self._starts, end)
            for strip in self._strips[first:last] if start < end else ():
                yield from strip._within(lows, highs, taken)
            return
        place = start if taken is None else self._untaken(start, taken)
        while place < end:
            numbers, row = self._points[place]
            if all(map(le, lows, numbers)) and all(map(le, numbers, highs)):
                yield row
            place = place + 1 if taken is None else self._untaken(place + 1, taken)

    def _untaken(self, place: int, taken: Container[int]) -> int:
        """Return the first place from this one on whose row is free, and shorten the way there for the next time."""
        passed = []
        while place < len(self._points) and self._points[place][1] in taken:
            passed.append(place)
            place = self._skips.get(place, place + 1)
        self._skips.update(dict.fromkeys(passed, place))
        return place
