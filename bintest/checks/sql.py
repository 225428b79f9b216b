"""What a query's result, a table's presence or its size must be."""

import operator
import re

from bintest.checks.matchers import check_matcher, check_snapshot
from bintest.checks.mismatch import Judge, Mismatch, resolve_count
from bintest.checks.rows import check_rows
from bintest.errors import RunError
from bintest.rows.table import Table, as_client_text, as_csv
from bintest.spec.expectations import RowOptions, SqlAssertion
from bintest.text.decoding import to_bytes
from bintest.text.display import counted, listed, quoted

_BOUNDS = {
    "equals": (operator.eq, ""),
    "greater_than": (operator.gt, "more than "),
    "less_than": (operator.lt, "fewer than "),
}
_SHAPES = {
    "returns_empty": ("no rows", "at least one row"),
    "returns_null": ("one row with one NULL", "anything but a single NULL"),
    "returns_one_row": ("exactly one row", "any number of rows but one"),
}


def check_result(
    sql: SqlAssertion, label: str, text: str, has_order: bool, result: Table, judge: Judge
) -> list[Mismatch]:
    mismatches = []
    if sql.returns:
        mismatches += check_matcher(sql.returns, label, to_bytes(as_client_text(result)), judge)
    for shape, wanted in sql.shapes:
        if _has_shape(result, shape) != wanted:
            mismatches.append(_shape_mismatch(sql, label, shape, wanted, result))
    if sql.rows:
        mismatches += check_rows(sql.rows, label, result, judge)
    if sql.snapshot:

        def stored(is_ordered: bool) -> bytes:
            return to_bytes(
                snapshot_text(sql.row_options.replace(ordered=sql.row_options.ordered or is_ordered), result)
            )

        # 1.0.0 went by these words, wherever they stood.
        had_order = bool(re.search(r"(?i)\border\s+by\b", text))
        earlier = None if had_order == has_order else stored(had_order)
        mismatches += check_snapshot(sql.snapshot, label, stored(has_order), judge, earlier)
    return [mismatch.replace(table=result) for mismatch in mismatches]


def check_rejection(sql: SqlAssertion, label: str, error: str | None, judge: Judge) -> list[Mismatch]:
    if sql.error is None or error is None:
        note = "the database accepted the query, but should have rejected it"
        return [Mismatch(where=sql.where / "error", assertion=label, note=note)]
    return check_matcher(sql.error, label, to_bytes(error), judge)


def check_presence(sql: SqlAssertion, label: str, name: str, exists: bool, tables: list[str]) -> list[Mismatch]:
    if exists == sql.exists:
        return []
    note = f"the table '{name}' {'exists, but should not' if exists else 'does not exist'}"
    facts = () if exists else (("Tables", listed(tables, 40) or "none"),)
    return [Mismatch(where=sql.where, assertion=label, note=note, facts=facts)]


def check_row_count(sql: SqlAssertion, label: str, found: int, judge: Judge) -> list[Mismatch]:
    mismatches = []
    for key, count in (sql.bounds or {}).items():
        holds, words = _BOUNDS[key]
        bound = resolve_count(count, judge.values)
        if not holds(found, bound):
            wanted = words + counted(bound, "row")
            where = sql.where / "row_count" / key
            mismatches.append(Mismatch(where=where, assertion=label, expected=wanted, actual=counted(found, "row")))
    return mismatches


def _has_shape(result: Table, shape: str) -> bool:
    if shape == "returns_null":
        return len(result.rows) == 1 and tuple(result.rows[0]) == (None,)
    return len(result.rows) == (0 if shape == "returns_empty" else 1)


def _shape_mismatch(sql: SqlAssertion, label: str, shape: str, wanted: bool, result: Table) -> Mismatch:
    actual = counted(len(result.rows), "row")
    if len(result.rows) == 1 and len(result.columns) == 1 and shape == "returns_null":
        actual = "NULL" if result.rows[0][0] is None else f"the value {quoted(as_client_text(result), 10**9)}"
    shown = (("Result", to_bytes(as_csv(result))),) if result.rows else ()
    return Mismatch(
        where=sql.where / shape,
        assertion=label,
        expected=_SHAPES[shape][not wanted],
        actual=actual,
        output=shown,
    )


def snapshot_text(options: RowOptions, result: Table) -> str:
    """Sorted, unless `ordered`: without an ORDER BY, a database may choose any."""
    kept = [index for index, name in enumerate(result.columns) if not options.ignores(name)]
    if not kept:
        raise RunError("no column is left for the snapshot")
    table = result.replace(
        columns=tuple(result.columns[index] for index in kept),
        kinds=tuple(result.kind(index) if result.origin == "server_text" else "" for index in kept),
        rows=[tuple(row[index] for index in kept) for row in result.rows],
    )
    return as_csv(table, sort=not options.ordered)
