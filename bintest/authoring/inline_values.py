"""The edits that put a new value in place of an old one, in the style that its author chose."""

import re
from collections.abc import Hashable, Iterator
from typing import Any

from bintest.authoring.yaml_document import Document, Edit
from bintest.authoring.yaml_text import double_quoted, fits_a_block, to_flow
from bintest.rows.values import json_key
from bintest.text.scalars import IS, has_condition, is_null, read_plain


def text_edits(document: Document, parent: Any, node: Any, new: str, is_ascii: bool) -> Iterator[list[Edit]]:
    """Yield ways to replace a scalar: the most readable first, and last the one that always works."""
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
        chomping = "" if new.endswith("\n") else "-"
        yield [Edit(start=start, end=end, text=f"|{depth}{chomping}{comment}{lines}{ending}")]
    if is_writable and new.isprintable() and node.style == "'":
        yield [Edit(start=start, end=end, text="'" + new.replace("'", "''") + "'")]
    if is_writable and not node.style and re.fullmatch(r"-?\w[\w./ -]*(?<! )", new) and not is_null(read_plain(new)):
        yield [Edit(start=start, end=end, text=new)]
    yield [Edit(start=start, end=end, text=double_quoted(new, is_ascii) + comment)]


def compared(rows: list[dict[str, Any]], new: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the rows without the cells that the spec ignores, which stay as they were written."""
    return [{name: cell for name, cell in row.items() if not new or name in new[0]} for row in rows]


def row_key(row: dict[str, Any]) -> frozenset[Hashable]:
    return frozenset((name, _cell_key(cell)) for name, cell in row.items() if not is_null(cell))


def row_edits(
    document: Document, node: Any, old: list[Any], new: list[Any], is_ordered: bool, is_ascii: bool
) -> Iterator[list[Edit]]:
    """Yield the edits that turn the old rows into the new. Unchanged rows and cells keep their text and comments."""
    old = compared(old, new)
    slots, added = _arranged(old, new, is_ordered)
    text, start, end = document.text, document.start(node), document.end(node)
    gone = [item for item, row in zip(node.value, slots, strict=True) if row is None]
    edits = [(_flow_removal if node.flow_style else _block_removal)(document, item) for item in gone]
    for item, before, row in zip(node.value, old, slots, strict=True):
        edits += [] if row is None else _cell_edits(document, item, before, row, is_ascii)
    rows = [to_flow(row, is_ascii) for row in added]
    if node.flow_style and not new and "#" not in text[start:end]:
        edits = [Edit(start=start, end=end, text="[]")]
    elif node.flow_style:
        edits += _flow_additions(document, node, rows)
    elif new:
        edits += _block_additions(document, node, rows)
    elif colon := re.compile(r":\s*(?:#.*\s*)*\Z").search(text, 0, start):
        edits.append(Edit(start=colon.start(), end=colon.start() + 1, text=": []"))
    yield edits


def _block_additions(document: Document, node: Any, rows: list[str]) -> list[Edit]:
    at, margin = document.line_end(document.end(node)), document.margin(node)
    return [Edit(start=at, end=at, text="".join(f"\n{margin}- {row}" for row in rows))]


def _flow_additions(document: Document, node: Any, rows: list[str]) -> list[Edit]:
    if not rows:
        return []
    text, at = document.text, document.end(node.value[-1]) if node.value else document.end(node) - 1
    rest = text[at : document.line_end(at)]
    if not node.value or not re.fullmatch(r"\s*,?\s*(?:#.*)?", rest):
        return [Edit(start=at, end=at, text=", " * bool(node.value) + ", ".join(rows))]
    lines = "".join(f"\n{document.margin(node.value[-1])}{row}," for row in rows)
    comma = "" if rest.lstrip().startswith(",") else ","
    return [Edit(start=at, end=at + len(rest), text=comma + rest + lines)]


def _flow_removal(document: Document, item: Any) -> Edit:
    """Remove an item with its comma, and with its line if it has one to itself."""
    text, start, end = document.text, document.start(item), document.end(item)
    rest = text[end : document.line_end(end)]
    if not text[document.line_start(start) : start].strip() and re.fullmatch(r"\s*,?\s*(?:#.*)?", rest):
        return Edit(start=document.line_start(start) - 1, end=end + len(rest), text="")
    return Edit(start=start, end=end + len(rest) - len(re.sub(r"^\s*, *", "", rest)), text="")


def _block_removal(document: Document, item: Any) -> Edit:
    dash = document.text.rfind("-", 0, document.start(item))
    return Edit(start=document.line_start(dash) - 1, end=document.line_end(document.end(item)), text="")


def _margin(line: str) -> int:
    return len(line) - len(line.lstrip(" "))


def _cell_key(cell: Any) -> Hashable:
    return None if is_null(cell) else json_key(cell)


def _arranged(old: list[Any], new: list[Any], is_ordered: bool) -> tuple[list[Any], list[Any]]:
    """Return the new row (or None) for the position of each old one, and the new rows that are left over."""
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
            slots[index] = free.pop(max(list(free)[:50], key=lambda other: len(cells & row_key(new[other]))))
    return slots, list(free.values())


def _cell_edits(document: Document, item: Any, old: dict[str, Any], new: dict[str, Any], is_ascii: bool) -> list[Edit]:
    changed = {name: cell for name, cell in new.items() if _cell_key(old.get(name)) != _cell_key(cell)}
    edits = []
    for key, cell in item.value:
        if key.value in changed:
            edits += _value_edits(document, cell, old[key.value], changed.pop(key.value), is_ascii)
    return edits + _added_pairs(document, item, changed, is_ascii)


def _value_edits(document: Document, node: Any, old: Any, new: Any, is_ascii: bool) -> list[Edit]:
    """Rewrite a whole value, or if it has a `$is` that stays, only the parts that differ."""
    if json_key(old) == json_key(new):
        return []
    if not (type(old) is type(new) and has_condition(old) and has_condition(new)) or IS in old or IS in new:
        is_empty = node.value == "" and not node.style
        return [Edit(start=document.start(node), end=document.end(node), text=" " * is_empty + to_flow(new, is_ascii))]
    return (_list_edits if isinstance(new, list) else _mapping_edits)(document, node, old, new, is_ascii)


def _list_edits(document: Document, node: Any, old: Any, new: Any, is_ascii: bool) -> list[Edit]:
    edits = []
    for item, before, after in zip(node.value, old, new, strict=False):
        edits += _value_edits(document, item, before, after, is_ascii)
    if len(new) < len(old):
        return [*edits, _removal_after(document, node, node.value[len(new) - 1], node.value[-1])]
    additions = [to_flow(item, is_ascii) for item in new[len(old) :]]
    return edits + (_flow_additions if node.flow_style else _block_additions)(document, node, additions)


def _mapping_edits(document: Document, node: Any, old: Any, new: Any, is_ascii: bool) -> list[Edit]:
    pairs, edits = node.value, []
    first = next((place for place, (key, _) in enumerate(pairs) if key.value in new), None)
    if first is None:
        return [Edit(start=document.start(node), end=document.end(node), text=to_flow(new, is_ascii))]
    edits.append(Edit(start=document.start(pairs[0][0]), end=document.start(pairs[first][0]), text=""))
    for place, (key, item) in enumerate(pairs[first:], first):
        if key.value in new:
            edits += _value_edits(document, item, old[key.value], new[key.value], is_ascii)
        else:
            edits.append(_removal_after(document, node, pairs[place - 1][1], item))
    return edits + _added_pairs(document, node, {key: new[key] for key in new if key not in old}, is_ascii)


def _removal_after(document: Document, parent: Any, previous: Any, last: Any) -> Edit:
    start, end = document.end(previous), document.end(last)
    if not parent.flow_style:
        start, end = document.line_end(start), document.line_end(end)
    return Edit(start=start, end=end, text="")


def _added_pairs(document: Document, item: Any, added: dict[str, Any], is_ascii: bool) -> list[Edit]:
    edits = []
    pairs = [to_flow({name: cell}, is_ascii)[1:-1] for name, cell in added.items()]
    if pairs and item.flow_style:
        at = document.end(item.value[-1][1]) if item.value else document.end(item) - 1
        edits.append(Edit(start=at, end=at, text=", " * bool(item.value) + ", ".join(pairs)))
    elif pairs:
        at = document.line_end(document.end(item))
        edits.append(Edit(start=at, end=at, text="".join(f"\n{' ' * item.start_mark.column}{pair}" for pair in pairs)))
    return edits
