"""Putting back into the actual rows each `$is` that --update should keep."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Any

from bintest.checks.context import MatchContext
from bintest.checks.rows.classes import MixedRows
from bintest.checks.rows.comparing import compared_columns
from bintest.checks.rows.conditions import WHOLE, CellPattern, VaryingColumn
from bintest.checks.rows.keys import ComparedColumn
from bintest.checks.rows.matching import unpaired
from bintest.checks.rows.pairing import pair_nearest
from bintest.rows.parts import replaced_at
from bintest.rows.table import KeptValue, Table
from bintest.spec.expectations import RowOptions

# So many rows, or patterns of a column, are tried for each actual row.
_TRIED = 50


def with_kept_conditions(
    expected: Table, actual: Table, names: Sequence[str], options: RowOptions, context: MatchContext
) -> Table:
    """Return the actual rows with a `KeptValue` in place of each value whose `$is` is to stay in the spec."""
    columns = compared_columns(expected, actual, names, options, context)
    origins = {other: row for row, other in _successors(columns, options).items()}
    rows = list(map(list, actual.rows))
    for column in columns:
        if isinstance(column, VaryingColumn):
            place = actual.columns.index(column.name)
            usual = Counter(key for key in column.expected if type(key) is CellPattern).most_common(_TRIED)
            for other, cells in enumerate(rows):
                keys = [column.expected[origins[other]]] if other in origins else [key for key, _ in usual]
                kept = (_kept(column, key, other) for key in keys if type(key) is CellPattern)
                cells[place] = next(filter(None, kept), cells[place])
    return actual.replace(rows=list(map(tuple, rows)))


def _successors(columns: Sequence[ComparedColumn], options: RowOptions) -> dict[int, int]:
    """Map each expected row to the actual row that it has become, if one is left."""
    compared = MixedRows(columns, options.tolerance)
    wanted, found = range(len(columns[0].expected)), range(len(columns[0].actual))
    if options.ordered:
        partners = {row: row for row in {*wanted}.intersection(found).difference(compared.misplaced())}
    else:
        partners = compared.partners()
    partners |= pair_nearest(columns, *unpaired(partners, len(wanted), len(found)))
    free = dict.fromkeys(sorted({*found} - {*partners.values()}))
    for row in wanted:
        if free and row not in partners:
            _, partners[row] = min((len(compared.differing_at(row, other)), other) for other in islice(free, _TRIED))
            del free[partners[row]]
    return partners


def _kept(column: VaryingColumn, pattern: CellPattern, other: int) -> Any:
    """Return the actual cell with those of the pattern's conditions that hold, or None if none does."""
    parts = zip(pattern.holes, pattern.conditions, column.cells.view(pattern.holes).values, strict=True)
    holding = {hole: KeptValue(written=each.written) for hole, each, values in parts if each.accepts(values[other])}
    if pattern.holes == WHOLE or not holding:
        return holding.get(())
    tree = column.cells.tree(other)
    for hole, kept in holding.items():
        tree, _ = replaced_at(tree, column.cells.kind, hole, kept)
    return tree
