"""MySQL's types and values: reading a result's cells, and writing those that are loaded."""

import re
import struct
from collections.abc import Callable, Sequence
from typing import Any

from pymysql.constants import FIELD_TYPE, FLAG

from bintest.database.literals import input_texts
from bintest.database.mysql.connection import Field
from bintest.rows.table import Row, columns_of
from bintest.rows.usual import all_match

_NO_CHARSET = 63
_KINDS = {
    **dict.fromkeys((FIELD_TYPE.TINY, FIELD_TYPE.SHORT, FIELD_TYPE.INT24, FIELD_TYPE.LONG), "integer"),
    **dict.fromkeys((FIELD_TYPE.LONGLONG, FIELD_TYPE.YEAR, FIELD_TYPE.BIT), "integer"),
    **dict.fromkeys((FIELD_TYPE.DECIMAL, FIELD_TYPE.NEWDECIMAL, FIELD_TYPE.FLOAT, FIELD_TYPE.DOUBLE), "number"),
    **dict.fromkeys((FIELD_TYPE.DATETIME, FIELD_TYPE.TIMESTAMP), "timestamp"),
    **dict.fromkeys((FIELD_TYPE.DATE, FIELD_TYPE.NEWDATE), "date"),
    FIELD_TYPE.TIME: "time",
    FIELD_TYPE.JSON: "json",
    FIELD_TYPE.NULL: "text",
}
_NUMBER = r"-?\d++(?:\.\d++)?(?:[eE][-+]?\d++)?"
_DIGITS_OF_A_FLOAT = 9


def kind_of(field: Field) -> str:
    return _KINDS.get(field.type) or ("bytes" if field.charset == _NO_CHARSET else "text")


def is_boolean(field: Field) -> bool:
    """Tell whether a field is a TINYINT(1) or a BIT(1), which are all that MySQL has for booleans."""
    return field.type in (FIELD_TYPE.TINY, FIELD_TYPE.BIT) and field.length == 1


def may_be_declared_otherwise(field: Field) -> bool:
    # MariaDB sends JSON as long text, and a UUID as short text.
    return kind_of(field) == "text" and bool(field.source[1]) and field.type in (FIELD_TYPE.BLOB, FIELD_TYPE.STRING)


def respelled(fields: Sequence[Field], rows: Sequence[Row], floats: Sequence[int] = ()) -> Sequence[Row]:
    """Spell cells as rows/values.py does. `floats` are the indexes of FLOAT columns that were selected as DOUBLE."""
    readers = [_shortest_float if place in floats else _reader(field) for place, field in enumerate(fields)]
    if not rows or not any(readers):
        return rows
    columns = (
        [None if cell is None else read(cell) for cell in cells] if read else cells
        for read, cells in zip(readers, columns_of(rows), strict=True)
    )
    return list(zip(*columns, strict=True))


def literals(cells: Sequence[Any], kind: str, quote: Callable[[str], str]) -> Sequence[str]:
    """Write a column as SQL literals. A number has no quotes, or a BIT column would take its digits for bytes."""
    texts = input_texts(cells, kind)
    if kind == "bytes":
        return ["NULL" if text is None else f"X'{text[2:]}'" for text in texts]
    if kind == "boolean":
        texts = [{"t": "1", "f": "0"}.get(text or "", text) for text in texts]
    is_numeric = kind in ("integer", "number", "boolean")
    if is_numeric and all_match(_NUMBER, texts):
        return [text or "NULL" for text in texts]
    return [
        "NULL" if text is None else text if is_numeric and re.fullmatch(_NUMBER, text) else quote(text)
        for text in texts
    ]


def _reader(field: Field) -> Callable[[Any], str] | None:
    if field.type == FIELD_TYPE.BIT:
        return _bits if field.source[1] else _computed_bits
    if kind_of(field) == "bytes":
        return lambda cell: "\\x" + (cell if isinstance(cell, bytes) else cell.encode()).hex()
    if kind_of(field) == "timestamp" and field.length > len("2024-02-29 12:00:00"):
        return _without_zero_fraction
    return _without_padding if field.flags & FLAG.ZEROFILL and kind_of(field) in ("integer", "number") else None


def _bits(cell: bytes) -> str:
    return str(int.from_bytes(cell))


def _computed_bits(cell: bytes) -> str:
    # MariaDB sends the result of a function such as max() as digits, and still calls it a BIT.
    return cell.decode() if cell.isdigit() else _bits(cell)


def _without_zero_fraction(moment: str) -> str:
    # Only a zero date needs this, since it is compared as text.
    return re.sub(r"\.0+$", "", moment) if "-00" in moment else moment


def _without_padding(number: str) -> str:
    return re.sub(r"^0+(?=\d)", "", number)


def _shortest_float(double: str) -> str:
    """Spell a FLOAT in the fewest digits that identify it. The server itself would round it to six."""
    stored = struct.pack("f", float(double))
    for digits in range(1, _DIGITS_OF_A_FLOAT):
        text = f"{float(double):.{digits}g}"
        if abs(float(text)) < 3.4028235e38 and struct.pack("f", float(text)) == stored:
            return repr(float(text)).removesuffix(".0")
    return f"{float(double):.{_DIGITS_OF_A_FLOAT}g}"
