"""Actual rows in the form that a spec would hold them, for --update and record."""

from collections.abc import Callable, Sequence
from decimal import Context, Decimal, localcontext
from typing import Any

from bintest import limits
from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Fix
from bintest.checks.rows.comparing import varying_names
from bintest.rows.nested import ARRAY_OF, NESTED
from bintest.rows.table import KeptValue, Table, as_csv, cell_text
from bintest.rows.values import NUMBERS
from bintest.spec.expectations import Rows
from bintest.text.json.tree import format_json, number_from_text, parse_json
from bintest.text.scalars import IS, Bare, is_json_number


class _Unwritable(Exception):
    """A value that a spec cannot hold."""


class _TakenForCondition(_Unwritable):
    """Data with the key `$is`."""


def rows_fix(rows: Rows, columns: Sequence[str], expected: Table, actual: Table, context: MatchContext) -> Fix | None:
    inline = rows.expected.inline
    if rows.expected.query:
        return None

    def refuse(reason: str) -> Fix:
        return Fix(where=rows.expected.where, value=None, refusal=reason)

    if inline is None:
        return refuse("the rows are in a file of their own; use 'snapshot: true' for a file that is rewritten")
    if rows.options.subset:
        return refuse("with 'match: subset' only you know which rows are meant")
    if len(actual.rows) > limits.REPORTED_ROWS:
        return refuse("there are too many rows to write inline; use 'snapshot: true'")
    if all(rows.options.ignores(name) for name in columns) and actual.rows:
        return refuse("no column is left to compare")
    if actual.origin == "csv" and actual.columns and not actual.rows and not isinstance(inline, str):
        return refuse("the output is a single line, which may not be a header")
    old = inline if isinstance(inline, str) else format_json(inline)
    # The author's order of columns stays.
    names = sorted(columns, key=lambda name: (*expected.columns, name).index(name))
    if len(set(names)) < len(names):
        return refuse("two columns of the result have the same name")
    if actual.rows and varying_names(expected, names):
        from bintest.checks.rows.kept_conditions import with_kept_conditions

        actual = with_kept_conditions(expected, actual, names, rows.options, context)
    try:
        mappings = _mappings(actual, names, context, old)
    except _TakenForCondition:
        return refuse("the data has a key $is, which a spec would take for a condition; use 'snapshot: true'")
    except _Unwritable:
        return refuse("a value is binary, secret or different in every run; use 'ignore_columns'")
    if rows.options.tolerance:
        # A number that is too large to calculate with is simply not near.
        with localcontext(Context(traps=[])):
            _keep_tolerated(mappings, expected, Decimal(str(rows.options.tolerance)))
    cells = [tuple(mapping.values()) for mapping in mappings]
    survives_csv = actual.origin in ("server_text", "csv", "dynamic") and all(any(map(_is_solid, row)) for row in cells)
    if isinstance(inline, str) and not (survives_csv and names):
        return refuse("these rows would not read back from CSV text; write them as a list")
    if isinstance(inline, str):
        return Fix(where=rows.expected.where, value=as_csv(Table(columns=tuple(names), rows=cells, origin="tree")))
    return Fix(where=rows.expected.where, value=mappings, is_ordered=rows.options.ordered)


def _keep_tolerated(mappings: list[dict[str, Any]], expected: Table, tolerance: Decimal) -> None:
    """Put back each number that the author wrote, if it is still within the tolerance."""
    for index, name in enumerate(expected.columns):
        written = {row[index] for row in expected.rows if isinstance(row[index], str) and is_json_number(row[index])}
        for mapping in mappings:
            if type(cell := mapping.get(name)) is Bare and cell.is_number and written:
                distance, nearest = min((abs(Decimal(text) - Decimal(cell)), text) for text in written)
                mapping[name] = Bare(nearest) if distance <= tolerance else cell


def _is_solid(cell: Any) -> bool:
    return bool((cell_text(cell) or "").strip())


def as_mappings(
    table: Table, names: Sequence[str], context: MatchContext, old: str = ""
) -> list[dict[str, Any]] | None:
    """Return the rows as a spec would hold them, or None if it cannot. `old` is the text that they replace."""
    try:
        return _mappings(table, names, context, old)
    except _Unwritable:
        return None


def _mappings(table: Table, names: Sequence[str], context: MatchContext, old: str) -> list[dict[str, Any]]:
    def portable(text: str) -> str:
        if (written := context.portability.inline(text, old)) is None:
            raise _Unwritable
        return written

    places = [table.columns.index(name) for name in names if table.rows]
    if places and IS in names:
        raise _TakenForCondition
    return [
        {name: _value(row[i], table, table.kind(i), portable) for name, i in zip(names, places, strict=True)}
        for row in table.rows
    ]


def _value(cell: Any, table: Table, kind: str, portable: Callable[[str], str]) -> Any:
    if isinstance(cell, KeptValue):
        return cell.written
    is_spelled_bare = isinstance(cell, Bare | int | float) or (
        (kind in NUMBERS or table.origin == "csv") and isinstance(cell, str)
    )
    if is_spelled_bare and (written := portable(str(cell))) != str(cell):
        return written
    brackets = "[]" if kind.startswith(ARRAY_OF) else "{}"
    if kind.startswith(NESTED) and isinstance(cell, str) and cell[:1] + cell[-1:] == brackets:
        cell = parse_json(cell)
    if cell is None or type(cell) is Bare:
        return cell
    if isinstance(cell, dict | list):
        # What is inside says for itself what it is.
        table = table.replace(origin="tree")
    if isinstance(cell, dict):
        if IS in cell:
            raise _TakenForCondition
        return {portable(key): _value(item, table, "", portable) for key, item in cell.items()}
    if isinstance(cell, list):
        return [_value(item, table, "", portable) for item in cell]
    if isinstance(cell, int | float):
        return number_from_text(repr(cell))
    text = cell_text(cell, kind if table.origin == "server_text" else "") or ""
    is_number = (kind in NUMBERS or table.origin == "csv") and table.origin != "dynamic" and is_json_number(text)
    is_json_scalar = kind == "json" and (text in ("true", "false") or is_json_number(text))
    if is_number or (table.origin == "server_text" and (kind == "boolean" or is_json_scalar)):
        return Bare(text)
    return portable(text)
