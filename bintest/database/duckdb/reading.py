"""Reading a result as text. Python's own values would lose digits, and cannot hold all that DuckDB's can."""

import itertools
import json
import marshal
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from bintest import limits
from bintest.database.duckdb.shapes import TypeShape, shape_of
from bintest.rows.spool import Marshalled, ResultRows
from bintest.rows.table import Row, Table
from bintest.rows.values import NUMBERS
from bintest.text.json.tree import parse_json
from bintest.text.scalars import is_json_number

BATCH_ROWS = 5_000
_NESTED_FORMS = ("list", "map", "struct", "tuple")


class ResultReader:
    def __init__(self, relation: Any) -> None:
        self._shapes = [shape_of(each) for each in relation.types]
        self._columns = tuple(relation.columns)
        self._nested = [(i, shape) for i, shape in enumerate(self._shapes) if shape.form in _NESTED_FORMS]

    def selection(self) -> str:
        """Return SQL that selects each column as text, by position, since two columns may have one name."""
        return ", ".join(f"{_as_text(f'#{n}', shape, 0)} AS c{n}" for n, shape in enumerate(self._shapes, 1))

    def discriminators(self) -> str:
        """Return SQL for extra columns that tell apart values that print alike, such as two members of a union."""
        discriminators = (
            f", CAST(to_json(#{n}) AS VARCHAR)" + f", variant_typeof(#{n})" * (shape.form == "variant")
            for n, shape in enumerate(self._shapes, 1)
            if shape.holds("union", "variant")
        )
        return "".join(discriminators)

    def finished(self, rows: list[Row]) -> list[Row]:
        """Convert each nested value in rows of the `selection` to JSON."""
        if not self._nested or not rows:
            return rows
        columns: list[Iterable[Any]] = list(zip(*rows, strict=True))
        for index, shape in self._nested:
            columns[index] = [None if cell is None else _as_json(cell, shape) for cell in columns[index]]
        return list(zip(*columns, strict=True))

    def table(self, rows: Sequence[Row]) -> Table:
        kinds = tuple(shape.kind for shape in self._shapes)
        return Table(columns=self._columns, rows=rows, origin="server_text", kinds=kinds)


class Discriminated(Marshalled):
    """An encoding of rows with their `discriminators`, which count in a comparison and are not shown."""

    def __init__(self, width: int) -> None:
        self._width = width

    def row(self, entry: bytes) -> Row:
        return tuple(marshal.loads(entry)[: self._width])


def read_result(relation: Any) -> Table:
    reading, result = ResultReader(relation), ResultRows()
    for batch in _batches(relation.project(reading.selection()).limit(limits.RESULT_ROWS + 1)):
        result.add(reading.finished(batch))
    return reading.table(result.all())


def _batches(relation: Any) -> Iterator[list[Row]]:
    # From DuckDB 2.0 on, a relation has iter_rows in place of fetchmany.
    if hasattr(type(relation), "iter_rows"):
        rows = relation.iter_rows(BATCH_ROWS)
        return iter(lambda: list(itertools.islice(rows, BATCH_ROWS)), [])
    return iter(lambda: relation.fetchmany(BATCH_ROWS), [])


def _as_text(value: str, shape: TypeShape, depth: int) -> str:
    """Return SQL for the value with text at each of its leaves. A map is a list of pairs."""
    item, text = f"bintest_{depth}", f"CAST({value} AS VARCHAR)"
    if shape.form == "list":
        return f"list_transform({value}, lambda {item}: {_as_text(item, shape.parts[0], depth + 1)})"
    if shape.form == "map":
        return f"list_transform(map_entries({value}), lambda {item}: {_fields(item, shape, depth + 1)})"
    if shape.form in ("struct", "tuple"):
        return f"CASE WHEN {value} IS NOT NULL THEN {_fields(value, shape, depth)} END"
    if shape.form == "boolean":
        return f"CASE WHEN {value} THEN 't' WHEN NOT {value} THEN 'f' END"
    if shape.form == "blob":
        return rf"'\x' || lower(hex({value}))"
    if shape.form == "variant":
        return f"CASE WHEN {value} IS NOT NULL THEN CAST(CAST({value} AS JSON) AS VARCHAR) END"
    if re.fullmatch(r"DECIMAL\((\d+), ?\1\)", shape.sql):
        # With no room for a whole part, DuckDB prints .5
        return f"replace({text}, '.', '0.')"
    return text


def _fields(value: str, shape: TypeShape, depth: int) -> str:
    texts = (_as_text(f"struct_extract_at({value}, {n})", part, depth) for n, part in enumerate(shape.parts, 1))
    return f"struct_pack({', '.join(f'f{n} := {text}' for n, text in enumerate(texts))})"


def _as_json(value: Any, shape: TypeShape) -> str:
    if value is None:
        return "null"
    if shape.form == "list":
        return f"[{', '.join([_as_json(item, shape.parts[0]) for item in value])}]"
    if shape.form == "map":
        keys, values = shape.parts
        return _object((_as_key(pair["f0"], keys), _as_json(pair["f1"], values)) for pair in value)
    if shape.form in ("struct", "tuple"):
        fields = map(_as_json, value.values(), shape.parts)
        return _object(zip(shape.names, fields, strict=True)) if shape.form == "struct" else f"[{', '.join(fields)}]"
    if shape.kind == "boolean":
        return "true" if value == "t" else "false"
    if shape.kind == "json":
        return json.dumps(value, ensure_ascii=False) if _would_be_misread(value.strip()) else str(value)
    return value if shape.kind in NUMBERS and is_json_number(value) else json.dumps(value, ensure_ascii=False)


def _would_be_misread(document: str) -> bool:
    # Within a nested value, null is SQL's, and a string that spells a JSON value is that value.
    if not document.startswith('"'):
        return document == "null"
    try:
        parse_json(json.loads(document))
    except ValueError:
        return False
    return True


def _as_key(value: Any, shape: TypeShape) -> str:
    return _as_json(value, shape) if shape.form in (*_NESTED_FORMS, "boolean") else value


def _object(members: Iterable[tuple[str, str]]) -> str:
    return "{" + ", ".join(f"{json.dumps(name, ensure_ascii=False)}: {text}" for name, text in members) + "}"
