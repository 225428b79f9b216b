"""Reading and comparing all that the databases hold, for `crash`."""

import time
from collections.abc import Collection, Iterator, Mapping, Sequence

from bintest import limits
from bintest.assertions.changes import ChangedTables
from bintest.assertions.schemas import ignored_by, table_patterns
from bintest.checks.context import CheckLog, MatchContext
from bintest.checks.mismatch import Mismatch
from bintest.checks.reruns.given_rows import GivenRows, missing_rows, read_given
from bintest.checks.reruns.ids import GeneratedIds
from bintest.checks.reruns.scope import compared_part, steady_outlines
from bintest.checks.reruns.sequences import moved_sequences, sequences_behind
from bintest.checks.reruns.values import value_differences
from bintest.checks.reruns.varying import Period
from bintest.checks.states import Ignored, differences
from bintest.database.driver import Driver, HasObjects
from bintest.effects.expected import ExpectedData
from bintest.effects.probe import ProbeContext
from bintest.effects.watcher import Finished
from bintest.engine.step_runner import StepRunner
from bintest.errors import NoSuchDatabase, RunError
from bintest.rows.schema import schema_of
from bintest.rows.state import NOTHING, State
from bintest.rows.surplus import surpluses
from bintest.spec.expectations import RowSet, expect_of
from bintest.spec.model import Crash
from bintest.text.display import counted

# By the name that messages use.
States = Mapping[str, State]


class DatabaseComparison:
    """Compares the databases of one step with `crash`. It is made before the usual run, and so is the first `read`."""

    def __init__(self, runner: StepRunner, crash: Crash) -> None:
        self._runner, self._resources, self._where = runner, runner.resources, crash.where
        made = (each.name for each in self._resources.settings.isolated_databases)
        reachable = (name for name in made if self._resources.driver(name).values)
        # Those that bintest made, apart from one in its own memory, which no command can reach.
        self.names: Sequence[str] = sorted(reachable, key=lambda name: name != "default")
        values = self._resources.values
        self._ignored = ignored_by(values, crash.ignore_tables, crash.ignore_columns, crash.ignore_objects)
        self._began = time.time()
        self._is_unread = True
        self._before: States = {}
        self._usual: States = {}
        self._given: list[GivenRows] = []
        self._context: MatchContext | None = None

    def read(self, names: Collection[str] | None = None, earlier: States | None = None) -> States:
        """Read these databases, or all. The first call is the one before the step."""
        states = self._read(names, earlier or {})
        if self._is_unread:
            self._is_unread = False
            self.note_start(states)
        return states

    def _read(self, names: Collection[str] | None, earlier: States) -> States:
        """Read databases. The roles of a provided server go with the first database on it."""
        states, leases = {}, []
        for name in self.names:
            driver = self._resources.driver(name)
            if names is None or name in names:
                state = self.read_driver(driver, earlier.get(name))
                states[name] = state if driver.lease in leases else self._with_server(state, driver)
            leases.append(driver.lease)
        return states

    def read_driver(self, driver: Driver, earlier: State | None = None) -> State:
        try:
            with driver.use(self._resources.deadline()):
                return driver.read_everything(earlier)
        except NoSuchDatabase:
            return NOTHING

    def note_start(self, states: States) -> None:
        """Note the state before the step of databases that `read` did not read, so that their old ids count."""
        self._before = {**states, **self._before}

    def differences(
        self, then: States, now: States, blank: Mismatch, than: str, sets_sequences: bool = False
    ) -> list[Mismatch]:
        """Compare exactly, as two moments of one run can be. `than` names `then`, as "before the step" does."""
        return self._differences(then, now, self._ignored, blank, than, sets_sequences)

    def differences_from_usual(
        self,
        usual: States,
        controls: Sequence[States],
        now: States,
        blank: Mismatch,
        than: str,
        sets_sequences: bool = False,
    ) -> tuple[list[Mismatch], list[Mismatch]]:
        """Compare the ends of two runs, apart from what varies between the usual run and the `controls`.

        Return the differences in objects, sequences and numbers of rows, and then those in values.
        """
        of_outline: list[Mismatch] = []
        of_values: list[Mismatch] = []
        period = Period(self._began, time.time())
        for name in (names := _names_in(usual, now)):
            before, runs = (
                self._before.get(name, NOTHING),
                [each.get(name, NOTHING) for each in (usual, now, *controls)],
            )
            old, new, *others = (compared_part(each, self._ignored) for each in runs)
            outlines = steady_outlines(before, old, others, new, period)
            found = differences(*outlines, blank, than)
            found += sequences_behind(before, old, others, new, blank, than, sets_sequences)
            of_outline += self._naming(name, names, found)
            alike = [table for table, count in outlines[0].counts.items() if new.counts.get(table) == count]
            compared = {table: old.compared_columns(table) for table in alike}
            ids = GeneratedIds(before, [_with_rows_of(*pair) for pair in zip(runs, (old, new, *others), strict=True)])
            try:
                found = value_differences(ids, compared, period, blank, than)
            except RunError as error:
                found = [blank.replace(note=f"the values cannot be compared with those {than}: {error}")]
            of_values += self._naming(name, names, found)
        return of_outline, of_values

    def other_outline(self, usual: States, other: States, blank: Mismatch, than: str) -> list[Mismatch]:
        """Compare the ends of two whole runs, where objects may have other names and definitions."""
        mismatches, period = [], Period(self._began, time.time())
        for name in (names := _names_in(usual, other)):
            old, new = (compared_part(each.get(name, NOTHING), self._ignored) for each in (usual, other))
            outlines = steady_outlines(
                self._before.get(name, NOTHING), old, [new.replace(counts=old.counts)], new, period
            )
            mismatches += self._naming(name, names, differences(*outlines, blank, than))
        return mismatches

    def note_usual_run(self, finished: Finished) -> None:
        """Read the rows that the step's `changes` gives, once its assertions have held."""
        runner = self._runner
        sections = [each for each in runner.step.expect.assertions if isinstance(each, ChangedTables)]
        if not (sections := [each for each in sections if each.probe.database in self.names and each.row_sets()]):
            return
        self._usual = self._read({each.probe.database for each in sections}, self._before)
        _, context = runner.observation(expect_of(self._where, (), ())).observe(None)
        files = (rows for each in sections for rows in each.row_sets() if rows.path)
        probing = ProbeContext(resources=runner.resources)
        self._context = context.replace(expected={rows: ExpectedData(source=rows).after(probing) for rows in files})
        self._given = [given for each in sections for given in self._given_by(each, self._context)]

    def missing_values(self, now: States, blank: Mismatch) -> list[Mismatch]:
        """Find the values that the step's `changes` gives, and that the end of another run lacks."""
        mismatches = []
        for name in (names := _names_in(now)):
            given = [each for each in self._given if each.database == name]
            if not given or self._context is None:
                continue
            before, kept = self._before.get(name, NOTHING), compared_part(now[name], self._ignored)
            ids = GeneratedIds(before, [self._usual[name], now[name]])
            context = self._context.replace(now=time.time(), log=CheckLog())
            for each in (each for each in given if each.table in kept.tables and ids.tables[each.table].differs):
                actual = kept.tables[each.table].content
                if len(actual.rows) > limits.RESULT_ROWS and each.table in before.tables:
                    old = before.tables[each.table].content
                    actual = actual.replace(
                        rows=surpluses(old, actual, [c for c in actual.columns if c in old.columns])[1]
                    )
                for rows in missing_rows(each, ids, actual, kept.compared_columns(each.table), context):
                    count = counted(len(rows.mismatches) + rows.unlisted, "row")
                    note = f"the table {each.table} lacks the values that {each.label} gives for {count}"
                    mismatches += self._naming(name, names, [blank.replace(note=note, rows=rows)])
        return mismatches

    def ignores_all_changes(self, before: States, usual: States) -> bool:
        """Tell whether the usual run changed something, and `ignore_*` leaves out all of that."""
        ignored, blank = self._ignored, Mismatch(where=self._where, assertion="crash")
        if not (ignored.tables or ignored.columns or ignored.objects) or self.differences(before, usual, blank, ""):
            return False
        return bool(self._differences(before, usual, Ignored(), blank, "", sets_sequences=False))

    def _differences(
        self, then: States, now: States, ignored: Ignored, blank: Mismatch, than: str, sets_sequences: bool
    ) -> list[Mismatch]:
        mismatches = []
        for name in (names := _names_in(then, now)):
            old, new = (compared_part(each.get(name, NOTHING), ignored) for each in (then, now))
            found = differences(old, new, blank, than)
            found += moved_sequences(self._before.get(name, old), old, new, blank, than, sets_sequences)
            mismatches += self._naming(name, names, found)
        return mismatches

    def _with_server(self, state: State, driver: Driver) -> State:
        parts = [part for part in (driver.lease.parts if driver.lease else ()) if isinstance(part, HasObjects)]
        objects = schema_of(each for part in parts for each in part.objects(self._resources.deadline()))
        return state.replace(schema={**state.schema, **objects}) if objects else state

    def _given_by(self, section: ChangedTables, context: MatchContext) -> Iterator[GivenRows]:
        database, captures = section.probe.database, [each.name for each in self._runner.step.captures]
        tables = self._usual[database].tables
        for written, change in section.tables.items():
            spellings = table_patterns([written], context.values)
            # `changes` leaves out any schema that is on the search path.
            elsewhere = [name for name in tables if name.endswith(f".{spellings[0]}")]
            name = next((each for each in (*spellings, *elsewhere[: len(elsewhere) == 1]) if each in tables), None)
            for way in ("added", "modified"):
                # What a query returned may be the usual run's own times or ids.
                if name and isinstance(rows := change.rows.get(way), RowSet) and not rows.query:
                    table, captured = read_given(rows, tables[name].content.columns, captures, context)
                    label = f"changes.tables.{spellings[0]}.{way}"
                    yield GivenRows(database=database, table=name, label=label, rows=table, captured=captured)

    def _naming(self, name: str, names: Collection[str], mismatches: list[Mismatch]) -> list[Mismatch]:
        if {*names, *self.names} == {"default"}:
            return mismatches
        return [each.replace(note=f"in the database '{name}', {each.note}") for each in mismatches]


def _names_in(*states: States) -> list[str]:
    return list(dict.fromkeys(name for each in states for name in each))


def _with_rows_of(whole: State, compared: State) -> State:
    """Keep the ignored tables, since others may refer to their ids, but not the ignored large objects."""
    return whole.replace(tables={**whole.tables, **compared.tables})
