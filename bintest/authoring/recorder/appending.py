"""Adding a test, and the settings that it needs, to the text of a spec."""

import textwrap
from collections.abc import Mapping
from typing import Any

from bintest.authoring.writing import first_difference, to_spec_text
from bintest.authoring.yaml_document import Document, Edit, edited
from bintest.authoring.yaml_text import to_flow, to_yaml
from bintest.errors import InputError, usage_error
from bintest.spec.parse import parse_strictly
from bintest.spec.source import SourceFile
from bintest.text.json.tree import format_json, from_python


def additions(source: SourceFile, test: Any, settings: Mapping[str, Any]) -> list[Edit]:
    """Return the edits that add a test and more `settings` entries, after checking that they read back right."""
    tree, test, settings = parse_strictly(source), from_python(test), from_python(settings)
    wanted = {key: tree[key] for key in tree if key != "tests"}
    for key, more in settings.items():
        wanted[key] = {**(tree.get(key) or {}), **more} if isinstance(more, dict) else [*(tree.get(key) or ()), *more]
    wanted["tests"] = [*tree["tests"], test]
    end = len(source.text)
    if source.syntax == "json":
        edits = [Edit(start=0, end=end, text=format_json(wanted, "  ") + "\n")]
    elif source.syntax == "toml":
        # A key of the top level must stand before every table.
        lists = {key: more for key, more in settings.items() if isinstance(more, list)}
        edits = [Edit(start=0, end=0, text=to_spec_text(lists, "toml"))]
        edits.append(Edit(start=end, end=end, text="\n" + _toml(test, settings.get("databases"))))
    else:
        edits = _yaml_edits(Document(source.text), test, settings)
    try:
        if first_difference(parse_strictly(SourceFile(source.path, edited(source.text, edits))), wanted) is None:
            return edits
    except InputError:
        pass
    raise usage_error(f"cannot add a test to {source.name} without rewriting the rest; record into a new file")


def _toml(test: Any, databases: Any) -> str:
    # As a table of its own, which is then renamed: tomli-w writes a short list of tables inline.
    text = to_spec_text({"tests": test}, "toml").replace("[tests]", "[[tests]]", 1)
    return text + ("\n" + to_spec_text({"databases": databases}, "toml") if databases else "")


def _yaml_edits(document: Document, test: Any, settings: Any) -> list[Edit]:
    nodes = {key.value: (key, value) for key, value in document.root.value}
    if "tests" not in nodes:
        return []
    key, tests = nodes["tests"]
    edits = [_appended(document, tests, [test])]
    present = [name for name in settings if name in nodes and isinstance(nodes[name][1].value, list)]
    edits += [_appended(document, nodes[name][1], settings[name]) for name in present]
    if entry := {name: more for name, more in settings.items() if name not in present}:
        start, margin = key.start_mark.index, " " * key.start_mark.column
        block = textwrap.indent(to_yaml(entry), margin).lstrip() + margin
        text = f"{to_flow(entry)[1:-1]}, " if document.root.flow_style else block
        edits.append(Edit(start=start, end=start, text=text))
    return edits


def _appended(document: Document, node: Any, more: Any) -> Edit:
    """Return the edit that adds items to a list, or keys to a mapping."""
    if node.flow_style:
        last = node.value[-1] if node.value else None
        at = document.end(last[1] if isinstance(last, tuple) else last) if last else document.end(node) - 1
        return Edit(start=at, end=at, text=", " * bool(last) + to_flow(more)[1:-1])
    at = document.line_end(document.end(node))
    text = "\n" * isinstance(more, list) + "\n" + textwrap.indent(to_yaml(more), document.margin(node))
    return Edit(start=at, end=at, text=text if at == len(document.text) else text.removesuffix("\n"))
