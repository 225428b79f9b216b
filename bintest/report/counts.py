"""For --no-diff: how much differs, in one line."""

import re
from collections import Counter
from collections.abc import Sequence

from bintest.results import RowDiff
from bintest.text.display import counted

_CUT_BLOCK = r"[-+]\[\.\.\. cut (?:at least )?([\d,]+) lines \.\.\.\]"
_ROW_KINDS = {"value_mismatch": "changed", "missing_row": "missing", "extra_row": "extra"}


def changed_lines(diff: Sequence[str]) -> str:
    """Count a diff's lines, including those that a cut mark counts. If its end is cut, the count is a minimum."""
    counts: Counter[str] = Counter()
    for line in diff:
        mark = re.fullmatch(_CUT_BLOCK, line)
        counts[line[0]] += int(mark[1].replace(",", "")) if mark else 1
    least = "at least " * ("[" in counts)
    return f"Diff: {least}{counted(counts['-'], 'line')} removed, {least}{counted(counts['+'], 'line')} added"


def changed_rows(diff: RowDiff) -> str:
    counts: Counter[str] = Counter(each.kind for each in diff.mismatches)
    parts = [f"{counted(counts[kind], 'row')} {word}" for kind, word in _ROW_KINDS.items() if counts[kind]]
    return f"Diff: {', '.join(parts)}" + f", and {diff.unlisted:,} more" * bool(diff.unlisted)
