"""Mutants of the rows of a table. No database is written to: see `overlay.py`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

from bintest.assertions.changes import ChangedTables
from bintest.authoring.auditing.mutants.echoes import echo_of_row_kills
from bintest.authoring.auditing.mutants.mutant import Mutant, MutantRun, MutationTarget, spread
from bintest.authoring.auditing.mutants.other_values import other_value
from bintest.authoring.auditing.mutants.overlay import Swap, names_table, queries_kill
from bintest.authoring.auditing.observed import ObservedDatabase, ObservedStep
from bintest.effects.schemas import SinceSnapshot
from bintest.rows.changes import TableDelta, TableState
from bintest.rows.surplus import batches_of, projected
from bintest.rows.table import Row, folded
from bintest.spec.expectations import RowSet
from bintest.text.variables import fill

# The most written rows of one table that are mutated. Of very many, only one is.
MOST_ROWS = 3
_VERY_MANY = 1_000
_UNTOUCHED_COLUMNS = 4


def row_mutants(observed: ObservedStep) -> Iterator[Mutant]:
    for database in observed.databases.values():
        for table, state in database.tables.after.items():
            if state.content.columns and not state.unwatched:
                yield from _Table(database, table).mutants()


def new_columns(database: ObservedDatabase, table: str) -> list[str]:
    """Return the columns added to an existing table. For `changes`, their values modify no row."""
    old, new = database.tables.before.get(table), database.tables.after[table]
    return [name for name in new.content.columns if name not in old.content.columns] if old else []


class _Table:
    def __init__(self, database: ObservedDatabase, name: str) -> None:
        self._database, self._state, self._delta = database, database.tables.after[name], database.deltas[name]
        self._columns = self._state.content.columns
        self._target = MutationTarget(aspect="rows", effect=name, owner=database.name, part=name)

    def mutants(self) -> Iterator[Mutant]:
        written = {way: _sample(self._delta.rows[way].rows) for way in ("added", "modified")}
        for way, rows in written.items():
            for row in rows:
                yield self._mutant("a written row missing", row, None).replace(is_like_no_op=way == "added")
                yield from (self._with_other_value(row, column, way) for column in self._columns)
        if (removed := self._delta.rows["removed"]).columns == self._columns:
            yield from (self._mutant("a row not removed", None, row) for row in _sample(removed.rows))
        untouched = self._untouched()
        model = next(iter([*written["added"], *written["modified"], *untouched]), (None,) * len(self._columns))
        yield self._mutant("one more row", None, tuple(self._other(model, column) for column in self._columns))
        fresh = new_columns(self._database, self._target.part)
        for row in untouched:
            yield from (self._with_other_value(row, column, None) for column in fresh)
        old = [name for name in self._columns if name not in fresh]
        for row in untouched[-1:]:
            for column in spread(
                [name for name in old if name not in self._state.primary_key] or old, _UNTOUCHED_COLUMNS
            ):
                mutant = self._with_other_value(row, column, None)
                yield mutant.replace(target=self._target, what="an untouched row changed")

    def _untouched(self) -> list[Row]:
        """Sample the rows that the step did not write, from the start of the table so that a large one is not read."""
        if len(self._state.content.rows) == sum(len(self._delta.rows[way].rows) for way in ("added", "modified")):
            return []
        written = {*self._delta.rows["added"].rows, *self._delta.rows["modified"].rows}
        batches = ([row for row in batch if row not in written] for batch in batches_of(self._state.content))
        return _sample(next(filter(None, batches), []))

    def _other(self, row: Row, column: str) -> Any:
        place = self._columns.index(column)
        return other_value(self._state.content, place, row[place], column in self._state.primary_key)

    def _mutant(self, what: str, original: Row | None, mutated: Row | None) -> "_Rows":
        swap = Swap(table=self._target.part, state=self._state, original=original, mutated=mutated)
        return _Rows(target=self._target, what=what, swap=swap)

    def _with_other_value(self, row: Row, column: str, way: str | None) -> "_Rows":
        place = self._columns.index(column)
        mutant = self._mutant("another value", row, (*row[:place], self._other(row, column), *row[place + 1 :]))
        target = self._target.replace(aspect="column", effect=f"{self._target.part}.{column}", column=column)
        return mutant.replace(target=target, way=way, swap=mutant.swap.replace(column=place))


def _sample(rows: Sequence[Row]) -> list[Row]:
    return spread(rows, 1 if len(rows) > _VERY_MANY else MOST_ROWS)


class _Rows(Mutant):
    swap: Swap
    # For another value: whether this step's `changes` has its row as added or as modified.
    way: str | None = None

    def is_killed(self, run: MutantRun) -> bool:
        return (
            self._changes_kill(run)
            or self._snapshot_kills(run)
            or (not self.is_of_this_step and echo_of_row_kills(run, self.swap))
            or queries_kill(run, self.target.owner, self.swap)
        )

    def after(self, later: ObservedStep) -> Self | None:
        """Carry the mutant past a later step, unless that rewrites the row, or for a mutated value, that value."""
        lasting = self.replace(is_of_this_step=False, way=None)
        if (database := later.databases.get(self.target.owner)) is None:
            return None if later.step.setup else lasting
        state, swap = database.tables.after.get(self.swap.table), self.swap
        if state is None or state.content.columns != swap.state.content.columns:
            return None
        delta, row = database.deltas[swap.table], swap.original
        if row is None or not (row in delta.rows["removed"].rows or row in delta.replaced):
            return lasting
        now = _successor(row, state, delta)
        if now is None or swap.column is None or swap.mutated is None or now[swap.column] != row[swap.column]:
            return None
        mutated = (*now[: swap.column], swap.mutated[swap.column], *now[swap.column + 1 :])
        return lasting.replace(swap=swap.replace(original=now, mutated=mutated), way="modified")

    def _changes_kill(self, run: MutantRun) -> bool:
        """Tell whether `changes.tables` kills the mutant. It counts every row, and compares the columns it names.

        So it need not be run again, which for a large import would cost a whole run for each column.
        """
        for assertion in run.assertions:
            if isinstance(assertion, ChangedTables) and assertion.probe.database == self.target.owner:
                if self.target.aspect == "rows":
                    return self.is_of_this_step
                is_moved = self.way == "modified" and self.target.column in self.swap.state.primary_key
                return is_moved or folded(self.target.column) in self._compared_columns(run, assertion)
        return False

    def _compared_columns(self, run: MutantRun, assertion: ChangedTables) -> list[str]:
        def read() -> list[str]:
            context, table, columns = run.context, self.swap.table, self.swap.state.content.columns
            listed = (each for name, each in assertion.tables.items() if names_table(fill(name, context.values), table))
            rows = next((change.rows.get(self.way or "") for change in listed), None)
            named = context.expected_rows(rows, columns).columns if isinstance(rows, RowSet) else ()
            return list(map(folded, named))

        return run.cached((assertion, self.swap.table, self.way), read)

    def _snapshot_kills(self, run: MutantRun) -> bool:
        """Tell whether `same_as` kills the mutant. The real states agree, so it gets only the rows that differ."""

        def only(row: Row | None) -> Mapping[str, TableState]:
            state = self.swap.state
            return {self.swap.table: state.replace(content=state.content.replace(rows=[row] if row else []))}

        return run.fails_with(
            {
                probe: found.replace(
                    then=found.then.replace(schema={}, tables=only(self.swap.original)),
                    now=found.now.replace(schema={}, tables=only(self.swap.mutated)),
                )
                for probe, found in run.found(SinceSnapshot)
                if probe.database == self.target.owner and probe.has_rows
            }
        )


def _successor(row: Row, state: TableState, delta: TableDelta) -> Row | None:
    """Return the modified row that has this row's key."""
    rows = delta.rows["modified"].rows
    (key,) = projected(state.content, [row], state.primary_key)
    keys = projected(state.content, rows, state.primary_key)
    return next((each for each, its_key in zip(rows, keys, strict=True) if its_key == key), None)
