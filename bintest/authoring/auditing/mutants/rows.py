"""Wrong versions of the rows of a table. No database is written to: see `shadows.py`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

from bintest.assertions.changes import ChangedTables
from bintest.authoring.auditing.mutants.echoes import echo_of_row_notices
from bintest.authoring.auditing.mutants.mutant import Gap, Mutant, MutantRun, spread
from bintest.authoring.auditing.mutants.other_values import other_value
from bintest.authoring.auditing.mutants.overlay import Swap, names_table, queries_notice
from bintest.authoring.auditing.seen import Seen, SeenDatabase
from bintest.effects.schemas import SinceSnapshot
from bintest.rows.changes import TableDelta, TableState
from bintest.rows.surplus import batches_of, projected
from bintest.rows.table import Row, folded
from bintest.spec.expectations import RowSet
from bintest.text.variables import fill

# Of more rows than this, so many are tried. Of very many, one is.
MOST_ROWS = 3
_VERY_MANY = 1_000
_UNTOUCHED_COLUMNS = 4


def wrong_rows(seen: Seen) -> Iterator[Mutant]:
    for database in seen.databases.values():
        for table, state in database.tables.after.items():
            if state.content.columns and not state.unwatched:
                yield from _Table(database, table).wrong_versions()


def new_columns(database: SeenDatabase, table: str) -> list[str]:
    """Those that a table which was there has gained. What they hold modifies no row, for `changes`."""
    old, new = database.tables.before.get(table), database.tables.after[table]
    return [name for name in new.content.columns if name not in old.content.columns] if old else []


class _Table:
    def __init__(self, database: SeenDatabase, name: str) -> None:
        self._database, self._state, self._delta = database, database.tables.after[name], database.deltas[name]
        self._columns = self._state.content.columns
        self._gap = Gap(aspect="rows", effect=name, owner=database.name, part=name)

    def wrong_versions(self) -> Iterator[Mutant]:
        written = {way: _sample(self._delta.rows[way].rows) for way in ("added", "modified")}
        for way, rows in written.items():
            for row in rows:
                yield self._version("a written row missing", row, None).replace(is_as_if_idle=way == "added")
                yield from (self._with_other_value(row, column, way) for column in self._columns)
        if (removed := self._delta.rows["removed"]).columns == self._columns:
            yield from (self._version("a row not removed", None, row) for row in _sample(removed.rows))
        untouched = self._untouched()
        model = next(iter([*written["added"], *written["modified"], *untouched]), (None,) * len(self._columns))
        yield self._version("one more row", None, tuple(self._other(model, column) for column in self._columns))
        fresh = new_columns(self._database, self._gap.part)
        for row in untouched:
            yield from (self._with_other_value(row, column, None) for column in fresh)
        old = [name for name in self._columns if name not in fresh]
        for row in untouched[-1:]:
            for column in spread(
                [name for name in old if name not in self._state.primary_key] or old, _UNTOUCHED_COLUMNS
            ):
                wrong = self._with_other_value(row, column, None)
                yield wrong.replace(gap=self._gap, what="an untouched row changed")

    def _untouched(self) -> list[Row]:
        """From the start of the table, so that a large one is not read."""
        if len(self._state.content.rows) == sum(len(self._delta.rows[way].rows) for way in ("added", "modified")):
            return []
        written = {*self._delta.rows["added"].rows, *self._delta.rows["modified"].rows}
        batches = ([row for row in batch if row not in written] for batch in batches_of(self._state.content))
        return _sample(next(filter(None, batches), []))

    def _other(self, row: Row, column: str) -> Any:
        place = self._columns.index(column)
        return other_value(self._state.content, place, row[place], column in self._state.primary_key)

    def _version(self, what: str, right: Row | None, wrong: Row | None) -> "_Rows":
        return _Rows(
            gap=self._gap, what=what, swap=Swap(table=self._gap.part, state=self._state, right=right, wrong=wrong)
        )

    def _with_other_value(self, row: Row, column: str, way: str | None) -> "_Rows":
        place = self._columns.index(column)
        version = self._version("another value", row, (*row[:place], self._other(row, column), *row[place + 1 :]))
        gap = self._gap.replace(aspect="column", effect=f"{self._gap.part}.{column}", column=column)
        return version.replace(gap=gap, way=way, swap=version.swap.replace(column=place))


def _sample(rows: Sequence[Row]) -> list[Row]:
    return spread(rows, 1 if len(rows) > _VERY_MANY else MOST_ROWS)


class _Rows(Mutant):
    swap: Swap
    # For another value: whether this step's `changes` has its row as added or as modified.
    way: str | None = None

    def is_killed(self, mutant_run: MutantRun) -> bool:
        return (
            self._changes_notice(mutant_run)
            or self._snapshot_notices(mutant_run)
            or (not self.is_of_this_step and echo_of_row_notices(mutant_run, self.swap))
            or queries_notice(mutant_run, self.gap.owner, self.swap)
        )

    def after(self, later: Seen) -> Self | None:
        """It lasts until something writes that row again, or in the case of one value, that value."""
        lasting = self.replace(is_of_this_step=False, way=None)
        if (database := later.databases.get(self.gap.owner)) is None:
            return None if later.step.setup else lasting
        state, swap = database.tables.after.get(self.swap.table), self.swap
        if state is None or state.content.columns != swap.state.content.columns:
            return None
        delta = database.deltas[swap.table]
        if swap.right is None or not (swap.right in delta.rows["removed"].rows or swap.right in delta.replaced):
            return lasting
        now = _successor(swap.right, state, delta)
        if now is None or swap.column is None or swap.wrong is None or now[swap.column] != swap.right[swap.column]:
            return None
        wrong = (*now[: swap.column], swap.wrong[swap.column], *now[swap.column + 1 :])
        return lasting.replace(swap=swap.replace(right=now, wrong=wrong), way="modified")

    def _changes_notice(self, mutant_run: MutantRun) -> bool:
        """`changes.tables` counts every row, and compares the columns that its rows name.

        So it need not be judged again, which for a large import would cost a whole run for each column.
        """
        for assertion in mutant_run.assertions:
            if isinstance(assertion, ChangedTables) and assertion.probe.database == self.gap.owner:
                if self.gap.aspect == "rows":
                    return self.is_of_this_step
                is_moved = self.way == "modified" and self.gap.column in self.swap.state.primary_key
                return is_moved or folded(self.gap.column) in self._compared_columns(mutant_run, assertion)
        return False

    def _compared_columns(self, mutant_run: MutantRun, assertion: ChangedTables) -> list[str]:
        def read() -> list[str]:
            context, table, columns = mutant_run.context, self.swap.table, self.swap.state.content.columns
            listed = (each for name, each in assertion.tables.items() if names_table(fill(name, context.values), table))
            rows = next((change.rows.get(self.way or "") for change in listed), None)
            named = context.expected_rows(rows, columns).columns if isinstance(rows, RowSet) else ()
            return list(map(folded, named))

        return mutant_run.cached((assertion, self.swap.table, self.way), read)

    def _snapshot_notices(self, mutant_run: MutantRun) -> bool:
        """The two states agree, so only the rows that differ are put before `same_as`."""

        def only(row: Row | None) -> Mapping[str, TableState]:
            state = self.swap.state
            return {self.swap.table: state.replace(content=state.content.replace(rows=[row] if row else []))}

        return mutant_run.objects_to(
            {
                probe: found.replace(
                    then=found.then.replace(schema={}, tables=only(self.swap.right)),
                    now=found.now.replace(schema={}, tables=only(self.swap.wrong)),
                )
                for probe, found in mutant_run.found(SinceSnapshot)
                if probe.database == self.gap.owner and probe.has_rows
            }
        )


def _successor(row: Row, state: TableState, delta: TableDelta) -> Row | None:
    """The modified row that has this one's key."""
    rows = delta.rows["modified"].rows
    (key,) = projected(state.content, [row], state.primary_key)
    keys = projected(state.content, rows, state.primary_key)
    return next((each for each, its_key in zip(rows, keys, strict=True) if its_key == key), None)
