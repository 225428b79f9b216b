"""SQLite's declared types and values."""

import re
from collections.abc import Sequence
from typing import Any

from bintest.errors import InputError
from bintest.rows.table import cell_text, is_plain_text
from bintest.rows.usual import all_match
from bintest.rows.values import NUMBERS, READERS
from bintest.text.json.tree import format_json
from bintest.text.numbers import number_key
from bintest.text.scalars import Bare, Untyped, is_null

_KINDS = (
    ("BOOL", "boolean"),
    ("TIMESTAMP|DATETIME", "timestamp"),
    ("^DATE$", "date"),
    (r"^TIME\b", "time"),
    ("UUID", "uuid"),
    ("JSON", "json"),
    ("INT", "integer"),
    ("CHAR|CLOB|TEXT", "text"),
    ("BLOB", "bytes"),
    ("REAL|FLOA|DOUB|NUM|DEC", "number"),
)


def kind_of(declared: str) -> str:
    return next((kind for pattern, kind in _KINDS if re.search(pattern, declared.upper())), "")


def stored_values(cells: Sequence[Any], kind: str) -> Sequence[Any]:
    """Apply `stored_value` to a column. Most columns of a CSV file are bound as they are."""
    if kind in NUMBERS:
        is_ready = is_plain_text(cells) and all_match(r"[-.\d]++", cells)
    else:
        is_ready = kind not in ("bytes", "boolean") and is_plain_text(cells)
    if is_ready:
        return cells
    if kind == "boolean" and is_plain_text(cells):
        return list(map({cell: stored_value(cell, kind) for cell in set(cells)}.__getitem__, cells))
    return [stored_value(cell, kind) for cell in cells]


def stored_value(cell: Any, kind: str = "") -> Any:
    """Convert a cell or a parameter for binding. SQLite's own affinity then turns text into a column's numbers."""
    if is_null(cell):
        return None
    if isinstance(cell, dict | list):
        return format_json(cell)
    if not isinstance(cell, str):
        return cell
    text = cell_text(cell) or ""
    if kind in ("text", "uuid", "json"):
        return text
    if kind == "bytes":
        return bytes.fromhex((READERS[kind](text) or "")[2:])
    is_boolean = kind == "boolean" or (type(cell) is Bare and isinstance(cell.value, bool))
    if (is_boolean or (kind in NUMBERS and text.lower() in ("true", "false"))) and READERS["boolean"](text):
        return int(READERS["boolean"](text) == "t")
    if number_key(text) in ("Infinity", "-Infinity", "NaN") and (kind in NUMBERS or type(cell) is Bare):
        if number_key(text) == "NaN":
            raise InputError(
                f"SQLite would store {text} as NULL; write NULL if that is meant (in CSV: csv: {{null: {text}}})"
            )
        return float(number_key(text) or "")
    if type(cell) is Bare and cell.is_number and isinstance(cell.value, float):
        return cell.value if number_key(repr(cell.value)) == number_key(text) else text
    return _number(text) if type(cell) in (Bare, Untyped) else text


def _number(text: str) -> int | float | str:
    """Convert a named value, which has no type, to a number only if that prints as the same text."""
    if re.fullmatch(r"0|-?[1-9][0-9]{0,18}", text):
        return int(text) if abs(int(text)) < 2**63 else text
    is_decimal = re.fullmatch(r"-?[0-9]+\.[0-9]+", text)
    return float(text) if is_decimal and repr(float(text)) == text else text


def unistr(text: str | None) -> str | None:
    """Implement the function in which dumps from SQLite 3.50 on write text with a control character."""
    escape = r"\\(?:(\\)|u?([0-9a-fA-F]{4})|\+([0-9a-fA-F]{6})|U([0-9a-fA-F]{8}))"
    return text and re.sub(escape, lambda found: found[1] or chr(int(found[found.lastindex or 0], 16)), text)
