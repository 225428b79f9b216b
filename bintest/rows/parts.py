"""A cell as a tree, and the parts of one. Where a database's text may be a number, it is Untyped here."""

from collections.abc import Sequence
from typing import Any

from bintest.rows.nested import ARRAY_OF, MAP_OF, NESTED, RECORD_OF, kinds_within, parse_array, parse_record
from bintest.rows.table import cell_text
from bintest.rows.values import READERS, as_json
from bintest.spec.source import KeyPath
from bintest.text.json.tree import tree_text
from bintest.text.scalars import FALSE, TRUE, Untyped, is_null

_BOOLEANS: dict[str | None, str] = {"t": TRUE, "f": FALSE}


def whole_texts(cells: Sequence[Any], kind: str) -> list[str | None]:
    """Return the `tree_text` of each database or CSV cell. An array or a record is the text that it is printed as."""
    if kind in ("json", "boolean", "char") or bytes in map(type, cells):
        return [None if cell is None else tree_text(_typed(cell_text(cell) or "", kind)) for cell in cells]
    return [None if cell is None else Untyped(cell) for cell in cells]


def _typed(text: str, kind: str) -> Any:
    if kind == "json":
        return as_json(text)
    if kind == "boolean":
        return _BOOLEANS.get(READERS[kind](text), text)
    return Untyped(text.rstrip(" ") if kind == "char" else text)


def opened(cell: Any, kind: str) -> Any:
    """Turn a cell's arrays, records and maps into lists and mappings, at every depth. JSON in them is left as text."""
    if not kind.startswith(NESTED):
        return cell
    if isinstance(cell, str):
        if kind.startswith(ARRAY_OF) and cell.endswith("}"):
            cell = parse_array(cell)
        elif kind.startswith(RECORD_OF) and cell.startswith("("):
            cell = parse_record(cell, list(kinds_within(kind)))
        else:
            cell = as_json(cell)
    if isinstance(cell, list):
        return [opened(item, _kind_below(kind, index)) for index, item in enumerate(cell)]
    if isinstance(cell, dict):
        return {key: opened(item, _kind_below(kind, key)) for key, item in cell.items()}
    return cell


def replaced_at(tree: Any, kind: str, path: KeyPath, new: Any) -> tuple[Any, Any]:
    """Return a copy of an opened cell with `new` at the path, and what was there. Raise LookupError if nothing was.

    The kind "" is that of a tree whose values say what they are.
    """
    if kind == "json":
        tree, kind = as_json(tree), ""
    if not path:
        return new, _typed(tree, kind) if kind and isinstance(tree, str) and not is_null(tree) else tree
    key = path[0]
    if not isinstance(tree, list if isinstance(key, int) else dict):
        raise LookupError
    copy: Any = tree.copy()
    copy[key], old = replaced_at(copy[key], _kind_below(kind, key), path[1:], new)
    return copy, old


def _kind_below(kind: str, key: str | int) -> str:
    if kind.startswith(RECORD_OF):
        return kinds_within(kind).get(str(key), "")
    if kind.startswith(MAP_OF):
        return kinds_within(kind)["values"]
    # The kind of a PostgreSQL array does not tell how many dimensions it has, so any other kind stays.
    return kind.removeprefix(ARRAY_OF)
