"""A fast test that all of a column's CSV cells have the usual spelling, and need not be read one by one."""

import re
from collections.abc import Collection
from datetime import datetime

DAY, TIME, ZONE = r"\d{4}-\d\d-\d\d", r"[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?", r"Z|[-+]\d\d(?::?\d\d)?"
_MOMENT = f"{DAY}(?:{TIME}(?:{ZONE})?)?"
_SHAPES = {
    "integer": r"-?\d++",
    "number": r"-?\d++(?:\.\d++)?",
    "uuid": r"[\da-f]{8}-[\da-f]{4}-[\da-f]{4}-[\da-f]{4}-[\da-f]{12}",
}


def all_match(shape: str, cells: Collection[str | None]) -> bool:
    """Tell whether each cell is NULL or has this shape, which must match no line break."""
    texts = [cell for cell in cells if cell is not None] if None in cells else cells
    lines = "\n".join(texts) + "\n"  # type: ignore[arg-type]
    return not texts or (lines.count("\n") == len(texts) and bool(re.fullmatch(rf"(?a)(?:{shape}\n)*+", lines)))


def are_usual(cells: Collection[str | None], kind: str) -> bool:
    if kind in _SHAPES:
        return all_match(_SHAPES[kind], cells)
    return kind in ("date", "timestamp", "timestamptz") and _are_moments(set(cells))


def _are_moments(cells: set[str | None]) -> bool:
    try:
        return all_match(_MOMENT, cells) and all(map(datetime.fromisoformat, filter(None, cells)))
    except ValueError:
        return False
