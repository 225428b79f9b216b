"""A query's result as a whole: its shape, and its snapshot."""

import re

from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Mismatch
from bintest.checks.snapshots import check_snapshot
from bintest.errors import RunError
from bintest.rows.table import Table, as_client_text, as_csv
from bintest.spec.expectations import RowOptions, Snapshot
from bintest.spec.source import Where
from bintest.text.decoding import to_bytes
from bintest.text.display import counted, quoted

# What each key asks for when it is true, and when it is false.
SHAPES = {
    "returns_empty": ("no rows", "at least one row"),
    "returns_null": ("one row with one NULL", "anything but a single NULL"),
    "returns_one_row": ("exactly one row", "any number of rows but one"),
}


def check_shape(where: Where, label: str, is_wanted: bool, result: Table) -> list[Mismatch]:
    """Check one of the SHAPES, which is the key at `where`."""
    shape, count = where.key, len(result.rows)
    is_one_value = count == 1 and len(result.columns) == 1
    is_null = is_one_value and result.rows[0][0] is None
    has_shape = {"returns_empty": count == 0, "returns_null": is_null, "returns_one_row": count == 1}[shape]
    if has_shape == is_wanted:
        return []
    actual = counted(count, "row")
    if is_one_value and shape == "returns_null":
        # It is cut only once it has been masked.
        text = as_client_text(result)
        actual = "NULL" if is_null else f"the value {quoted(text, len(text))}"
    shown = (("Result", to_bytes(as_csv(result))),) if count else ()
    return [Mismatch(where=where, assertion=label, expected=SHAPES[shape][not is_wanted], actual=actual, output=shown)]


def check_result_snapshot(
    snapshot: Snapshot,
    label: str,
    options: RowOptions,
    result: Table,
    query: str,
    has_order: bool,
    context: MatchContext,
) -> list[Mismatch]:
    def stored(is_ordered: bool) -> bytes:
        return to_bytes(snapshot_text(options.replace(ordered=options.ordered or is_ordered), result))

    # 1.0.0 went by these words, wherever they stood.
    had_order = bool(re.search(r"(?i)\border\s+by\b", query))
    earlier = None if had_order == has_order else stored(had_order)
    return check_snapshot(snapshot, label, stored(has_order), context, earlier)


def snapshot_text(options: RowOptions, result: Table) -> str:
    """Return a result as CSV. It is sorted unless `ordered`, since without an ORDER BY any order may come."""
    kept = [index for index, name in enumerate(result.columns) if not options.ignores(name)]
    if not kept:
        raise RunError("no column is left for the snapshot")
    table = result.replace(
        columns=tuple(result.columns[index] for index in kept),
        kinds=tuple(result.kind(index) if result.origin == "server_text" else "" for index in kept),
        rows=[tuple(row[index] for index in kept) for row in result.rows],
    )
    return as_csv(table, sort=not options.ordered)
