"""The rows that each of two states of a table has beyond the other, in memory that grows only with those."""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TypeVar

from bintest import limits
from bintest.errors import RunError
from bintest.rows.spool import LazyRows, StoredRows
from bintest.rows.table import Row, Table

Key = TypeVar("Key", bound=Hashable)
_MOST_HELD_OVER = 50_000


def surpluses(old: Table, new: Table, shared: Sequence[str]) -> tuple[Sequence[Row], Sequence[Row]]:
    """Return the removed and the added rows, going by the `shared` columns. Duplicates count."""
    are_whole = old.columns == new.columns and len(shared) == len(new.columns)
    if isinstance(old.rows, StoredRows) and isinstance(new.rows, StoredRows) and are_whole:
        return _stored_surpluses(old.rows, new.rows)
    pairs = itertools.zip_longest(batches_of(old), batches_of(new), fillvalue=())
    balance = _balance((_keys(old, one, shared), _keys(new, other, shared)) for one, other in pairs)
    return _picked(old, shared, balance, -1), _picked(new, shared, balance, 1)


def projected(table: Table, rows: Sequence[Row], names: Sequence[str]) -> Sequence[Row]:
    if tuple(names) == table.columns:
        return rows
    places = [table.columns.index(name) for name in names]
    return [tuple([row[place] for place in places]) for row in rows]


def _stored_surpluses(old: StoredRows, new: StoredRows) -> tuple[LazyRows, LazyRows]:
    def entries(block: bytes) -> list[bytes]:
        return new.encoding.entries(block) if block else []

    def side(sign: int) -> LazyRows:
        found = [entry for entry, count in balance.items() for _ in range(count * sign)]
        return LazyRows(len(found), lambda: map(new.encoding.row, found))

    pairs = itertools.zip_longest(old.blocks(), new.blocks(), fillvalue=b"")
    balance = _balance((entries(one), entries(other)) for one, other in pairs if one != other)
    return side(-1), side(1)


def _balance(pairs: Iterable[tuple[Sequence[Key], Sequence[Key]]]) -> dict[Key, int]:
    """Count how many more times each key is among the second batches than among the first, where that is not 0."""
    balance: dict[Key, int] = {}
    for olds, news in _unaligned(pairs):
        old_set, new_set = set(olds), set(news)
        has_duplicates = len(old_set) < len(olds) or len(new_set) < len(news)
        for keys, others, step in ((olds, new_set, -1), (news, old_set, 1)):
            for key in keys if has_duplicates else itertools.filterfalse(others.__contains__, keys):
                if count := balance.get(key, 0) + step:
                    balance[key] = count
                else:
                    del balance[key]
        if len(balance) > 2 * limits.RESULT_ROWS:
            raise RunError(f"more rows of a table changed than the limit of {limits.RESULT_ROWS:,}")
    return balance


def _unaligned(pairs: Iterable[tuple[Sequence[Key], Sequence[Key]]]) -> Iterator[tuple[list[Key], list[Key]]]:
    """Yield the pairs, without the stretches that are the same in both.

    The rows that stayed are mostly in the same order, but each row that came or went shifts them. So what follows the
    last key that two batches share is held over, and the next two begin in step.
    """
    olds: list[Key] = []
    news: list[Key] = []
    for one, other in pairs:
        olds += one
        news += other
        old_end = new_end = min(len(olds), len(news))
        if olds[:old_end] != news[:new_end]:
            places = dict(zip(news, itertools.count(1), strict=False))
            ends = ((end, places[olds[end - 1]]) for end in range(len(olds), 0, -1) if olds[end - 1] in places)
            old_end, new_end = next(ends, (len(olds), len(news)))
            yield olds[:old_end], news[:new_end]
        del olds[:old_end], news[:new_end]
        if max(len(olds), len(news)) > _MOST_HELD_OVER:
            yield olds, news
            olds, news = [], []
    yield olds, news


def batches_of(table: Table) -> Iterator[Sequence[Row]]:
    if not isinstance(rows := table.rows, StoredRows):
        return iter([rows])
    return (list(map(rows.encoding.row, rows.encoding.entries(block))) for block in rows.blocks())


def _keys(table: Table, rows: Sequence[Row], names: Sequence[str]) -> Sequence[Row]:
    """Project rows into keys in which SQLite's 1 and 1.0 differ, as to Python they do not."""
    rows = projected(table, rows, names)
    if table.origin != "dynamic":
        return rows
    return [
        tuple([(cell,) if type(cell) is float else cell for cell in row]) if float in map(type, row) else row
        for row in rows
    ]


def _picked(table: Table, shared: Sequence[str], balance: dict[Row, int], sign: int) -> list[Row]:
    """Return one side's surplus rows. Of rows that are equal in the shared columns, take the last ones."""
    wanted = Counter({key: count * sign for key, count in balance.items() if count * sign > 0})
    candidates = [
        (key, row)
        for rows in (batches_of(table) if wanted else ())
        for key, row in zip(_keys(table, rows, shared), rows, strict=True)
        if key in wanted
    ]
    picked = []
    for key, row in reversed(candidates):
        if wanted[key]:
            wanted[key] -= 1
            picked.append(row)
    return picked[::-1]
