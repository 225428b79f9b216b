"""Comparing the values that two runs have left, apart from times, random values and generated ids."""

import itertools
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from bintest import limits
from bintest.checks.mismatch import Mismatch
from bintest.checks.reruns.ids import GeneratedIds
from bintest.checks.reruns.runs import NOW, USUAL, TableRuns, plain
from bintest.checks.reruns.varying import Cells, Period, wrong_cells
from bintest.results import Cell, RowDiff, RowMismatch
from bintest.rows.state import ColumnName
from bintest.rows.table import cell_text
from bintest.text.display import counted, listed

# How many foreign keys in a row are followed to tell which row an id names.
_DEPTH = 3


class _NewId(NamedTuple):
    """Stands for a generated id. `row` is a hash of what the row that it names holds, once that is known."""

    row: int | None
    is_id: str = "id"


class _Difference(NamedTuple):
    """A row of the usual run, one of the run in question, and the columns in which they differ."""

    usual: int | None
    now: int | None
    columns: Sequence[str]


def value_differences(
    ids: GeneratedIds, compared: Mapping[str, Sequence[str]], period: Period, blank: Mismatch, than: str
) -> list[Mismatch]:
    """Compare these columns of these tables, each of which has as many rows in every run."""
    if not any(table.differs for table in ids.tables.values()):
        return []
    origins = {
        name: {c: origin for c in columns if c in ids.tables[name].columns and (origin := ids.origin_of(name, c))}
        for name, columns in compared.items()
    }
    named = {origin for each in origins.values() for origin in each.values()}
    pending = [name for name in compared if ids.tables[name].differs or origins[name]]
    meanings: dict[ColumnName, list[dict[Any, int]]] = {}
    mismatches = {}
    for _ in range(_DEPTH + 1):
        known, agreeing = dict(meanings), []
        for name in pending:
            table = ids.tables[name]
            columns = {c: _cells(ids, name, c, known) for c in compared[name] if c in table.columns}
            groups, found = _compare(table, columns, [c for c in columns if ids.is_reference(name, c)], period)
            if found:
                # Whatever refers to its rows is not reported again.
                mismatches[name] = _described(name, table, list(columns), found, blank, than)
                continue
            agreeing.append(name)
            for origin in (each for each in named if each[0] == name):
                meanings[origin] = [
                    dict(zip(table.cells(n, origin[1]), run, strict=True)) for n, run in enumerate(groups)
                ]
        pending = [name for name in agreeing if any(origin != (name, c) for c, origin in origins[name].items())]
    return [mismatches[name] for name in sorted(mismatches)]


def _cells(ids: GeneratedIds, name: str, column: str, meanings: Mapping[ColumnName, list[dict[Any, int]]]) -> Cells:
    table = ids.tables[name]
    cells = [table.cells(run, column) for run in range(len(table.rows))]
    if (origin := ids.origin_of(name, column)) is None:
        return cells
    rows = meanings.get(origin) if origin != (name, column) else None
    return [
        [_NewId(rows[run].get(cell) if rows else None) if cell in new else cell for cell in cells[run]]
        for run, new in enumerate(ids.new_ids(origin))
    ]


def _compare(
    table: TableRuns, columns: Mapping[str, Cells], references: Collection[str], period: Period
) -> tuple[Cells, list[_Difference]]:
    """Group the rows by the columns that do not vary, and find those that differ."""
    runs = range(len(table.rows))
    timely = {name for name, cells in columns.items() if _has_other_times(cells, period)}
    steady = _agreeing({n: c for n, c in columns.items() if n not in timely}, [USUAL, *runs[NOW + 1 :]])
    keys = [_keys(columns, steady, run, len(table.rows[run])) for run in runs]
    usual, now = Counter(keys[USUAL]), Counter(keys[NOW])
    # The views are compared, since Counter's own == is a loop in Python.
    if usual.items() != now.items():
        gone, come = _surplus(keys[USUAL], usual - now), _surplus(keys[NOW], now - usual)
        return [], _paired({name: columns[name] for name in steady}, gone, come)
    wrong = {
        name: wrong_cells(keys, cells, () if name in references else table.old_cells(name), period)
        for name, cells in columns.items()
        if name not in steady
    }
    gone, come = (sorted(set().union(*(rows[run] for rows in wrong.values()))) for run in (USUAL, NOW))
    found = [
        _Difference(old, new, [name for name, rows in wrong.items() if old in rows[USUAL] or new in rows[NOW]])
        for old, new in _pairs(gone, [keys[USUAL][row] for row in gone], come, [keys[NOW][row] for row in come])
    ]
    return [list(map(hash, each)) for each in keys], found


def _has_other_times(cells: Cells, period: Period) -> bool:
    """Tell whether the usual run wrote the current time, and the other run something else. That needs no control."""
    if cells[USUAL] == cells[NOW]:
        return False
    now = Counter(cells[NOW])
    return any(count > now[cell] and period.holds(cell) for cell, count in Counter(cells[USUAL]).items())


def _agreeing(columns: Mapping[str, Cells], runs: Sequence[int]) -> list[str]:
    """Return columns in which these runs have the same rows. Those that tell the most rows apart are tried first."""
    if len(runs) == 1:
        return list(columns)
    agreeing = []
    groups: Sequence[Iterable[int]] = [itertools.repeat(0)] * len(runs)
    for name in sorted(columns, key=lambda name: -len(set(columns[name][runs[0]]))):
        numbers: dict[Hashable, int] = {}
        finer = [
            [numbers.setdefault(pair, len(numbers)) for pair in zip(earlier, columns[name][run], strict=False)]
            for run, earlier in zip(runs, groups, strict=True)
        ]
        first = Counter(finer[0]).items()
        if all(Counter(each).items() == first for each in finer[1:]):
            agreeing.append(name)
            groups = finer
    return agreeing


def _keys(columns: Mapping[str, Cells], names: Collection[str], run: int, count: int) -> list[Hashable]:
    return list(zip(*(columns[name][run] for name in names), strict=True)) if names else [()] * count


def _surplus(keys: Sequence[Hashable], extra: Counter[Hashable]) -> list[int]:
    rows = []
    for row, key in enumerate(keys):
        if extra[key]:
            extra[key] -= 1
            rows.append(row)
    return rows


def _paired(columns: Mapping[str, Cells], gone: Sequence[int], come: Sequence[int]) -> list[_Difference]:
    """Pair the rows by the columns in which they agree."""
    left = {name: [[c[USUAL][row] for row in gone], [c[NOW][row] for row in come]] for name, c in columns.items()}
    alike = _agreeing(left, [USUAL, NOW])
    return [
        _Difference(
            old, new, [n for n, c in columns.items() if old is None or new is None or c[USUAL][old] != c[NOW][new]]
        )
        for old, new in _pairs(gone, _keys(left, alike, USUAL, len(gone)), come, _keys(left, alike, NOW, len(come)))
    ]


def _pairs(
    gone: Sequence[int], old_keys: Sequence[Hashable], come: Sequence[int], new_keys: Sequence[Hashable]
) -> list[tuple[int | None, int | None]]:
    waiting: dict[Hashable, deque[int]] = defaultdict(deque)
    for row, key in zip(come, new_keys, strict=True):
        waiting[key].append(row)
    pairs = [(row, waiting[key].popleft() if waiting[key] else None) for row, key in zip(gone, old_keys, strict=True)]
    return [*pairs, *((None, row) for rows in waiting.values() for row in rows)]


def _described(
    name: str, table: TableRuns, columns: Sequence[str], found: Sequence[_Difference], blank: Mismatch, than: str
) -> Mismatch:
    places = [(table.columns.index(each), table.usual.kind(table.usual.columns.index(each))) for each in columns]

    def cells(run: int, row: int | None) -> tuple[Cell, ...] | None:
        return None if row is None else tuple(cell_text(plain(table.rows[run][row][i]), kind) for i, kind in places)

    shown = tuple(
        RowMismatch(
            kind="extra_row" if each.usual is None else "missing_row" if each.now is None else "value_mismatch",
            expected=cells(USUAL, each.usual),
            actual=cells(NOW, each.now),
            differing=() if None in each[:2] else tuple(sorted(map(columns.index, each.columns))),
        )
        for each in found[: limits.REPORTED_ROWS]
    )
    differing = sorted({column for each in found for column in each.columns}, key=columns.index)
    note = f"the values of {name} are not as {than}: another {listed(differing)} in {counted(len(found), 'row')}"
    return blank.replace(
        note=note, rows=RowDiff(columns=tuple(columns), mismatches=shown, unlisted=len(found) - len(shown))
    )
