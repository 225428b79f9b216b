"""The SQL type for a column that `load` has to create, from all of its values."""

import re
from collections.abc import Callable
from typing import Any

from bintest.database.sql_text import Dialect
from bintest.rows.table import Table, cell_text
from bintest.rows.values import ARRAY_OF, READERS
from bintest.text.numbers import number_key
from bintest.text.scalars import Bare, is_json_number

# For each kind: its type in PostgreSQL and in SQLite. An exact number is one that a float would change.
_TYPES = {
    "boolean": ("boolean", "BOOLEAN"),
    "integer": ("bigint", "INTEGER"),
    "number": ("numeric", "REAL"),
    "exact": ("numeric", "TEXT"),
    "date": ("date", "DATE"),
    "time": ("time", "TEXT"),
    "timestamp": ("timestamp", "TEXT"),
    "timestamptz": ("timestamptz", "TEXT"),
    "uuid": ("uuid", "TEXT"),
    "json": ("jsonb", "JSON"),
    "bytes": ("bytea", "BLOB"),
}
_WIDEST_LAST = (("integer", "number", "exact"), ("date", "timestamp"))
_GROUPED = r"-?[1-9]\d{0,2}(?:(?:[,'’ \xa0\u202f]\d{3})+(?:\.\d+)?|(?:[.'’ \xa0\u202f]\d{3})+,\d+)"
_WITH_CURRENCY = r"-?[$€£¥] ?-?\d[\d.,]*|-?\d[\d.,]* ?[$€£¥]"
_MOMENT = r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(Z|[-+]\d\d(?::?\d\d)?)?)?"


def infer_type(table: Table, index: int, dialect: Dialect, warn: Callable[[str], None]) -> str:
    kind = table.kind(index) if table.origin == "server_text" else _common_kind(table, index)
    if dialect == "sqlite" and table.origin != "server_text":
        kind = _for_sqlite(kind, table, index, warn)
    element = kind.removeprefix(ARRAY_OF)
    if dialect == "sqlite":
        return _TYPES.get(kind, ("", "TEXT"))[1]
    return _TYPES.get(element, ("text",))[0] + ("[]" if element != kind else "")


def _for_sqlite(kind: str, table: Table, index: int, warn: Callable[[str], None]) -> str:
    """SQLite calculates with any text, and keeps no trailing zero, so a wrong type would go unnoticed there."""
    if kind != "number" and not (kind == "text" and table.origin == "csv"):
        return kind
    texts = {text for row in table.rows if (text := cell_text(row[index])) is not None}
    if kind == "number":
        decimals = [text for text in texts if re.fullmatch(r"-?\d+\.\d+", text)]
        return "text" if len(set(map(number_key, decimals))) < len(decimals) else kind
    if not all(re.fullmatch(r"[-\d.,'’\s$€£¥]+", text) for text in texts):
        return kind
    others = [text for text in texts if _kind(text, table) not in _WIDEST_LAST[0]]
    if not others or not all(re.fullmatch(f"{_GROUPED}|{_WITH_CURRENCY}", text) for text in others):
        return kind
    has_decimals = any(re.search(r"\.\d|,(?!\d{3}\b)\d", text) for text in texts)
    if has_decimals and all(re.fullmatch(_GROUPED, text) for text in others):
        return "number"
    column = table.columns[index]
    warn(f"the column '{column}' is loaded as text, since {min(others)} may be no number; give its type in 'columns'")
    return kind


def _common_kind(table: Table, index: int) -> str:
    kinds = {_kind(row[index], table) for row in table.rows if row[index] is not None}
    for family in _WIDEST_LAST:
        if kinds and kinds <= set(family):
            return max(kinds, key=family.index)
    return "json" if "json" in kinds else kinds.pop() if len(kinds) == 1 else "text"


def _kind(cell: Any, table: Table) -> str:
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
