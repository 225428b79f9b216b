"""Where each key and list item of a file stands: line, column and width, by path."""

from __future__ import annotations

import bisect
import contextlib
import json
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import yaml

from bintest.spec.yaml_tree import Loader

if TYPE_CHECKING:
    from bintest.spec.source import KeyPath

Position = tuple[int, int, int]
Positions = dict["KeyPath", Position]

_TOKEN = r'''(?sx)
    \#[^\n]* | """(?:[^\\]|\\.)*?"{3,5} | \'\'\'.*?'{3,5} | "(?:[^"\\]|\\.)*" | '[^']*' | [\w+-]+ | \S | \n
'''


def index_positions(text: str, syntax: str) -> Positions:
    positions: Positions = {}
    if syntax == "yaml":
        with contextlib.suppress(yaml.YAMLError):
            for document in yaml.compose_all(text, Loader):
                _index_yaml(document, (), positions)
    elif syntax in ("json", "toml"):
        for path, position in _Scanner(text).keys(syntax):
            positions.setdefault(path, position)
    return positions


def second_key(text: str) -> Position | None:
    """Return the position at which a JSON text first repeats a key."""
    seen = set()
    for path, position in _Scanner(text).keys("json"):
        if path in seen:
            return position
        seen.add(path)
    return None


def plain_scalars(text: str) -> Iterator[tuple[KeyPath, str, int]]:
    """Yield each unquoted value of a valid YAML text, with its path and the index of its end."""
    seen = set()

    def below(node: Any, path: KeyPath) -> Iterator[tuple[KeyPath, str, int]]:
        if id(node) in seen:
            return
        seen.add(id(node))
        if isinstance(node, yaml.ScalarNode):
            yield from [(path, node.value, node.end_mark.index)] if path and node.value and not node.style else []
        else:
            is_list = isinstance(node, yaml.SequenceNode)
            for key, value in enumerate(node.value) if is_list else ((key.value, value) for key, value in node.value):
                yield from below(value, (*path, key))

    for document in list(yaml.compose_all(text, Loader)):
        yield from below(document, ())


def _index_yaml(node: Any, path: KeyPath, positions: Positions) -> None:
    if isinstance(node, yaml.MappingNode):
        # A mapping's own keys win over those that it merges in.
        for key, value in sorted(node.value, key=lambda pair: pair[0].value == "<<"):
            if key.value == "<<":
                for merged in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    _index_yaml(merged, path, positions)
            elif (*path, key.value) not in positions:
                positions[(*path, key.value)] = _span(key)
                _index_yaml(value, (*path, key.value), positions)
    elif isinstance(node, yaml.SequenceNode):
        for index, item in enumerate(node.value):
            has_keys = isinstance(item, yaml.MappingNode) and item.value
            positions[(*path, index)] = _span(item.value[0][0] if has_keys else item)
            _index_yaml(item, (*path, index), positions)


def _span(node: Any) -> Position:
    start, end = node.start_mark, node.end_mark
    return (start.line + 1, start.column + 1, max(1, end.column - start.column if end.line == start.line else 1))


class _Scanner:
    """Finds the keys of JSON or TOML that its parser has accepted. Neither parser keeps positions."""

    def __init__(self, text: str) -> None:
        self._tokens = [token for token in re.finditer(_TOKEN, text) if not token[0].startswith("#")]
        self._line_starts = [0, *(found.end() for found in re.finditer("\n", text))]
        self._index = 0

    def keys(self, syntax: str) -> Iterator[tuple[KeyPath, Position]]:
        with contextlib.suppress(IndexError, ValueError):
            yield from self._value(()) if syntax == "json" else self._toml()

    def _toml(self) -> Iterator[tuple[KeyPath, Position]]:
        table: KeyPath = ()
        last_index: dict[KeyPath, int] = {}
        while True:
            if self._peek() != "[":
                yield from self._pair(table)
                continue
            is_list = self._tokens[self._index + 1][0] == "["
            self._index += 1 + is_list
            keys = self._dotted_key()
            table = ()
            for number, (key, position) in enumerate(keys, 1):
                table = (*table, key)
                yield table, position
                if is_list and number == len(keys):
                    last_index[table] = last_index.get(table, -1) + 1
                if table in last_index:
                    table = (*table, last_index[table])
                    yield table, position
            self._index += 1 + is_list

    def _pair(self, path: KeyPath) -> Iterator[tuple[KeyPath, Position]]:
        for key, position in self._dotted_key():
            path = (*path, key)
            yield path, position
        self._index += 1
        yield from self._value(path)

    def _value(self, path: KeyPath) -> Iterator[tuple[KeyPath, Position]]:
        opening = self._peek()
        self._index += 1
        if opening not in ("{", "["):
            while self._tokens[self._index][0] not in ("\n", ",", "]", "}"):
                self._index += 1
            return
        count = 0
        while (token := self._peek()) not in ("}", "]"):
            if token == ",":
                self._index += 1
            elif opening == "{":
                yield from self._pair(path)
            else:
                yield (*path, count), self._position()
                yield from self._value((*path, count))
                count += 1
        self._index += 1

    def _dotted_key(self) -> list[tuple[str, Position]]:
        keys = []
        while True:
            token = self._peek()
            keys.append((json.loads(token) if token[0] == '"' else token.strip("'"), self._position()))
            self._index += 1
            if self._peek() != ".":
                return keys
            self._index += 1

    def _peek(self) -> str:
        while self._tokens[self._index][0] == "\n":
            self._index += 1
        return self._tokens[self._index][0]

    def _position(self) -> Position:
        token = self._tokens[self._index]
        line = bisect.bisect_right(self._line_starts, token.start())
        return line, token.start() - self._line_starts[line - 1] + 1, len(token[0].split("\n")[0])
