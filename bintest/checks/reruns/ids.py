"""Finding the ids that differ between runs and mean nothing in themselves, and the columns that refer to them."""

import functools
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bintest.checks.reruns.runs import NOW, USUAL, TableRuns, tables_of
from bintest.rows.state import ColumnName, State

_HOLDS_AN_ID = r"id$|(?:^|_)(?:id|key|pk|ref|no|nr|number)(?:_|$)"


class GeneratedIds:
    """The ids that the step made, in the tables in which two runs differ. `runs` start with USUAL and NOW.

    These are the ids from a sequence, and the keys of foreign keys that a control shows to vary, such as UUIDs.
    """

    def __init__(self, before: State, runs: Sequence[State]) -> None:
        self.tables: Mapping[str, TableRuns] = tables_of(before, runs)
        self._before, self._runs, self._numbering = before, runs, runs[USUAL].numbering
        self._new: dict[ColumnName, list[set[Any]]] = {}

    def origin_of(self, table: str, column: str) -> ColumnName | None:
        """Return the column whose generated ids this one holds. That may be itself."""
        return self._origins.get((table, column))

    def is_reference(self, table: str, column: str) -> bool:
        return (table, column) in self._numbering.references

    def new_ids(self, origin: ColumnName) -> list[set[Any]]:
        """Return for each run the ids that name no row from before the step."""
        if origin not in self._new:
            table, column = self.tables[origin[0]], origin[1]
            ids, old = (
                [set(table.cells(run, column)) - {None} for run in range(len(self._runs))],
                table.old_cells(column),
            )
            # If other old ids are left, they may have been handed out again, as after TRUNCATE, and so tell nothing.
            self._new[origin] = [each - old for each in ids] if ids[USUAL] & old == ids[NOW] & old else ids
        return self._new[origin]

    @functools.cached_property
    def _origins(self) -> dict[ColumnName, ColumnName]:
        references = self._numbering.references
        differing = [(name, column) for name, table in self.tables.items() if table.differs for column in table.columns]
        keys = set(references.values())
        roots = {
            each: each
            for each in differing
            if self._last_of(each) == each
            and (each in self._numbering.id_columns or (each in keys and self._varies(each)) or self._is_drawn(each))
        }
        origins = {**roots, **{each: last for each in references if (last := self._last_of(each)) in roots}}
        # A column that is filled from a sequence holds ids even if it is part of a foreign key.
        origins |= {each: each for each in differing if each not in origins and each in self._numbering.id_columns}
        renumbered = [each for each in roots if self.new_ids(each)[USUAL] != self.new_ids(each)[NOW]]
        for each in differing if renumbered else ():
            if each not in origins and (found := next(self._copied(each, renumbered), None)):
                origins[each] = found
        return origins

    def _last_of(self, column: ColumnName) -> ColumnName:
        """Follow foreign keys as far as they go."""
        seen = set()
        while column in self._numbering.references and column not in seen:
            seen.add(column)
            column = self._numbering.references[column]
        return column

    def _varies(self, key: ColumnName) -> bool:
        usual, _, *controls = (set(self.tables[key[0]].cells(run, key[1])) for run in range(len(self._runs)))
        return any(each != usual for each in controls)

    def _is_drawn(self, column: ColumnName) -> bool:
        """Tell whether a primary key differs only in numbers that the program itself has drawn from a sequence."""
        if column[1] not in self._runs[USUAL].tables[column[0]].primary_key:
            return False
        ends = [self._runs[run].numbering.sequences for run in (USUAL, NOW)]
        for name in ends[USUAL].keys() & ends[NOW].keys():
            usual, now, start = ends[USUAL][name], ends[NOW][name], self._before.numbering.sequences.get(name)
            if usual.tables or usual.next_value == now.next_value:
                continue
            # One that was made by the step starts at 1, or at -1, unless it says otherwise.
            first, way = start.next_value if start else 0, 1 if usual.increment > 0 else -1
            spans = (range(first, end.next_value, way) for end in (usual, now))
            sides = zip(self._surpluses(column), spans, strict=True)
            if all(cells and all(_is_within(cell, span) for cell in cells) for cells, span in sides):
                return True
        return False

    def _copied(self, column: ColumnName, origins: Sequence[ColumnName]) -> Iterator[ColumnName]:
        """Yield the origins whose new ids are all that a column differs in, as an audit log does without a key."""
        gone, come = self._surpluses(column)
        for origin in origins if gone and come else ():
            new, name = self.new_ids(origin), column[1].lower()
            # In a small table a counter agrees with an id by chance, so its name has to say what it holds.
            is_named = re.search(_HOLDS_AN_ID, name) or origin[0].rpartition(".")[2].lower().removesuffix("s") == name
            if is_named and gone <= new[USUAL] and come <= new[NOW]:
                yield origin

    def _surpluses(self, column: ColumnName) -> tuple[set[Any], set[Any]]:
        usual, now = (Counter(self.tables[column[0]].cells(run, column[1])) for run in (USUAL, NOW))
        return set(usual - now), set(now - usual)


def _is_within(cell: Any, span: range) -> bool:
    text = str(cell)
    return text.isascii() and text.removeprefix("-").isdigit() and len(text) < 40 and int(text) in span
