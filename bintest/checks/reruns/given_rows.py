"""Finding the rows that a step's `changes` gives in what another run has left."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from bintest.checks.context import MatchContext
from bintest.checks.reruns.ids import GeneratedIds
from bintest.checks.reruns.runs import NOW, USUAL
from bintest.checks.rows.tables import compare_tables
from bintest.frozen import Frozen
from bintest.results import RowDiff
from bintest.rows.table import Table, cell_text
from bintest.rows.values import key_of
from bintest.spec.expectations import RowOptions, RowSet


class GivenRows(Frozen):
    """The rows that `changes` lists as added to a table or as modified in it, under the table's own column names."""

    database: str
    table: str
    # The key of the spec, such as changes.tables.users.added.
    label: str
    rows: Table
    # The row and the column of each cell that holds a capture of the step, which another run need not repeat.
    captured: Collection[tuple[int, int]]


def read_given(
    rows: RowSet, columns: Collection[str], captures: Collection[str], context: MatchContext
) -> tuple[Table, set[tuple[int, int]]]:
    """Read a row set, and find the cells that depend on these captures."""

    def read(value: str) -> Table:
        values = {**context.values, **dict.fromkeys(captures, value)}
        return context.replace(values=values).expected_rows(rows, columns).named_like(list(columns), "the table")

    table = read("0")
    pairs = enumerate(zip(table.rows, read("1").rows, strict=True)) if captures and rows.inline else ()
    return table, {(n, place) for n, (one, other) in pairs for place, cell in enumerate(one) if cell != other[place]}


def missing_rows(
    given: GivenRows, ids: GeneratedIds, actual: Table, compared: Collection[str], context: MatchContext
) -> Iterator[RowDiff]:
    """Yield the given rows that are not in `actual`, going by the `compared` columns."""
    expected, name = given.rows, given.table
    places = [place for place, column in enumerate(expected.columns) if column in compared]
    generated = {}
    for place in places:
        if origin := ids.origin_of(name, expected.columns[place]):
            new = ids.new_ids(origin)
            kind = actual.kind(actual.columns.index(expected.columns[place])) or "text"
            generated[place] = kind, {key_of(cell_text(each), kind) for each in new[USUAL] | new[NOW]}

    def counts(number: int, place: int) -> bool:
        if (number, place) in given.captured:
            return False
        if place not in generated or (cell := expected.rows[number][place]) is None:
            return True
        kind, new = generated[place]
        # A condition, such as a range, may have held for the usual run's id alone.
        return not isinstance(cell, dict) and key_of(cell, kind) not in new

    by_places = defaultdict(list)
    for number, row in enumerate(expected.rows):
        if kept := tuple(place for place in places if counts(number, place)):
            by_places[kept].append(row)
    for kept, rows in by_places.items():
        part = expected.replace(rows=rows, mappings=(), lines=()).only(kept)
        if difference := compare_tables(part, actual, RowOptions(partial=True, subset=True), context):
            yield difference[1]
