"""`json`, `json_contains` and `json_path`."""

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from bintest.checks.context import CheckLog, MatchContext
from bintest.checks.json.items import Items
from bintest.checks.mismatch import Mismatch
from bintest.errors import InputError
from bintest.rows.values import json_key
from bintest.spec.expectations import Clause
from bintest.text.decoding import Data
from bintest.text.json.tree import format_json, parse_json, tree_text
from bintest.text.scalars import IS, Bare, Untyped, fill_tree, has_condition, read_plain
from bintest.text.variables import fill

if TYPE_CHECKING:
    from bintest.checks.varying import Conditions

_LISTED = 50
# The text that a step's checks read last, and its tree. Each path of `json_path` is a check of its own.
_last_read: WeakKeyDictionary[CheckLog, tuple[Data, Any]] = WeakKeyDictionary()


class _Varying(dict[str, Any]):
    """A mapping with `$is`. It is still written out as one."""

    def __init__(self, written: dict[str, Any], conditions: "Conditions") -> None:
        super().__init__(written)
        self.condition = conditions.read(written)


def read_json(actual: Data) -> Any:
    try:
        return parse_json(actual.decode())
    except UnicodeDecodeError:
        raise InputError("not valid JSON: it is not UTF-8") from None
    except InputError as error:
        place = f" at line {error.line}, column {error.column}" if error.line else ""
        raise InputError(f"{error}{place}") from None


def _read_once(actual: Data, log: CheckLog) -> Any:
    if log not in _last_read or _last_read[log][0] is not actual:
        _last_read[log] = (actual, read_json(actual))
    return _last_read[log][1]


def check_json(clause: Clause, label: str, actual: Data, context: MatchContext) -> Mismatch | None:
    values = context.values
    try:
        tree = document = _read_once(actual, context.log)
    except InputError as error:
        return Mismatch(where=clause.where, assertion=label, note=str(error), actual=actual)
    path, written = clause.value if clause.kind == "json_path" else ("$", clause.value)
    wanted = fill_tree(written, values, is_expected=True)
    if has_condition(wanted):
        from bintest.checks.varying import Conditions

        wanted = _with_conditions(wanted, Conditions(context))
    if clause.kind == "json_path":
        from bintest.checks.json.selections import left_out, selected_by
        from bintest.text.json.paths import is_singular

        path = fill(path, values)
        selected = selected_by(path, tree, context.timeout)
        if not selected:
            return Mismatch(where=clause.where, assertion=label, note=f"{path} selects nothing", actual=actual)
        is_condition = isinstance(wanted, _Varying)
        if is_condition and len(selected) > 1:
            # Each value has to meet it. The list of them would always be not null.
            wanted = [wanted] * len(selected)
        # A wildcard that happens to select one value may still be compared with a list.
        may_be_list = isinstance(wanted, list) and not is_singular(path)
        is_single = len(selected) == 1 and not (may_be_list and _same(wanted, selected, False))
        tree = selected[0] if is_single else selected
    if note := first_lines(_differences(wanted, tree, path, clause.kind == "json_contains")):
        return Mismatch(where=clause.where, assertion=label, note=note, actual=actual)
    if clause.kind == "json_contains" and (place := next(_empty_against_full(wanted, tree, path), None)):
        context.warn(
            clause.where,
            f"{place} is not empty, but within json_contains [] and {{}} fit any list and any object; to demand "
            "an empty one use 'json_path', and to accept any, name an item of it or leave it out",
        )
    if clause.kind == "json_path":
        for warning in islice(left_out(path, document, context.timeout, is_condition), 1):
            context.warn(clause.where, warning)
    return None


def first_lines(lines: Iterator[str]) -> str:
    """Join as many lines as a report lists, and mark the cut if there are more."""
    return "\n".join([*islice(lines, _LISTED), *("... (cut: there are more)" for _ in islice(lines, 1))])


def _with_conditions(tree: Any, conditions: "Conditions") -> Any:
    if isinstance(tree, dict):
        if IS in tree:
            return _Varying(tree, conditions)
        return {key: _with_conditions(value, conditions) for key, value in tree.items()}
    return [_with_conditions(item, conditions) for item in tree] if isinstance(tree, list) else tree


def _empty_against_full(expected: Any, actual: Any, path: str) -> Iterator[str]:
    """Yield where an empty list or object fits only because this is `json_contains`. `expected` must fit."""
    if expected in ([], {}) and actual:
        yield path
    elif type(expected) is dict:
        for key, value in expected.items():
            yield from _empty_against_full(value, actual[key], _below(path, key))
    elif isinstance(expected, list):
        items = Items(list(filter(_has_empty_part, expected)), actual, _is_contained)
        for share, item in enumerate(items.distinct):
            places = (next(_empty_against_full(item, actual[i], f"{path}[{i}]"), None) for i in items.fitting(share))
            if (first := next(places)) and all(places):
                yield first


def _has_empty_part(tree: Any) -> bool:
    parts = tree.values() if isinstance(tree, dict) else tree
    return isinstance(tree, dict | list) and (not tree or any(map(_has_empty_part, parts)))


def _is_contained(expected: Any, actual: Any) -> bool:
    return _same(expected, actual, True)


def _same(expected: Any, actual: Any, loosely: bool) -> bool:
    return next(_differences(expected, actual, "", loosely), None) is None


def _differences(expected: Any, actual: Any, path: str, loosely: bool) -> Iterator[str]:
    if isinstance(expected, _Varying):
        if not expected.condition.accepts(text := tree_text(actual)):
            why = expected.condition.explain_failure(text)
            yield f"{path}: expected {expected.condition}, got {format_json(actual)}{why and f', which {why}'}"
    elif isinstance(expected, dict) and isinstance(actual, dict):
        for key, value in expected.items():
            if key in actual:
                yield from _differences(value, actual[key], _below(path, key), loosely)
            else:
                yield f"{_below(path, key)}: expected {_shown(value)}, but the key is missing"
        for key in () if loosely else actual:
            if key not in expected:
                yield f"{_below(path, key)}: unexpected key, with {format_json(actual[key])}"
    elif isinstance(expected, list) and isinstance(actual, list):
        yield from (_missing_items(expected, actual, path) if loosely else _list_differences(expected, actual, path))
    elif not _same_scalar(expected, actual):
        yield f"{path}: expected {format_json(expected)}, got {format_json(actual)}"


def _list_differences(expected: list[Any], actual: list[Any], path: str) -> Iterator[str]:
    if len(expected) != len(actual):
        yield f"{path}: expected {len(expected)} items, got {len(actual)}"
    for index, pair in enumerate(zip(expected, actual, strict=False)):
        yield from _differences(*pair, f"{path}[{index}]", False)


def _missing_items(expected: list[Any], actual: list[Any], path: str) -> Iterator[str]:
    """Report each expected item that gets no actual item of its own, in any order."""
    for item, fits_any in Items(expected, actual, _is_contained).unpaired():
        yield f"{path}: no {'further ' * fits_any}item matches {_shown(item)}"


def _same_scalar(expected: Any, actual: Any) -> bool:
    if type(expected) is Untyped and (actual is None or type(actual) is Bare):
        expected = read_plain(expected) or expected
    return json_key(expected) == json_key(actual)


def _shown(expected: Any) -> str:
    return str(expected.condition) if isinstance(expected, _Varying) else format_json(expected)


def _below(path: str, key: str) -> str:
    return f"{path}.{key}" if key.isidentifier() else f"{path}[{format_json(key)}]"
