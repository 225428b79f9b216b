"""A database's schema, and all that it holds beside what a db_snapshot held."""

from typing import TYPE_CHECKING

from bintest.effects.changes import DatabaseChanges
from bintest.effects.probe import Change, Probe, ProbeContext
from bintest.errors import Interrupted, NoSuchDatabase, RunError
from bintest.frozen import Frozen
from bintest.resources.view import Resources
from bintest.rows.schema import Schema, SchemaObject
from bintest.rows.state import NOTHING, State

if TYPE_CHECKING:
    from bintest.database.interfaces.catalog import CatalogReader
    from bintest.rows.changes import TableState


class SchemaNow(Probe[Schema]):
    database: str

    def after(self, context: ProbeContext) -> Schema:
        with context.resources.connected(self.database) as driver:
            return driver.schema()


class SchemaChanges(DatabaseChanges[SchemaObject]):
    def read(self, driver: "CatalogReader", earlier: Schema | None) -> Schema:
        return driver.schema()


class DatabaseDiff(Frozen):
    """The changes to a database's tables and schema, each None if it was not asked for."""

    tables: "Change[TableState] | None"
    schema: Change[SchemaObject] | None


class TableAndSchemaChanges(Probe[DatabaseDiff]):
    """One probe for the tables and the schema of a database that may be missing, since some are slow to open."""

    database: str
    has_tables: bool
    has_schema: bool

    def before(self, resources: Resources) -> State:
        return self._state(resources, None)

    def after(self, context: ProbeContext) -> DatabaseDiff:
        then, now = context.before, self._state(context.resources, context.before)
        return DatabaseDiff(
            tables=Change(before=then.tables, after=now.tables) if self.has_tables else None,
            schema=Change(before=then.schema, after=now.schema) if self.has_schema else None,
        )

    def _state(self, resources: Resources, earlier: State | None) -> State:
        driver = resources.driver(self.database)
        try:
            with driver.use(resources.deadline()):
                tables = driver.read_tables(earlier.tables if earlier else None) if self.has_tables else {}
                return State(schema=driver.schema() if self.has_schema else {}, tables=tables, counts={})
        except NoSuchDatabase:
            return NOTHING


class SnapshotComparison(Frozen):
    then: State
    now: State
    # The schema just before the step's command, if that was read.
    meanwhile: State | None = None


class SinceSnapshot(Probe[SnapshotComparison]):
    database: str
    snapshot: str
    has_rows: bool

    def before(self, resources: Resources) -> State | None:
        """Read the schema that the command starts from, if a table of the snapshot is empty."""
        try:
            then = self._snapshot(resources)
            if any(f"table {name}" in then.schema and not table.content.rows for name, table in then.tables.items()):
                return resources.driver(self.database).state(resources.deadline(), has_rows=False)
        except Interrupted:
            raise
        except RunError:
            # It serves only a warning, and `after` reports what is still wrong by then.
            pass
        return None

    def after(self, context: ProbeContext) -> SnapshotComparison:
        then = self._snapshot(context.resources)
        try:
            with context.resources.connected(self.database) as driver:
                now = driver.read_state(self.has_rows, earlier=then)
        except NoSuchDatabase:
            # One that was never there is more likely misnamed than unchanged.
            if then is NOTHING:
                raise
            now = NOTHING
        return SnapshotComparison(then=then, now=now, meanwhile=context.before)

    def _snapshot(self, resources: Resources) -> State:
        assert resources.databases is not None
        if isinstance(then := resources.databases.named(self.database, self.snapshot).states[self.has_rows], Exception):
            raise then.with_traceback(None)
        return then
