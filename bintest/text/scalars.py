"""Scalars that keep their source text, since the same 010 is a number in one place and text in another."""

import re
from collections.abc import Mapping
from typing import Any

from bintest.text.variables import fill, sole_name

_WORDS: dict[str, bool | float | None] = {
    spelling: value
    for word, value in (("true", True), ("false", False), ("null", None))
    for spelling in (word, word.title(), word.upper())
}
_WORDS["~"] = None
_WORDS.update(dict.fromkeys((".nan", ".NaN", ".NAN"), float("nan")))
_WORDS.update({sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in (".inf", ".Inf", ".INF")})
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_JSON_NUMBER = r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?"


class Bare(str):
    """An unquoted number, boolean or null, as it was written."""

    __slots__ = ()

    @property
    def value(self) -> bool | int | float | None:
        if self in _WORDS:
            return _WORDS[self]
        # Python refuses to parse an int of thousands of digits.
        return int(self) if self.lstrip("+-").isdigit() and len(self) < 4000 else float(self)

    @property
    def is_number(self) -> bool:
        """Tell whether this is spelled as JSON spells numbers. 007 and +1 are more likely text."""
        return is_json_number(self)


class Untyped(str):
    """Text that does not say what it is, such as a CSV cell or a named value."""

    __slots__ = ()


TRUE, FALSE = Bare("true"), Bare("false")
# In what is expected, a mapping with this key is a condition on a value.
IS = "$is"


def is_json_number(text: str) -> bool:
    return re.fullmatch(_JSON_NUMBER, text) is not None


def read_plain(text: str) -> str | None:
    """Read an unquoted YAML scalar by the core schema of YAML 1.2: `no` and `2024-01-01` are text."""
    if not text:
        return None
    if text in _WORDS:
        return Bare(text)
    if text[0] in "0123456789+-." and ((text.isdigit() and text.isascii()) or re.fullmatch(_NUMBER, text)):
        return Bare(text)
    return text


def is_null(value: object) -> bool:
    return value is None or (type(value) is Bare and _WORDS.get(value, "") is None)


def to_python(tree: Any) -> Any:
    """Convert a tree's scalars to ordinary numbers, booleans and None."""
    if isinstance(tree, dict):
        return {key: to_python(value) for key, value in tree.items()}
    if isinstance(tree, list):
        return [to_python(item) for item in tree]
    if type(tree) is Bare:
        value = tree.value
        return str(tree) if type(value) in (int, float) and tree not in _WORDS and not tree.is_number else value
    return tree if tree is None else str(tree)


def has_condition(tree: Any) -> bool:
    if isinstance(tree, dict):
        return IS in tree or has_condition(list(tree.values()))
    if isinstance(tree, list) and not {dict, list}.isdisjoint(map(type, tree)):
        return any(map(has_condition, tree))
    return False


def fill_tree(tree: Any, values: Mapping[str, str], is_expected: bool = False) -> Any:
    """Replace named values in every text of a tree. In an expected one a condition does so itself, in its own way."""
    if isinstance(tree, dict):
        if is_expected and IS in tree:
            return tree
        return {fill(key, values): fill_tree(value, values, is_expected) for key, value in tree.items()}
    if isinstance(tree, list):
        return [fill_tree(item, values, is_expected) for item in tree]
    if tree is None or "${" not in tree:
        return tree
    text = fill(tree, values)
    return Untyped(text) if type(tree) is Untyped or sole_name(tree) in values else text
