"""A fixture's options, read from a spec into its dataclass."""

import dataclasses
import enum
import types
import typing
from collections import abc
from pathlib import Path
from typing import Any

from bintest.errors import InputError
from bintest.text.display import listed, suggestion
from bintest.text.json.tree import format_json
from bintest.text.scalars import Bare, is_null, to_python

_WORDS = {str: "text", int: "a whole number", float: "a number", bool: "true or false", Path: "a path"}


class BadOption(InputError):
    def __init__(self, message: str, path: tuple[str | int, ...]) -> None:
        super().__init__(message)
        self.path = path


def read_options(kind: type | None, given: abc.Mapping[str, Any], path: tuple[str | int, ...] = ()) -> Any:
    fields = {field.name: field for field in dataclasses.fields(kind) if field.init} if kind else {}
    for name in given:
        if name not in fields:
            hint = suggestion(name, fields) or (f"; the options are {listed(fields)}" if fields else "; it takes none")
            raise BadOption(f"unknown option '{name}'{hint}", (*path, name))
    if kind is None:
        return None
    for name, field in fields.items():
        if name not in given and field.default is field.default_factory is dataclasses.MISSING:
            raise BadOption(f"the option '{name}' is required", path)
    hints = typing.get_type_hints(kind)
    return kind(**{name: _read(hints[name], value, (*path, name)) for name, value in given.items()})


def _read(hint: Any, value: Any, path: tuple[str | int, ...]) -> Any:
    origin: Any = typing.get_origin(hint) or hint
    arguments = typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return _read_union(arguments, value, path)
    if origin is typing.Literal or isinstance(origin, enum.EnumType):
        choices = {str(getattr(each, "value", each)).lower(): each for each in arguments or hint}
        if str(value).lower() in choices:
            return choices[str(value).lower()]
        raise _wrong(f"one of {listed(choices)}", value, path)
    if origin in _WORDS:
        return _read_scalar(origin, value, path)
    if origin in (list, tuple, set, frozenset, abc.Sequence):
        if not isinstance(value, list):
            raise _wrong("a list", value, path)
        is_fixed = origin is tuple and arguments and arguments[-1] is not ...
        if is_fixed and len(arguments) != len(value):
            raise _wrong(f"a list of {len(arguments)}", value, path)
        items = [_read((*arguments, Any)[i if is_fixed else 0], item, (*path, i)) for i, item in enumerate(value)]
        return items if origin is abc.Sequence else origin(items)
    if origin in (dict, abc.Mapping) or dataclasses.is_dataclass(origin):
        if not isinstance(value, dict):
            raise _wrong("a mapping", value, path)
        if isinstance(origin, type) and dataclasses.is_dataclass(origin):
            return read_options(origin, value, path)
        return {key: _read((Any, *arguments)[-1], item, (*path, key)) for key, item in value.items()}
    return to_python(value)


def _read_union(choices: tuple[Any, ...], value: Any, path: tuple[str | int, ...]) -> Any:
    if is_null(value) and type(None) in choices:
        return None
    # Text comes last, because any scalar can be read as text.
    *others, last = sorted((each for each in choices if each is not type(None)), key=lambda each: each is str)
    for choice in others:
        try:
            return _read(choice, value, path)
        except BadOption:
            continue
    return _read(last, value, path)


def _read_scalar(kind: Any, value: Any, path: tuple[str | int, ...]) -> Any:
    if kind in (str, Path) and isinstance(value, str):
        return kind(value)
    if type(value) is Bare and (type(value.value) is kind or (kind is float and type(value.value) is int)):
        return float(value) if kind is float else value.value
    raise _wrong(_WORDS[kind], value, path)


def _wrong(wanted: str, value: Any, path: tuple[str | int, ...]) -> BadOption:
    name = ".".join(map(str, path))
    return BadOption(f"the option '{name}' must be {wanted}, not {format_json(value)[:80]}", path)
