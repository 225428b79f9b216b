"""Trees written as YAML that a person would write, and that reads back as the same tree."""

import re
from typing import Any

import yaml

from bintest.text.scalars import Bare, read_plain

_NO_WRAPPING = 2**31 - 1
_FLOW_WIDTH = 72
_CORE = "tag:yaml.org,2002:"


def to_yaml(tree: Any) -> str:
    return _serialised(_node(tree, is_top=True))


def to_flow(tree: Any, is_ascii: bool = False) -> str:
    """On one line, and safe inside brackets."""
    wrapper = yaml.SequenceNode(f"{_CORE}seq", [_node(tree, in_flow=True)], flow_style=True)
    return _serialised(wrapper, is_ascii).strip()[1:-1]


def double_quoted(text: str, is_ascii: bool = False) -> str:
    return _serialised(yaml.ScalarNode(f"{_CORE}str", text, style='"'), is_ascii).strip()


def fits_a_block(text: str) -> bool:
    """Whether a | block holds it, and shows all that it holds."""
    lines = text.removesuffix("\n").split("\n")
    return bool(lines[-1]) and all(line.replace("\t", " ").isprintable() and line == line.rstrip() for line in lines)


class _Dumper(yaml.SafeDumper):
    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)


def _serialised(node: yaml.Node, is_ascii: bool = False) -> str:
    return str(yaml.serialize(node, Dumper=_Dumper, width=_NO_WRAPPING, allow_unicode=not is_ascii))


def _node(tree: Any, in_flow: bool = False, is_top: bool = False) -> yaml.Node:
    if not isinstance(tree, dict | list):
        return _scalar(tree, in_flow)
    in_flow = in_flow or (not is_top and _is_small(tree))
    if isinstance(tree, list):
        return yaml.SequenceNode(f"{_CORE}seq", [_node(item, in_flow) for item in tree], flow_style=in_flow)
    pairs = [(_scalar(str(key), True), _node(value, in_flow)) for key, value in tree.items()]
    return yaml.MappingNode(f"{_CORE}map", pairs, flow_style=in_flow)


def _is_small(tree: Any) -> bool:
    values = list(tree.values()) if isinstance(tree, dict) else tree
    is_flat = all(not isinstance(v, dict) and (not isinstance(v, list) or _is_small(v)) for v in values)
    is_layer = isinstance(tree, dict) and not {"run", "stdout", "stderr", "tests"}.isdisjoint(tree)
    return is_flat and not is_layer and len(repr(tree)) <= _FLOW_WIDTH + 2 * len(values)


def _scalar(value: Any, in_flow: bool) -> yaml.ScalarNode:
    if value is None or type(value) is Bare:
        text = "null" if value is None else str(value)
        # The tag that PyYAML would give it keeps it from being quoted.
        return yaml.ScalarNode(yaml.resolver.Resolver().resolve(yaml.ScalarNode, text, (True, False)), text)  # type: ignore[no-untyped-call]
    text, style = str(value), None
    if not in_flow and "\n" in text[:-1] and fits_a_block(text) and "\t" not in text:
        style = "|"
    elif not text.isprintable() or type(read_plain(text)) is not str or re.fullmatch(r"<<|=", text):
        style = '"'
    return yaml.ScalarNode(f"{_CORE}str", text, style=style)
