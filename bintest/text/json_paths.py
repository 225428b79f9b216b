"""JSONPath (RFC 9535) on trees of Bare scalars."""

import re
import time
from typing import Any

import iregexp_check
import jsonpath_rfc9535
from jsonpath_rfc9535.function_extensions import ExpressionType, FilterFunction

from bintest.errors import InputError, TimedOut
from bintest.text.display import seconds
from bintest.text.patterns import search
from bintest.text.scalars import to_python
from bintest.text.variables import fill, names_in


def check_json_path(path: str) -> None:
    """Refuse a bad path at load, where a named value in it may stand for a key or for a number."""
    try:
        _compile(fill(path, dict.fromkeys(names_in(path), "x")))
    except InputError:
        _compile(fill(path, dict.fromkeys(names_in(path), "1")))


def select(path: str, tree: Any, timeout: float) -> list[Any]:
    """The selected parts of the tree itself, so that numbers keep their digits."""
    selected = []
    try:
        for node in _compile(path, timeout).finditer(to_python(tree)):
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


class _TimedRegex(FilterFunction):
    """`match` and `search`, in place of the library's own, which have no timeout."""

    arg_types = [ExpressionType.VALUE, ExpressionType.VALUE]  # noqa: RUF012
    return_type = ExpressionType.LOGICAL

    def __init__(self, form: str, timeout: float) -> None:
        self._form, self._timeout = form, timeout
        self._deadline = time.monotonic() + timeout

    def __call__(self, text: object, pattern: object) -> bool:
        if not (isinstance(text, str) and isinstance(pattern, str) and iregexp_check.check(pattern)):
            return False
        if time.monotonic() > self._deadline:
            raise TimedOut(f"the regex {pattern} timed out at the test's limit of {seconds(self._timeout)}")
        # In RFC 9485 a dot matches no carriage return either.
        spelled = re.sub(r"(?s)(\\.|\[(?:\\.|[^\]])*\])|\.", lambda found: found[1] or r"[^\r\n]", pattern)
        return search(self._form.format(spelled), text, self._timeout) is not None


def _compile(path: str, timeout: float = 0) -> jsonpath_rfc9535.JSONPathQuery:
    environment = jsonpath_rfc9535.JSONPathEnvironment()
    environment.function_extensions.update(match=_TimedRegex(r"\A(?:{})\Z", timeout), search=_TimedRegex("{}", timeout))
    try:
        return environment.compile(path)
    except (jsonpath_rfc9535.JSONPathError, RecursionError) as error:
        hint = "" if path.startswith("$") else "; a path starts with $, as in $.id"
        raise InputError(f"bad JSONPath '{path}': {str(error).partition(', line')[0]}{hint}") from None
