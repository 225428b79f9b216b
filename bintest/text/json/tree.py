"""JSON read into trees of Bare scalars and written back, so that no number is ever rounded."""

import json
from typing import Any

from bintest import limits
from bintest.errors import InputError
from bintest.text.scalars import FALSE, TRUE, Bare, is_null

_CONSTANTS = {"NaN": Bare(".nan"), "Infinity": Bare(".inf"), "-Infinity": Bare("-.inf")}


class DuplicateKey(InputError):
    def __init__(self, key: str) -> None:
        super().__init__(f"duplicate key '{key}'")


def too_deep() -> InputError:
    return InputError(f"the nesting passes the limit of {limits.NESTING} levels")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise DuplicateKey(key)
            seen.add(key)
    return mapping


_DECODER = json.JSONDecoder(
    parse_int=Bare, parse_float=Bare, parse_constant=_CONSTANTS.__getitem__, object_pairs_hook=_unique
)


def parse_json(text: str) -> Any:
    try:
        tree = _DECODER.decode(text)
        # Only booleans are not Bare yet, so a small value without any, such as a line of JSON Lines, needs no walk.
        is_shallow = text.count("{") + text.count("[") <= limits.NESTING
        return tree if is_shallow and "true" not in text and "false" not in text else from_python(tree)
    except json.JSONDecodeError as error:
        cause = error.msg[0].lower() + error.msg[1:].removesuffix(" at")
        raise InputError(f"not valid JSON: {cause}", error.lineno, error.colno) from None
    except RecursionError:
        raise too_deep() from None


def from_python(value: Any, depth: int = 0) -> Any:
    """Build a tree from ordinary values: numbers and booleans become Bare, and dates become text."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, dict | list | tuple):
        if depth >= limits.NESTING:
            raise too_deep()
        if isinstance(value, dict):
            return {str(key): from_python(item, depth + 1) for key, item in value.items()}
        return [from_python(item, depth + 1) for item in value]
    if isinstance(value, bool):
        return TRUE if value else FALSE
    if isinstance(value, bytes):
        return "\\x" + value.hex()
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if hasattr(value, "as_integer_ratio"):
        return number_from_text(str(value))
    return str(value)


def number_from_text(text: str) -> Bare:
    """Read a number as Python or TOML spells it."""
    word = text.lower().lstrip("+-")[:3]
    if word == "nan":
        return _CONSTANTS["NaN"]
    if word == "inf":
        return _CONSTANTS["-Infinity" if text.startswith("-") else "Infinity"]
    return Bare(text.replace("_", "").removeprefix("+"))


def format_json(tree: Any, indent: str | None = None, margin: str = "") -> str:
    if is_null(tree):
        return "null"
    if type(tree) is Bare:
        if tree.is_number:
            return str(tree)
        if isinstance(tree.value, bool) or tree.lstrip("+-.").isalpha():
            return json.dumps(tree.value)
    if isinstance(tree, str):
        return json.dumps(tree, ensure_ascii=False)
    inner = margin + (indent or "")
    if isinstance(tree, dict):
        opening, closing = "{}"
        items = [f"{format_json(str(key))}: {format_json(item, indent, inner)}" for key, item in tree.items()]
    else:
        opening, closing = "[]"
        items = [format_json(item, indent, inner) for item in tree]
    if indent is None or not items:
        return opening + ", ".join(items) + closing
    return f"{opening}\n{inner}" + f",\n{inner}".join(items) + f"\n{margin}{closing}"


def tree_text(tree: Any) -> str | None:
    """Return a scalar as it is, None for any spelling of null, and JSON for the rest."""
    return None if is_null(tree) else tree if isinstance(tree, str) else format_json(tree)
