"""Pairing a missing row with the extra row that was probably meant, so that a report can mark cells."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import compress

from bintest.checks.rows.keys import ComparedColumn

# A value that more rows than this share says little about which of them was meant.
_CANDIDATES = 24


def pair_by_key(columns: Sequence[ComparedColumn], missing: list[int], extra: list[int]) -> dict[int, int]:
    waiting = defaultdict(list)
    for row in reversed(missing):
        waiting[tuple(column.expected[row] for column in columns)].append(row)
    keys = zip(*(map(column.actual.__getitem__, extra) for column in columns), strict=True)
    return {waiting[key].pop(): row for row, key in zip(extra, keys, strict=True) if waiting.get(key)}


def pair_nearest(columns: Sequence[ComparedColumn], missing: list[int], extra: list[int]) -> dict[int, int]:
    """Pair the most similar rows, with one pass over the extra rows a column and a bounded search a missing row."""
    if len(missing) == len(extra) == 1:
        return {missing[0]: extra[0]}
    holders = []
    for column in columns:
        wanted = {column.expected[row] for row in missing}
        by_value = defaultdict(list)
        for row in compress(extra, map(wanted.__contains__, map(column.actual.__getitem__, extra))):
            by_value[column.actual[row]].append(row)
        holders.append(by_value)
    scored = []
    for row in missing:
        lists = sorted((by_value[c.expected[row]] for c, by_value in zip(columns, holders, strict=True)), key=len)
        rare = [rows for rows in lists if 0 < len(rows) <= _CANDIDATES]
        common = next((rows[:_CANDIDATES] for rows in lists if len(rows) > _CANDIDATES), [])
        votes = Counter(other for rows in rare or [common] for other in rows)
        for other, _ in votes.most_common(_CANDIDATES):
            equal = sum(column.fits(row, other) for column in columns)
            is_only_one = len(rare) > 0 and rare[0] == [other]
            if equal * 2 >= len(columns) or is_only_one:
                scored.append((-equal, not is_only_one, row, other))
    pairs: dict[int, int] = {}
    taken = set()
    for *_, row, other in sorted(scored):
        if row not in pairs and other not in taken:
            pairs[row] = other
            taken.add(other)
    return pairs
