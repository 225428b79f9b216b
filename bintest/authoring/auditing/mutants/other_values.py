"""For a cell of a table, another value that its column could hold."""

from decimal import Decimal, InvalidOperation
from typing import Any

from bintest.authoring.auditing.mutants.mutant import STRAY
from bintest.rows.table import Table
from bintest.rows.values import NUMBERS, key_of

# Far enough from a key that no other row of a small table has it.
_KEY_STEP = 1009
_TWO_OF_A_KIND = {
    "boolean": ("t", "f"),
    "date": ("1971-02-03", "1972-03-04"),
    "time": ("01:02:03", "02:03:04"),
    "timestamp": ("1971-02-03 04:05:06", "1972-03-04 05:06:07"),
    "timestamptz": ("1971-02-03 04:05:06+00", "1972-03-04 05:06:07+00"),
    "interval": ("01:02:03", "02:03:04"),
    "money": ("$1.00", "$2.00"),
    "inet": ("192.0.2.1", "192.0.2.2"),
    "uuid": ("00000000-0000-4000-8000-00000000000a", "00000000-0000-4000-8000-00000000000b"),
    "bytes": ("\\x01", "\\x02"),
    "json": (f'"{STRAY}"', "0"),
    "text": (STRAY, "x"),
    "char": ("x", "y"),
}


def other_value(table: Table, column: int, cell: Any, is_key: bool = False) -> Any:
    """Return a different value of the column's kind. For arrays and the like, swap NULL and an empty one."""
    kind, step = table.kind(column), _KEY_STEP if is_key else 1
    if table.origin == "dynamic":
        if isinstance(cell, int | float) or (cell is None and kind in (*NUMBERS, "boolean")):
            return int(not cell) if kind == "boolean" else _other_number(cell or 0, step)
        if isinstance(cell, bytes):
            return cell + b"x"
        kind = kind if kind in _TWO_OF_A_KIND else "text"
    elif kind in NUMBERS:
        try:
            return format(_other_number(Decimal(cell or 0), step), "f")
        except InvalidOperation:
            return "0"
    if kind not in _TWO_OF_A_KIND:
        return "{}" if cell is None else None
    return next(each for each in _TWO_OF_A_KIND[kind] if key_of(each, kind) != key_of(cell, kind))


def _other_number(number: Any, step: int) -> Any:
    # A large number becomes 0, since one more may overflow its column, or be lost in a float.
    return number + step if abs(number) < 30_000 else type(number)(0)
