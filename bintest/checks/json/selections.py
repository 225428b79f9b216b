"""What a JSONPath selects, and warnings about the items that it passes over because they lack what it names."""

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

from bintest.text.json.paths import is_singular, select

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_PLAIN_STEP = r"\.([A-Za-z_][A-Za-z0-9_]*)|\['([ -&(-\[\]-~]*)'\]|\[(0|[1-9][0-9]{0,9})\]"


def selected_by(path: str, document: Any, timeout: float) -> list[Any]:
    """Do as `select` does. That copies the whole document, so a path of plain names and indexes is simply followed."""
    if not re.fullmatch(rf"\$(?:{_PLAIN_STEP})*", path):
        return select(path, document, timeout)
    for name, quoted, index in re.findall(_PLAIN_STEP, path):
        try:
            if not isinstance(document, list if index else dict):
                return []
            document = document[int(index) if index else name or quoted]
        except LookupError:
            return []
    return [document]


def left_out(path: str, document: Any, timeout: float, is_condition: bool) -> Iterator[str]:
    """Yield a warning for each place at which the path drops an item. After `..`, that is what it asks for."""
    segments = _segments(path)
    for index, segment in enumerate(segments):
        if is_singular(segment) or segment.startswith(".."):
            continue
        before, after = "$" + "".join(segments[:index]), segments[index + 1 :]
        # Expected values say how many there are to be, but a condition does not.
        members = re.findall(rf"{_QUOTED}|-?\d+", segment) if is_singular(segment.replace(",", "")) else []
        for member in members if is_condition else ():
            if _lacking(select(before, document, timeout), f"[{member}]", timeout):
                yield (
                    f"{before}[{member}] is missing, so {path} does not check it; to demand it, give it a path of "
                    "its own, and if it may be missing, leave it out"
                )
        if not (part := "".join(takewhile(is_singular, after))):
            continue
        items = select(before + segment, document, timeout)
        if count := _lacking(items, part, timeout):
            is_wildcard = segment.strip(".[ ]") == "*"
            remedy = f"write {before}[?@{part}]{''.join(after)}" if is_wildcard else f"use a filter that has @{part}"
            yield (
                f"{part} is missing in {count:,} of the {len(items):,} items of {before}{segment}, and {path} does "
                f"not check those; if that is meant, {remedy}"
            )


def _lacking(items: list[Any], part: str, timeout: float) -> int:
    return len(items) - len(select(f"$[*]{part}", items, timeout))


def _segments(path: str) -> list[str]:
    """Split a valid path after its `$`, as into `.a`, `[*]` and `..b`."""
    segments: list[str] = []
    depth = 0
    for token in re.findall(rf"(?s){_QUOTED}|\.\.\[?|.", path[1:]):
        if not depth and token[0] in ".[":
            segments.append("")
        if depth or not token.isspace():
            segments[-1] += token
        depth += token.endswith("[") - (token == "]")
    return segments
