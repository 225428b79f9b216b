"""`schema` and `same_as` under `sql`, and `schema` under `changes`."""

from collections.abc import Mapping, Sequence
from typing import Any

from bintest.assertions.assertion import Assertion, MatcherAssertion
from bintest.assertions.building import build_matcher
from bintest.assertions.sections import Section
from bintest.checks.context import MatchContext
from bintest.checks.mismatch import Facts, Mismatch
from bintest.checks.schemas import check_schema_text, describe_wrong_changes, explained, wrong_changes
from bintest.checks.states import Ignored, advisories, altered_without_rows, differences
from bintest.database.registry import default_schemas
from bintest.effects.probe import Effects, Probe
from bintest.effects.queries import DatabaseFacts
from bintest.effects.schemas import SchemaChanges, SchemaNow, SinceSnapshot, SnapshotComparison
from bintest.rows.schema import Schema, SchemaObject, all_changes, only
from bintest.rows.state import is_among
from bintest.spec.build_values import as_tuple
from bintest.spec.expectations import Dependency
from bintest.spec.keys import Keys
from bintest.text.display import listed
from bintest.text.variables import fill

# Only a pattern that fits any table fits this one.
_ANY_TABLE = "some other table"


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
        ignored_columns=as_tuple(keys.take("ignore_columns")),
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


def ignored_by(
    values: Mapping[str, str],
    tables: Sequence[str],
    columns: Sequence[str],
    objects: Sequence[str],
    rows: Sequence[str] = (),
) -> Ignored:
    """Fill in what the `ignore_*` keys list."""
    of_columns, of_objects = ([fill(each, values) for each in written] for written in (columns, objects))
    # With one dot, what stands before it is a table, even if a schema has that name too.
    qualified = table_patterns([each for each in of_columns if each.count(".") > 1], {})
    return Ignored(
        tables=table_patterns(tables, values),
        rows=table_patterns(rows, values),
        columns=[*of_columns, *qualified],
        objects=of_objects,
        default_schemas=default_schemas(of_objects),
    )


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
    ignored_columns: tuple[str, ...] = ()
    ignored_objects: tuple[str, ...]

    def needs(self) -> list[Dependency]:
        (need,) = super().needs()
        return [need.replace(snapshot=self.probe.snapshot, reads_rows=self.probe.has_rows)]

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        found = effects.of(self.probe)
        ignored = ignored_by(
            context.values, self.ignored_tables, self.ignored_columns, self.ignored_objects, self.ignored_rows
        )
        then, now = ignored.removed_from(found.then), ignored.removed_from(found.now)
        for name, table in now.tables.items():
            if table.unwatched:
                advice = "list it under 'ignore_rows' if that is meant"
                context.warn(self.where, f"the rows of '{name}' are not compared, since {table.unwatched}; {advice}")
        blank = Mismatch(where=self.where / "same_as", assertion=self.label)
        if mismatches := differences(then, now, blank, f"in the db_snapshot '{self.probe.snapshot}'"):
            # `eventually` may wait for this, but a second attempt would only hide it.
            return [each.replace(is_final=True) for each in mismatches]
        if not (then.schema or now.schema):
            self._warn_if_all_is_ignored(found, ignored, context)
        for title, text in advisories(then, now).items():
            context.warn(self.where, f"{text}; if that is meant, list '{title}' under 'ignore_objects'")
        if found.meanwhile and (empty := altered_without_rows(then, ignored.removed_from(found.meanwhile))):
            context.warn(
                self.where,
                f"the tables that were altered since the db_snapshot '{self.probe.snapshot}' had no rows "
                f"({listed(empty)}), so a loss of data would go unseen; load some rows before the snapshot, or list "
                "the tables under 'ignore_rows' if only their schema is meant",
            )
        return []

    def _warn_if_all_is_ignored(self, found: SnapshotComparison, ignored: Ignored, context: MatchContext) -> None:
        """Warn that no object is left, unless the snapshot is empty and a table that was left behind would be seen."""
        any_table = {f"table {_ANY_TABLE}": SchemaObject("table", _ANY_TABLE)}
        if not (found.then.schema or is_among(_ANY_TABLE, ignored.tables) or ignored.titles_in(any_table)):
            return
        key = "ignore_objects" if ignored.objects else "ignore_tables"
        is_a_star = any(set(each.replace(" ", "")) == {"*"} for each in ignored.objects)
        context.warn(
            self.where / key,
            f"'{'*' if is_a_star else key}' leaves out the whole schema, so even a dropped table would go unseen; "
            "name the objects that may differ",
        )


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
