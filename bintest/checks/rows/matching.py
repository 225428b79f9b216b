"""Which expected rows have an actual row of their own. Rows here are tuples of keys."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import compress, count, filterfalse, repeat
from operator import not_
from typing import Any

from bintest.checks.rows.partners import near_partners
from bintest.rows.values import NUMBERS
from bintest.text.numbers import around, finite

Key = tuple[Any, ...]


def unmatched(expected: Sequence[Key], actual: Sequence[Key]) -> tuple[list[int], list[int]]:
    """Return the indexes of the rows that are left on each side when equal rows cancel. Duplicates count."""
    wanted, found = set(expected), set(actual)
    if len(wanted) == len(expected) and len(found) == len(actual):
        if wanted == found:
            return [], []
        if wanted.isdisjoint(found):
            return list(range(len(expected))), list(range(len(actual)))
        return _absent(expected, found), _absent(actual, wanted)
    return _surplus(expected, Counter(actual)), _surplus(actual, Counter(expected))


def _absent(rows: Sequence[Key], others: set[Key]) -> list[int]:
    return list(compress(count(), map(not_, map(others.__contains__, rows))))


def _surplus(rows: Sequence[Key], others: dict[Key, int]) -> list[int]:
    left = []
    for index, row in enumerate(rows):
        if remaining := others.get(row):
            others[row] = remaining - 1
        else:
            left.append(index)
    return left


class KeyComparer:
    """Compares rows of keys, with numbers allowed to differ by a tolerance."""

    def __init__(self, kinds: Sequence[str], tolerance: float) -> None:
        self._kinds = kinds
        self._tolerance = Decimal(str(tolerance))

    def _number(self, key: Any, kind: str) -> Decimal | None:
        if kind in NUMBERS and isinstance(key, str):
            return finite(key)
        return finite(key[1]) if isinstance(key, tuple) and len(key) == 2 and key[0] == "number" else None

    def differing(self, expected: Key, actual: Key) -> tuple[int, ...]:
        return tuple(
            index
            for index, (wanted, found) in enumerate(zip(expected, actual, strict=True))
            if wanted != found and not (self._tolerance and self._is_near(wanted, found, self._kinds[index]))
        )

    def _is_near(self, expected: Any, actual: Any, kind: str) -> bool:
        wanted, found = self._number(expected, kind), self._number(actual, kind)
        if wanted is None or found is None:
            return False
        low, high = around(wanted, self._tolerance)
        return low <= found <= high

    def _numbers(self, columns: Iterable[Sequence[Any]]) -> list[list[Decimal | None]]:
        return [list(map(self._number, keys, repeat(kind))) for keys, kind in zip(columns, self._kinds, strict=True)]

    def unmatched(self, expected: Sequence[Key], actual: Sequence[Key]) -> tuple[list[int], list[int]]:
        missing, extra = unmatched(expected, actual)
        if not (self._tolerance and missing and extra):
            return missing, extra
        # Equal rows cannot simply cancel: 1.1 may have to give way, so that 1.0 and 1.2 both find a partner.
        groups: dict[Key, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        wanted, found = (self._numbers(zip(*rows, strict=True)) for rows in (expected, actual))
        for side, (rows, columns) in enumerate(((expected, wanted), (actual, found))):
            for index, row in enumerate(rows):
                rest = [key if numbers[index] is None else ... for key, numbers in zip(row, columns, strict=True)]
                groups[tuple(rest)][side].append(index)
        partners = near_partners(filter(all, groups.values()), wanted, found, self._tolerance, overlap=False)
        return unpaired(partners, len(expected), len(actual))


def unpaired(partners: dict[int, int], wanted: int, found: int) -> tuple[list[int], list[int]]:
    """Return the expected and the actual rows that a matching leaves out, given the number of each."""
    missing = filterfalse(partners.__contains__, range(wanted))
    return list(missing), list(filterfalse(set(partners.values()).__contains__, range(found)))
