"""Building the parts that several kinds of assertion have: matchers, snapshots, rows and queries."""

from typing import Any

from bintest.checks.matchers import CLAUSES, check_conditions
from bintest.spec.build_values import as_tuple
from bintest.spec.expectations import Clause, Matcher, Query, RowOptions, Rows, RowSet, Snapshot
from bintest.spec.keys import Diagnostics, Keys, RawMapping
from bintest.spec.source import Where

_ROW_FILES = (".csv", ".tsv", ".json", ".jsonl", ".yaml", ".parquet")


def build_matcher(data: str | RawMapping, where: Where, diagnostics: Diagnostics) -> Matcher:
    if isinstance(data, str):
        return Matcher(where=where, clauses=(Clause(where=where, kind="equals", value=data),))
    with Keys(data, where, diagnostics) as keys:
        clauses = tuple(
            Clause(where=place, kind=key, value=value)
            for key in keys.among(*CLAUSES)
            for value, place in CLAUSES[key].read(keys.take(key), where / key, diagnostics)
        )
        snapshot, rows = take_snapshot(keys), take_rows(keys, "default")
        if not (clauses or snapshot or rows):
            keys.report(f"{where.key} checks nothing")
        return Matcher(where=where, clauses=clauses, snapshot=snapshot, rows=rows)


def take_snapshot(keys: Keys) -> Snapshot | None:
    value = keys.take("snapshot")
    return Snapshot(where=keys.where / "snapshot", path=None if value is True else value) if value else None


def take_row_options(keys: Keys) -> RowOptions:
    return RowOptions(
        subset=keys.take("match") == "subset",
        ordered=keys.take("ordered", False),
        partial=keys.take("partial", False),
        ignore_columns=as_tuple(keys.take("ignore_columns")),
        tolerance=keys.take("tolerance", 0),
        key=as_tuple(keys.take("key")),
    )


def take_rows(keys: Keys, database: str) -> Rows | None:
    """Build `rows` and its options, if given. `database` is the default for a query that names none."""
    if "rows" not in keys:
        return None
    written, options = keys.take("rows"), take_row_options(keys)
    if options.subset and written == []:
        keys.report("a subset of no rows checks nothing", "rows")
    check_conditions(written, keys.where / "rows", keys.diagnostics)
    expected = build_row_set(written, keys.where / "rows", keys.diagnostics, database)
    return Rows(expected=expected, options=options, format=keys.take("format"))


def build_row_set(data: Any, where: Where, diagnostics: Diagnostics, database: str) -> RowSet:
    if isinstance(data, list):
        return RowSet(where=where, inline=[row for row in data if row is not None])
    if isinstance(data, str):
        if "\n" not in data and data.lower().endswith(_ROW_FILES):
            diagnostics.append((where, f"this would be read as CSV text; for a file write {{path: {data}}}"))
        return RowSet(where=where, inline=data)
    with Keys(data, where, diagnostics) as keys:
        if "query" in keys:
            return RowSet(where=where, query=take_query(keys, database))
        return RowSet(where=where, path=keys.take("path"), format=keys.take("format"), csv=keys.build("csv", _csv))


def take_query(keys: Keys, database: str) -> Query:
    return Query(
        where=keys.where,
        database=keys.take("database", database),
        text=keys.take("query"),
        file=keys.take("query_file"),
        table=keys.take("table"),
        cte=keys.take("cte"),
        params=keys.build("params", build_params),
    )


def build_params(params: RawMapping, where: Where, diagnostics: Diagnostics) -> RawMapping:
    for name, value in params.items():
        if isinstance(value, dict | list):
            hint = "write it as text, such as '{1,2}' for an array or '[1, 2]' for JSON"
            diagnostics.append((where / name, f"a parameter is a single value; {hint}"))
    return params


def _csv(data: RawMapping, where: Where, diagnostics: Diagnostics) -> RawMapping:
    with Keys(data, where, diagnostics) as keys:
        return {key: keys.take(key) for key in keys.among("delimiter", "null", "encoding")}
