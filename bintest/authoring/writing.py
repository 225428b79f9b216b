"""A tree as the text of a spec, in any of the three syntaxes, and new files that overwrite nothing."""

import os
from decimal import Decimal
from typing import Any

from bintest.disk import shown_path
from bintest.errors import InputError, usage_error
from bintest.spec.source import FORMATS, KeyPath, dotted, format_of
from bintest.text.decoding import to_bytes
from bintest.text.display import listed
from bintest.text.json.tree import format_json, from_python
from bintest.text.scalars import Bare, is_null, to_python


def syntax_for(path: str) -> str:
    if syntax := format_of(path):
        return syntax
    raise usage_error(f"{path}: a spec's name ends in one of {listed(FORMATS)}")


def to_spec_text(data: Any, syntax: str) -> str:
    tree = from_python(data)
    if syntax == "yaml":
        from bintest.authoring.yaml_text import to_yaml

        return to_yaml(tree)
    if syntax == "json":
        return format_json(tree, "  ") + "\n"
    import tomli_w

    values = _for_toml(tree, ())
    # tomli-w would turn \r\n into \n in a string of several lines.
    return tomli_w.dumps(values, multiline_strings="\\r" not in format_json(tree))


def write_new(path: str, content: bytes | str) -> None:
    os.makedirs(os.path.dirname(os.path.abspath(path)), exist_ok=True)
    try:
        file = open(path, "xb")  # noqa: SIM115
    except FileExistsError:
        raise usage_error(f"{shown_path(os.path.abspath(path))} exists already, and was left as it is") from None
    try:
        with file:
            file.write(to_bytes(content) if isinstance(content, str) else content)
    except OSError as error:
        os.unlink(path)
        raise OSError(error.errno, error.strerror, path) from None


def first_difference(one: Any, other: Any) -> KeyPath | None:
    """Return the path of the first difference between two trees, or None if they mean the same."""
    if isinstance(one, dict) and isinstance(other, dict):
        one, other = ({key: tree.get(key, ...) for key in {**one, **other}} for tree in (one, other))
        pairs: list[tuple[str | int, Any, Any]] = [(key, one[key], other[key]) for key in one]
    elif isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
        pairs = [(index, *both) for index, both in enumerate(zip(one, other, strict=True))]
    else:
        return None if _spelling(one) == _spelling(other) else ()
    return next(((key, *rest) for key, a, b in pairs if (rest := first_difference(a, b)) is not None), None)


def _spelling(value: Any) -> object:
    return format_json(value) if value is None or isinstance(value, str) else id(value)


def _for_toml(tree: Any, path: KeyPath) -> Any:
    if isinstance(tree, dict):
        return {str(key): _for_toml(value, (*path, key)) for key, value in tree.items()}
    if isinstance(tree, list):
        return [_for_toml(item, (*path, index)) for index, item in enumerate(tree)]
    if is_null(tree):
        raise InputError(f"TOML has no null, and {dotted(path)} is one")
    is_decimal = type(tree) is Bare and tree.is_number and isinstance(tree.value, float)
    return Decimal(tree) if is_decimal else to_python(tree)
