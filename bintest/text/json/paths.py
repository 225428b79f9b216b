"""JSONPath (RFC 9535) on trees of Bare scalars."""

import importlib
import re
import sys
import time
from typing import Any

import iregexp_check
import jsonpath_rfc9535

from bintest.errors import InputError, TimedOut
from bintest.text.display import seconds
from bintest.text.patterns import search
from bintest.text.scalars import to_python
from bintest.text.variables import fill, names_in

# Version 2 of the library renamed its API for functions. It needs Python 3.12, so version 1 has to work too.
_Function: Any
_OPTIONS: dict[str, Any] = {}
if hasattr(jsonpath_rfc9535, "FunctionExtension"):
    _Function, _FUNCTIONS = jsonpath_rfc9535.FunctionExtension, "functions"
    # Its default refuses a filter with 30 alternatives, which version 1 takes.
    _OPTIONS["max_expression_depth"] = sys.getrecursionlimit()
else:
    _Function = importlib.import_module("jsonpath_rfc9535.function_extensions").FilterFunction
    _FUNCTIONS = "function_extensions"

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_BARE_CURRENT_NODE = (
    _QUOTED
    + r"|(?P<tested>[?!&|][\s(]*)@(?=[\s)]*[\],&|])"
    + r"|(?P<counted>count\(\s*)@(?=\s*\))"
    + r"|(?P<value>value\(\s*@\s*\))"
)


def check_json_path(path: str) -> None:
    """Refuse a bad path at load, where a named value in it may stand for a key or for a number."""
    try:
        _compile(fill(path, dict.fromkeys(names_in(path), "x")))
    except InputError:
        _compile(fill(path, dict.fromkeys(names_in(path), "1")))


def select(path: str, tree: Any, timeout: float) -> list[Any]:
    """Return the selected parts of the tree itself, so that numbers keep their digits."""
    selected = []
    try:
        for node in _compile(path, timeout).finditer(to_python(tree)):
            value = tree
            for key in node.location:
                value = value[key]
            selected.append(value)
    except (jsonpath_rfc9535.JSONPathError, RecursionError) as error:
        raise InputError(f"the JSONPath {path} cannot be evaluated: {_reason(error)}") from None
    return selected


def is_singular(path: str) -> bool:
    """Tell whether the path can select at most one value."""
    return not re.search(r"[*?:,]|\.\.", re.sub(_QUOTED, "", path))


class _TimedRegex(_Function):  # type: ignore[misc]
    """A replacement for the library's `match` and `search`, which have no timeout."""

    # The base class has these two as abstract properties.
    arg_types = return_type = None

    def __init__(self, usual: Any, form: str, timeout: float) -> None:
        self.arg_types, self.return_type = usual.arg_types, usual.return_type
        self._form, self._timeout = form, timeout
        self._expiry = time.monotonic() + timeout

    def __call__(self, text: object, pattern: object) -> bool:
        if not (isinstance(text, str) and isinstance(pattern, str) and iregexp_check.check(pattern)):
            return False
        if time.monotonic() > self._expiry:
            raise TimedOut(f"the regex {pattern} timed out at the test's limit of {seconds(self._timeout)}")
        # In RFC 9485 a dot matches no carriage return either.
        spelled = re.sub(r"(?s)(\\.|\[(?:\\.|[^\]])*\])|\.", lambda found: found[1] or r"[^\r\n]", pattern)
        return search(self._form.format(spelled), text, self._timeout) is not None


def _compile(path: str, timeout: float = 0) -> jsonpath_rfc9535.JSONPathQuery:
    environment = jsonpath_rfc9535.JSONPathEnvironment(**_OPTIONS)
    functions = getattr(environment, _FUNCTIONS)
    for name, form in (("match", r"\A(?:{})\Z"), ("search", "{}")):
        functions[name] = _TimedRegex(functions[name], form, timeout)
    try:
        query = environment.compile(path)
        respelled = re.sub(_BARE_CURRENT_NODE, _respell, path)
        return query if respelled == path else environment.compile(respelled)
    except (OverflowError, ValueError):
        raise InputError(f"bad JSONPath '{path}': a number is out of range") from None
    except (jsonpath_rfc9535.JSONPathError, RecursionError) as error:
        hint = "" if path.startswith("$") else "; a path starts with $, as in $.id"
        raise InputError(f"bad JSONPath '{path}': {_reason(error)}{hint}") from None


def _respell(found: re.Match[str]) -> str:
    """Rewrite a bare `@` that is used as a node. Version 1 gives a scalar's value there, so 0 would not exist."""
    if found["value"]:
        return "@"
    before = found["tested"] or found["counted"]
    return f"{before}$" if before else found[0]


def _reason(error: Exception) -> str:
    """Return the message without the position, which version 2 draws over several lines."""
    # That is what version 2 calls a character that starts no token, such as the hyphen in $.a-b.
    return str(error.args[0]).replace("internal error", "unexpected character")
