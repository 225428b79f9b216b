"""Building `expect` and `capture`."""

from typing import Any

from bintest.errors import InputError
from bintest.spec.build_values import (
    Complaints,
    Data,
    as_tuple,
    build_list,
    build_pattern,
    build_signal,
    each,
)
from bintest.spec.expectations import (
    Capture,
    Changes,
    Clause,
    Count,
    Expect,
    FileAssertion,
    Matcher,
    Query,
    RowOptions,
    Rows,
    RowSet,
    Snapshot,
    SqlAssertion,
    TableChange,
    TreeAssertion,
)
from bintest.spec.source import Where
from bintest.text.variables import sole_name

CHANGE_KINDS = ("added", "modified", "removed")
SCHEMA_CHANGES = ("created", "altered", "dropped")
_SHAPES = ("returns_empty", "returns_null", "returns_one_row")


def build_expect(data: Data, where: Where, complaints: Complaints) -> Expect:
    fields: dict[str, Any] = {}
    for key, value in data.items():
        place = where / key
        if value is None:
            continue
        if key in ("stdout", "stderr"):
            fields[key] = build_matcher(value, place, complaints)
        elif key == "exit":
            fields[key] = tuple(value) if isinstance(value, list) else (value,)
        elif key == "signal":
            fields[key] = build_signal(value, place, complaints)
        elif key in ("files", "sql"):
            fields[key] = build_list(_file if key == "files" else _sql, data, key, where, complaints)
        elif key == "tree":
            fields[key] = _tree(value, place, complaints)
        elif key == "changes":
            fields[key] = _changes(value, place, complaints)
        elif key == "services":
            fields[key] = {name: build_matcher(log, place / name, complaints) for name, log in value.items()}
        else:
            fields[key] = value
    return Expect(where=where, **fields)


def build_matcher(data: str | Data, where: Where, complaints: Complaints) -> Matcher:
    if isinstance(data, str):
        return Matcher(where=where, clauses=(Clause(where=where, kind="equals", value=data),))
    clauses = []
    for kind, value in data.items():
        place = where / kind
        if kind in ("contains", "not_contains", "regex", "not_regex"):
            for item, item_place in each(value, place) if isinstance(value, list) else [(value, place)]:
                if kind.endswith("regex"):
                    build_pattern(item, item_place, complaints)
                clauses.append(Clause(where=item_place, kind=kind, value=item))
        elif kind == "json_path":
            for path, wanted in value.items():
                _check_json_path(path, place / path, complaints)
                clauses.append(Clause(where=place / path, kind=kind, value=(path, wanted)))
        elif kind in ("equals", "json", "json_contains"):
            if kind == "json_contains" and value in ({}, []):
                complaints.append((place, "json_contains is empty, so it checks nothing"))
            clauses.append(Clause(where=place, kind=kind, value=value))
    snapshot, rows = _snapshot(data, where), _rows(data, where, "default", complaints)
    if not (clauses or snapshot or rows):
        complaints.append((where, f"{where.path[-1]} checks nothing"))
    return Matcher(where=where, clauses=tuple(clauses), snapshot=snapshot, rows=rows)


def build_captures(data: Data, where: Where, complaints: Complaints) -> tuple[Capture, ...]:
    captures = []
    for name, source in data.items():
        kind = next(key for key in source if key not in ("params", "database"))
        place = where / name
        query = _query(source, place, "default", complaints) if kind == "query" else None
        if kind == "json_path":
            _check_json_path(source[kind], place / kind, complaints)
        elif query is None:
            build_pattern(source[kind], place / kind, complaints)
        captures.append(Capture(where=place, name=name, kind=kind, value=source[kind], query=query))
    return tuple(captures)


def build_row_set(data: Any, where: Where, database: str, complaints: Complaints) -> RowSet:
    if isinstance(data, list):
        return RowSet(where=where, inline=[row for row in data if row is not None])
    if isinstance(data, str):
        if "\n" not in data and data.lower().endswith((".csv", ".tsv", ".json", ".jsonl", ".yaml", ".parquet")):
            complaints.append((where, f"this would be read as CSV text; for a file write {{path: {data}}}"))
        return RowSet(where=where, inline=data)
    if "query" in data:
        return RowSet(where=where, query=_query(data, where, database, complaints))
    return RowSet(where=where, path=data["path"], format=data.get("format"), csv=data.get("csv"))


def check_params(data: Data, where: Where, complaints: Complaints) -> None:
    for name, value in (data.get("params") or {}).items():
        if isinstance(value, dict | list):
            hint = "write it as text, such as '{1,2}' for an array or '[1, 2]' for JSON"
            complaints.append((where / "params" / name, f"a parameter is a single value; {hint}"))


def _check_json_path(path: str, where: Where, complaints: Complaints) -> None:
    from bintest.text.json_paths import check_json_path

    try:
        check_json_path(path)
    except InputError as error:
        complaints.append((where, str(error)))


def _snapshot(data: Data, where: Where) -> Snapshot | None:
    value = data.get("snapshot")
    return Snapshot(where=where / "snapshot", path=None if value is True else value) if value else None


def _row_options(data: Data) -> RowOptions:
    return RowOptions(
        subset=data.get("match") == "subset",
        ordered=data.get("ordered", False),
        partial=data.get("partial", False),
        ignore_columns=as_tuple(data.get("ignore_columns")),
        tolerance=data.get("tolerance", 0),
        key=as_tuple(data.get("key")),
    )


def _rows(data: Data, where: Where, database: str, complaints: Complaints) -> Rows | None:
    if "rows" not in data:
        return None
    options = _row_options(data)
    if options.subset and data["rows"] == []:
        complaints.append((where / "rows", "a subset of no rows checks nothing"))
    expected = build_row_set(data["rows"], where / "rows", database, complaints)
    return Rows(expected=expected, options=options, format=data.get("format"))


def _optional_matcher(data: Data, key: str, where: Where, complaints: Complaints) -> Matcher | None:
    return build_matcher(data[key], where / key, complaints) if key in data else None


def _file(data: Data, where: Where, complaints: Complaints) -> FileAssertion:
    contents = _optional_matcher(data, "contents", where, complaints)
    if contents and data.get("exists") is False:
        complaints.append((where / "contents", "a file that must not exist has no contents"))
    return FileAssertion(where=where, path=data["path"], exists=data.get("exists", True), contents=contents)


def _tree(data: Data, where: Where, complaints: Complaints) -> TreeAssertion:
    if not any(data.get(key) for key in ("contains", "excludes", "exact", "snapshot")):
        complaints.append((where, "tree checks nothing"))
    return TreeAssertion(
        where=where,
        root=data.get("root") or ".",
        contains=build_list(_file, data, "contains", where, complaints),
        excludes=as_tuple(data.get("excludes")),
        exact=data.get("exact", False),
        snapshot=_snapshot(data, where),
    )


def _query(data: Data, where: Where, database: str, complaints: Complaints) -> Query:
    check_params(data, where, complaints)
    names = (data.get(key) for key in ("table", "table_exists", "table_not_exists"))
    return Query(
        where=where,
        database=data.get("database", database),
        text=data.get("query"),
        file=data.get("query_file"),
        table=next(filter(None, names), data.get("row_count", {}).get("table")),
        cte=data.get("cte"),
        params=data.get("params"),
    )


def _sql(data: Data, where: Where, complaints: Complaints) -> SqlAssertion:
    query = _query(data, where, "default", complaints)
    if "table_exists" in data or "table_not_exists" in data:
        return SqlAssertion(where=where, query=query, exists="table_exists" in data)
    if "row_count" in data:
        bounds = {key: bound for key, bound in data["row_count"].items() if key != "table"}
        return SqlAssertion(where=where, query=query, bounds=bounds)
    assertion = SqlAssertion(
        where=where,
        query=query,
        returns=_optional_matcher(data, "returns", where, complaints),
        shapes=tuple((key, data[key]) for key in _SHAPES if key in data),
        rows=_rows(data, where, query.database, complaints),
        row_options=_row_options(data),
        snapshot=_snapshot(data, where),
        error=_optional_matcher(data, "error", where, complaints),
    )
    if not (assertion.returns or assertion.shapes or assertion.rows or assertion.snapshot or assertion.error):
        complaints.append((where, "this query checks nothing; add an expectation such as 'returns' or 'rows'"))
    return assertion


def _changes(data: Data, where: Where, complaints: Complaints) -> Changes:
    database = data.get("database", "default")
    files, home = (
        {kind: as_tuple((data[key] or {}).get(kind)) for kind in CHANGE_KINDS} if key in data else None
        for key in ("files", "home")
    )
    for kind, paths in (files or {}).items():
        if any(path.startswith("~/") for path in paths):
            complaints.append((where / "files" / kind, "'files' covers the working folder; list ~/ under 'home'"))
    tables = None
    if "tables" in data:
        tables = {
            name: _table_change(change, where / "tables" / name, database, complaints)
            for name, change in (data["tables"] or {}).items()
        }
    return Changes(where=where, files=files, home=home, tables=tables, database=database)


def _table_change(data: Data, where: Where, database: str, complaints: Complaints) -> TableChange:
    rows: dict[str, Count | RowSet] = {}
    for kind in CHANGE_KINDS:
        value = data.get(kind)
        if isinstance(value, int) or (isinstance(value, str) and sole_name(value)):
            rows[kind] = value
        elif isinstance(value, str) and value.isascii() and value.isdigit():
            rows[kind] = int(value)
        elif value is not None:
            rows[kind] = build_row_set(value, where / kind, database, complaints)
    return TableChange(where=where, rows=rows, flags=tuple(flag for flag in SCHEMA_CHANGES if data.get(flag)))
