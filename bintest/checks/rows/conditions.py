"""A compared column in which expected cells have `$is`."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from bintest.checks.rows.keys import Cells, ComparedColumn, compare_column
from bintest.checks.varying import Conditions, IsCondition, conditions_in
from bintest.errors import InputError
from bintest.rows.nested import NESTED
from bintest.rows.parts import opened, replaced_at, whole_texts
from bintest.rows.table import ByColumn, Table
from bintest.rows.values import as_json, json_key, key_of
from bintest.spec.source import KeyPath, dotted
from bintest.text.json.tree import tree_text
from bintest.text.scalars import IS, has_condition

# The places in a cell at which conditions stand.
Holes = tuple[KeyPath, ...]
WHOLE: Holes = ((),)


class CellPattern:
    """The key of an expected cell that has `$is`. `rest` is the key of the cell with NULL in its holes."""

    __slots__ = ("conditions", "holes", "rest")

    def __init__(self, holes: Holes, conditions: tuple[IsCondition, ...], rest: Hashable) -> None:
        self.holes, self.conditions, self.rest = holes, conditions, rest


class CutCells(NamedTuple):
    """The actual cells with some holes cut out: the key of what is left of each, and the texts in each hole."""

    rests: Cells
    values: Sequence[Cells]


class ActualCells:
    """The actual cells of one column, in the forms that patterns ask for."""

    def __init__(self, table: Table, name: str) -> None:
        index = table.columns.index(name)
        self._cells, self._is_tree, self._declared = table.column(index), table.origin == "tree", table.kind(index)
        # Any other text that a list or a mapping is compared with is taken for JSON.
        self.kind = self._declared if self._declared.startswith(NESTED) else ""
        self._views: dict[Holes, CutCells] = {}
        self._trees: list[Any] = []

    def rest_key(self, tree: Any) -> Hashable:
        return key_of(tree, self.kind) if self.kind else json_key(tree)

    def tree(self, row: int) -> Any:
        if not self._trees:
            self._trees = [self._opened(cell) for cell in self._cells]
        return self._trees[row]

    def view(self, holes: Holes) -> CutCells:
        if holes not in self._views:
            self._views[holes] = self._whole() if holes == WHOLE else self._cut(holes)
        return self._views[holes]

    def fitting(self, pattern: CellPattern, rows: Sequence[int]) -> Sequence[int]:
        rests, values = self.view(pattern.holes)
        if pattern.holes != WHOLE:
            rows = [row for row in rows if rests[row] == pattern.rest]
        for condition, cells in zip(pattern.conditions, values, strict=True):
            rows = condition.accepted(cells, rows)
        return rows

    def _opened(self, cell: Any) -> Any:
        if self.kind:
            return opened(cell, self.kind)
        return as_json(cell) if isinstance(cell, str) and not self._is_tree else cell

    def _whole(self) -> CutCells:
        values = list(map(tree_text, self._cells)) if self._is_tree else whole_texts(self._cells, self._declared)
        return CutCells([None] * len(values), [values])

    def _cut(self, holes: Holes) -> CutCells:
        rests = []
        values: list[list[Any]] = [[] for _ in holes]
        for tree in map(self.tree, range(len(self._cells))):
            for hole, found in zip(holes, values, strict=True):
                try:
                    tree, value = replaced_at(tree, self.kind, hole, None)
                except LookupError:
                    value = None
                found.append(tree_text(value))
            rests.append(self.rest_key(tree))
        return CutCells(rests, values)


class VaryingColumn(ComparedColumn):
    """A column with `$is`. Unless it `is_mixed`, one pattern is the key of each expected cell and of each that fits."""

    cells: ActualCells

    def varies(self, row: int) -> bool:
        return type(self.expected[row]) is CellPattern

    def fits(self, row: int, other: int) -> bool:
        if self.is_mixed and self.varies(row):
            return bool(self.cells.fitting(self.expected[row], (other,)))
        return super().fits(row, other)

    def shown(self, row: int) -> str | None:
        pattern = self.expected[row]
        return str(pattern.conditions[0]) if self.varies(row) and pattern.holes == WHOLE else None

    def explain_failure(self, row: int, other: int) -> str:
        pattern = self.expected[row]
        values = self.cells.view(pattern.holes).values
        notes = []
        for hole, condition, cells in zip(pattern.holes, pattern.conditions, values, strict=True):
            # Within a larger value, the eye needs to be told where to look.
            if not condition.accepts(cells[other]) and ((why := condition.explain_failure(cells[other])) or hole):
                notes.append(f"{dotted((self.name, *hole))} {why or f'does not meet {condition}'}")
        return "; ".join(notes)


def varying_column(
    expected: Table, actual: Table, name: str, has_tolerance: bool, conditions: Conditions
) -> ComparedColumn:
    cells, written = ActualCells(actual, name), expected.column(expected.columns.index(name))
    # Cells that are more than a condition have to be read each, since to Python their 5 equals their "5".
    are_alike = isinstance(written[0], dict) and IS in written[0] and written.count(written[0]) == len(written)
    patterns = _patterns(written[:1] if are_alike else written, expected, name, cells, conditions)
    if (only := patterns[0]) and patterns.count(only) == len(patterns):
        found: list[CellPattern | None] = [None] * len(actual.rows)
        for row in cells.fitting(only, range(len(found))):
            found[row] = only
        return VaryingColumn(
            name=name, kind="text", expected=[only] * len(written), actual=found, is_named=True, cells=cells
        )
    others = [None if pattern else cell for pattern, cell in zip(patterns, written, strict=True)]
    if all(patterns):
        plain = ComparedColumn(name=name, kind="text", expected=others, actual=[None] * len(actual.rows), is_named=True)
    else:
        plain = compare_column(expected.replace(columns=(name,), rows=ByColumn([others])), actual, name, has_tolerance)
    keys = [pattern or key for pattern, key in zip(patterns, plain.expected, strict=True)]
    return VaryingColumn(
        name=name, kind=plain.kind, expected=keys, actual=plain.actual, is_named=True, is_mixed=True, cells=cells
    )


def _patterns(
    written: Cells, table: Table, name: str, cells: ActualCells, conditions: Conditions
) -> list[CellPattern | None]:
    """Return each cell's pattern, or None for a plain cell. Cells that mean the same get the very same pattern."""
    known: dict[Hashable, CellPattern] = {}

    def pattern_of(cell: Any) -> CellPattern | None:
        if isinstance(cell, dict) and IS in cell:
            condition = conditions.read(cell)
            return known.get(condition) or known.setdefault(condition, CellPattern(WHOLE, (condition,), None))
        if not has_condition(cell):
            return None
        holes, mappings = zip(*conditions_in(cell), strict=True)
        for hole in holes:
            cell, _ = replaced_at(cell, "", hole, None)
        parts = (holes, tuple(map(conditions.read, mappings)), cells.rest_key(cell))
        return known.setdefault(parts, CellPattern(*parts))

    patterns: list[CellPattern | None] = []
    try:
        for cell in written:
            patterns.append(pattern_of(cell))
    except InputError as error:
        raise InputError(f"{table.place(len(patterns), table.columns.index(name))}: {error}") from None
    return patterns
