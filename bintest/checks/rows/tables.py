"""`rows`: comparing two tables, and saying which rows and cells differ."""

from typing import Any

from bintest import limits
from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Mismatch
from bintest.checks.rows.comparing import ComparedRows, compared_columns, compared_rows
from bintest.checks.rows.keys import ComparedColumn
from bintest.checks.rows.pairing import pair_by_key, pair_nearest
from bintest.checks.rows.updates import rows_fix
from bintest.errors import InputError
from bintest.results import Cell, RowDiff, RowMismatch
from bintest.rows.formats import read_output
from bintest.rows.nested import kind_in_words
from bintest.rows.table import Table, cell_text, folded
from bintest.rows.values import differing_fields
from bintest.spec.expectations import RowOptions, Rows
from bintest.text.decoding import Data, to_text
from bintest.text.display import counted, listed, suggestion
from bintest.text.scalars import is_json_number

Pair = tuple[int | None, int | None]


def check_printed_rows(rows: Rows, label: str, actual: Data, context: MatchContext) -> list[Mismatch]:
    whole = actual if context.unredacted is None else context.unredacted
    # A header may start with these letters too, but no text has a NUL.
    if rows.format == "parquet" or (rows.format is None and whole.startswith(b"PAR1") and b"\0" in whole):
        return _check_parquet(rows, label, whole, context)
    try:
        table = read_output(to_text(actual), rows.format)
    except InputError as error:
        note = f"cannot be read as rows: {f'line {error.line}: ' if error.line else ''}{error}"
        return [Mismatch(where=rows.expected.where, assertion=label, note=note, actual=actual)]
    is_a_guess = rows.format is None or any(map(is_json_number, table.columns))
    if table.columns and not table.rows and rows.expected.inline == [] and is_a_guess:
        note = "no rows were expected, and this line is not clearly a header; name the columns or the 'format'"
        return [Mismatch(where=rows.expected.where, assertion=label, note=note, actual=actual)]
    return check_rows(rows, label, table, context)


def _check_parquet(rows: Rows, label: str, actual: Data, context: MatchContext) -> list[Mismatch]:
    from bintest.rows.parquet import written_table

    try:
        table = written_table(actual)
    except InputError as error:
        return [Mismatch(where=rows.expected.where, assertion=label, note=f"cannot be read as rows: {error}")]
    return check_rows(rows, label, table, context)


def check_rows(rows: Rows, label: str, actual: Table, context: MatchContext) -> list[Mismatch]:
    expected = context.expected_rows(rows.expected, actual.columns)
    if note := _other_header(expected, actual, rows.options):
        return [Mismatch(where=rows.expected.where, assertion=label, note=note, table=actual)]
    difference = compare_tables(expected, actual, rows.options, context)
    if difference is None:
        return []
    note, diff = difference
    fix = rows_fix(rows, diff.columns, expected, actual, context) if context.makes_fixes else None
    return [Mismatch(where=rows.expected.where, assertion=label, note=note, rows=diff, table=actual, fix=fix)]


def _other_header(expected: Table, actual: Table, options: RowOptions) -> str | None:
    """Describe how the headers differ, which is all that is checked if there are no rows. JSON has none."""
    if expected.rows or actual.rows or not expected.columns or actual.origin == "tree":
        return None
    if not actual.columns:
        return f"expected the header {listed(expected.columns)}, got no output"
    named = set(map(folded, expected.columns))
    others = [name for name in actual.columns if folded(name) not in named and not options.ignores(name)]
    if others and not options.partial:
        return f"the expected header leaves out {listed(others)}; add that, or 'partial: true'"
    return None


def compare_tables(
    expected: Table, actual: Table, options: RowOptions, context: MatchContext | None = None
) -> tuple[str, RowDiff] | None:
    """Return a summary and the rows that differ, or None if none does. Without a context, `$is` is plain data."""
    if not actual.columns and not actual.rows:
        actual = actual.replace(columns=expected.columns, origin="tree")
    expected, names = _align(expected, actual, options)
    if _is_verbatim(expected, actual, names, options):
        return None
    columns = compared_columns(expected, actual, names, options, context)
    wanted, found = len(expected.rows), len(actual.rows)
    compared = compared_rows(columns, wanted, found, options.tolerance)
    out_of_place = _out_of_place(compared, wanted, found, options.subset) if options.ordered else []
    if options.ordered and not out_of_place and (options.subset or wanted == found):
        return None
    missing, extra = compared.left_over()
    if missing or (extra and not options.subset):
        pairs, unlisted = _pairs(columns, missing, extra, options)
        note = _summary(pairs, unlisted, len(missing), len(extra), wanted, found)
    elif out_of_place:
        pairs, unlisted = out_of_place[: limits.REPORTED_ROWS], max(0, len(out_of_place) - limits.REPORTED_ROWS)
        note = f"the rows are there, but in another order, from expected row {(pairs[0][0] or 0) + 1} on"
    else:
        return None
    describe = _Describer(expected, actual, columns)
    mismatches = tuple(
        describe(row, other, () if row is None or other is None else compared.differing_at(row, other))
        for row, other in pairs
    )
    unnamed = {columns[i].name: None for each in mismatches for i in each.differing if not columns[i].is_named}
    if unnamed:
        note += f"; the expected rows leave out {listed(unnamed)}, which means NULL unless 'partial: true'"
    return note, RowDiff(columns=tuple(names), mismatches=mismatches, unlisted=unlisted)


def _align(expected: Table, actual: Table, options: RowOptions) -> tuple[Table, list[str]]:
    """Return the expected table under the result's column names, and the names to compare."""
    present = {folded(name) for name in actual.columns}
    spare = [name for name in expected.columns if options.ignores(name) and folded(name) not in present]
    expected = expected.named_like([*actual.columns, *spare], "the result")
    offered = [name for name in actual.columns if name in expected.columns or not options.partial]
    names = [name for name in offered if not options.ignores(name)]
    if expected.rows and not names and (offered or actual.columns):
        raise InputError("no column is left to compare, so this would check no value; use 'row_count'")
    if options.subset and not expected.rows:
        raise InputError("a subset of no rows checks nothing")
    if not expected.rows and not names:
        names = list(actual.columns)
    for name in names if expected.rows else ():
        if actual.columns.count(name) > 1:
            raise InputError(f"the result has two columns named '{name}'; give each a name of its own")
    for name in options.key if actual.rows else ():
        if name not in actual.columns:
            raise InputError(f"'key' names '{name}', which the result lacks{suggestion(name, actual.columns)}")
    return expected, names


def _is_verbatim(expected: Table, actual: Table, names: list[str], options: RowOptions) -> bool:
    """Tell whether the rows agree letter for letter, which spares reading every value."""
    same_form = (expected.origin, expected.kinds) == (actual.origin, actual.kinds) and actual.origin != "tree"
    is_text = expected.origin == "csv" and expected.delimiter != ";" and actual.origin == "server_text"
    if not (same_form or is_text) or not expected.columns == actual.columns == tuple(names):
        return False
    if options.ordered or len(expected.rows) != len(actual.rows):
        return list(expected.rows) == list(actual.rows)
    distinct = set(actual.rows)
    if len(distinct) < len(actual.rows) or not distinct.issuperset(expected.rows[:20]):
        return False
    distinct.difference_update(expected.rows)
    return not distinct


def _out_of_place(compared: ComparedRows, wanted: int, found: int, subset: bool) -> list[Pair]:
    if not subset:
        return [(row, row) for row in compared.misplaced()]
    remaining = iter(range(found))
    for row in range(wanted):
        if not compared.is_among(row, remaining):
            return [(row, None)]
    return []


def _pairs(
    columns: list[ComparedColumn], missing: list[int], extra: list[int], options: RowOptions
) -> tuple[list[Pair], int]:
    """Return the rows to list, and how many more there are at least."""
    listed_rows = missing[: limits.REPORTED_ROWS]
    key = [column for column in columns if column.name in options.key]
    if key:
        # A key that varies names no row.
        keyless = [row for row in listed_rows if any(column.varies(row) for column in key)]
        partners = pair_by_key(key, sorted({*listed_rows} - {*keyless}), extra)
        if keyless:
            partners |= pair_nearest(columns, keyless, sorted({*extra} - {*partners.values()}))
    elif options.subset and len(columns) == 1:
        partners = {}
    else:
        partners = pair_nearest(columns, listed_rows, extra)
    pairs: list[Pair] = [(row, partners.get(row)) for row in listed_rows]
    if options.subset:
        return pairs, len(missing) - len(pairs)
    taken = set(partners.values())
    lone = [row for row in extra[: 2 * limits.REPORTED_ROWS] if row not in taken][: limits.REPORTED_ROWS - len(pairs)]
    unlisted = max(len(missing) - len(pairs), len(extra) - len(taken) - len(lone))
    return pairs + [(None, row) for row in lone], unlisted


def _summary(pairs: list[Pair], unlisted: int, missing: int, extra: int, wanted: int, found: int) -> str:
    totals = f"expected {counted(wanted, 'row')}, got {found:,}"
    if unlisted:
        return f"{totals}: {missing:,} expected and {extra:,} actual rows have no equal"
    counts = (
        (sum(row is not None and other is not None for row, other in pairs), "with differing cells"),
        (sum(other is None for _, other in pairs), "missing"),
        (sum(row is None for row, _ in pairs), "extra"),
    )
    return f"{totals}: " + ", ".join(f"{number:,} {words}" for number, words in counts if number)


class _Describer:
    def __init__(self, expected: Table, actual: Table, columns: list[ComparedColumn]) -> None:
        self._columns = columns
        self._expected, self._actual = ((table, self._places(table)) for table in (expected, actual))

    def _places(self, table: Table) -> list[int | None]:
        return [table.columns.index(c.name) if c.name in table.columns else None for c in self._columns]

    def __call__(self, row: int | None, other: int | None, differing: tuple[int, ...]) -> RowMismatch:
        wanted = None if row is None else self._expected_cells(row)
        found = None if other is None else self._cells(*self._actual, other)
        if row is None or other is None or wanted is None or found is None:
            return RowMismatch(kind="extra_row" if row is None else "missing_row", expected=wanted, actual=found)
        notes = (_subtle_difference(self._columns[i], row, other, wanted[i], found[i]) for i in differing)
        note = "; ".join(filter(None, notes))
        return RowMismatch(kind="value_mismatch", expected=wanted, actual=found, differing=differing, note=note)

    def _expected_cells(self, row: int) -> tuple[Cell, ...]:
        cells = self._cells(*self._expected, row)
        return tuple(column.shown(row) or cell for column, cell in zip(self._columns, cells, strict=True))

    def _cells(self, table: Table, places: list[int | None], row: int) -> tuple[Cell, ...]:
        return tuple(None if i is None else cell_text(table.rows[row][i], table.kind(i)) for i in places)


def _subtle_difference(column: ComparedColumn, row: int, other: int, wanted: Cell, found: Cell) -> str:
    """Describe a difference that the eye would miss."""
    if wanted is None or found is None:
        return ""
    if column.varies(row):
        return column.explain_failure(row, other)
    key = column.expected[row]
    if column.kind == "typed" and _type_name(key) != _type_name(column.actual[other]):
        return f"{column.name} differs in type: expected {_type_name(key)}, got {_type_name(column.actual[other])}"
    if wanted == found:
        return f"{column.name} differs in type: one of the two is text"
    if wanted.split() == found.split():
        return f"{column.name} differs only in white space"
    if key == (wanted,):
        return f"the expected {column.name} cannot be read as {kind_in_words(column.kind)}"
    fields = differing_fields(key, column.actual[other], column.kind)
    return "; ".join(f"{column.name}.{field} differs" for field in fields)


def _type_name(key: Any) -> str:
    if isinstance(key, tuple):
        return f"a {key[0]}"
    return "text" if isinstance(key, str) else "bytes" if isinstance(key, bytes) else "an object"
