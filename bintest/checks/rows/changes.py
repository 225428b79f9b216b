"""`changes.tables`: the listed changes happened, and no others."""

from collections.abc import Collection, Mapping, Sequence

from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Mismatch, resolve_count
from bintest.checks.rows.tables import compare_tables
from bintest.errors import RunError
from bintest.rows.changes import TableDelta
from bintest.rows.table import as_csv
from bintest.spec.expectations import RowOptions, RowSet, TableChange
from bintest.spec.source import Where
from bintest.text.decoding import to_bytes
from bintest.text.display import counted, suggestion
from bintest.text.variables import fill

# Each "did you mean" reads the names of all tables.
_MOST_HINTS = 5


def check_table_changes(
    where: Where,
    written: Mapping[str, TableChange],
    by_name: Mapping[str, TableDelta],
    default_schemas: Collection[str],
    context: MatchContext,
) -> dict[str, list[Mismatch]]:
    """Return the mismatches of each table, by its name. `where` is the place of `tables`."""
    listed = {}
    for name, change in written.items():
        schema, _, table = (name := fill(name, context.values)).partition(".")
        listed[table if table and schema in default_schemas and name not in by_name else name] = change
    if len(listed) < len(written):
        raise RunError("a table is listed twice, with and without its schema")
    mismatches: dict[str, list[Mismatch]] = {}
    for name, change in listed.items():
        if name not in by_name:
            hint = suggestion(name, by_name) if len(mismatches) < _MOST_HINTS else ""
            note = f"there is no table '{name}', before or after the command{hint}"
            mismatches[name] = [Mismatch(where=change.where, assertion=f"changes.tables.{name}", note=note)]
    unchanged = TableChange(where=where, rows={}, flags=())
    for name, delta in by_name.items():
        mismatches[name] = _check_table(name, listed.get(name, unchanged), delta, context)
    return mismatches


def _without_create_table(alterations: Sequence[str]) -> list[str]:
    """Drop SQLite's whole CREATE TABLE, which adds little once the columns that differ are shown."""
    has_columns = any(line[2:].startswith("column ") for line in alterations)
    return [" ".join(line.split()) for line in alterations if not (has_columns and line[2:].startswith("CREATE TABLE"))]


def _check_table(name: str, change: TableChange, delta: TableDelta, context: MatchContext) -> list[Mismatch]:
    label = f"changes.tables.{name}"
    mismatches = []
    for flag in sorted({*change.flags} ^ {*delta.flags}):
        note = f"the table was {flag}, which is not listed" if flag in delta.flags else f"the table was not {flag}"
        if flag == "altered" and flag in delta.flags:
            note += ":\n" + ("\n".join(_without_create_table(delta.alterations)) or "its columns are in another order")
        mismatches.append(Mismatch(where=change.where / flag, assertion=label, note=note))
    for kind, actual in delta.rows.items():
        wanted = change.rows.get(kind)
        found = Mismatch(where=change.where / kind, assertion=f"{label}.{kind}", table=actual)
        if isinstance(wanted, RowSet):
            expected = context.expected_rows(wanted, actual.columns)
            try:
                difference = compare_tables(expected, actual, RowOptions(partial=True), context)
            except ValueError as error:
                raise RunError(f"{name}.{kind}: {error}") from None
            if difference:
                mismatches.append(found.replace(note=difference[0], rows=difference[1]))
            continue
        if wanted is None and "dropped" in delta.flags:
            continue
        count = resolve_count(wanted or 0, context.values)
        if count != len(actual.rows):
            shown = ((f"Rows {kind}", to_bytes(as_csv(actual))),) if actual.rows else ()
            expected_text = f"{counted(count, 'row')} {kind}{' (none are listed)' * (wanted is None)}"
            mismatches.append(found.replace(expected=expected_text, actual=f"{len(actual.rows):,}", output=shown))
    return mismatches
