"""The edits that put a new value in place of an old one, in the style that its author chose."""

import re
from collections.abc import Hashable, Iterator
from typing import Any

import yaml

from bintest.authoring.yaml_document import Document, Edit
from bintest.authoring.yaml_text import double_quoted, fits_a_block, to_flow
from bintest.rows.values import json_key
from bintest.text.scalars import Bare, is_null, read_plain


def text_edits(document: Document, parent: Any, node: Any, new: str, is_ascii: bool) -> Iterator[list[Edit]]:
    """The nicest way first, and last the one that always works."""
    text, start, end = document.text, document.start(node), document.end(node)
    is_writable = new.isascii() or not is_ascii
    comment, indent = "", parent.start_mark.column + 2
    is_block = node.style in ("|", ">")
    if is_block:
        header, _, body = text[start:end].partition("\n")
        comment = header.lstrip("|>+-0123456789")
        if first := next((line for line in node.value.split("\n") if line.strip()), None):
            line = next(line for line in body.split("\n") if line.strip())
            indent = _margin(line) - _margin(first)
    is_alone = not parent.flow_style and not text[end : document.line_end(end)].strip()
    if is_writable and fits_a_block(new) and (is_block or (is_alone and new.count("\n") > 2)):
        depth = indent - parent.start_mark.column if new.lstrip("\n")[0] in " \t" else ""
        lines = "".join(f"\n{' ' * indent * bool(line)}{line}" for line in new.removesuffix("\n").split("\n"))
        ending = "\n" * (end == len(text))
        yield [
            Edit(
                start=start,
                end=end,
                text=f"|{depth}{'' if new.endswith(chr(10)) else '-'}{comment}{lines}{ending}",
            )
        ]
    if is_writable and new.isprintable() and node.style == "'":
        yield [Edit(start=start, end=end, text="'" + new.replace("'", "''") + "'")]
    if is_writable and not node.style and re.fullmatch(r"-?\w[\w./ -]*(?<! )", new) and not is_null(read_plain(new)):
        yield [Edit(start=start, end=end, text=new)]
    yield [Edit(start=start, end=end, text=double_quoted(new, is_ascii) + comment)]


def row_key(row: dict[str, Any]) -> Hashable:
    return frozenset((name, _cell_key(cell)) for name, cell in row.items() if not is_null(cell))


def row_edits(
    document: Document, node: Any, old: list[Any], new: list[Any], is_ordered: bool, is_ascii: bool
) -> Iterator[list[Edit]]:
    """Rows and cells that still hold keep their text and their comments."""
    slots, added = _arranged(old, new, is_ordered)
    start, end = document.start(node), document.end(node)
    if node.flow_style and (added or None in slots):
        rows = [*filter(lambda row: row is not None, slots), *added]
        margin = " " * _margin(document.text[document.line_start(start) :])
        one_a_line = "[" + "".join(f"\n{margin}  {to_flow(row, is_ascii)}," for row in rows) + f"\n{margin}]"
        yield [
            Edit(
                start=start,
                end=end,
                text=one_a_line if "\n" in document.text[start:end] else to_flow(rows, is_ascii),
            )
        ]
        return
    if not new:
        colon = re.compile(r":[ \t]*(#.*)?\s*(?:#.*\s*)*\Z").search(document.text, 0, start)
        if colon:
            yield [
                Edit(start=colon.start(), end=colon.start() + 1, text=": []"),
                *_removals(document, node.value),
            ]
        return
    edits = _removals(document, [item for item, row in zip(node.value, slots, strict=True) if row is None])
    for item, before, row in zip(node.value, old, slots, strict=True):
        edits += [] if row is None else _cell_edits(document, item, before, row, is_ascii)
    margin = " " * (start - document.line_start(start))
    lines = "".join(f"\n{margin}- {to_flow(row, is_ascii)}" for row in added)
    yield [*edits, Edit(start=document.line_end(end), end=document.line_end(end), text=lines)]


def _margin(line: str) -> int:
    return len(line) - len(line.lstrip(" "))


def _cell_key(cell: Any) -> Hashable:
    return None if is_null(cell) else json_key(cell)


def _arranged(old: list[Any], new: list[Any], is_ordered: bool) -> tuple[list[Any], list[Any]]:
    """The new row for the place of each old one, or None; and the new rows that are left over."""
    if is_ordered:
        return [*new[: len(old)], *[None] * (len(old) - len(new))], new[len(old) :]
    free = dict(enumerate(new))
    places: dict[Hashable, list[int]] = {}
    for index, row in reversed(free.items()):
        places.setdefault(row_key(row), []).append(index)
    slots = [free.pop(found.pop()) if (found := places.get(row_key(row))) else None for row in old]
    for index, row in enumerate(old):
        if slots[index] is None and free:
            cells = row_key(row)
            slots[index] = free.pop(max(list(free)[:50], key=lambda other: len(cells & row_key(new[other]))))  # type: ignore[operator]
    return slots, list(free.values())


def _removals(document: Document, items: list[Any]) -> list[Edit]:
    starts = [document.line_start(document.text.rfind("-", 0, document.start(item))) - 1 for item in items]
    return [
        Edit(start=start, end=document.line_end(document.end(item)), text="")
        for start, item in zip(starts, items, strict=True)
    ]


def _cell_edits(document: Document, item: Any, old: dict[str, Any], new: dict[str, Any], is_ascii: bool) -> list[Edit]:
    changed = {name for name in {*old, *new} if _cell_key(old.get(name)) != _cell_key(new.get(name))}
    cells = [value for key, value in item.value if key.value in changed]
    is_simple = all(isinstance(cell, yaml.ScalarNode) and cell.style not in ("|", ">") and cell.value for cell in cells)
    if len(cells) < len(changed) or not is_simple:
        return [Edit(start=document.start(item), end=document.end(item), text=to_flow(new, is_ascii))]
    return [
        Edit(
            start=document.start(cell),
            end=document.end(cell),
            text=to_flow(new.get(key.value, Bare("null")), is_ascii),
        )
        for key, cell in item.value
        if key.value in changed
    ]
