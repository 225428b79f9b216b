"""A diff of two texts of any size, in which nothing is invisible."""

from collections.abc import Sequence
from typing import TypeVar

from bintest.text.decoding import Data, to_text
from bintest.text.display import visible

Text = TypeVar("Text", str, bytes, list[str])

_CONTEXT = 3
_WINDOW_BYTES = 400_000
_WINDOW_LINES = 1_500
_SHOWN_LINES = 120
_LINE_WIDTH = 240


def common_prefix(texts: Sequence[Text]) -> Text:
    """Find the longest start that the texts, or lists of tokens, share. Python 3.15 deprecates os.path.commonprefix."""
    first, last = min(texts), max(texts)
    for index, item in enumerate(first):
        if item != last[index]:
            return first[:index]
    return first


def first_difference(one: Data, other: Data) -> int:
    start, size = 0, 65536
    while one[start : start + size] == other[start : start + size] and start < len(one):
        start += size
    return start + len(common_prefix([bytes(each[start : start + size]) for each in (one, other)]))


def diff_lines(expected: Data, actual: Data) -> tuple[str, ...]:
    """Return a unified diff, from a little before the first difference."""
    import difflib  # a green run never needs it

    difference = start = first_difference(expected, actual)
    for _ in range(_CONTEXT + 1):
        start = max(expected.rfind(b"\n", 0, start), 0)
    start = max(start + (start > 0), difference - _WINDOW_BYTES // 2)
    (old, is_old_cut), (new, is_new_cut) = _window(expected, start), _window(actual, start)
    offset = expected.count(b"\n", 0, start) + 1
    is_cut = is_old_cut or is_new_cut
    lines: list[str] = []
    for group in difflib.SequenceMatcher(None, old, new).get_grouped_opcodes(_CONTEXT):
        # Where a window ends, the two texts only seem to differ.
        if lines and is_cut and (group[-1][2] == len(old) or group[-1][4] == len(new)):
            break
        lines.append(f"@@ line {group[0][3] + offset} @@")
        for kind, old_start, old_end, new_start, new_end in group:
            gone, come = old[old_start:old_end], new[new_start:new_end]
            if kind == "equal":
                lines += [shown for line in gone for shown in _shown(" ", line, 0)]
                continue
            column = len(common_prefix([gone[0], come[0]])) if gone and come else 0
            for sign, block in (("-", gone), ("+", come)):
                lines += [shown for line in block[: _SHOWN_LINES // 3] for shown in _shown(sign, line, column)]
                if len(block) > _SHOWN_LINES // 3:
                    more = "at least " * is_cut
                    lines.append(f"{sign}[... cut {more}{len(block) - _SHOWN_LINES // 3:,} lines ...]")
    if is_cut or len(lines) > _SHOWN_LINES:
        return (*lines[:_SHOWN_LINES], "[... the diff is cut here; --artifacts saves the whole text ...]")
    return tuple(lines)


def shown_lines(changed: Sequence[str]) -> tuple[str, ...]:
    """Format lines that each start with - or +. A long one is cut to where it differs from its counterpart."""
    lines = []
    for index, line in enumerate(changed[:_SHOWN_LINES]):
        neighbour = changed[index + 1 : index + 2] if line[0] == "-" else changed[max(index - 1, 0) : index]
        column = len(common_prefix([line[1:], *(each[1:] for each in neighbour if each[0] != line[0])]))
        lines += _shown(line[0], f"{line[1:]}\n", column if column < len(line) - 1 else 0)
    more = len(changed) - _SHOWN_LINES
    return (*lines, f"[... cut {more:,} more lines ...]") if more > 0 else tuple(lines)


def _window(data: Data, start: int) -> tuple[list[str], bool]:
    *whole, last = to_text(data[start : start + _WINDOW_BYTES]).split("\n")
    is_cut = len(data) > start + _WINDOW_BYTES
    lines = [f"{line}\n" for line in whole] + ([last + "\n" * is_cut] if last else [])
    return lines[:_WINDOW_LINES], is_cut or len(lines) > _WINDOW_LINES


def _shown(sign: str, line: str, column: int) -> list[str]:
    text = line.removesuffix("\n")
    if len(text) > _LINE_WIDTH:
        begin = max(0, min(column - _LINE_WIDTH // 3, len(text) - _LINE_WIDTH))
        end = begin + _LINE_WIDTH
        text = "[... cut]" * (begin > 0) + text[begin:end] + "[cut ...]" * (end < len(text))
    body = text.rstrip(" ") if sign != " " else text
    shown = sign + visible(body) + "·" * (len(text) - len(body))
    return [shown] if line.endswith("\n") else [shown, "\\ no newline at the end"]
