"""Which lines of an output that has changed still fit their expected lines."""

from collections.abc import Callable, Sequence

from bintest.checks.transcripts.lines import ESC, is_pattern
from bintest.text.diffs import aligned

# The patterns of one changed stretch share this many tries at finding their lines, and each has at least four.
_TRIES = 2_500


def fitting_lines(expected: Sequence[str], lines: Sequence[str], fits: Callable[[str, str], bool]) -> dict[int, int]:
    """Map the index of each line that fits to the index of its expected line."""
    kept: dict[int, int] = {}
    for kind, start, end, first, last in aligned(expected, lines).get_opcodes():
        reach = max(4, _TRIES // max(end - start, 1))
        # Many lines may have come or gone at once, and the patterns below them could not look that far.
        while last - first > reach and start < end and fits(expected[end - 1], lines[last - 1]):
            end, last = end - 1, last - 1
            kept[last] = end
        for place in range(start, end):
            may_fit = kind == "equal" or is_pattern(expected[place]) or expected[place].endswith(ESC)
            fitting = (index for index in range(first, min(last, first + reach)) if fits(expected[place], lines[index]))
            if may_fit and (index := next(fitting, None)) is not None:
                kept[index], first = place, index + 1
            elif end - place == last - first or reach < end - place <= last - first:
                # That line has changed, so a loose pattern after it must not take its place.
                first += 1
    return kept
