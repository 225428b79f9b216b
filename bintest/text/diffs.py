"""A diff of two texts of any size, in which nothing is invisible."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

from bintest.text.decoding import Data, to_text
from bintest.text.display import visible

if TYPE_CHECKING:
    import difflib

Text = TypeVar("Text", str, bytes, list[str])

_CONTEXT = 3
_WINDOW_BYTES = 400_000
_WINDOW_LINES = 1_500
_SHOWN_LINES = 120
_LINE_WIDTH = 240
# difflib is quadratic or worse, so it gets no more lines than this at once.
_ALIGNED_AT_ONCE = 100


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


def aligned(old: Sequence[str], new: Sequence[str]) -> "difflib.SequenceMatcher[str]":
    """Return a matcher for the opcodes of two lists of lines, which it finds in close to linear time."""
    import difflib  # a green run never needs it

    class Matcher(difflib.SequenceMatcher[str]):
        def get_matching_blocks(self) -> list[difflib.Match]:
            blocks: list[list[int]] = []
            for first, second in _equal_lines(old, new):
                if blocks and (blocks[-1][0] + blocks[-1][2], blocks[-1][1] + blocks[-1][2]) == (first, second):
                    blocks[-1][2] += 1
                else:
                    blocks.append([first, second, 1])
            return list(map(difflib.Match._make, [*blocks, [len(old), len(new), 0]]))

    return (Matcher if max(len(old), len(new)) > _ALIGNED_AT_ONCE else difflib.SequenceMatcher)(None, old, new)


def _equal_lines(old: Sequence[str], new: Sequence[str]) -> Iterator[tuple[int, int]]:
    """Yield the places of the lines that stay. Between two anchors, a window moves along both sides."""
    first = second = 0
    for old_end, new_end in [*_anchors(old, new), (len(old), len(new))]:
        while first < old_end and second < new_end:
            if old[first] == new[second]:
                yield first, second
                first, second = first + 1, second + 1
                continue
            gone = old[first : min(first + _ALIGNED_AT_ONCE, old_end)]
            come = new[second : min(second + _ALIGNED_AT_ONCE, new_end)]
            blocks = [] if set(gone).isdisjoint(come) else aligned(gone, come).get_matching_blocks()
            pairs = [(i + step, j + step) for i, j, size in blocks for step in range(size)]
            yield from ((first + i, second + j) for i, j in pairs)
            i, j = pairs[-1] if pairs else (len(gone) - 1, len(come) - 1)
            first, second = first + i + 1, second + j + 1
        if old_end < len(old):
            yield old_end, new_end
        first, second = old_end + 1, new_end + 1


def _anchors(old: Sequence[str], new: Sequence[str]) -> list[tuple[int, int]]:
    """Return the most lines that each side has just once, and in the same order. This is the patience diff."""
    in_old, in_new = Counter(old), Counter(new)
    places = {line: place for place, line in enumerate(new) if in_old[line] == in_new[line] == 1}
    # For each length, the lowest place in `new` at which a run of that length ends.
    tops: list[int] = []
    earlier: dict[int, tuple[int, int]] = {}
    for first, line in enumerate(old):
        if (second := places.get(line)) is not None:
            length = bisect_left(tops, second)
            tops[length : length + 1], earlier[second] = [second], (first, tops[length - 1] if length else -1)
    anchors, second = [], tops[-1] if tops else -1
    while second >= 0:
        anchors.append((earlier[second][0], second))
        second = earlier[second][1]
    return anchors[::-1]


def diff_lines(expected: Data, actual: Data) -> tuple[str, ...]:
    """Return a unified diff, from a little before the first difference."""
    difference = start = first_difference(expected, actual)
    for _ in range(_CONTEXT + 1):
        start = max(expected.rfind(b"\n", 0, start), 0)
    start = max(start + (start > 0), difference - _WINDOW_BYTES // 2)
    (old, is_old_cut), (new, is_new_cut) = _window(expected, start), _window(actual, start)
    offset = expected.count(b"\n", 0, start) + 1
    is_cut = is_old_cut or is_new_cut
    lines: list[str] = []
    for group in aligned(old, new).get_grouped_opcodes(_CONTEXT):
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
