"""The rows of a table in which several runs may differ. The rest, often most of a large table, is never held."""

import functools
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from bintest.rows.state import State
from bintest.rows.surplus import batches_of, projected, surpluses
from bintest.rows.table import Row, Table

# Places in a list that has something for each run. The controls follow.
USUAL, NOW = 0, 1


class Real(NamedTuple):
    """A float of SQLite's, where 1.0 is not 1."""

    value: float


class TableRuns:
    """A table before the step, and at the end of the usual run, of the run in question and of each control."""

    def __init__(self, before: Table | None, runs: Sequence[Table]) -> None:
        self.usual, self._before, self._runs = runs[USUAL], before, runs
        self.columns = [name for name in self.usual.columns if all(name in each.columns for each in runs)]

    @functools.cached_property
    def differs(self) -> bool:
        """Whether the run in question has other rows than the usual one, as they are stored."""
        return any(self._now_against_usual)

    @functools.cached_property
    def rows(self) -> list[list[Row]]:
        """For each run, the same number of rows is left out: those that all have, and that the step has not touched."""
        return self._rows_and_old_rows[0]

    def cells(self, run: int, column: str) -> list[Any]:
        place = self.columns.index(column)
        return [row[place] for row in self.rows[run]]

    def old_cells(self, column: str) -> set[Any]:
        """Return what a column held before the step, apart from the rows that are left out."""
        old = self._rows_and_old_rows[1]
        return set(old.column(old.columns.index(column))) if old and column in old.columns else set()

    @functools.cached_property
    def _now_against_usual(self) -> tuple[Sequence[Row], Sequence[Row]]:
        return surpluses(self.usual, self._runs[NOW], self.columns)

    @functools.cached_property
    def _rows_and_old_rows(self) -> tuple[list[list[Row]], Table | None]:
        before = self._before
        if before is None or not set(self.columns) <= set(before.columns):
            old = before and before.replace(rows=self._whole(before, before.columns))
            return [self._whole(each, self.columns) for each in self._runs], old
        others = [*self._runs[NOW:], before]
        pairs = [self._now_against_usual, *(surpluses(self.usual, each, self.columns) for each in others[1:])]
        gone = [Counter(self._keys(self.usual, pair[0], self.columns)) for pair in pairs]
        unshared = functools.reduce(Counter.__or__, gone)
        *rows, old_rows = (
            [*(unshared - lacking).elements(), *self._keys(table, pair[1], self.columns)]
            for table, pair, lacking in zip(others, pairs, gone, strict=True)
        )
        return [list(unshared.elements()), *rows], before.replace(columns=tuple(self.columns), rows=old_rows)

    def _whole(self, table: Table, columns: Sequence[str]) -> list[Row]:
        return [row for batch in batches_of(table) for row in self._keys(table, batch, columns)]

    def _keys(self, table: Table, rows: Sequence[Row], columns: Sequence[str]) -> Sequence[Row]:
        rows = projected(table, rows, columns)
        if table.origin != "dynamic":
            return rows
        return [tuple([Real(cell) if type(cell) is float else cell for cell in row]) for row in rows]


def tables_of(before: State, runs: Sequence[State]) -> dict[str, TableRuns]:
    """Return the tables that the usual run and the one in question have. A control without one stands in as usual."""
    usual = runs[USUAL].tables
    return {
        name: TableRuns(
            before.tables[name].content if name in before.tables else None,
            [each.tables.get(name, usual[name]).content for each in runs],
        )
        for name in sorted(usual.keys() & runs[NOW].tables.keys())
    }


def plain(cell: Any) -> Any:
    return cell.value if type(cell) is Real else cell
