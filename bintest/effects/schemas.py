"""A database's schema, and all that it holds beside what a db_snapshot held."""

from typing import TYPE_CHECKING

from bintest.effects.changes import DatabaseChanges
from bintest.effects.probe import Change, Look, Probe
from bintest.errors import Missing
from bintest.frozen import Frozen
from bintest.rows.schema import Schema, SchemaObject
from bintest.rows.state import NOTHING, State
from bintest.sandbox.processes.interrupts import Deadline

if TYPE_CHECKING:
    from bintest.database.driver import Driver
    from bintest.engine.context.scope import Scope
    from bintest.rows.changes import TableState


class SchemaNow(Probe[Schema]):
    database: str

    def after(self, look: Look) -> Schema:
        driver = look.scope.driver(self.database)
        with driver.use(look.scope.deadline()):
            return driver.schema()


class SchemaChanges(DatabaseChanges[SchemaObject]):
    def read(self, driver: "Driver", earlier: Schema | None) -> Schema:
        return driver.schema()


class Moves(Frozen):
    """None stands for what was not asked for."""

    tables: "Change[TableState] | None"
    schema: Change[SchemaObject] | None


class DatabaseMoves(Probe[Moves]):
    """`TableChanges` and `SchemaChanges` in one look, since some databases are slow to open. It may be missing."""

    database: str
    has_tables: bool
    has_schema: bool

    def before(self, scope: "Scope") -> State:
        return self._state(scope, None)

    def after(self, look: Look) -> Moves:
        then, now = look.before, self._state(look.scope, look.before)
        return Moves(
            tables=Change(before=then.tables, after=now.tables) if self.has_tables else None,
            schema=Change(before=then.schema, after=now.schema) if self.has_schema else None,
        )

    def _state(self, scope: "Scope", earlier: State | None) -> State:
        driver = scope.driver(self.database)
        try:
            with driver.use(scope.deadline()):
                tables = driver.states(earlier.tables if earlier else None) if self.has_tables else {}
                return State(schema=driver.schema() if self.has_schema else {}, tables=tables, counts={})
        except Missing:
            return NOTHING


class ThenAndNow(Frozen):
    then: State
    now: State


class SinceSnapshot(Probe[ThenAndNow]):
    database: str
    snapshot: str
    has_rows: bool

    def after(self, look: Look) -> ThenAndNow:
        driver = look.scope.driver(self.database)
        driver.require_snapshot(self.snapshot)
        if isinstance(then := driver.snapshot_states[self.snapshot, self.has_rows], Exception):
            raise then.with_traceback(None)
        try:
            with driver.use(look.scope.deadline()):
                now = driver.state(self.has_rows, has_counts=False, earlier=then)
        except Missing:
            # One that was never there is more likely misnamed than unchanged.
            if then is NOTHING:
                raise
            now = NOTHING
        return ThenAndNow(then=then, now=now)


def state_of(
    driver: "Driver", deadline: Deadline, has_rows: bool = False, has_counts: bool = False, earlier: State | None = None
) -> State:
    try:
        with driver.use(deadline):
            return driver.state(has_rows, has_counts, earlier)
    except Missing:
        return NOTHING
