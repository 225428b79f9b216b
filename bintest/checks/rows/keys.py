"""Turning an expected and an actual column into keys that can be hashed and compared."""

from collections.abc import Hashable, Sequence
from typing import Any

from bintest.frozen import Frozen
from bintest.rows.spellings import may_group_by_points, respelled
from bintest.rows.table import Table, cell_text
from bintest.rows.values import NUMBERS, READERS, as_json_text, json_key, key_of
from bintest.text.numbers import number_key, plain_number_keys
from bintest.text.scalars import Bare, Untyped, is_json_number, read_plain

Cells = Sequence[Any]

# What a server prints for these kinds is a key already, unless it pads a second's fraction.
_OWN_KEYS = ("text", "integer", "boolean", "date", "timestamp", "uuid", "bytes")
_NULL = type(None)


class ComparedColumn(Frozen):
    """One compared column. The kind "typed" means that each value says for itself what it is."""

    name: str
    kind: str
    expected: Cells
    actual: Cells
    is_named: bool
    # Whether it has `$is` beside other cells, so that two keys may fit and yet not be equal.
    is_mixed: bool = False

    def varies(self, row: int) -> bool:
        """Tell whether this expected cell has `$is`."""
        return False

    def shown(self, row: int) -> str | None:
        """Return the expected cell in words, if it is a condition."""
        return None

    def explain_failure(self, row: int, other: int) -> str:
        """Explain why an actual cell fails the conditions of an expected one, which must have `$is`."""
        raise NotImplementedError

    def fits(self, row: int, other: int) -> bool:
        return bool(self.expected[row] == self.actual[other])


def compare_column(expected: Table, actual: Table, name: str, has_tolerance: bool) -> ComparedColumn:
    index = actual.columns.index(name)
    found = [row[index] for row in actual.rows]
    is_named = name in expected.columns
    own = expected.columns.index(name) if is_named else 0
    wanted: Cells = [row[own] for row in expected.rows] if is_named else [None] * len(expected.rows)
    queried = _queried_kind(expected, own, wanted) if is_named else None
    kind = _kind(actual, index, found, wanted, has_tolerance or queried in NUMBERS)
    if actual.origin != "csv" and _is_text_against_number(queried, kind):
        wanted_keys: Cells = [_typed_key(cell, kind == "text") for cell in wanted]
        found_keys: Cells = [_typed_key(cell, kind in NUMBERS) for cell in found]
        return ComparedColumn(name=name, kind="typed", expected=wanted_keys, actual=found_keys, is_named=True)
    if is_named and expected.kind(own) == "boolean":
        wanted = [cell_text(cell, "boolean") for cell in wanted]
    if kind == "json" and (expected.origin, actual.origin) == ("tree", "server_text"):
        wanted = list(map(as_json_text, wanted))
    if kind == "typed":
        found_keys = [_typed_key(cell) for cell in found]
        present = set(found_keys)
        is_untyped = expected.origin in ("csv", "server_text")
        wanted_keys = [_expected_typed_key(cell, is_untyped, present) for cell in wanted]
        return ComparedColumn(name=name, kind=kind, expected=wanted_keys, actual=found_keys, is_named=is_named)
    if actual.origin == "dynamic" and kind in NUMBERS:
        found = [None if cell is None else repr(cell) for cell in found]
    has_numeric_booleans = actual.has_numeric_booleans or actual.origin == "dynamic"
    if has_numeric_booleans and kind in NUMBERS and expected.origin != "dynamic":
        wanted = _booleans_as_numbers(wanted)
    if expected.origin == "csv" and (keys := _quick_keys(wanted, found, kind, actual.origin)):
        return ComparedColumn(name=name, kind=kind, expected=keys[0], actual=keys[1], is_named=is_named)
    known = _known_keys(found, kind, actual.origin)
    if is_named and actual.origin != "csv":
        wanted = respelled(expected, own, wanted, kind, known.keys() or {*found})
    found_keys = _keys(found, kind, known, actual.origin)
    wanted_keys = _keys(wanted, kind, known, expected.origin)
    return ComparedColumn(name=name, kind=kind, expected=wanted_keys, actual=found_keys, is_named=is_named)


def _quick_keys(wanted: Cells, found: Cells, kind: str, origin: str) -> tuple[Cells, Cells] | None:
    """Read both columns at once if a CSV file spells its values as the database does, or else return None."""
    if kind in NUMBERS:
        wanted_keys, found_keys = plain_number_keys(wanted), plain_number_keys(found)
        if may_group_by_points(wanted):
            return None
        return None if wanted_keys is None or found_keys is None else (wanted_keys, found_keys)
    if origin == "server_text" and kind in _OWN_KEYS and (kind == "text" or {*found}.issuperset(wanted)):
        return wanted, found
    return None


def _kind(actual: Table, index: int, found: Cells, wanted: Cells, asks_for_numbers: bool) -> str:
    if actual.origin == "tree":
        return "typed"
    declared = actual.kind(index)
    if actual.origin == "server_text" and declared != "text":
        return declared
    wanted_types = set(map(type, wanted)) - {_NULL}
    found_types = set(map(type, found)) - {_NULL}
    if found_types <= {str} and wanted_types & {dict, list}:
        return "json"
    if actual.origin == "csv":
        # Printed text is compared as text, unless the spec clearly means numbers.
        means_numbers = asks_for_numbers or (wanted_types == {Bare} and _all_numbers(wanted))
        return "number" if means_numbers and _all_numbers(found) else "text"
    if declared == "bytes":
        return declared if found_types <= {bytes} else "typed"
    if declared not in ("", "text", *NUMBERS):
        return declared
    if found_types <= {int, float} and (found_types or declared in NUMBERS):
        return "integer" if found_types == {int} and declared == "integer" else "number"
    return "text" if found_types <= {str} else "bytes" if found_types == {bytes} else "typed"


def _all_numbers(cells: Cells) -> bool:
    return all(cell is None or is_json_number(cell) for cell in set(cells))


def _queried_kind(expected: Table, index: int, wanted: Cells) -> str | None:
    """Return the kind of an expected column, if a query gave it."""
    if expected.origin == "server_text":
        return expected.kind(index)
    types = set(map(type, wanted)) - {_NULL} if expected.origin == "dynamic" else set()
    return "text" if types == {str} else "number" if types and types <= {int, float} else None


def _is_text_against_number(one: str | None, other: str) -> bool:
    """Tell whether one kind is text and the other a number. Between two queries, 1 is not '1'."""
    return (one == "text" and other in NUMBERS) or (one in NUMBERS and other == "text")


def _booleans_as_numbers(cells: Cells) -> list[Any]:
    words = {"true": "1", "false": "0", "True": "1", "False": "0", "TRUE": "1", "FALSE": "0"}
    return [words.get(cell, cell) if isinstance(cell, str) else cell for cell in cells]


def _known_keys(found: Cells, kind: str, origin: str) -> dict[Any, Hashable]:
    """Return the key of each distinct actual text. Expected values are mostly spelled the same, and reuse them."""
    if kind == "text" or (origin == "dynamic" and kind not in NUMBERS):
        return {}
    if origin == "server_text" and kind == "timestamp":
        return {text: key_of(text, kind) if text and "." in text and text[-1] == "0" else text for text in set(found)}
    if (origin == "server_text" and kind in _OWN_KEYS) or kind == "integer":
        return dict(zip(found, found, strict=True))
    if kind == "number" and (keys := plain_number_keys(found)) is not None:
        return dict(zip(found, keys, strict=True))
    if kind == "timestamptz":
        return {text: text if text and text[-3:] == "+00" else key_of(text, kind) for text in set(found)}
    return {text: key_of(text, kind) for text in set(found)}


def _keys(cells: Cells, kind: str, known: dict[Any, Hashable], origin: str) -> Cells:
    if origin in ("dynamic", "tree") and not set(map(type, cells)) <= {str, _NULL, *[Bare] * (kind in READERS)}:
        return [key_of(cell, kind) for cell in cells]
    if kind == "text":
        return cells
    try:
        return list(map(known.__getitem__, cells))
    except KeyError:
        keys = {**known, **{text: key_of(text, kind) for text in set(cells).difference(known)}}
        return list(map(keys.__getitem__, cells))


def _typed_key(cell: Any, is_number: bool = False) -> Hashable:
    if cell is None or isinstance(cell, bytes):
        return cell
    if is_number or isinstance(cell, int | float):
        return ("number", number_key(cell_text(cell) or ""))
    return json_key(cell)


def _expected_typed_key(cell: Any, is_untyped: bool, present: set[Hashable]) -> Hashable:
    """Return an expected cell's key. Untyped text counts as text if the actual column has that text."""
    if not isinstance(cell, str) or cell in present:
        return _typed_key(cell)
    if cell.startswith("\\x") and (blob := READERS["bytes"](cell)) == cell.lower():
        return bytes.fromhex(blob[2:])
    if is_untyped or type(cell) is Untyped:
        return key_of(cell, "json") if cell[:1] in ("{", "[") else _typed_key(read_plain(cell) or cell)
    return _typed_key(cell)
