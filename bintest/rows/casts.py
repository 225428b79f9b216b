"""Telling that two definitions differ only in where PostgreSQL prints the cast of an array.

It prints `state IN ('a')` on a varchar as `ARRAY['a'::varchar]::text[]`. Once it has parsed that again, as it does
when the column's type changes or a dump is loaded, it prints `ARRAY['a'::varchar::text]`.
"""

import itertools
import re
from collections.abc import Hashable

_NAME = r'(?:"[^"]*"|[\w.$])+'
_CAST = rf"::(?:character varying|bit varying|double precision|{_NAME})(?:\([\d,]+\))?(?: with(?:out)? time zone)?"
_TOKEN = rf"(?s)(\$\w*\$).*?\1|(?:'[^']*')+|{_CAST}(?:\[\])?|(?:array|ARRAY)\[|{_NAME}\(?|\S"


def comparable(line: str) -> Hashable:
    """Return a value that two lines share only if they mean the same. A line without an array is itself."""
    if "array[" not in line.lower() or line.startswith("comment "):
        return line
    # Each open bracket, with what has come after it.
    groups: list[list[Hashable]] = [[]]
    for token in (found[0] for found in re.finditer(_TOKEN, line)):
        if token.endswith(("(", "[")):
            groups.append(["array[" if token == "ARRAY[" else token])
        elif token in (")", "]") and len(groups) > 1:
            closed = groups.pop()
            groups[-1] += _without_needless_parentheses(closed)
        elif token.startswith("::"):
            _add_cast(groups[-1], token)
        else:
            groups[-1].append(token)
    return tuple(map(tuple, groups))


def _add_cast(items: list[Hashable], cast: str) -> None:
    """Cast the last item. An array has its elements cast instead."""
    last = items[-1] if items else None
    if not (cast.endswith("[]") and isinstance(last, tuple) and last[0] == "array[" and last[1:]):
        items.append(cast)
        return
    array: list[Hashable] = ["array["]
    for is_comma, element in itertools.groupby(last[1:], lambda each: each == ","):
        value, collation = _split_at_collation(list(element))
        operand = _without_needless_parentheses(["(", *value])
        array += value if is_comma else [*operand, cast.removesuffix("[]"), *collation]
    items[-1] = tuple(array)


def _without_needless_parentheses(group: list[Hashable]) -> list[Hashable]:
    """Return the items that stand for a group. One value with its casts and its collation needs no parentheses."""
    value, _ = _split_at_collation(group[1:])
    is_one_value = bool(value) and all(isinstance(each, str) and each.startswith("::") for each in value[1:])
    return group[1:] if group[0] == "(" and is_one_value else [tuple(group)]


def _split_at_collation(items: list[Hashable]) -> tuple[list[Hashable], list[Hashable]]:
    return (items[:-2], items[-2:]) if items[-2:-1] in (["collate"], ["COLLATE"]) else (items, [])
