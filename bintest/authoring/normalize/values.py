"""A value that varies, as the `$is` that says most about it."""

import re
from collections.abc import Sequence
from typing import Any

from bintest.authoring.normalize.runs import Runs
from bintest.authoring.normalize.volatile import WILD
from bintest.checks.context import MatchContext
from bintest.checks.varying import is_uuid
from bintest.text.scalars import IS, is_null
from bintest.text.times import parse_time
from bintest.text.variables import split_at_references

NOT_NULL = {IS: "not_null"}
_HASH_LENGTHS = (8, 12, 16, 32, 40, 64)
_LONGEST_REGEX = 120


class NotNormalizable(Exception):
    """Raised when the runs differ in a way that no expectation can express."""


def condition_for(text: str, context: MatchContext, is_new: bool = True) -> dict[str, Any]:
    """Choose a `$is` by a value's form. An older time is never `recent`, as that needs a quick machine."""
    if is_uuid(text):
        return {IS: "uuid"}
    if is_new and (moment := parse_time(text)) and context.began < sum(moment) and moment[0] <= context.now:
        return {IS: "recent"}
    if len(text) in _HASH_LENGTHS and re.fullmatch("[0-9a-f]+", text):
        # A random number is shorter now and then.
        return {IS: {"regex": "^[0-9a-f]+$"}}
    return NOT_NULL


def condition_like(pattern: str | None) -> dict[str, Any]:
    """Return a `$is` with a regex for a text of which only some parts vary."""
    if pattern is None or len(re.findall("[A-Za-z]", pattern)) < 3 or len(pattern) > _LONGEST_REGEX or "\n" in pattern:
        return NOT_NULL
    pieces = split_at_references(pattern)
    escaped = (
        piece if index % 2 else re.sub(r"[][(){}.*+?^$|\\]", r"\\\g<0>", piece) for index, piece in enumerate(pieces)
    )
    return {IS: {"regex": f"^{''.join(escaped).replace(WILD, '.+')}$"}}


def normalized_json(runs: Runs, trees: Sequence[Any], name: str = "") -> Any:
    """Merge one JSON tree from each run, with `$is` where they differ, or raise `NotNormalizable`."""
    first = trees[0]
    if isinstance(first, dict):
        if IS in first or any(not isinstance(tree, dict) or tree.keys() != first.keys() for tree in trees):
            raise NotNormalizable
        if any(runs.portable(0, key) != key for key in first):
            raise NotNormalizable
        return {key: normalized_json(runs, [tree[key] for tree in trees], key) for key in first}
    if isinstance(first, list):
        if any(not isinstance(tree, list) or len(tree) != len(first) for tree in trees):
            raise NotNormalizable
        return [normalized_json(runs, items, name) for items in zip(*trees, strict=True)]
    if all(map(is_null, trees)):
        return None
    if not all(isinstance(tree, str) for tree in trees):
        raise NotNormalizable
    pattern = runs.pattern(trees)
    if pattern is not None and WILD not in pattern and not runs.is_measured(name, trees):
        return first if pattern == first else pattern
    conditions = [condition_for(text, context) for text, context in zip(trees, runs.contexts, strict=True)]
    is_telling = conditions[0] != NOT_NULL and conditions.count(conditions[0]) == len(conditions)
    return conditions[0] if is_telling else condition_like(pattern if pattern and WILD in pattern else None)
