"""Choosing how two tables are compared: by equal keys where that will do, since it is by far the quickest."""

from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Protocol

from bintest.checks.context import MatchContext
from bintest.checks.rows.keys import ComparedColumn, compare_column
from bintest.checks.rows.matching import KeyComparer
from bintest.rows.table import Table
from bintest.spec.expectations import RowOptions
from bintest.text.scalars import has_condition


class ComparedRows(Protocol):
    """The rows of two tables under comparison. `row` is the index of an expected one, and `other` of an actual one."""

    def differing_at(self, row: int, other: int) -> tuple[int, ...]:
        """Return the columns in which the two rows differ."""

    def is_among(self, row: int, others: Iterator[int]) -> bool:
        """Tell whether one of `others` fits the row, consuming them as far as the first that does."""

    def misplaced(self) -> list[int]:
        """Return the positions at which both sides have a row, and the two differ."""

    def left_over(self) -> tuple[list[int], list[int]]:
        """Return the expected and the actual rows that have no partner in a maximum matching."""


def varying_names(expected: Table, names: Sequence[str]) -> list[str]:
    """Return the columns that have `$is`. Neither CSV nor a query's result can hold one."""
    places = {name: index for index, name in enumerate(expected.columns) if expected.origin == "tree"}
    return [n for n in names if n in places and has_condition(list(map(itemgetter(places[n]), expected.rows)))]


def compared_columns(
    expected: Table, actual: Table, names: Sequence[str], options: RowOptions, context: MatchContext | None
) -> list[ComparedColumn]:
    has_tolerance, varying = bool(options.tolerance), {}
    if context and (found := varying_names(expected, names)):
        from bintest.checks.rows.conditions import varying_column
        from bintest.checks.varying import Conditions

        conditions = Conditions(context)
        varying = {name: varying_column(expected, actual, name, has_tolerance, conditions) for name in found}
    return [varying.get(name) or compare_column(expected, actual, name, has_tolerance) for name in names]


def compared_rows(columns: Sequence[ComparedColumn], wanted: int, found: int, tolerance: float) -> ComparedRows:
    """Choose the comparison for these columns. `wanted` and `found` are the numbers of rows."""
    if any(column.is_mixed for column in columns):
        from bintest.checks.rows.classes import MixedRows

        return MixedRows(columns, tolerance)
    return _KeyedRows(columns, wanted, found, tolerance)


class _KeyedRows(KeyComparer):
    def __init__(self, columns: Sequence[ComparedColumn], wanted: int, found: int, tolerance: float) -> None:
        super().__init__([column.kind for column in columns], tolerance)
        self._wanted = list(zip(*(column.expected for column in columns), strict=True)) or [()] * wanted
        self._found = list(zip(*(column.actual for column in columns), strict=True)) or [()] * found

    def differing_at(self, row: int, other: int) -> tuple[int, ...]:
        return self.differing(self._wanted[row], self._found[other])

    def is_among(self, row: int, others: Iterator[int]) -> bool:
        key = self._wanted[row]
        return any(key == other or not self.differing(key, other) for other in map(self._found.__getitem__, others))

    def misplaced(self) -> list[int]:
        both = enumerate(zip(self._wanted, self._found, strict=False))
        return [row for row, (a, b) in both if a != b and self.differing(a, b)]

    def left_over(self) -> tuple[list[int], list[int]]:
        return self.unmatched(self._wanted, self._found)
