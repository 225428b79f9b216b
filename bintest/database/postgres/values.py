"""PostgreSQL's types as kinds, and cells as the text that COPY reads and writes."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from bintest.database.literals import as_tree, fields_of, json_text
from bintest.errors import InputError
from bintest.rows.nested import ARRAY_OF, NESTED, RECORD_OF, kinds_within
from bintest.rows.spool import RowEncoding
from bintest.rows.table import Row, cell_text, columns_of, is_plain_text
from bintest.rows.values import NUMBERS, READERS
from bintest.text.decoding import to_text
from bintest.text.json.tree import parse_json
from bintest.text.numbers import number_key
from bintest.text.scalars import Bare, is_null

KINDS = {
    16: "boolean",
    17: "bytes",
    **dict.fromkeys((20, 21, 23, 26), "integer"),
    **dict.fromkeys((700, 701, 1700), "number"),
    **dict.fromkeys((19, 25, 1043), "text"),
    **dict.fromkeys((114, 3802), "json"),
    1042: "char",
    1082: "date",
    **dict.fromkeys((1083, 1266), "time"),
    1114: "timestamp",
    1184: "timestamptz",
    1186: "interval",
    790: "money",
    869: "inet",
    2950: "uuid",
}
_COPY_ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"})
_ESCAPED = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v"}
_WITHOUT_DIGITS = str.maketrans("", "", "-0123456789")


class CopyLines(RowEncoding):
    def __init__(self, has_columns: bool) -> None:
        self._has_columns = has_columns

    def entries(self, block: bytes) -> list[bytes]:
        return block.split(b"\n")[:-1]

    def row(self, entry: bytes) -> Row:
        cells = to_text(entry).split("\t") if self._has_columns else []
        return tuple(map(_unescaped, cells) if b"\\" in entry else cells)


def _unescaped(cell: str) -> str | None:
    return None if cell == "\\N" else re.sub(r"(?s)\\(.)", lambda found: _ESCAPED.get(found[1], found[1]), cell)


def parameter_text(value: Any) -> str | None:
    return None if is_null(value) else str(value)


def parameter_type(value: Any) -> int:
    """Choose a type's id, for a place where the server cannot tell the type by itself."""
    if type(value) is not Bare or is_null(value):
        return 25
    if isinstance(value.value, bool):
        return 16
    if not value.is_number:
        return 25
    if not isinstance(value.value, int) or abs(value.value) >= 2**63:
        return 1700
    return 20 if abs(value.value) >= 2**31 else 23


def copy_data(rows: Sequence[Row], kinds: Sequence[str]) -> str:
    return "\n".join(map("\t".join, zip(*map(_copy_column, columns_of(rows), kinds), strict=True))) + "\n"


def values_list(rows: Sequence[Row], kinds: Sequence[str], literal: Callable[[str], str]) -> str:
    def value(cell: Any, kind: str) -> str:
        if cell is not None and "\0" in (text := _input_text(cell, kind)):
            raise InputError("PostgreSQL takes no NUL character in a value")
        return "NULL" if cell is None else literal(text)

    return ", ".join(f"({', '.join(map(value, row, kinds))})" for row in rows)


def _copy_column(cells: Sequence[Any], kind: str) -> Sequence[str]:
    if not (is_plain_text(cells) and _are_input_texts(cells, kind)):
        cells = [None if cell is None else _input_text(cell, kind) for cell in cells]
    joined = "".join(filter(None, cells))
    if any(special in joined for special in "\\\t\n\r"):
        cells = [cell and cell.translate(_COPY_ESCAPES) for cell in cells]
    return ["\\N" if cell is None else cell for cell in cells] if None in cells else cells


def _are_input_texts(cells: Sequence[str | None], kind: str) -> bool:
    """Tell whether `_input_text` would change nothing that matters, as with most columns of a CSV file."""
    if kind == "json":
        return all(cell is None or cell.startswith(("{", "[")) for cell in cells)
    if kind in NUMBERS:
        return not "".join(filter(None, cells)).translate(_WITHOUT_DIGITS).strip("." if kind == "number" else "")
    return kind != "bytes" and not kind.startswith(NESTED)


def _input_text(cell: Any, kind: str) -> str:
    if kind == "json":
        return json_text(cell)
    if kind.startswith(ARRAY_OF):
        if isinstance(cell, str) and cell.startswith("[") and cell.endswith("]"):
            cell = parse_json(cell)
        if isinstance(cell, list):
            return _array_text(cell, kind.removeprefix(ARRAY_OF))
    if kind.startswith(RECORD_OF) and isinstance(fields := as_tree(cell), dict):
        return _record_text(fields_of(fields, kind), kinds_within(kind).values())
    text = cell_text(cell) or ""
    if kind == "bytes":
        return READERS[kind](text) or ""
    is_respelled = kind == "integer" or (kind in NUMBERS and text[-1:].isalpha())
    return (number_key(text) or text) if is_respelled and not text.isdigit() else text


def _array_text(items: list[Any], kind: str) -> str:
    def element(item: Any) -> str:
        if is_null(item):
            return "NULL"
        if isinstance(item, list) and kind != "json":
            return _array_text(item, kind)
        return _quoted(item, kind)

    return "{" + ",".join(map(element, items)) + "}"


def _record_text(fields: Iterable[Any], kinds: Iterable[str]) -> str:
    texts = ("" if is_null(field) else _quoted(field, kind) for field, kind in zip(fields, kinds, strict=True))
    return f"({','.join(texts)})"


def _quoted(item: Any, kind: str) -> str:
    return '"' + _input_text(item, kind).replace("\\", "\\\\").replace('"', '\\"') + '"'
