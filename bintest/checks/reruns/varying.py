"""Telling the cells that differ because they are times or random from those that differ because of a crash."""

import functools
import json
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from bintest.checks.reruns.runs import NOW, USUAL, plain
from bintest.text.times import parse_time

# A time is not one that varies if it is this many times further off than the runs are from each other.
_FAR = 100
# Among so few possible numbers, a row may well get the same one in every control.
_FEW = 1000
_SHORTEST_TOKEN, _SHORTEST_WIDE = 16, 8
_EMPTY = (None, "")

# A column, as its cells in each run. The groups of the rows have the same form.
Cells = Sequence[Sequence[Any]]


class Period(NamedTuple):
    """The time from before the usual run until now, in seconds since 1970."""

    start: float
    end: float

    def holds(self, cell: Any) -> bool:
        time = parse_time(str(plain(cell))) if cell is not None else None
        return time is not None and self.start - max(time[1], 1) < time[0] <= self.end + 1


def wrong_cells(groups: Cells, cells: Cells, old_cells: Collection[Any], period: Period) -> tuple[set[int], set[int]]:
    """Return the rows of the usual run, and of the run in question, whose cells differ by more than is shown to vary.

    Rows are in one group if their other columns do not tell them apart. Each run has the same groups. `old_cells`
    are what the column held before the step.
    """
    if _are_all_current(cells, period):
        return set(), set()
    parts = [_parts(*run, is_opened=True) for run in zip(groups, cells, strict=True)]
    shapes = [Counter(place for _, place, _ in run) for run in parts]
    if any(shape != shapes[USUAL] for shape in shapes[NOW + 1 :]):
        # The very keys of its JSON vary.
        parts = [_parts(*run, is_opened=False) for run in zip(groups, cells, strict=True)]
    usual, now, *controls = (Counter((place, value) for _, place, value in run) for run in parts)
    by_place, by_path = defaultdict(set), defaultdict(set)
    for control in controls:
        for place, value in (*(usual - control), *(control - usual)):
            by_place[place].add(value)
            by_path[place[1]].add(value)
    in_row = functools.cache(lambda place: _Varied(by_place.get(place, ()), period))
    in_column = functools.cache(lambda path: _Varied(by_path.get(path, ()), period))
    lacking, extra = usual - now, now - usual
    gone, come = _by_place(lacking), _by_place(extra)
    wrong = {
        place
        for place in gone.keys() | come.keys()
        if not _is_explained(gone.get(place, []), come.get(place, []), in_row(place), in_column(place[1]), period)
    }
    # An old value that every other run replaces has not come back by chance, if it or the new ones are long.
    varied = by_path.get((), set()) - {*_EMPTY}
    is_wide = bool(varied) and all(len(str(plain(each))) >= _SHORTEST_WIDE for each in varied)
    stale = {each for each in old_cells if each not in _EMPTY and (is_wide or _is_token(each))}
    if stale.isdisjoint(varied):
        wrong |= {place for place, values in come.items() if not stale.isdisjoint(values)}
    surpluses = ((parts[USUAL], lacking), (parts[NOW], extra))
    old, new = (
        {row for row, place, value in run if place in wrong and (place, value) in surplus} for run, surplus in surpluses
    )
    return old, new


def _are_all_current(cells: Cells, period: Period) -> bool:
    """Tell whether both runs wrote the current time in every row, which is the commonest case and a quick one."""
    return all(map(period.holds, {*cells[USUAL], *cells[NOW]}))


class _Varied:
    """The values in which the controls differ from the usual run, on either side."""

    def __init__(self, values: Collection[Any], period: Period) -> None:
        self.values, self._period = values, period

    def admits(self, value: Any) -> bool:
        """Tell whether a further run might give this value. It is not empty, nor a time far from the others."""
        if value in _EMPTY or not self.values:
            return value in self.values
        if self._times is None:
            return True
        (first, last), moment = self._times, _moment(value)
        reach = self._period.end - self._period.start + _FAR * max(last - first, 1)
        return moment is not None and first - reach <= moment <= last + reach

    def is_near(self, value: Any) -> bool:
        """Tell whether the values are a few small numbers, such as those of a die, and this may be one of them."""
        number = _whole_number(value)
        return number is not None and number in self._numbers

    @functools.cached_property
    def _times(self) -> tuple[float, float] | None:
        moments = [_moment(each) for each in self.values if each not in _EMPTY]
        known = [each for each in moments if each is not None]
        return (min(known), max(known)) if known and len(known) == len(moments) else None

    @functools.cached_property
    def _numbers(self) -> range:
        numbers = [number for each in self.values if (number := _whole_number(each)) is not None]
        span = max(numbers) - min(numbers) if numbers else 0
        return (
            range(min(numbers) - span, max(numbers) + span + 1) if 0 < span <= _FEW * len(numbers) ** 0.5 else range(0)
        )


def _is_explained(gone: list[Any], come: list[Any], in_row: _Varied, in_column: _Varied, period: Period) -> bool:
    if len(gone) != len(come):
        return False
    if all(map(period.holds, (*gone, *come))):
        return True
    if all(each in in_row.values for each in gone):
        return all((in_column if each in _EMPTY else in_row).admits(each) for each in come)
    # The controls may have agreed with the usual run by chance, in values that vary in other rows.
    if all(each in in_column.values for each in gone):
        return all(map(in_column.admits, come))
    return all(each in in_column.values or in_column.is_near(each) or period.holds(each) for each in (*gone, *come))


def _by_place(surplus: Counter[tuple[Any, Any]]) -> dict[Any, list[Any]]:
    values = defaultdict(list)
    for place, value in surplus.elements():
        values[place].append(value)
    return values


def _parts(groups: Iterable[Hashable], cells: Iterable[Any], is_opened: bool) -> list[tuple[int, Any, Any]]:
    """List the row, place and value of each cell, or of each value within JSON. A place is a group and a path."""
    return [
        (row, (group, path), value)
        for row, (group, cell) in enumerate(zip(groups, cells, strict=True))
        for path, value in (_opened(cell) if is_opened else [((), cell)])
    ]


def _opened(cell: Any) -> list[tuple[tuple[Any, ...], Any]]:
    if type(cell) is str and cell.startswith(("{", "[")):
        try:
            return list(_leaves(json.loads(cell, parse_int=str, parse_float=str, parse_constant=str), ()))
        except (ValueError, RecursionError):
            pass
    return [((), cell)]


def _leaves(tree: Any, path: tuple[Any, ...]) -> Iterator[tuple[tuple[Any, ...], Any]]:
    if not isinstance(tree, dict | list):
        yield path, tree
    elif not tree:
        yield path, str(tree)
    else:
        for key, item in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from _leaves(item, (*path, key))


def _is_token(value: Any) -> bool:
    """Tell whether a value may be a UUID, a hash or the like."""
    if type(value) is str:
        return len(value) >= _SHORTEST_TOKEN and " " not in value and _moment(value) is None
    return type(value) is bytes and len(value) >= _SHORTEST_TOKEN


def _moment(value: Any) -> float | None:
    """Read a time that is spelled as one. A mere number may as well be random."""
    time = parse_time(value) if type(value) is str and ("-" in value or ":" in value) else None
    return time[0] if time else None


def _whole_number(value: Any) -> int | None:
    try:
        return math.floor(float(plain(value)))
    except (TypeError, ValueError, OverflowError):
        return None
