"""Values that hold other values: arrays, records and maps. A kind of these names the kinds of what it holds.

A cell of one is JSON, or else it is spelled as PostgreSQL prints an array or a composite value.
"""

import functools
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from bintest import limits
from bintest.text.json.tree import too_deep

ARRAY_OF, RECORD_OF, MAP_OF = "array of ", "record of ", "map of "
NESTED = (ARRAY_OF, RECORD_OF, MAP_OF)

_ARRAY_PIECE = re.compile(r'(?s)[{}]|"((?:[^"\\]|\\.)*)"|([^{},"]+)')
_FIELD = r'(?s)(?:"((?:[^"\\]|\\.|"")*+)"|([^,"()\\]*+))[,)]'


def record_kind(fields: Mapping[str, str]) -> str:
    return RECORD_OF + json.dumps(fields)


def map_kind(keys: str, values: str) -> str:
    return MAP_OF + json.dumps({"keys": keys, "values": values})


@functools.cache
def kinds_within(kind: str) -> dict[str, str]:
    """Return the kinds of a record's fields by their names, or those of a map's `keys` and `values`."""
    within: dict[str, str] = json.loads(kind[kind.index("{") :])
    return within


def kind_in_words(kind: str) -> str:
    """Describe a kind for a message, and a record by the names of its fields."""
    outer, brace, _ = kind.partition("{")
    return outer + ", ".join(kinds_within(kind)) if brace else kind


def parse_array(text: str) -> list[Any] | str:
    """Parse {1,"a b",NULL} as a list, or return the text itself if it is not of that form."""
    stack: list[list[Any]] = [[]]
    for piece in _ARRAY_PIECE.finditer(text, max(0, text.find("{"))):
        if piece[0] == "{":
            if len(stack) > limits.NESTING:
                raise too_deep()
            stack.append([])
        elif piece[0] == "}" and len(stack) > 1:
            done = stack.pop()
            stack[-1].append(done)
        elif piece[1] is not None:
            stack[-1].append(re.sub(r"(?s)\\(.)", r"\1", piece[1]))
        elif item := piece[0].strip():
            stack[-1].append(None if item.upper() == "NULL" else item)
    is_whole = len(stack) == 1 and len(stack[0]) == 1 and isinstance(stack[0][0], list)
    return stack[0][0] if is_whole else text


def parse_record(text: str, names: Sequence[str]) -> dict[str, str | None] | str:
    """Parse (1,"a b",) as a mapping, or return the text itself if it has another form or number of fields."""
    fields = list(re.finditer(_FIELD, text))
    ends = "".join(field[0][-1] for field in fields)
    if "(" + "".join(field[0] for field in fields) != text or ends != "," * (len(names) - 1) + ")":
        return text
    cells = (field[2] or None if field[1] is None else re.sub(r'(?s)["\\](.)', r"\1", field[1]) for field in fields)
    return dict(zip(names, cells, strict=True))
