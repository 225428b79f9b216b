"""`changes`: the listed files and tables changed as listed, and no others did."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

from bintest import limits
from bintest.assertions.assertion import Assertion
from bintest.assertions.building import build_row_set
from bintest.assertions.sections import Section
from bintest.checks.context import MatchContext
from bintest.checks.matchers import check_conditions
from bintest.checks.mismatch import Mismatch
from bintest.database.registry import default_schemas
from bintest.effects.changes import FolderChanges, FolderPath, TableChanges
from bintest.effects.probe import Effects, Probe
from bintest.sandbox.trees import differences, empty_folder_differences
from bintest.spec.build_values import as_tuple
from bintest.spec.expectations import Count, Dependency, RowSet, TableChange
from bintest.spec.keys import Diagnostics, Keys, RawMapping
from bintest.spec.source import Where
from bintest.text.display import listed
from bintest.text.globs import GlobIndex
from bintest.text.variables import fill, sole_name

_WAYS = ("added", "modified", "removed")
_FLAGS = ("created", "altered", "dropped")


def build(value: RawMapping, where: Where, diagnostics: Diagnostics) -> list[Assertion]:
    """Build the sections of `changes`. One with no value says that nothing changed."""
    with Keys(value, where, diagnostics) as keys:
        sections: list[Assertion] = [_build_folder(keys, key) for key in ("files", "home") if key in keys]
        database = keys.take("database", "default")
        if "schema" in keys:
            from bintest.assertions.schemas import take_section

            sections.append(take_section(keys, database))
        if "tables" in keys:
            tables = keys.build_named("tables", functools.partial(_build_table, database=database))
            probe = TableChanges(database=database)
            section = ChangedTables(where=where, label="changes.tables", probe=probe, tables=tables)
            sections.append(section.replace(is_beside_schema="schema" in keys))
        return sections


def _build_folder(changes: Keys, key: str) -> Assertion:
    with Keys(changes.take(key, {}), changes.where / key, changes.diagnostics) as keys:
        patterns = {way: as_tuple(keys.take(way)) for way in _WAYS}
        for way, paths in patterns.items():
            if key == "files" and any(path.startswith("~/") for path in paths):
                keys.report("'files' covers the working folder; list ~/ under 'home'", way)
    probe = FolderChanges(folder="home" if key == "home" else "work")
    folder = FolderPath(where=keys.where, folder=probe.folder)
    return ChangedFiles(where=changes.where, label=f"changes.{key}", probe=probe, folder=folder, patterns=patterns)


def _build_table(data: RawMapping, where: Where, diagnostics: Diagnostics, database: str) -> TableChange:
    rows: dict[str, Count | RowSet] = {}
    with Keys(data, where, diagnostics) as keys:
        for way in _WAYS:
            value = keys.take(way)
            if isinstance(value, int) or (isinstance(value, str) and sole_name(value)):
                rows[way] = value
            elif isinstance(value, str) and value.isascii() and value.isdigit():
                rows[way] = int(value)
            elif value is not None:
                check_conditions(value, where / way, diagnostics)
                rows[way] = build_row_set(value, where / way, diagnostics, database)
        return TableChange(where=where, rows=rows, flags=tuple(flag for flag in _FLAGS if keys.take(flag)))


class ChangedFiles(Section):
    probe: FolderChanges
    folder: FolderPath
    # The globs that are listed under added, modified and removed.
    patterns: Mapping[str, tuple[str, ...]]

    def probes(self) -> list[Probe[Any]]:
        return [self.probe, self.folder]

    def forbidden_changes(self, effects: Effects, context: MatchContext) -> Iterator[tuple[FolderChanges, str]]:
        for _, patterns, paths, _ in self._by_way(effects, context):
            for path in _unlisted(paths, _matches(patterns, paths)):
                yield self.probe, path

    def _compare(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        where, lines = self.folder.where, []
        for way, patterns, paths, empty_folders in self._by_way(effects, context):
            files, folders = _matches(patterns, paths), _matches(patterns, empty_folders)
            if unlisted := _unlisted(paths, files):
                lines.append(f"{way}, but not listed: {listed(unlisted, limits.REPORTED_PATHS)}")
            if idle := [each for each in patterns if not (files[each] or (each.endswith("/") and folders[each]))]:
                lines.append(f"listed, but not {way}: {listed(idle, limits.REPORTED_PATHS)}")
            if unseen := [f"{path}/" for path in _unlisted(empty_folders, folders)]:
                advice = f"if that is meant, list it under '{way}' with its final slash"
                context.warn(where, f"the empty folder {listed(unseen)} was {way}, which fails nothing; {advice}")
        return [Mismatch(where=where, assertion=self.label, note="\n".join(lines))] if lines else []

    def _by_way(
        self, effects: Effects, context: MatchContext
    ) -> Iterator[tuple[str, list[str], tuple[str, ...], tuple[str, ...]]]:
        """Yield each kind of change with its globs, files and empty folders, all relative to the folder."""
        change, folder = effects.of(self.probe), effects.of(self.folder)
        files = differences(change.before, change.after).by_way()
        empty_folders = empty_folder_differences(change.before, change.after).by_way()
        for way, patterns in self.patterns.items():
            if self.probe.folder == "home":
                patterns = tuple(each.removeprefix("~/").removeprefix("${HOME}/") for each in patterns)
            relative = [fill(each, context.values).removeprefix(f"{folder}/") for each in patterns]
            yield way, relative, files[way], empty_folders[way]


def _matches(patterns: list[str], paths: tuple[str, ...]) -> dict[str, list[str]]:
    index = GlobIndex(paths)
    return {pattern: index.matching(pattern) for pattern in set(patterns)}


def _unlisted(paths: tuple[str, ...], matches: Mapping[str, list[str]]) -> list[str]:
    matched = {path for found in matches.values() for path in found}
    return [path for path in paths if path not in matched]


class ChangedTables(Section):
    probe: TableChanges
    tables: Mapping[str, TableChange]
    # Whether `changes.schema` is there too, which tells of foreign keys that are switched off.
    is_beside_schema: bool = False

    def needs(self) -> list[Dependency]:
        return [Dependency(where=self.where / "tables", name=self.probe.database, defined_under="databases")]

    def row_sets(self) -> list[RowSet]:
        return [rows for table in self.tables.values() for rows in table.rows.values() if isinstance(rows, RowSet)]

    def probes(self) -> list[TableChanges]:
        return [self.probe]

    def forbidden_changes(self, effects: Effects, context: MatchContext) -> list[tuple[TableChanges, str]]:
        change = effects.of(self.probe)
        wrong = (name for name, mismatches in self._by_table(effects, context).items() if mismatches)
        # A listed table that was never there is wrong, but has not changed.
        return [(self.probe, name) for name in wrong if name in change.before or name in change.after]

    def _compare(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        change = effects.of(self.probe)
        for name, state in change.after.items():
            earlier = change.before[name].switched_off if name in change.before else set()
            if not self.is_beside_schema and (keys := sorted(state.switched_off - earlier)):
                advice = "if that is meant, list it under changes.schema as 'disabled constraint *'"
                context.warn(self.where / "tables", f"the {listed(keys)} was left switched off on {name}; {advice}")
            if state.unwatched:
                context.warn(self.where / "tables", f"the rows of '{name}' are not watched, since {state.unwatched}")
        return [mismatch for mismatches in self._by_table(effects, context).values() for mismatch in mismatches]

    def _differs(self, before: Any, after: Any) -> bool:
        from bintest.rows.changes import delta

        return not delta(before, after).is_empty

    def _by_table(self, effects: Effects, context: MatchContext) -> dict[str, list[Mismatch]]:
        # A spec that watches only files is spared the comparison of rows.
        from bintest.checks.rows.changes import check_table_changes
        from bintest.rows.changes import deltas

        change = effects.of(self.probe)
        schemas = default_schemas(fill(name, context.values) for name in self.tables)
        return check_table_changes(
            self.where / "tables", self.tables, deltas(change.before, change.after), schemas, context
        )
