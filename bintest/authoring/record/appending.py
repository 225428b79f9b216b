"""Adding a test, and the databases that it needs, to the text of a spec."""

import textwrap
from collections.abc import Mapping
from typing import Any

from bintest.authoring.writing import same_tree, to_spec_text
from bintest.authoring.yaml_document import Document, Edit, edited
from bintest.authoring.yaml_text import to_flow, to_yaml
from bintest.errors import InputError, usage_error
from bintest.spec.parse import parse_strictly
from bintest.spec.source import Source
from bintest.text.json_tree import format_json, from_python


def additions(source: Source, test: Any, databases: Mapping[str, Any]) -> list[Edit]:
    """Proved by reading the edited text back."""
    tree, test, databases = parse_strictly(source), from_python(test), from_python(databases)
    every = {**(tree.get("databases") or {}), **databases}
    wanted = {
        **{key: tree[key] for key in tree if key != "tests"},
        **({"databases": every} if databases else {}),
    }
    wanted["tests"] = [*tree["tests"], test]
    end = len(source.text)
    if source.syntax == "json":
        edits = [Edit(start=0, end=end, text=format_json(wanted, "  ") + "\n")]
    elif source.syntax == "toml":
        edits = [Edit(start=end, end=end, text="\n" + _toml(test, databases))]
    else:
        edits = _yaml_edits(Document(source.text), test, databases)
    try:
        if same_tree(parse_strictly(Source(source.path, edited(source.text, edits))), wanted) is None:
            return edits
    except InputError:
        pass
    raise usage_error(f"cannot add a test to {source.name} without rewriting the rest; record into a new file")


def _toml(test: Any, databases: Any) -> str:
    # As a table of its own, which is then renamed: tomli-w writes a short list of tables inline.
    text = to_spec_text({"tests": test}, "toml").replace("[tests]", "[[tests]]", 1)
    return text + ("\n" + to_spec_text({"databases": databases}, "toml") if databases else "")


def _yaml_edits(document: Document, test: Any, databases: Any) -> list[Edit]:
    nodes = {key.value: (key, value) for key, value in document.root.value}
    if "tests" not in nodes:
        return []
    key, tests = nodes["tests"]
    edits = [_appended(document, tests, [test])]
    if databases and "databases" in nodes and isinstance(nodes["databases"][1].value, list):
        edits.append(_appended(document, nodes["databases"][1], databases))
    elif databases:
        entry = {"databases": databases}
        start, margin = key.start_mark.index, " " * key.start_mark.column
        block = textwrap.indent(to_yaml(entry), margin).lstrip() + margin
        edits.append(
            Edit(
                start=start,
                end=start,
                text=f"{to_flow(entry)[1:-1]}, " if document.root.flow_style else block,
            )
        )
    return edits


def _appended(document: Document, node: Any, more: Any) -> Edit:
    """More items for a list, or more keys for a mapping."""
    if node.flow_style:
        last = node.value[-1] if node.value else None
        at = document.end(last[1] if isinstance(last, tuple) else last) if last else document.end(node) - 1
        return Edit(start=at, end=at, text=", " * bool(last) + to_flow(more)[1:-1])
    start = document.start(node)
    margin = " " * (start - document.line_start(start))
    at = document.line_end(document.end(node))
    text = "\n" * isinstance(more, list) + "\n" + textwrap.indent(to_yaml(more), margin)
    return Edit(start=at, end=at, text=text if at == len(document.text) else text.removesuffix("\n"))
