"""A spec's text as it was saved, with edits that leave every other byte alone."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import yaml

from bintest.disk import read_bytes, write_atomically
from bintest.errors import InputError
from bintest.frozen import Frozen
from bintest.spec.source import KeyPath, SourceFile
from bintest.spec.yaml_tree import Loader
from bintest.text.decoding import decode, detect_encoding, unix_lines


class Edit(Frozen):
    """A replacement of a span of text. Offsets are into the text with \\n line ends."""

    start: int
    end: int
    text: str


def edited(text: str, edits: Iterable[Edit]) -> str:
    pieces, position = [], 0
    for edit in sorted(edits, key=lambda edit: (edit.start, edit.end)):
        pieces += [text[position : edit.start], edit.text]
        position = edit.end
    return "".join(pieces) + text[position:]


class EncodedFile:
    """The encoding, byte-order mark and line ends that a source has on disk."""

    def __init__(self, source: SourceFile) -> None:
        self._source = source
        self._data = read_bytes(source.path)
        self._mark, self._encoding = detect_encoding(self._data)
        self._text = decode(self._data)
        if unix_lines(self._text) != source.text:
            raise InputError("the file has changed since it was loaded")
        # In a legacy code page, a new accent could be unwritable or make the encoding ambiguous.
        self.takes_only_ascii = not self._encoding.startswith("utf")

    def write(self, edits: Iterable[Edit]) -> None:
        if read_bytes(self._source.path) != self._data:
            raise InputError("the file has changed since it was loaded")
        line_end = "\n" if self._text == self._source.text else "\r\n" if "\n" in self._text else "\r"

        def place(index: int) -> int:
            return index + self._source.text.count("\n", 0, index) * (len(line_end) - 1)

        moved = (Edit(start=place(e.start), end=place(e.end), text=e.text.replace("\n", line_end)) for e in edits)
        write_atomically(self._source.path, self._mark + edited(self._text, moved).encode(self._encoding))


class Document:
    """The nodes of a YAML text, by path."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.root: Any = next(node for node in yaml.compose_all(text, Loader) if isinstance(node, yaml.MappingNode))
        self._uses: Counter[int] = Counter()
        self._count(self.root)

    def trail(self, path: KeyPath) -> list[Any] | None:
        """Return the nodes from the root to a path, or None if one of them comes from a merge key."""
        nodes = [self.root]
        with contextlib.suppress(StopIteration):
            for key in path:
                children = nodes[-1].value
                nodes.append(children[key] if isinstance(key, int) else next(v for k, v in children if k.value == key))
            return nodes
        return None

    def is_shared(self, node: Any, deeply: bool = False) -> bool:
        return self._uses[id(node)] > 1 or (deeply and any(self.is_shared(each, True) for each in _children(node)))

    def start(self, node: Any) -> int:
        """Return the offset at which a node starts, after its anchor and its tag."""
        index: int = node.start_mark.index
        is_block_mapping = isinstance(node, yaml.MappingNode) and not node.flow_style
        properties = None if is_block_mapping else re.compile(r"(?:[&!]\S+\s+(?:#.*\s+)*)*").match(self.text, index)
        return properties.end() if properties else index

    def end(self, node: Any) -> int:
        """Return the offset after a node's last character. The parser's own end of a block includes what follows."""
        is_scalar = isinstance(node, yaml.ScalarNode)
        if is_scalar and node.style in ("|", ">"):
            return len(self.text[: node.end_mark.index].rstrip(" \n"))
        if is_scalar or node.flow_style:
            return int(node.end_mark.index)
        if self.is_shared(last := _children(node)[-1]):
            # An alias has the place of its anchor, so the block's end is found from behind.
            return len(re.sub(r"(?:\s|(?<=\s)#.*)*\Z", "", self.text[: node.end_mark.index]))
        return self.end(last)

    def margin(self, node: Any) -> str:
        """Return the spaces that indent a new line to a node's column."""
        start = self.start(node)
        return " " * (start - self.line_start(start))

    def line_start(self, index: int) -> int:
        return self.text.rfind("\n", 0, index) + 1

    def line_end(self, index: int) -> int:
        found = self.text.find("\n", index)
        return len(self.text) if found < 0 else found

    def _count(self, node: Any) -> None:
        self._uses[id(node)] += 1
        if self._uses[id(node)] == 1:
            for child in _children(node):
                self._count(child)


def _children(node: Any) -> list[Any]:
    if isinstance(node, yaml.MappingNode):
        return [each for pair in node.value for each in pair]
    return list(node.value) if isinstance(node, yaml.SequenceNode) else []
