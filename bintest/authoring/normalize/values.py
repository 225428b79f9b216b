"""A value that varies, as the `$is` that says most about it."""

import re
from collections.abc import Sequence
from typing import Any

from bintest.authoring.normalize.runs import Runs
from bintest.authoring.normalize.volatile import WILD
from bintest.checks.context import MatchContext
from bintest.checks.varying import is_uuid
from bintest.text.scalars import IS, is_null
from bintest.text.times import moment_of
from bintest.text.variables import split_at_references

NOT_NULL = {IS: "not_null"}
# Two runs often agree on these by chance.
_MEASURES = r"(?i)elapsed|^took|^pid$|duration_?(?:[mun]?s|sec)"
_HASH_LENGTHS = (8, 12, 16, 32, 40, 64)
_LONGEST_REGEX = 120


class Unsteady(Exception):
    """The runs differ in a way that no expectation can say."""


def is_a_measure(name: str) -> bool:
    return re.search(_MEASURES, name) is not None


def condition_for(text: str, context: MatchContext, is_new: bool = True) -> dict[str, Any]:
    """By its looks alone. A time from before the test is recent only while the machine is quick."""
    if is_uuid(text):
        return {IS: "uuid"}
    if is_new and (moment := moment_of(text)) and context.began < sum(moment) and moment[0] <= context.now:
        return {IS: "recent"}
    if len(text) in _HASH_LENGTHS and re.fullmatch("[0-9a-f]+", text):
        return {IS: {"regex": f"^[0-9a-f]{{{len(text)}}}$"}}
    return NOT_NULL


def condition_like(pattern: str | None) -> dict[str, Any]:
    """For a text of which only some parts vary."""
    if pattern is None or len(re.findall("[A-Za-z]", pattern)) < 3 or len(pattern) > _LONGEST_REGEX or "\n" in pattern:
        return NOT_NULL
    pieces = split_at_references(pattern)
    escaped = (
        piece if index % 2 else re.sub(r"[][(){}.*+?^$|\\]", r"\\\g<0>", piece) for index, piece in enumerate(pieces)
    )
    return {IS: {"regex": f"^{''.join(escaped).replace(WILD, '.+')}$"}}


def steady_json(runs: Runs, trees: Sequence[Any], name: str = "") -> Any:
    """One tree for each run. It raises `Unsteady`."""
    first = trees[0]
    if isinstance(first, dict):
        if IS in first or any(not isinstance(tree, dict) or tree.keys() != first.keys() for tree in trees):
            raise Unsteady
        if any(runs.portable(0, key) != key for key in first):
            raise Unsteady
        return {key: steady_json(runs, [tree[key] for tree in trees], key) for key in first}
    if isinstance(first, list):
        if any(not isinstance(tree, list) or len(tree) != len(first) for tree in trees):
            raise Unsteady
        return [steady_json(runs, items, name) for items in zip(*trees, strict=True)]
    if all(map(is_null, trees)):
        return None
    if not all(isinstance(tree, str) for tree in trees):
        raise Unsteady
    pattern = runs.pattern(trees)
    if pattern is not None and WILD not in pattern and not is_a_measure(name):
        return first if pattern == first else pattern
    conditions = [condition_for(text, context) for text, context in zip(trees, runs.judges, strict=True)]
    is_telling = conditions[0] != NOT_NULL and conditions.count(conditions[0]) == len(conditions)
    return conditions[0] if is_telling else condition_like(pattern if pattern and WILD in pattern else None)
