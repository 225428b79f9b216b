"""Rows that differ, on one line, as a warning has to show them."""

from collections.abc import Sequence

from bintest.checks.crashes.report import Mask
from bintest.checks.mismatch import Mismatch
from bintest.results import Cell, RowMismatch
from bintest.text.display import cut, listed, visible

_ROWS, _COLUMNS, _CELL = 3, 6, 60


def rows_in_words(mismatch: Mismatch, mask: Mask) -> str:
    """Return a mismatch's note, followed by its first rows."""
    if mismatch.rows is None:
        return mismatch.note
    rows = (_row(mismatch.rows.columns, each, mask) for each in mismatch.rows.mismatches[:_ROWS])
    return f"{mismatch.note}: {', '.join(rows)}"


def _row(columns: Sequence[str], row: RowMismatch, mask: Mask) -> str:
    def shown(cell: Cell) -> str:
        return "NULL" if cell is None else visible(cut(mask(cell), _CELL))

    cells = [
        f"{visible(name)} {shown(cell)}" for name, cell in zip(columns, row.actual or row.expected or (), strict=False)
    ]
    if not (row.actual and row.expected):
        return f"({listed(cells, _COLUMNS)}) is {'extra' if row.actual else 'missing'}"
    differing = [f"{cells[place]} instead of {shown(row.expected[place])}" for place in row.differing]
    others = [cell for place, cell in enumerate(cells) if place not in row.differing]
    return f"({listed([*others[:2], *differing], _COLUMNS)})"
