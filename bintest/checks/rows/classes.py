"""Which expected rows have an actual row of their own, where a column mixes `$is` with other cells.

A plain value, a narrow condition and a wide one may all fit the same actual row, so equal keys cannot simply cancel.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count

from bintest import limits
from bintest.checks.rows.conditions import CellPattern, Holes, VaryingColumn
from bintest.checks.rows.keys import Cells, ComparedColumn
from bintest.checks.rows.matching import Key, KeyComparer, unpaired
from bintest.checks.rows.partners import RowClass, exact_partners, near_partners
from bintest.errors import InputError


class MixedRows(KeyComparer):
    """The `ComparedRows` for tables in which a column mixes `$is` with other cells."""

    def __init__(self, columns: Sequence[ComparedColumn], tolerance: float) -> None:
        super().__init__([column.kind for column in columns], tolerance)
        self._columns = columns
        self._mixed = {i: c for i, c in enumerate(columns) if isinstance(c, VaryingColumn) and c.is_mixed}
        self._wanted, self._found = len(columns[0].expected), len(columns[0].actual)
        self._trials = 0

    def differing_at(self, row: int, other: int) -> tuple[int, ...]:
        return tuple(
            index
            for index, c in enumerate(self._columns)
            if not (c.fits(row, other) or (self._tolerance and self._is_near(c.expected[row], c.actual[other], c.kind)))
        )

    def is_among(self, row: int, others: Iterator[int]) -> bool:
        return any(not self.differing_at(row, other) for other in others)

    def misplaced(self) -> list[int]:
        return self._mismatched({row: row for row in range(min(self._wanted, self._found))})

    def _mismatched(self, partners: dict[int, int]) -> list[int]:
        """Return the expected rows that their partners do not match, checking a column at a time."""
        wrong: set[int] = set()
        for index, column in enumerate(self._columns):
            wanted, found = column.expected, column.actual
            asked: dict[CellPattern, dict[int, int]] = defaultdict(dict)
            for row, other in partners.items():
                if type(key := wanted[row]) is CellPattern and column.is_mixed:
                    asked[key][other] = row
                elif key != found[other] and not (self._tolerance and self._is_near(key, found[other], column.kind)):
                    wrong.add(row)
            for pattern, rows in asked.items():
                fitting = self._mixed[index].cells.fitting(pattern, list(rows))
                wrong.update(map(rows.__getitem__, rows.keys() - fitting))
        return sorted(wrong)

    def partners(self) -> dict[int, int]:
        """Return a maximum matching, from expected row to actual row."""
        if self._tolerance:
            # Numbers are mostly equal after all, and then nothing is left for a tolerance to pair.
            exact = MixedRows(self._columns, 0).partners()
            if len(exact) == min(self._wanted, self._found):
                return exact
        if (partners := self._only_partners()) is not None:
            for row in self._mismatched(partners):
                del partners[row]
            return partners
        classes = sorted(self._classes(), key=self._priority)
        if not self._tolerance:
            return exact_partners(classes)
        wanted, found = self._numbers(c.expected for c in self._columns), self._numbers(c.actual for c in self._columns)
        return near_partners(classes, wanted, found, self._tolerance, overlap=True)

    def left_over(self) -> tuple[list[int], list[int]]:
        return unpaired(self.partners(), self._wanted, self._found)

    def _priority(self, row_class: RowClass) -> tuple[int, int]:
        """Rank a class: the plainest rows choose first, as a reader would expect, then those with the least choice."""
        rows, fitting = row_class
        return sum(column.varies(rows[0]) for column in self._mixed.values()), len(fitting)

    def _only_partners(self) -> dict[int, int] | None:
        """Pair rows by their plain columns, which mostly leave each only one candidate. Return None if they do not."""
        others = [column for column in self._columns if not column.is_mixed]
        wanted = dict(zip(zip(*(self._exact(c.expected, c) for c in others), strict=True), count(), strict=False))
        if len(wanted) < self._wanted:
            return None
        found = dict(zip(zip(*(self._exact(c.actual, c) for c in others), strict=True), count(), strict=False))
        return {row: found[key] for key, row in wanted.items() if key in found} if len(found) == self._found else None

    def _exact(self, keys: Cells, column: ComparedColumn) -> Cells:
        """Return the keys, with the numbers blanked out if there is a tolerance."""
        return [key if self._number(key, column.kind) is None else ... for key in keys] if self._tolerance else keys

    def _classes(self) -> Iterator[RowClass]:
        alike = defaultdict(list)
        for row, key in enumerate(zip(*(self._exact(c.expected, c) for c in self._columns), strict=True)):
            alike[key].append(row)
        by_patterns = defaultdict(list)
        for key in alike:
            by_patterns[tuple([key[i].holes if type(key[i]) is CellPattern else None for i in self._mixed])].append(key)
        actual = [self._exact(column.actual, column) for column in self._columns]
        for shape, keys in by_patterns.items():
            holes = {index: each for index, each in zip(self._mixed, shape, strict=True) if each}
            yield from zip(map(alike.__getitem__, keys), self._fitting(keys, holes, actual), strict=True)

    def _fitting(self, keys: list[Key], holes: dict[int, Holes], actual: list[Cells]) -> Iterator[Sequence[int]]:
        """Yield the actual rows that fit each key. All the keys have their holes in the same places."""
        wanted = [[key.rest for key in cells] if i in holes else cells for i, cells in enumerate(zip(*keys))]  # noqa: B905
        found = [self._mixed[i].cells.view(holes[i]).rests if i in holes else cells for i, cells in enumerate(actual)]
        rests = list(zip(*wanted, strict=True))
        having: dict[Key, list[int]] = {rest: [] for rest in rests}
        for row, rows in enumerate(map(having.get, zip(*found, strict=True))):
            if rows is not None:
                rows.append(row)
        # Keys that begin with the same patterns share the work on those.
        narrowed: dict[Key, Sequence[int]] = {}
        for key, rest in zip(keys, rests, strict=True):
            fitting: Sequence[int] = having[rest]
            so_far = rest
            for index in holes:
                if (so_far := (*so_far, key[index])) not in narrowed:
                    self._count_trials(len(fitting))
                    narrowed[so_far] = self._mixed[index].cells.fitting(key[index], fitting)
                fitting = narrowed[so_far]
            yield fitting

    def _count_trials(self, trials: int) -> None:
        self._trials += trials
        if self._trials > limits.CONDITION_TRIALS:
            raise InputError(
                f"pairing these rows passes the limit of {limits.CONDITION_TRIALS:,} trials of a $is; "
                "use fewer different conditions, or a plain column that tells the rows apart"
            )
