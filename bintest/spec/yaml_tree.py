"""YAML read into a tree of dicts, lists, texts and Bare scalars.

The tree is built from the C parser's events. Its own composer recurses, and crashes on deep nesting.
"""

from collections.abc import Callable
from typing import Any

import yaml
from yaml import events

from bintest import limits
from bintest.errors import InputError
from bintest.text.json.tree import too_deep
from bintest.text.scalars import read_plain

Loader: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_CORE_TAG = "tag:yaml.org,2002:"


def refuse(error: InputError) -> None:
    raise error


def parse_yaml(text: str, report: Callable[[InputError], None] = refuse, nodes: int = limits.NODES) -> Any:
    """Parse YAML. Errors that leave the rest readable go to `report`, and all others are raised."""
    try:
        return _Builder(Loader(text).get_event, report, nodes).document()
    except yaml.YAMLError as error:
        # Newer versions of the C parser have a limit of their own, which they may meet while looking ahead.
        if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark and "nesting depth" in str(error.problem):
            raise InputError(str(too_deep()), error.problem_mark.line + 1, error.problem_mark.column + 1) from None
        from bintest.spec.syntax_hints import explain_yaml_error

        raise explain_yaml_error(error, text) from None


def _at(event: Any, message: str) -> InputError:
    return InputError(message, event.start_mark.line + 1, event.start_mark.column + 1)


class _Builder:
    def __init__(self, next_event: Callable[[], Any], report: Callable[[InputError], None], nodes: int):
        self._next = next_event
        self._report = report
        self._limit = nodes
        self._nodes = 0
        self._deepest = 0
        # For each anchor: its value, its number of nodes and its height.
        self._anchors: dict[str, tuple[Any, int, int]] = {}

    def document(self) -> Any:
        self._next()
        tree = None
        while type(start := self._next()) is events.DocumentStartEvent:
            found = self._node(self._next(), 0)
            if found is not None:
                if tree is not None:
                    raise _at(start, "several YAML documents in one file; give each a file of its own")
                tree = found
            self._next()
        return tree

    def _node(self, event: Any, depth: int) -> Any:
        kind = type(event)
        if kind is events.AliasEvent:
            return self._alias(event, depth)
        if event.anchor is not None:
            return self._anchored(event, depth)
        self._nodes += 1
        if self._nodes > self._limit:
            raise self._too_many(event)
        if event.tag is not None and (text := self._tagged(event)) is not None:
            return text
        if kind is events.ScalarEvent:
            return event.value if event.style else read_plain(event.value)
        if depth >= self._deepest:
            self._reach(depth + 1, event)
        if kind is events.MappingStartEvent:
            return self._mapping(depth + 1)
        items = []
        while type(item := self._next()) is not events.SequenceEndEvent:
            items.append(self._node(item, depth + 1))
        return items

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while type(event := self._next()) is not events.MappingEndEvent:
            if type(event) is events.ScalarEvent and event.anchor is None:
                key = event.value
                self._nodes += 1
            else:
                key = self._node(event, depth)
                if not isinstance(key, str):
                    raise _at(event, "a key must be text; quote a value that starts with '{' or '['")
                key = str(key)
            value = self._node(self._next(), depth)
            if key == "<<" and not getattr(event, "style", None):
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise _at(event, "'<<' merges a mapping or a list of mappings")
                    merged = {**source, **merged}
            elif key in mapping:
                self._report(_at(event, f"duplicate key '{key}'"))
            else:
                mapping[key] = value
        return {**merged, **mapping} if merged else mapping

    def _anchored(self, event: Any, depth: int) -> Any:
        name, event.anchor = event.anchor, None
        nodes_before, deepest_before = self._nodes, self._deepest
        self._deepest = depth
        value = self._node(event, depth)
        self._anchors[name] = (value, self._nodes - nodes_before, self._deepest - depth)
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _alias(self, event: Any, depth: int) -> Any:
        if event.anchor not in self._anchors:
            raise _at(
                event, f"*{event.anchor} names no anchor that is complete above it; quote text that starts with *"
            )
        value, nodes, height = self._anchors[event.anchor]
        self._nodes += nodes
        if self._nodes > self._limit:
            raise self._too_many(event)
        self._reach(max(self._deepest, depth + height), event)
        return value

    def _reach(self, depth: int, event: Any) -> None:
        if depth > limits.NESTING:
            raise _at(event, str(too_deep()))
        self._deepest = depth

    def _too_many(self, event: Any) -> InputError:
        return _at(event, f"the file passes the limit of {self._limit:,} nodes, aliases counted in full")

    def _tagged(self, event: Any) -> str | None:
        name = event.tag.removeprefix(_CORE_TAG)
        if name not in ("str", "int", "float", "bool", "null", "map", "seq"):
            shown = event.tag.replace(_CORE_TAG, "!!")
            raise _at(event, f"the YAML tag {shown} is not supported; quote text that starts with '!'")
        return getattr(event, "value", None) if name == "str" else None
