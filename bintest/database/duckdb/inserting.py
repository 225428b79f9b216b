"""Inserting rows into a table. Each column is sent as one JSON text, since binding cell by cell is very slow."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from bintest.database.dialect import quote_name
from bintest.database.duckdb.names import quote_text
from bintest.database.duckdb.session import Ask
from bintest.database.duckdb.shapes import TypeShape
from bintest.database.inference import cell_kind
from bintest.database.literals import as_tree, fields_of, input_text, input_texts
from bintest.errors import InputError
from bintest.rows.table import Row, Table, cell_text, columns_of
from bintest.rows.values import NUMBERS, key_of
from bintest.text.scalars import is_null

# The places of the columns that refer to a row of the same table, and of those that they refer to.
SelfReference = tuple[Sequence[int], Sequence[int]]

_A_SPEC = Table(columns=(), rows=[], origin="tree")


def insert_rows(ask: Ask, table: str, columns: Sequence[str], shapes: Sequence[TypeShape], rows: Sequence[Row]) -> None:
    if not columns:
        for _ in rows:
            ask(f"INSERT INTO {table} DEFAULT VALUES")
        return
    texts: list[str] = []
    sources: list[str] = []

    def sent(name: str, cells: Sequence[Any], structure: Any) -> str:
        """Add a column to the parameters, under a name that DuckDB gives in its errors."""
        texts.append(json.dumps(cells, ensure_ascii=False))
        if re.search("[\ud800-\udfff]", texts[-1]):
            raise InputError("DuckDB takes only text that is valid UTF-8")
        sources.append(f"unnest(from_json(${len(texts)}, {quote_text(json.dumps([structure]))})) AS {quote_name(name)}")
        return quote_name(name)

    values = []
    for name, shape, cells in zip(columns, shapes, columns_of(rows), strict=True):
        try:
            if not shape.parts:
                values.append(_built(sent(name, input_texts(cells, shape.kind), "VARCHAR"), shape, 0))
                continue
            # A text such as [a, b] is DuckDB's own spelling, as in the CSV files that it writes.
            own = [cell if _is_own_spelling(cell, shape) else None for cell in cells]
            trees = [None if text else _leaves(cell, shape) for cell, text in zip(cells, own, strict=True)]
            value = _built(sent(name, trees, _json_structure(shape)), shape, 0)
            if any(own):
                spelled = sent(f"{name} (as text)", own, "VARCHAR")
                value = f"coalesce(CAST({value} AS {shape.sql}), CAST({spelled} AS {shape.sql}))"
            values.append(value)
        except InputError as error:
            raise InputError(f"the column '{name}': {error}") from None
    names = ", ".join(map(quote_name, columns))
    ask(f"INSERT INTO {table} ({names}) SELECT {', '.join(values)} FROM (SELECT {', '.join(sources)})", texts)


def parents_first(
    rows: Sequence[Row], references: Sequence[SelfReference], kinds: Sequence[str]
) -> Iterator[list[Row]]:
    """Split rows so that each refers only to earlier batches, as DuckDB needs. A cycle comes last, to be refused."""

    def key(row: Row, places: Sequence[int]) -> tuple[Any, ...]:
        return tuple(key_of(row[place], kinds[place]) for place in places)

    dependents: list[list[int]] = [[] for _ in rows]
    awaited = [0] * len(rows)
    for own, theirs in references:
        numbers = {key(row, theirs): number for number, row in enumerate(rows)}
        for number, row in enumerate(rows):
            if None not in (wanted := key(row, own)) and wanted in numbers:
                dependents[numbers[wanted]].append(number)
                awaited[number] += 1
    ready = [number for number, count in enumerate(awaited) if not count]
    while ready:
        yield [rows[number] for number in ready]
        freed = [dependent for number in ready for dependent in dependents[number]]
        for number in freed:
            awaited[number] -= 1
        ready = sorted({number for number in freed if not awaited[number]})
    if rest := [row for row, count in zip(rows, awaited, strict=True) if count]:
        yield rest


def _is_own_spelling(cell: Any, shape: TypeShape) -> bool:
    if shape.form == "union" or not isinstance(cell, str) or not cell.startswith(("[", "{", "(")):
        return False
    try:
        return isinstance(as_tree(cell), str)
    except InputError:
        return True


def _leaves(cell: Any, shape: TypeShape) -> Any:
    """Convert a cell to the `_json_structure` of its shape."""
    if is_null(cell):
        return None
    if shape.form == "union":
        member, cell = _member(cell, shape)
        return {"member": str(member), f"f{member}": _leaves(cell, shape.parts[member])}
    if not shape.parts:
        return input_text(cell, shape.kind)
    tree = as_tree(cell)
    is_listed = shape.form in ("list", "tuple")
    if not isinstance(tree, list if is_listed else dict) or (shape.form == "tuple" and len(tree) != len(shape.parts)):
        raise InputError(f"{cell_text(cell)} is not a {'list' if is_listed else 'mapping'} that fits {shape.sql}")
    if isinstance(tree, list):
        return [_leaves(item, shape.parts[0]) for item in tree] if shape.form == "list" else _numbered(tree, shape)
    if shape.form == "map":
        return [_numbered(pair, shape) for pair in tree.items()]
    return _numbered(fields_of(tree, shape.kind), shape)


def _numbered(cells: Iterable[Any], shape: TypeShape) -> dict[str, Any]:
    return {f"f{n}": _leaves(cell, part) for n, (cell, part) in enumerate(zip(cells, shape.parts, strict=True))}


def _member(cell: Any, union: TypeShape) -> tuple[int, Any]:
    """Choose the union's member that a mapping names, or else the first that suits the value."""
    if isinstance(cell, dict) and len(cell) == 1 and (name := next(iter(cell))) in union.names:
        return union.names.index(name), cell[name]
    kind = cell_kind(cell, _A_SPEC)
    wider = {"integer": NUMBERS, "exact": NUMBERS[::-1], "date": ("date", "timestamp")}.get(kind, (kind,))
    kinds = [part.kind for part in union.parts]
    suited = next((each for each in (*wider, "text") if each in kinds), None)
    if suited is None or (kind == "json" and suited == "text"):
        raise InputError(f"name the member of the union for {cell_text(cell)}, as in {{{union.names[0]}: ...}}")
    return kinds.index(suited), cell


def _json_structure(shape: TypeShape) -> Any:
    if shape.form == "list":
        return [_json_structure(shape.parts[0])]
    fields = {f"f{n}": _json_structure(part) for n, part in enumerate(shape.parts)}
    if shape.form == "union":
        return {"member": "VARCHAR", **fields}
    return [fields] if shape.form == "map" else fields or "VARCHAR"


def _built(value: str, shape: TypeShape, depth: int) -> str:
    """Return SQL that builds a value of the shape from its `_json_structure`. INSERT casts the text that is left."""
    item = f"bintest_{depth}"

    def fields(of: str) -> list[str]:
        return [_built(f"struct_extract({of}, 'f{n}')", part, depth + 1) for n, part in enumerate(shape.parts)]

    if shape.form == "list":
        return f"list_transform({value}, lambda {item}: {_built(item, shape.parts[0], depth + 1)})"
    if shape.form == "map":
        return f"map_from_entries(list_transform({value}, lambda {item}: row({', '.join(fields(item))})))"
    if shape.form == "union":
        members = (
            f"WHEN '{n}' THEN CAST(union_value({quote_name(name)} := CAST({field} AS {part.sql})) AS {shape.sql})"
            for n, (name, part, field) in enumerate(zip(shape.names, shape.parts, fields(value), strict=True))
        )
        return f"CASE struct_extract({value}, 'member') {' '.join(members)} END"
    if shape.parts:
        return f"CASE WHEN {value} IS NOT NULL THEN row({', '.join(fields(value))}) END"
    return {"blob": f"unhex(substr({value}, 3))", "variant": f"CAST(CAST({value} AS JSON) AS VARIANT)"}.get(
        shape.form, value
    )
