"""Rows as every run gave them, with `$is` in the cells that vary."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from bintest.authoring.normalize.runs import Runs
from bintest.authoring.normalize.values import NOT_NULL, condition_for, condition_like
from bintest.authoring.normalize.volatile import WILD
from bintest.checks.rows.updates import as_mappings
from bintest.checks.varying import is_uuid
from bintest.frozen import Frozen
from bintest.rows.table import Table, cell_text
from bintest.text.json.tree import format_json
from bintest.text.times import parse_time

_INLINE_ROWS, _INLINE_CHARACTERS = 20, 3000
_LONG_AGO = 400 * 86_400
# A whole column is made portable at once, with these between its cells and for its NULLs.
_BETWEEN, _NULL = "\x1f", "\x1e"

Cells = list[str | None]


class NormalizedRows(Frozen):
    rows: list[dict[str, Any]]
    # The columns that have `$is`.
    varying: list[str]
    # Those that are NULL in one run and not in another.
    left_out: list[str]

    @property
    def is_short(self) -> bool:
        return len(self.rows) <= _INLINE_ROWS and len(format_json(self.rows)) <= _INLINE_CHARACTERS


def cells_of(table: Table, name: str) -> Cells:
    place = table.columns.index(name)
    return [cell_text(cell, table.kind(place)) for cell in table.column(place)]


def normalized_rows(
    runs: Runs, tables: Sequence[Table], names: Sequence[str], old: Sequence[Mapping[str, Collection[str | None]]] = ()
) -> NormalizedRows | None:
    """Merge one table from each run. `old` has for each run, by column, the values from before the step."""
    if len({(table.columns, len(table.rows)) for table in tables}) > 1:
        return None
    # For each run and row, what is known to be stable in it. It ties a column's cells to their rows.
    keys: list[list[tuple[object, ...]]] = [[()] * len(table.rows) for table in tables]
    values: dict[str, Sequence[Any]] = {}

    def agree(columns: Sequence[Sequence[object]]) -> bool:
        longer = [[(*key, cell) for key, cell in zip(*pair, strict=True)] for pair in zip(keys, columns, strict=True)]
        if is_same := all(Counter(each) == Counter(longer[0]) for each in longer[1:]):
            keys[:] = longer
        return is_same

    cells = {name: [cells_of(table, name) for table in tables] for name in names}
    portable = {name: [_portable(runs, run, each) for run, each in enumerate(cells[name])] for name in names}
    measured = {name for name in names if runs.is_measured(name, [_largest(each) for each in cells[name]])}
    # A number that the database hands out may go to another row each time, so other columns come first.
    for name in sorted(names, key=lambda name: name.lower() == "id"):
        is_plain = name not in measured and not any(WILD in (cell or "") for cell in portable[name][0])
        written = _written(runs, tables[0], name) if is_plain else None
        if written is not None and agree(portable[name]):
            values[name] = written
    varying = [name for name in names if name not in values]
    for name in varying:
        olds = [old[run].get(name, ()) if old else () for run in range(len(tables))]
        by_looks = [
            _by_looks(runs, run, cells[name][run], portable[name][run], olds[run]) for run in range(len(tables))
        ]
        if by_looks[0] == [NOT_NULL] and all(each[0] for each in cells[name]):
            pattern = runs.pattern([each[0] or "" for each in cells[name]])
            by_looks = [[condition_like(pattern if pattern and WILD in pattern else None)]] * len(tables)
        by_nulls = [[None if cell is None else NOT_NULL for cell in each] for each in cells[name]]
        constants = _constants(keys, cells[name], portable[name]) if name not in measured else ()
        written = _written(runs, tables[0], name) if constants else None
        kept = {cell: value for cell, value in zip(cells[name][0], written or (), strict=False) if cell in constants}
        with_constants = [
            [kept.get(cell, loose) for cell, loose in zip(*pair, strict=True)]
            for pair in zip(cells[name], by_looks, strict=True)
        ]
        for choice in (with_constants, by_looks, by_nulls):
            if agree([list(map(format_json, each)) for each in choice]):
                values[name] = choice[0]
                break
    present = [name for name in names if name in values]
    return NormalizedRows(
        rows=[{name: values[name][row] for name in present} for row in range(len(tables[0].rows))],
        varying=[name for name in varying if name in values],
        left_out=[name for name in names if name not in values],
    )


def _largest(cells: Cells) -> str | None:
    numbers = [cell for cell in cells if cell and re.fullmatch(r"\d+(?:\.\d+)?", cell)]
    return max(numbers, key=float, default=None)


def _constants(keys: Sequence[Sequence[object]], cells: Sequence[Cells], portable: Sequence[Cells]) -> set[str | None]:
    """Return the cells of a varying column that every run has in the same row, as in a table of settings.

    A cell that has the form of one that differs may agree by chance, and is not among them.
    """
    first, *others = (Counter(zip(*pair, strict=True)) for pair in zip(keys, portable, strict=True))
    differing = {pair[1] for other in others for pair in (first - other) + (other - first)}
    forms = {_form(cell) for cell in differing if cell}
    plain = (cell for cell, text in zip(cells[0], portable[0], strict=True) if cell and cell == text)
    return {cell for cell in plain if _form(cell) not in forms}


def _form(cell: str) -> str:
    if is_uuid(cell):
        return "uuid"
    return "number" if re.fullmatch(r"[-\d.]+", cell) else "id" if re.search(r"\d", cell) else "words"


def _portable(runs: Runs, run: int, cells: Cells) -> Cells:
    joined = runs.portable(run, _BETWEEN.join(_NULL if cell is None else cell for cell in cells)).split(_BETWEEN)
    if len(joined) != len(cells):
        return [cell and runs.portable(run, cell) for cell in cells]
    return [None if cell is None else text for cell, text in zip(cells, joined, strict=True)]


def _written(runs: Runs, table: Table, name: str) -> list[Any] | None:
    mappings = as_mappings(table, [name], runs.contexts[0], " ".join(f"${{{each}}}" for each in runs.names))
    return None if mappings is None else [mapping[name] for mapping in mappings]


def _by_looks(runs: Runs, run: int, cells: Cells, portable: Cells, old: Collection[str | None]) -> list[Any]:
    """Return a `$is` for each cell, chosen by its form. A time of long ago is data, and stays."""

    def expected(cell: str, plain: str) -> Any:
        context, moment = runs.contexts[run], parse_time(cell)
        is_data = plain == cell and moment is not None and moment[0] < context.now - _LONG_AGO and not cell.isdigit()
        return cell if is_data else condition_for(cell, context, is_new=cell not in old)

    return [None if cell is None else expected(cell, plain or "") for cell, plain in zip(cells, portable, strict=True)]
