"""`json`, `json_contains` and `json_path`."""

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

from bintest.checks.assignment import assign
from bintest.checks.context import MatchContext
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


def check_json(clause: Clause, label: str, actual: Data, context: MatchContext) -> Mismatch | None:
    values = context.values
    try:
        tree = read_json(actual)
    except InputError as error:
        return Mismatch(where=clause.where, assertion=label, note=str(error), actual=actual)
    path, written = clause.value if clause.kind == "json_path" else ("$", clause.value)
    wanted = fill_tree(written, values, is_expected=True)
    if has_condition(wanted):
        from bintest.checks.varying import Conditions

        wanted = _with_conditions(wanted, Conditions(context))
    if clause.kind == "json_path":
        from bintest.text.json.paths import is_singular, select

        path = fill(path, values)
        selected = select(path, tree, context.timeout)
        if not selected:
            return Mismatch(where=clause.where, assertion=label, note=f"{path} selects nothing", actual=actual)
        if isinstance(wanted, _Varying) and len(selected) > 1:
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
        for item in (item for item in expected if isinstance(item, dict | list)):
            fitting = ((index, other) for index, other in enumerate(actual) if _same(item, other, True))
            places = (next(_empty_against_full(item, other, f"{path}[{index}]"), None) for index, other in fitting)
            if (first := next(places)) and all(places):
                yield first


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
    """Report each expected item that gets no actual item of its own, in any order. Earlier items have priority."""
    known: dict[int, list[int]] = {}

    def candidates(index: int) -> list[int]:
        if index not in known:
            known[index] = [place for place, other in enumerate(actual) if _same(expected[index], other, True)]
        return known[index]

    owner: dict[int, int] = {}
    for index, item in enumerate(expected):
        free = (place for place, other in enumerate(actual) if place not in owner and _same(item, other, True))
        if (place := next(free, None)) is not None:
            owner[place] = index
        elif candidates(index) and len(grown := assign([0] * index + [1], candidates, owner)) > len(owner):
            owner = grown
        else:
            yield f"{path}: no {'further ' * bool(candidates(index))}item matches {_shown(item)}"


def _same_scalar(expected: Any, actual: Any) -> bool:
    if type(expected) is Untyped and (actual is None or type(actual) is Bare):
        expected = read_plain(expected) or expected
    return json_key(expected) == json_key(actual)


def _shown(expected: Any) -> str:
    return str(expected.condition) if isinstance(expected, _Varying) else format_json(expected)


def _below(path: str, key: str) -> str:
    return f"{path}.{key}" if key.isidentifier() else f"{path}[{format_json(key)}]"
