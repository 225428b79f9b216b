"""`schema` and `same_as` under `sql`, and `schema` under `changes`."""

from collections.abc import Mapping, Sequence
from typing import Any

from bintest.assertions.assertion import Assertion, MatcherAssertion
from bintest.assertions.building import build_matcher
from bintest.assertions.sections import Section
from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Facts, Mismatch
from bintest.checks.schemas import check_schema_text, describe_wrong_changes, explained, named_by, wrong_changes
from bintest.checks.states import advisories, altered_without_rows, differences
from bintest.database.registry import default_schemas
from bintest.effects.probe import Effects, Probe
from bintest.effects.queries import DatabaseFacts
from bintest.effects.schemas import SchemaChanges, SchemaNow, SinceSnapshot
from bintest.rows.schema import Schema, all_changes, only
from bintest.rows.state import State
from bintest.spec.build_values import as_tuple
from bintest.spec.expectations import Dependency
from bintest.spec.keys import Keys
from bintest.text.display import listed
from bintest.text.variables import fill


def take_item(keys: Keys) -> Assertion:
    """Build an item of `sql` that has `schema` or `same_as`."""
    where, database = keys.where, keys.take("database", "default")
    if matcher := keys.build("schema", build_matcher):
        return HasSchema(where=where, label=where.item_label, probe=SchemaNow(database=database), matcher=matcher)
    ignored_rows = keys.take("ignore_rows", False)
    return IsSameAs(
        where=where,
        label=where.item_label,
        probe=SinceSnapshot(database=database, snapshot=keys.take("same_as"), has_rows=ignored_rows is not True),
        ignored_tables=as_tuple(keys.take("ignore_tables")),
        ignored_rows=("*",) * ignored_rows if isinstance(ignored_rows, bool) else as_tuple(ignored_rows),
        ignored_objects=as_tuple(keys.take("ignore_objects")),
    )


def take_section(changes: Keys, database: str) -> Assertion:
    with Keys(changes.take("schema", {}), changes.where / "schema", changes.diagnostics) as keys:
        patterns = {way: as_tuple(keys.take(way)) for way in ("added", "removed", "altered")}
    probe = SchemaChanges(database=database)
    return ChangedSchema(where=changes.where, label="changes.schema", probe=probe, patterns=patterns)


def table_patterns(written: Sequence[str], values: Mapping[str, str]) -> list[str]:
    """Fill in table patterns. One that spells out the default schema is also listed without it."""
    patterns = [fill(pattern, values) for pattern in written]
    schemas = default_schemas(patterns)
    parts = (pattern.partition(".") for pattern in patterns)
    return patterns + [rest for schema, _, rest in parts if rest not in ("", "*") and schema in schemas]


class _OfWholeDatabase(Assertion):
    probe: SchemaNow | SinceSnapshot

    def needs(self) -> list[Dependency]:
        return [Dependency(where=self.where / "database", name=self.probe.database, defined_under="databases")]

    def probes(self) -> list[Probe[Any]]:
        return [DatabaseFacts(database=self.probe.database), self.probe]

    def facts(self, effects: Effects, context: MatchContext, own: Facts) -> Facts:
        return (*own, *effects.of(DatabaseFacts(database=self.probe.database)))


class HasSchema(_OfWholeDatabase, MatcherAssertion):
    probe: SchemaNow

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        return check_schema_text(self.matcher, self.label, effects.of(self.probe), context)


class IsSameAs(_OfWholeDatabase):
    probe: SinceSnapshot
    ignored_tables: tuple[str, ...]
    ignored_rows: tuple[str, ...]
    ignored_objects: tuple[str, ...]

    def needs(self) -> list[Dependency]:
        (need,) = super().needs()
        return [need.replace(snapshot=self.probe.snapshot, reads_rows=self.probe.has_rows)]

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        found = effects.of(self.probe)
        then, now = (self._compared(state, context) for state in (found.then, found.now))
        for name, table in now.tables.items():
            if table.unwatched:
                advice = "list it under 'ignore_rows' if that is meant"
                context.warn(self.where, f"the rows of '{name}' are not compared, since {table.unwatched}; {advice}")
        blank = Mismatch(where=self.where / "same_as", assertion=self.label)
        if mismatches := differences(then, now, blank, f"in the db_snapshot '{self.probe.snapshot}'"):
            # `eventually` may wait for this, but a second attempt would only hide it.
            return [each.replace(is_final=True) for each in mismatches]
        if any(set(fill(each, context.values).replace(" ", "")) == {"*"} for each in self.ignored_objects):
            context.warn(
                self.where / "ignore_objects",
                "'*' leaves out the whole schema, so even a dropped table would go unseen; "
                "name the objects that may differ",
            )
        for title, text in advisories(then, now).items():
            context.warn(self.where, f"{text}; if that is meant, list '{title}' under 'ignore_objects'")
        if found.meanwhile and (empty := altered_without_rows(then, self._compared(found.meanwhile, context))):
            context.warn(
                self.where,
                f"the tables that were altered since the db_snapshot '{self.probe.snapshot}' had no rows "
                f"({listed(empty)}), so a loss of data would go unseen; load some rows before the snapshot, or list "
                "the tables under 'ignore_rows' if only their schema is meant",
            )
        return []

    def _compared(self, state: State, context: MatchContext) -> State:
        tables, rows = (table_patterns(each, context.values) for each in (self.ignored_tables, self.ignored_rows))
        state = state.without(tables).without_rows_of(rows)
        patterns = [fill(each, context.values) for each in self.ignored_objects]
        ignored = set().union(*named_by(patterns, state.schema, default_schemas(patterns)).values())
        return state.replace(schema={title: each for title, each in state.schema.items() if title not in ignored})


class ChangedSchema(Section):
    probe: SchemaChanges
    # What is listed under added, removed and altered.
    patterns: Mapping[str, tuple[str, ...]]

    def needs(self) -> list[Dependency]:
        return [Dependency(where=self.where / "schema", name=self.probe.database, defined_under="databases")]

    def probes(self) -> list[SchemaChanges]:
        return [self.probe]

    def forbidden_changes(self, effects: Effects, context: MatchContext) -> list[tuple[SchemaChanges, str]]:
        """List the unlisted objects and their parts, which would otherwise fail a later attempt by themselves."""
        change = effects.of(self.probe)
        objects = {**change.before, **change.after}
        required = self._required(effects)
        unlisted = {
            title for titles, _ in self._wrong(effects, context).values() for title in titles if title in required
        }
        tables = {objects[title].name for title in unlisted if objects[title].has_parts}
        changed = (title for titles in all_changes(change.before, change.after).values() for title in titles)
        return [(self.probe, title) for title in changed if title in unlisted or tables & {*objects[title].tables}]

    def _compare(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        change = effects.of(self.probe)
        where, required, wrong = self.where / "schema", self._required(effects), {}
        for way, (unlisted, unmatched) in self._wrong(effects, context).items():
            wrong[way] = ([title for title in unlisted if title in required], unmatched)
            for title in (title for title in unlisted if title not in required):
                advice = f"if that is meant, list '{title}' under '{way}'"
                context.warn(where, f"{explained(change.before, change.after, title)}; {advice}")
        return describe_wrong_changes(where, wrong, change.before, change.after)

    def _required(self, effects: Effects) -> Schema:
        """Return the objects whose changes have to be listed. The others give a warning."""
        change = effects.of(self.probe)
        return only({**change.before, **change.after}, "written", "dumped")

    def _wrong(self, effects: Effects, context: MatchContext) -> dict[str, tuple[list[str], list[str]]]:
        change = effects.of(self.probe)
        schemas = default_schemas(fill(each, context.values) for written in self.patterns.values() for each in written)
        return wrong_changes(self.patterns, change.before, change.after, schemas, context)
