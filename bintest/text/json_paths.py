"""JSONPath (RFC 9535) on trees of Bare scalars."""

import re
from typing import Any

import jsonpath_rfc9535

from bintest.errors import InputError
from bintest.text.scalars import to_python
from bintest.text.variables import fill, names_in


def check_json_path(path: str) -> None:
    """Refuse a bad path at load, where a named value in it may stand for a key or for a number."""
    try:
        _compile(fill(path, dict.fromkeys(names_in(path), "x")))
    except InputError:
        _compile(fill(path, dict.fromkeys(names_in(path), "1")))


def select(path: str, tree: Any) -> list[Any]:
    """The selected parts of the tree itself, so that numbers keep their digits."""
    selected = []
    try:
        for node in _compile(path).finditer(to_python(tree)):
            value = tree
            for key in node.location:
                value = value[key]
            selected.append(value)
    except jsonpath_rfc9535.JSONPathError as error:
        raise InputError(f"the JSONPath {path} cannot be evaluated: {error}") from None
    return selected


def is_singular(path: str) -> bool:
    """Whether the path can select at most one value."""
    unquoted = re.sub(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\"""", "", path)
    return not re.search(r"[*?:,]|\.\.", unquoted)


def _compile(path: str) -> jsonpath_rfc9535.JSONPathQuery:
    try:
        return jsonpath_rfc9535.compile(path)
    except (jsonpath_rfc9535.JSONPathError, RecursionError) as error:
        hint = "" if path.startswith("$") else "; a path starts with $, as in $.id"
        raise InputError(f"bad JSONPath '{path}': {str(error).partition(', line')[0]}{hint}") from None
