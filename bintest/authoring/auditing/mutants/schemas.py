"""Mutants of a schema: an object missing or added."""

from collections.abc import Iterator
from typing import Any, Self

from bintest.authoring.auditing.mutants.mutant import STRAY, Mutant, MutantRun, MutationTarget, spread
from bintest.authoring.auditing.mutants.overlay import mentions, names_table
from bintest.authoring.auditing.observed import ObservedDatabase, ObservedStep
from bintest.effects.changes import TableChanges
from bintest.effects.probe import Probe
from bintest.effects.queries import QueryProbe, RowCount, TablePresence
from bintest.effects.schemas import SchemaChanges, SchemaNow, SinceSnapshot
from bintest.rows.schema import Schema, SchemaObject, main_changes, schema_changes

_MOST_OBJECTS = 20
_STRAY_VIEW = SchemaObject("view", STRAY, "select 1", (STRAY,))


def schema_mutants(observed: ObservedStep) -> Iterator[Mutant]:
    for database in observed.databases.values():
        before, after = database.schema.before, database.schema.after
        target = MutationTarget(aspect="schema", effect="schema", owner=database.name)
        yield _Object(
            target=target, what="one more object", title=_STRAY_VIEW.title, original=None, mutated=_STRAY_VIEW
        )
        every, main = schema_changes(before, after), main_changes(before, after)
        ways = {"added": "missing", "altered": "not altered", "removed": "not removed"}
        changed = [(way, title) for way in ways for title in (every if way == "added" else main)[way]]
        for way, title in spread(changed, _MOST_OBJECTS):
            # `changes.schema` takes the parts of a new table as they come.
            aspect: Any = "schema" if title in main[way] else "definitions"
            yield _Object(
                target=target.replace(aspect=aspect, part=title),
                what=f"{title} {ways[way]}",
                title=title,
                original=after.get(title),
                mutated=before.get(title),
                is_like_no_op=aspect == "schema",
                is_all_of_its_table=_is_alone(title, database),
            )


def _is_alone(title: str, database: ObservedDatabase) -> bool:
    before, after = database.schema.before, database.schema.after
    objects = {**before, **after}
    tables = objects[title].tables[:1]
    changed = (each for titles in schema_changes(before, after).values() for each in titles)
    return [each for each in changed if objects[each].tables[:1] == tables] == [title]


class _Object(Mutant):
    title: str
    original: SchemaObject | None
    mutated: SchemaObject | None
    # Whether nothing else about its table has changed.
    is_all_of_its_table: bool = False

    @property
    def _object(self) -> SchemaObject:
        either = self.original or self.mutated
        assert either is not None
        return either

    def is_killed(self, run: MutantRun) -> bool:
        database = self.target.owner
        found: dict[Probe[Any], Any] = {}
        for now, schema in run.found(SchemaNow):
            if now.database == database:
                found[now] = self._mutated(schema)
        for since, states in run.found(SinceSnapshot):
            if since.database == database:
                then, state = (each.replace(tables={}) for each in (states.then, states.now))
                found[since] = states.replace(then=then, now=state.replace(schema=self._mutated(state.schema)))
        for changes, change in run.found(SchemaChanges) if self.is_of_this_step else ():
            if changes.database == database:
                found[changes] = change.replace(after=self._mutated(change.after))
        return run.fails_with(found) or self._tables_kill(run) or self._queries_kill(run)

    def after(self, later: ObservedStep) -> Self | None:
        database = later.databases.get(self.target.owner)
        if database is None:
            return None if later.step.setup else self.replace(is_of_this_step=False)
        is_left = database.schema.before.get(self.title) == database.schema.after.get(self.title) == self.original
        return self.replace(is_of_this_step=False) if is_left else None

    def _mutated(self, schema: Schema) -> Schema:
        """Return the schema with this mutation. A missing table takes its parts with it."""
        gone = self._object.name if self.mutated is None and self._object.has_parts else None
        kept = {title: each for title, each in schema.items() if title != self.title and gone not in each.tables}
        return {**kept, self.title: self.mutated} if self.mutated else kept

    def _tables_kill(self, run: MutantRun) -> bool:
        """Tell whether `changes.tables` kills the mutant. It knows only if a table was created, altered or dropped."""
        each, database = self._object, run.observed.databases.get(self.target.owner)
        is_listed = any(probe.database == self.target.owner for probe, _ in run.found(TableChanges))
        if not (self.is_of_this_step and is_listed and database and each.tables):
            return False
        flags = delta.flags if (delta := database.deltas.get(each.tables[0])) else ()
        return bool(flags) and (self.is_all_of_its_table or (each.has_parts and flags != ("altered",)))

    def _queries_kill(self, run: MutantRun) -> bool:
        """Tell whether a query names or returns the object. That counts as a kill, as no schema can be overlaid."""
        each, database = self._object, self.target.owner
        for presence, table in run.found(TablePresence):
            if presence.query.database == database and each.has_parts and names_table(table.name, each.name):
                return True
        for count, _ in run.found(RowCount):
            if count.query.database == database and each.has_parts and names_table(count.query.table or "", each.name):
                return True
        for probe, answer in run.found(QueryProbe):
            cells = [str(cell) for row in answer.table.rows[:100] for cell in row]
            text = " ".join([answer.text, *answer.table.columns, *cells])
            names = [each.name.partition("(")[0], *(each.tables[:1] if each.kind == "column" else ())]
            if probe.query.database == database and all(mentions(text, name) for name in names):
                return True
        return False
