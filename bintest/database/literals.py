"""Values that bintest writes into SQL itself, for a client library that would convert them in its own way."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from bintest.database.dialect import Dialect
from bintest.database.interfaces.sql import Params
from bintest.database.sql_text import bind, rewrite
from bintest.errors import InputError, RunError
from bintest.rows.nested import kinds_within
from bintest.rows.table import cell_text, is_plain_text
from bintest.rows.usual import all_match
from bintest.rows.values import NUMBERS, READERS
from bintest.text.display import listed, suggestion
from bintest.text.json.tree import format_json, parse_json
from bintest.text.numbers import number_key
from bintest.text.scalars import Bare, is_null

_COUNT = r"(?i:\b(?:limit|offset)\s+(?:(?::\w+|\d+)\s*,\s*)?):\w+"


def parameter(params: Params, name: str) -> Any:
    if not params or name not in params:
        raise RunError(f"the SQL uses :{name}, which is not in 'params'{suggestion(name, params or ())}")
    return params[name]


def with_parameters(text: str, params: Params, dialect: Dialect, quote: Callable[[str], str]) -> str:
    """Fill in parameters: bare numbers and booleans as such, and all else in quotes for the database to convert."""

    def literal(name: str) -> str:
        value = parameter(params, name)
        if is_null(value):
            return "NULL"
        is_plain = type(value) is Bare and (value.is_number or isinstance(value.value, bool))
        # The space keeps a minus sign from joining another, which would start a comment.
        return f" {value}" if is_plain else quote(cell_text(value) or "")

    def count(name: str) -> str:
        return str(value) if re.fullmatch("[0-9]+", str(value := parameter(params, name))) else f":{name}"

    if params is None:
        return text
    return bind(rewrite(text, dialect, _COUNT, lambda found: bind(found[0], dialect, count)), dialect, literal)


def input_texts(cells: Sequence[Any], kind: str) -> Sequence[str | None]:
    """Apply `input_text` to a column. Most columns of a CSV file need no look at each cell."""
    if is_plain_text(cells) and (kind == "text" or (kind in NUMBERS and all_match(r"-?\d++", cells))):
        return cells
    return [None if cell is None else input_text(cell, kind) for cell in cells]


def input_text(cell: Any, kind: str) -> str:
    """Spell a cell as rows/values.py does, for a database that would round it or drop its zone unasked."""
    if kind == "json":
        return json_text(cell)
    text = cell_text(cell) or ""
    if kind in NUMBERS:
        text = {"true": "1", "false": "0"}.get(text.lower()) or number_key(text) or text
        if kind == "integer" and re.fullmatch(r"-?\d+\.\d+", text):
            raise InputError(f"{text} is not a whole number")
        return text
    return (READERS[kind](text) or text) if kind in ("bytes", "boolean", "timestamp", "timestamptz") else text


def json_text(cell: Any) -> str:
    if isinstance(cell, dict | list | Bare):
        return format_json(cell)
    text = cell_text(cell) or ""
    try:
        parse_json(text)
    except InputError:
        # Broken JSON is for the database to refuse. Other text is a JSON string.
        return text if text.lstrip().startswith(("{", "[")) else format_json(text)
    return text


def as_tree(cell: Any) -> Any:
    """Parse a list or a mapping that a CSV file or a query has as JSON. Return any other cell as it is."""
    return parse_json(cell) if isinstance(cell, str) and cell.startswith(("{", "[")) else cell


def fields_of(mapping: Mapping[str, Any], kind: str) -> list[Any]:
    """List a mapping's values in the order of a record's kind, with NULL for a field that is left out."""
    names = kinds_within(kind)
    for name in mapping:
        if name not in names:
            raise InputError(
                f"the record has no field '{name}'{suggestion(name, names) or f'; it has {listed(names)}'}"
            )
    return list(map(mapping.get, names))
