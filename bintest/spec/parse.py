"""From a file to its text and its tree, whichever of the three syntaxes it has."""

import re
from collections.abc import Callable
from typing import Any

from bintest import limits
from bintest.disk import read_bytes
from bintest.errors import InputError
from bintest.spec.source import SourceFile
from bintest.text.decoding import decode, unix_lines
from bintest.text.json.tree import DuplicateKey, from_python, number_from_text, parse_json, too_deep


def read_spec_bytes(path: str) -> bytes:
    try:
        return read_bytes(path, limits.SPEC_BYTES)
    except OSError as error:
        cause = str(error.strerror)
        raise InputError(f"cannot read the file: {cause[0].lower()}{cause[1:]}") from None


def read_source(path: str, syntax: str | None = None) -> SourceFile:
    return SourceFile(path, unix_lines(decode(read_spec_bytes(path))), syntax)


def parse(source: SourceFile, report: Callable[[InputError], None]) -> Any:
    if source.syntax == "yaml":
        from bintest.spec.yaml_tree import parse_yaml

        return parse_yaml(source.text, report)
    try:
        tree = _parse_toml(source.text) if source.syntax == "toml" else parse_json(source.text)
    except DuplicateKey as error:
        from bintest.spec.positions import second_key

        line, column, _ = second_key(source.text) or (1, 1, 1)
        raise InputError(str(error), line, column) from None
    except InputError as error:
        from bintest.spec.syntax_hints import with_cause

        raise with_cause(error, source.text) from None
    if len(source.text) > limits.NODES and _count_nodes(tree) > limits.NODES:
        raise InputError(f"the file passes the limit of {limits.NODES:,} nodes")
    return tree


def parse_strictly(source: SourceFile) -> Any:
    from bintest.spec.yaml_tree import refuse

    return parse(source, refuse)


def _parse_toml(text: str) -> Any:
    import tomllib

    # tomllib takes quadratic time and memory over a long dotted key.
    if re.search(rf"(?m)^[\[ \t]*(?:[\w-]+\.){{{limits.NESTING}}}", text):
        raise too_deep()
    try:
        return from_python(tomllib.loads(text, parse_float=number_from_text))
    except RecursionError:
        raise too_deep() from None
    except InputError:
        raise
    except ValueError as error:
        cause, _, place = str(error).partition(" (at ")
        line, column = map(int, re.findall(r"\d+", place) or (text.rstrip("\n").count("\n") + 1, 1))
        if cause.startswith(("Cannot overwrite", "Cannot declare")):
            cause = f"duplicate key ({cause.lower()})"
        raise InputError(f"not valid TOML: {cause[0].lower()}{cause[1:]}", line, column) from None


def _count_nodes(tree: Any) -> int:
    if isinstance(tree, dict):
        return 1 + len(tree) + sum(map(_count_nodes, tree.values()))
    return 1 + sum(map(_count_nodes, tree)) if isinstance(tree, list) else 1
