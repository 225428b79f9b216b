"""The SQL type for a column that `load` has to create, from all of its values."""

import re
from collections.abc import Callable, Collection
from typing import Any

from bintest.database.dialect import Dialect
from bintest.rows.table import Batches, Table, cell_text
from bintest.rows.usual import DAY, TIME, ZONE, all_match, are_usual
from bintest.rows.values import NUMBERS, READERS
from bintest.text.numbers import number_key
from bintest.text.scalars import Bare, is_json_number

# An exact number is one that a float would change.
NUMBER_KINDS = ("integer", "number", "exact")
_WIDEST_LAST = (NUMBER_KINDS, ("date", "timestamp"))
_MOMENT = f"{DAY}({TIME}({ZONE})?)?"
_SHORT_INTEGER, _DECIMAL = r"-?(?:0|[1-9]\d{0,17}+)", r"-?(?:0|[1-9]\d*+)(?:\.\d++)?"
_DIGITS_OF_A_FLOAT = 15
_ALL_ONES = str.maketrans("0123456789", "1" * 10)


def infer_types(batches: Batches, indexes: Collection[int], dialect: Dialect, warn: Callable[[str], None]) -> list[str]:
    seen: dict[int, set[str]] = {index: set() for index in indexes}
    for batch in batches if indexes else ():
        if batch.origin == "server_text":
            seen = {index: {batch.kind(index)} for index in indexes}
            break
        for index, kinds in seen.items():
            # In CSV nothing is wider than text.
            if not (batch.origin == "csv" and "text" in kinds):
                kinds.update(_kinds_in(batch, index))
    return [dialect.column_type(dialect.storable_kind(_widest(seen[i]), batches, i, warn)) for i in indexes]


def _decimal_places(batches: Batches, index: int, most_digits: int) -> int | None:
    """Count the digits after the point. Return None unless all the numbers fit with that many."""
    texts = [text for batch in batches for cell in batch.column(index) if (text := cell_text(cell))]
    keys = [number_key(text) or "" for text in texts]
    if not all(re.fullmatch(_DECIMAL, key) for key in keys):
        return None
    parts = [key.lstrip("-").partition(".") for key in keys]
    places = max((len(fraction) for _, _, fraction in parts), default=0)
    return places if all(len(whole) + places <= most_digits for whole, _, _ in parts) else None


def exact_kind(kind: str, batches: Batches, index: int, most_digits: int) -> str:
    """Choose a DECIMAL type where a float or an integer would lose digits, for a database with fixed scales."""
    if kind in NUMBERS and (first := next(iter(batches))).origin == "server_text":
        cells = filter(None, first.column(index))
        kind = kind if all(_is_held(cell, kind) for cell in cells) else "exact"
    if kind != "exact":
        return kind
    places = _decimal_places(batches, index, most_digits)
    return "text" if places is None else f"DECIMAL({most_digits}, {places})"


def _is_held(number: str, kind: str) -> bool:
    return abs(int(number)) < 2**63 if kind == "integer" else number_key(repr(float(number))) == number_key(number)


def _kinds_in(table: Table, index: int) -> set[str]:
    cells = [cell for cell in table.column(index) if cell is not None]
    if table.origin == "csv" and cells:
        if all_match(_SHORT_INTEGER, cells):
            return {"integer"}
        if max(map(len, cells)) <= _DIGITS_OF_A_FLOAT and all_match(_DECIMAL, cells):
            return {"number"}
        if are_usual(cells, "timestamp"):
            # Only the shape counts, and a moment of nothing but ones exists.
            cells = "\n".join(cells).translate(_ALL_ONES).split("\n")
        cells = list(set(cells))
    return {cell_kind(cell, table) for cell in cells}


def _widest(kinds: set[str]) -> str:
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
