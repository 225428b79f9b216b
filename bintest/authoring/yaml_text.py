"""Trees written as YAML that a person would write, and that reads back as the same tree."""

import re
from collections.abc import Iterable
from typing import Any

import yaml

from bintest.text.scalars import IS, Bare, read_plain

LINE_WIDTH = 120
_NO_WRAPPING = 2**31 - 1
_FLAT_WIDTH, _NESTED_WIDTH = 96, 72
_CORE = "tag:yaml.org,2002:"


def to_yaml(tree: Any, is_ascii: bool = False) -> str:
    return _serialised(_node(tree, is_block=True), is_ascii)


def to_flow(tree: Any, is_ascii: bool = False) -> str:
    """Return a tree as one line of YAML that is safe inside brackets."""
    wrapper = yaml.SequenceNode(f"{_CORE}seq", [_node(tree, in_flow=True)], flow_style=True)
    return _serialised(wrapper, is_ascii).strip()[1:-1]


def to_wrapped_flow(tree: Any, column: int, is_ascii: bool = False) -> str:
    """Return a tree in flow style that starts at `column`, wrapped if it is too long for one line."""
    line = to_flow(tree, is_ascii)
    if column + len(line) <= LINE_WIDTH or not tree:
        return line
    if isinstance(tree, dict | list):
        items = (",\n" + " " * (column + 1)).join(flow_items(tree, column + 1, is_ascii))
        return line[0] + items + line[-1]
    # In double quotes, a backslash at the end of a line joins it to the next, whose first spaces do not count.
    first, *rest = (double_quoted(each, is_ascii)[1:-1] for each in re.findall(r".*\n|.+", tree))
    return (
        '"' + ("\\\n" + " " * (column + 1)).join([first, *("\\" * each.startswith(" ") + each for each in rest)]) + '"'
    )


def flow_items(tree: Any, column: int, is_ascii: bool = False) -> list[str]:
    """Return the items of a list or the pairs of a mapping in flow style, each starting at `column`."""
    keys = [f"{to_flow(key, is_ascii)}: " for key in tree] if isinstance(tree, dict) else [""] * len(tree)
    values = tree.values() if isinstance(tree, dict) else tree
    return [key + to_wrapped_flow(value, column + len(key), is_ascii) for key, value in zip(keys, values, strict=True)]


def double_quoted(text: str, is_ascii: bool = False) -> str:
    return _serialised(yaml.ScalarNode(f"{_CORE}str", text, style='"'), is_ascii).strip()


def fits_a_block(text: str) -> bool:
    """Tell whether a | block can hold a text with every character visible."""
    lines = text.removesuffix("\n").split("\n")
    return bool(lines[-1]) and all(line.replace("\t", " ").isprintable() and line == line.rstrip() for line in lines)


class _Dumper(yaml.SafeDumper):
    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)


def _serialised(node: yaml.Node, is_ascii: bool = False) -> str:
    return str(yaml.serialize(node, Dumper=_Dumper, width=_NO_WRAPPING, allow_unicode=not is_ascii))


def _node(tree: Any, in_flow: bool = False, is_block: bool = False) -> yaml.Node:
    if not isinstance(tree, dict | list):
        return _scalar(tree, in_flow)
    in_flow = in_flow or (not is_block and _is_small(tree))
    if isinstance(tree, list):
        # An action has one key, and reads best without braces around that.
        items = [
            _node(item, in_flow, is_block=isinstance(item, dict) and len(item) == 1 and not _is_flat(item.values()))
            for item in tree
        ]
        return yaml.SequenceNode(f"{_CORE}seq", items, flow_style=in_flow)
    pairs = [(_scalar(str(key), True), _node(value, in_flow)) for key, value in tree.items()]
    return yaml.MappingNode(f"{_CORE}map", pairs, flow_style=in_flow)


def _is_small(tree: Any) -> bool:
    """Tell whether a tree reads well on one line. A flat row may be longer than a nested value."""
    values = list(tree.values()) if isinstance(tree, dict) else tree
    is_layer = isinstance(tree, dict) and not {"run", "stdout", "stderr", "tests", "expect"}.isdisjoint(tree)
    has_levels = isinstance(tree, list) and any(isinstance(item, dict) and not _is_flat(item.values()) for item in tree)
    if (
        is_layer
        or has_levels
        or any(not _is_small(v) if isinstance(v, dict | list) else "\n" in str(v)[:-1] for v in values)
    ):
        return False
    return len(repr(tree)) <= (_FLAT_WIDTH + 4 * len(values) if _is_flat(values) else _NESTED_WIDTH)


def _is_flat(values: Iterable[Any]) -> bool:
    return not any(isinstance(value, dict | list) and value and IS not in value for value in values)


def _scalar(value: Any, in_flow: bool) -> yaml.ScalarNode:
    if value is None or type(value) is Bare:
        text = "null" if value is None else str(value)
        # The tag that PyYAML would give it keeps it from being quoted.
        return yaml.ScalarNode(yaml.resolver.Resolver().resolve(yaml.ScalarNode, text, (True, False)), text)
    text, style = str(value), None
    if not in_flow and "\n" in text[:-1] and fits_a_block(text) and "\t" not in text:
        style = "|"
    elif not text.isprintable() or type(read_plain(text)) is not str or re.fullmatch(r"<<|=", text):
        style = '"'
    return yaml.ScalarNode(f"{_CORE}str", text, style=style)
