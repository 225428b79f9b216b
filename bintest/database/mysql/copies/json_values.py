"""Literals for the JSON of Oracle's MySQL. It holds decimals, dates and bytes, which its text does not tell apart."""

import base64
import json
import re
from collections.abc import Iterator
from typing import Any

from pymysql.converters import escape_string

# No other literal holds this byte, and no JSON text does, since the server escapes it.
_MARK = b"\x1a"
# The elements of all arrays, and then the members of all objects. Each lot goes by its containers, outermost first.
_TYPES = """(SELECT GROUP_CONCAT(IFNULL(JSON_TYPE(bintest_value), 'NULL') ORDER BY bintest_place)
    FROM JSON_TABLE(JSON_EXTRACT(JSON_ARRAY({}), '$**[*]', '$**.*'), '$[*]'
    COLUMNS (bintest_place FOR ORDINALITY, bintest_value JSON PATH '$')) AS bintest_values)"""
# Text gives these back, unless an integer is so long that it is read as unsigned.
_PLAIN = {"OBJECT", "ARRAY", "STRING", "BOOLEAN", "NULL", "INTEGER"}
_CASTS = {
    "INTEGER": "SIGNED",
    "UNSIGNED INTEGER": "UNSIGNED",
    "DATE": "DATE",
    "TIME": "TIME(6)",
    "DATETIME": "DATETIME(6)",
}
# By the number in their text. Any other bytes come back as a VARBINARY.
_BLOBS = {"249": "TINYBLOB", "250": "MEDIUMBLOB", "251": "LONGBLOB", "252": "BLOB", "254": "BINARY({})"}


def typed_text_of(column: str, has_many_rows: bool) -> str:
    """Return SQL that spells a document as its types and its text, for `with_literals`."""
    mark = f"_utf8mb4 X'{_MARK.hex()}'"
    typed = f"IF({column} IS NULL, 'NULL', CONCAT({mark}, {_TYPES.format(column)}, {mark}, {column}, {mark}))"
    if not has_many_rows:
        return typed
    # Listing the types is slow, so here text will do if it gives an equal document that prints alike.
    parsed = f"CAST(CAST({column} AS CHAR) AS JSON)"
    is_alike = f"{parsed} = {column} AND CAST({parsed} AS BINARY) = CAST({column} AS BINARY)"
    return f"IF({is_alike}, QUOTE(CAST({column} AS CHAR)), {typed})"


def with_literals(row: bytes) -> bytes:
    """Turn each document that `typed_text_of` spelled into SQL that gives it back."""
    if _MARK not in row:
        return row
    return re.sub(
        rb"\x1a([^\x1a]*)\x1a([^\x1a]*)\x1a", lambda found: _document(found[1].decode(), found[2].decode()), row
    )


def _document(listed: str, text: str) -> bytes:
    types = listed.split(",")
    if _PLAIN.issuperset(types) and not re.search(r"(?:^|[\[ ])\d{10}", text):
        return _string(text).encode()
    root = [json.loads(text, parse_float=str, parse_int=str)]
    places = [
        (each, key) for kind in (list, dict) for each in _containers(root) if type(each) is kind for key in _keys(each)
    ]
    for (container, key), name in zip(places, types, strict=True):
        if name not in ("OBJECT", "ARRAY"):
            container[key] = _scalar(container[key], name)
    return f"JSON_EXTRACT({_joined(root)}, '$[0]')".encode()


def _containers(value: Any) -> Iterator[Any]:
    if isinstance(value, list | dict):
        yield value
        for key in _keys(value):
            yield from _containers(value[key])


def _keys(container: list[Any] | dict[str, Any]) -> list[Any]:
    return list(container if isinstance(container, dict) else range(len(container)))


def _joined(value: Any) -> str:
    if isinstance(value, dict):
        return f"JSON_OBJECT({', '.join(f'{_string(key)}, {_joined(item)}' for key, item in value.items())})"
    return f"JSON_ARRAY({', '.join(map(_joined, value))})" if isinstance(value, list) else str(value)


def _scalar(value: Any, name: str) -> str:
    if name in ("NULL", "BOOLEAN"):
        return json.dumps(value)
    if name == "DOUBLE":
        return f"{float(value):.17e}"
    if name == "DECIMAL":
        whole, _, fraction = value.removeprefix("-").partition(".")
        return f"CAST({value} AS DECIMAL({len(whole.lstrip('0') + fraction) or 1}, {len(fraction)}))"
    if name in _CASTS:
        return f"CAST({_string(value)} AS {_CASTS[name]})"
    if name == "TIMESTAMP":
        return _as_column(_string(value), "TIMESTAMP(6)")
    return _string(value) if name == "STRING" else _opaque(value, name)


def _opaque(text: str, name: str) -> str:
    number, _, encoded = text.removeprefix("base64:type").partition(":")
    data = base64.b64decode(encoded)
    if name == "BIT":
        return _as_column(str(int.from_bytes(data)), f"BIT({8 * len(data)})")
    literal = f"X'{data.hex()}'"
    return _as_column(literal, _BLOBS[number].format(len(data))) if number in _BLOBS else literal


def _as_column(literal: str, declared: str) -> str:
    """Give a value a type that CAST does not know."""
    table = f"JSON_TABLE(JSON_ARRAY({literal}), '$[0]' COLUMNS (v {declared} PATH '$'))"
    return f"(SELECT JSON_EXTRACT(JSON_ARRAY(v), '$[0]') FROM {table} AS t)"


def _string(text: str) -> str:
    return f"'{escape_string(text)}'"
