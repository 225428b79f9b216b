"""The SQL type for a column that `load` has to create, from all of its values."""

import re
from collections.abc import Callable
from typing import Any

from bintest.database.dialect import Dialect
from bintest.rows.table import Table, cell_text
from bintest.rows.values import READERS
from bintest.text.numbers import number_key
from bintest.text.scalars import Bare, is_json_number

# An exact number is one that a float would change.
NUMBER_KINDS = ("integer", "number", "exact")
_WIDEST_LAST = (NUMBER_KINDS, ("date", "timestamp"))
_MOMENT = r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(Z|[-+]\d\d(?::?\d\d)?)?)?"


def infer_type(table: Table, index: int, dialect: Dialect, warn: Callable[[str], None]) -> str:
    if table.origin == "server_text":
        return dialect.column_type(table.kind(index))
    return dialect.column_type(dialect.storable_kind(_common_kind(table, index), table, index, warn))


def _common_kind(table: Table, index: int) -> str:
    kinds = {cell_kind(row[index], table) for row in table.rows if row[index] is not None}
    for family in _WIDEST_LAST:
        if kinds and kinds <= set(family):
            return max(kinds, key=family.index)
    return "json" if "json" in kinds else kinds.pop() if len(kinds) == 1 else "text"


def cell_kind(cell: Any, table: Table) -> str:
    if isinstance(cell, dict | list | bytes):
        return "bytes" if isinstance(cell, bytes) else "json"
    text = cell_text(cell) or ""
    if type(cell) is not str or table.origin == "csv":
        if text.lower() in ("true", "false"):
            return "boolean"
        if table.delimiter == ";" and re.fullmatch(r"-?(?:0|[1-9]\d*|[1-9]\d{0,2}(?:\.\d{3})+),\d+", text):
            return "number"
        if is_json_number(text) and (type(cell) is not str or "e" not in text.lower() or "." in text):
            if text.lstrip("-").isdigit() and len(text) < 21 and abs(int(text)) < 2**63:
                return "integer"
            return "number" if number_key(repr(float(text))) == number_key(text) else "exact"
        if type(cell) is Bare and text.lstrip("+-.").isalpha():
            return "number"
    moment = re.fullmatch(_MOMENT, text)
    if moment and READERS["timestamp"](text):
        return "timestamptz" if moment[2] else "timestamp" if moment[1] else "date"
    return "text"
