"""A spec's text with additions, and every other byte as it was."""

import copy
import textwrap
from collections.abc import Iterator
from typing import Any

import yaml

from bintest.authoring.autofix.proposal import Addition, Unfixable
from bintest.authoring.writing import first_difference
from bintest.authoring.yaml_document import Document, Edit, EncodedFile, edited
from bintest.authoring.yaml_text import LINE_WIDTH, flow_items, to_flow, to_yaml
from bintest.errors import InputError
from bintest.spec.source import KeyPath, SourceFile
from bintest.spec.yaml_tree import parse_yaml
from bintest.text.json.tree import from_python
from bintest.text.scalars import is_null

# A setting reads best before these keys.
_COMES_BEFORE = {"databases": ("setup", "tests"), "redact": ("setup", "run", "steps")}
_UNWRITABLE = "it cannot be added without touching the text around it"


class Draft:
    def __init__(self, source: SourceFile) -> None:
        self.source = source
        self._file, self._document = EncodedFile(source), Document(source.text)
        self.original = parse_yaml(source.text)
        self._tree = copy.deepcopy(self.original)

    def start_again(self) -> None:
        self._tree = copy.deepcopy(self.original)

    def add(self, additions: list[tuple[KeyPath, Addition]]) -> list[KeyPath]:
        """Apply all the additions at their full paths, or none. Return the path at which each now stands."""
        paths = [path for path, addition in additions if addition.path]
        if any(map(self._is_shared, paths)):
            raise Unfixable("its place is shared through an anchor")
        for path, addition in additions:
            if addition.path and addition.way == "set" and self._holds_another(path, from_python(addition.value)):
                raise Unfixable("another assertion needs the same key")
        return [put(self._tree, path, addition) if addition.path else () for path, addition in additions]

    def text(self) -> str:
        """Return the edited text, after reading it back to check that it means what it should."""
        text = edited(self.source.text, self._edits())
        try:
            if first_difference(parse_yaml(text), self._tree) is None:
                return text
        except InputError:
            pass
        raise Unfixable(_UNWRITABLE)

    def write(self) -> None:
        self._file.write(self._edits())

    def _edits(self) -> list[Edit]:
        return list(self._edits_of(self._document.root, None, self.original, self._tree))

    def _is_shared(self, path: KeyPath) -> bool:
        """Tell whether the part of a path that the spec already has goes through an anchor."""
        tree, depth = self.original, 0
        while depth < len(path) and isinstance(tree, dict | list) and (isinstance(tree, list) or path[depth] in tree):
            tree, depth = tree[path[depth]], depth + 1  # type: ignore[index]
        trail = self._document.trail(path[:depth])
        return trail is None or any(map(self._document.is_shared, trail))

    def _holds_another(self, path: KeyPath, value: Any) -> bool:
        tree = self._tree
        for key in path:
            if not isinstance(tree, dict | list) or (isinstance(tree, dict) and key not in tree):
                return False
            tree = tree[key]  # type: ignore[index]
        return not is_null(tree) and first_difference(tree, value) is not None

    def _edits_of(self, node: Any, parent: Any, old: Any, new: Any) -> Iterator[Edit]:
        """Yield the edits from `old` to `new`, innermost first, since they may start where the outer ones do."""
        if first_difference(old, new) is None:
            return
        if isinstance(old, dict) and isinstance(new, dict):
            for key, child in node.value:
                if key.value in old:
                    yield from self._edits_of(child, node, old[key.value], new[key.value])
            more = {key: value for key, value in new.items() if key not in old}
            for key in [key for key in more if key in _COMES_BEFORE and not node.flow_style]:
                if follower := next((each for each, _ in node.value if each.value in _COMES_BEFORE[key]), None):
                    start, margin = follower.start_mark.index, " " * follower.start_mark.column
                    yield Edit(start=start, end=start, text=self._block({key: more.pop(key)}, margin).lstrip() + margin)
            yield from self._appended(node, more)
        elif isinstance(old, list) and isinstance(new, list):
            for child, *both in zip(node.value, old, new, strict=False):
                yield from self._edits_of(child, node, *both)
            yield from self._appended(node, new[len(old) :])
        else:
            yield from self._replaced(node, parent, new)

    def _appended(self, node: Any, more: Any) -> Iterator[Edit]:
        document, text = self._document, self._document.text
        if not more:
            return
        margin = document.margin(node)
        if not node.flow_style:
            at = document.line_end(document.end(node))
            yield Edit(start=at, end=at, text="\n" + self._block(more, margin).removesuffix("\n"))
            return
        last = node.value[-1] if node.value else None
        last = last[1] if isinstance(last, tuple) else last
        # An alias has the place of its anchor, so the end is found from behind.
        is_own = last is not None and not document.is_shared(last)
        at = document.end(last) if is_own else len(text[: document.end(node) - 1].rstrip(" ,"))
        items = flow_items(more, len(margin) + 1, self._file.takes_only_ascii)
        is_long = document.line_end(at) - document.line_start(at) + sum(len(item) + 2 for item in items) > LINE_WIDTH
        between = f",\n{margin} " if is_long else ", "
        yield Edit(start=at, end=at, text=between * (last is not None) + between.join(items))

    def _replaced(self, node: Any, parent: Any, new: Any) -> Iterator[Edit]:
        document = self._document
        start, end = document.start(node), document.end(node)
        if isinstance(node, yaml.ScalarNode) and start == end and not parent.flow_style:
            at = document.line_end(end)
            margin = " " * (parent.start_mark.column + 2)
            yield Edit(start=at, end=at, text="\n" + self._block(new, margin).removesuffix("\n"))
        else:
            yield Edit(start=start, end=end, text=" " * (start == end) + to_flow(new, self._file.takes_only_ascii))

    def _block(self, tree: Any, margin: str) -> str:
        return textwrap.indent(to_yaml(tree, self._file.takes_only_ascii), margin)


def put(tree: Any, path: KeyPath, addition: Addition) -> KeyPath:
    """Apply an addition to a tree, and return the path at which it now stands."""
    value = from_python(addition.value)
    for key in path[:-1]:
        if isinstance(tree, dict) and is_null(tree.get(key)):
            tree[key] = {}
        tree = tree[key]
    if addition.way != "append":
        tree[path[-1]] = value
        return path
    items = tree[path[-1]] = [] if is_null(tree.get(path[-1])) else tree[path[-1]]
    if not any(first_difference(item, value) is None for item in items):
        items.append(value)
    return (*path, next(index for index, item in enumerate(items) if first_difference(item, value) is None))
