"""Reading a value by its column's kind, into a key that equals the keys of the same value only.

The kinds are those of READERS, json, and those of nested.py. Keys are mostly spelled as PostgreSQL prints
them in UTC, so most of what it sends is a key already. Nothing is rounded or cut to fit.
"""

import contextlib
import re
from collections.abc import Callable, Hashable, Mapping
from datetime import date, datetime, timedelta
from typing import Any

from bintest.errors import InputError
from bintest.rows.intervals import interval_key
from bintest.rows.nested import ARRAY_OF, MAP_OF, RECORD_OF, kinds_within, parse_array, parse_record
from bintest.rows.table import cell_text
from bintest.text.decoding import to_bytes
from bintest.text.json.tree import format_json, parse_json
from bintest.text.numbers import number_key
from bintest.text.scalars import Bare, is_null

NUMBERS = ("integer", "number")
DATE_KINDS = ("date", "timestamp", "timestamptz")

_BOOLEANS = {
    **dict.fromkeys(("t", "true", "y", "yes", "on", "1"), "t"),
    **dict.fromkeys(("f", "false", "n", "no", "off", "0"), "f"),
}
_PAST_THE_HOUR = r":(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([Zz]|UTC|GMT|[-+]\d\d(?::?\d\d){0,2})?"
# Where a time may be a duration, it can be negative or longer than a day.
_TIME = re.compile(rf"(-?)(\d{{1,3}}){_PAST_THE_HOUR}").fullmatch
_MOMENT = re.compile(rf"(\d{{4}}-\d\d-\d\d)(?:[Tt ](\d\d?){_PAST_THE_HOUR})?").fullmatch


def key_of(cell: Any, kind: str) -> Hashable:
    """Return a cell's key. What cannot be read as the kind equals only the very same text."""
    if cell is None:
        return None
    if kind == "json":
        return json_key(as_json(cell))
    if kind.startswith(ARRAY_OF):
        return _array_key(cell, kind.removeprefix(ARRAY_OF))
    if kind.startswith(RECORD_OF):
        return _record_key(cell, kinds_within(kind))
    if kind.startswith(MAP_OF):
        return _map_key(cell, kinds_within(kind))
    text = cell if type(cell) is str else cell_text(cell) or ""
    key = READERS[kind](text)
    return (text,) if key is None else key


def as_json_text(cell: Any) -> Any:
    """Encode a string from a spec or a JSON file as a JSON string, unless it spells out a whole JSON value.

    That includes "null", since a bare null is SQL's. Numbers and booleans have bare spellings of their own.
    """
    if type(cell) is not str:
        return cell
    if cell == "null" or cell.lstrip().startswith(("{", "[", '"')):
        with contextlib.suppress(InputError):
            parse_json(cell)
            return cell
    return format_json(cell)


def json_key(tree: Any) -> Hashable:
    """Return the key of a JSON value, in which 1, "1" and true all differ and the order of keys does not count."""
    if isinstance(tree, dict):
        return frozenset((name, json_key(value)) for name, value in tree.items())
    if isinstance(tree, list):
        return ("list", *map(json_key, tree))
    if is_null(tree):
        return ("null",)
    if type(tree) is Bare:
        if isinstance(tree.value, bool):
            return ("boolean", tree.value)
        if tree.is_number or tree.lstrip("+-.").isalpha():
            return ("number", number_key(tree) or str(tree))
    return tree  # type: ignore[no-any-return]


def as_json(cell: Any) -> Any:
    """Parse a cell as JSON. Text that is not JSON stays as it is."""
    if isinstance(cell, dict | list | Bare):
        return cell
    try:
        return parse_json(cell_text(cell) or "")
    except InputError:
        return cell_text(cell)


def _array_key(cell: Any, kind: str) -> Hashable:
    if isinstance(cell, str):
        cell = parse_array(cell) if cell.endswith("}") else as_json(cell)
    if not isinstance(cell, list):
        return (cell_text(cell),)
    # The kind of a PostgreSQL array does not tell how many dimensions it has.
    may_go_deeper = kind != "json" and not kind.startswith(ARRAY_OF)
    return (
        list,  # no word, or that word would equal an empty array
        *(
            _array_key(item, kind) if may_go_deeper and isinstance(item, list) else _key_within(item, kind)
            for item in cell
        ),
    )


def _record_key(cell: Any, kinds: Mapping[str, str]) -> Hashable:
    """Return a record's key. A field that a mapping leaves out is NULL."""
    if isinstance(cell, str):
        cell = parse_record(cell, list(kinds)) if cell.startswith("(") else as_json(cell)
    if not isinstance(cell, dict) or not cell.keys() <= kinds.keys():
        return (cell_text(cell),)
    return (dict, *(_key_within(cell.get(name), kind) for name, kind in kinds.items()))


def differing_fields(one: Any, other: Any, kind: str) -> list[str]:
    """Return the fields in which two keys differ. Only what could be read as a record has fields."""
    if not kind.startswith(RECORD_OF) or one[0] is not dict or other[0] is not dict:
        return []
    return [name for place, name in enumerate(kinds_within(kind), 1) if one[place] != other[place]]


def _map_key(cell: Any, kinds: Mapping[str, str]) -> Hashable:
    if not isinstance(cell := as_json(cell), dict):
        return (cell_text(cell),)
    return frozenset((key_of(key, kinds["keys"]), _key_within(item, kinds["values"])) for key, item in cell.items())


def _key_within(item: Any, kind: str) -> Hashable:
    return None if is_null(item) else key_of(item, kind)


def _offset(zone: str | None) -> timedelta:
    if not zone or zone[0] not in "+-":
        return timedelta()
    digits = zone[1:].replace(":", "").ljust(6, "0")
    size = timedelta(hours=int(digits[:2]), minutes=int(digits[2:4]), seconds=int(digits[4:]))
    return -size if zone[0] == "-" else size


def _fraction(digits: str | None) -> str:
    return f".{digits}".rstrip("0").rstrip(".") if digits else ""


def _timestamp(text: str) -> str | None:
    """Return a timestamp's key in UTC, which a time without a zone is taken to be."""
    found = _MOMENT(text)
    if found is None:
        return _far_moment(text)
    day, hour, minute, second, fraction, zone = found.groups()
    try:
        midnight = datetime.combine(date.fromisoformat(day), datetime.min.time())
        moment = midnight.replace(hour=int(hour or 0), minute=int(minute or 0), second=int(second or 0))
        return (moment - _offset(zone)).isoformat(" ") + _fraction(fraction)
    except OverflowError:
        return text
    except ValueError:
        return None


def _far_moment(text: str) -> str | None:
    """Return the key of a time that Python's dates cannot hold, which stays as PostgreSQL prints it."""
    if text.lower().lstrip("+-") == "infinity":
        return text.lower().lstrip("+")
    return text if re.match(r"\d{4}-\d\d-\d\d.* BC$|\d{5,}-\d\d-\d\d", text) else None


def _timestamptz(text: str) -> str | None:
    key = _timestamp(text)
    return key + "+00" if key and _MOMENT(key) and "+" not in key else key


def _date(text: str) -> str | None:
    key = _timestamp(text)
    return key and key.removesuffix(" 00:00:00")


def _time(text: str) -> str | None:
    found = _TIME(text)
    if found is None:
        return None
    sign, hour, minute, second, fraction, zone = found.groups()
    in_zone = f" {_offset(zone).total_seconds():+.0f}" if zone else ""
    return f"{sign}{hour:0>2}:{minute}:{second or '00'}{_fraction(fraction)}{in_zone}"


def _uuid(text: str) -> str | None:
    digits = text.lower().removeprefix("urn:uuid:").strip("{}").replace("-", "")
    if not re.fullmatch("[0-9a-f]{32}", digits):
        return None
    return f"{digits[:8]}-{digits[8:12]}-{digits[12:16]}-{digits[16:20]}-{digits[20:]}"


def _bytes(text: str) -> str:
    return text.lower() if re.fullmatch(r"\\x(?:[0-9a-fA-F]{2})*", text) else "\\x" + to_bytes(text).hex()


READERS: dict[str, Callable[[str], str | None]] = {
    "text": str,
    "char": lambda text: text.rstrip(" "),
    "integer": number_key,
    "number": number_key,
    "boolean": lambda text: _BOOLEANS.get(text.strip().lower()),
    "date": _date,
    "time": _time,
    "timestamp": _timestamp,
    "timestamptz": _timestamptz,
    "interval": interval_key,
    "money": lambda text: number_key(re.sub("[$,]", "", text)),
    "inet": lambda text: text.lower().removesuffix("/128" if ":" in text else "/32"),
    "uuid": _uuid,
    "bytes": _bytes,
}
