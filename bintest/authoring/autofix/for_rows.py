"""The assertions on what a command does to the rows of tables."""

import os
from collections.abc import Sequence
from typing import Any

from bintest.authoring.auditing.mutants.rows import MOST_ROWS, new_columns
from bintest.authoring.auditing.observed import ObservedDatabase
from bintest.authoring.autofix.databases import VARIES, database_of_changes, databases_of, in_changes, in_sql
from bintest.authoring.autofix.proposal import Addition, Evidence, Unfixable
from bintest.authoring.normalize.matchers import normalized_snapshot
from bintest.authoring.normalize.rows import NormalizedRows, cells_of, normalized_rows
from bintest.checks.rows.results import snapshot_text
from bintest.disk import SNAPSHOT_FOLDER
from bintest.plan.snapshots import file_name_for
from bintest.rows.table import Table
from bintest.spec.expectations import RowOptions
from bintest.text.decoding import to_bytes
from bintest.text.json.tree import format_json
from bintest.text.scalars import TRUE
from bintest.text.times import parse_time

_MOST_TABLES = 20
_MOST_PINNED_ROWS = 200_000


def for_rows(evidence: Evidence, name: str) -> list[Addition]:
    tables = _Tables(evidence, databases_of(evidence, name))
    if not evidence.is_inline or database_of_changes(evidence) != name:
        return tables.whole()
    return tables.beside_changes() if evidence.has("tables") else tables.changes()


class _Tables:
    def __init__(self, evidence: Evidence, databases: Sequence[ObservedDatabase]) -> None:
        self._evidence, self._databases, self._first = evidence, databases, databases[0]
        # The tables that every run has, by a name that the next one will have too.
        everywhere = (name for name in self._first.deltas if all(name in each.deltas for each in databases))
        self._names = [name for name in everywhere if evidence.runs.portable(0, name) == name]

    def changes(self) -> list[Addition]:
        """Propose all of changes.tables."""
        if any(state.unwatched for state in self._first.tables.after.values()):
            raise Unfixable("the rows of one of its tables cannot be watched")
        if len(self._names) < len(self._first.deltas):
            raise Unfixable("the name of a table varies")
        if len({self._outline(each) for each in self._databases}) > 1 or any(map(_may_not_modify, self._databases)):
            raise Unfixable(VARIES)
        section: dict[str, Any] = {}
        beside: list[Addition] = []
        for table, delta in self._first.deltas.items():
            change: dict[str, Any] = dict.fromkeys(delta.flags, TRUE)
            for way in (way for way, rows in delta.rows.items() if rows.rows and "dropped" not in delta.flags):
                change[way], more = self._of_way(table, way)
                beside += more
            if change:
                section[table] = change
        return [*in_changes(self._evidence, self._first.name, "tables", section), *beside, *self._backfills()]

    def beside_changes(self) -> list[Addition]:
        """Propose `sql` items for what the spec's own changes.tables leaves unchecked. That stays as it is."""
        additions = []
        for table in self._names:
            if self._blind_columns(table) and _written(self._first, table).rows:
                tables = [_written(each, table) for each in self._databases]
                if rows := self._normalized(table, tables, self._columns(table, len(tables[0].rows))):
                    additions += self._of_table(table, rows, is_subset=True)
        if not (additions := additions + self._backfills()):
            raise Unfixable(VARIES)
        return additions

    def whole(self) -> list[Addition]:
        """Propose the rows that each table has after the step."""
        tables = sorted({target.part for target in self._evidence.unchecked}.intersection(self._lasting()))
        if len(tables) > _MOST_TABLES:
            raise Unfixable(f"changes.tables is no use here, and there are more than {_MOST_TABLES} tables to list")
        additions = []
        for table in tables:
            contents = self._contents(table)
            if rows := self._normalized(table, contents, contents[0].columns):
                additions += self._of_table(table, rows, is_subset=False)
        if not additions:
            raise Unfixable(VARIES)
        return additions

    def _contents(self, table: str) -> list[Table]:
        return [each.tables.after[table].content for each in self._databases]

    def _lasting(self) -> list[str]:
        return [name for name in self._names if all(name in each.tables.after for each in self._databases)]

    def _of_way(self, table: str, way: str) -> tuple[Any, list[Addition]]:
        """Return the added, modified or removed rows (or their count, if that will do), and any additions they need."""
        tables = [each.deltas[table].rows[way] for each in self._databases]
        count = len(tables[0].rows)
        if way == "removed":
            key = self._first.tables.before[table].primary_key
            rows = self._normalized(table, tables, key or tables[0].columns) if count <= MOST_ROWS else None
            return rows.rows if rows and self._fits(rows) and not (rows.varying or rows.left_out) else count, []
        rows = self._normalized(table, tables, self._columns(table, count)) if self._blind_columns(table) else None
        if rows is None or not rows.rows[0]:
            return count, []
        if self._fits(rows):
            return rows.rows, []
        if snapshot := self._snapshot(table):
            return count, snapshot
        file = self._rows_file(f"{table} {way}", rows)
        return ({"path": file[0]}, [Addition(path=(), value=None, file=file)]) if file else (count, [])

    def _backfills(self) -> list[Addition]:
        additions = []
        for table in self._lasting():
            state = self._first.tables.after[table]
            if fresh := [name for name in new_columns(self._first, table) if name in self._blind_columns(table)]:
                names = [name for name in state.content.columns if name in (*state.primary_key, *fresh)]
                if rows := self._normalized(table, self._contents(table), names):
                    additions += self._of_table(table, rows, is_subset=False)
        return additions

    def _of_table(self, table: str, rows: NormalizedRows, is_subset: bool) -> list[Addition]:
        """Propose an item of `sql` that checks these rows."""
        is_inline = self._fits(rows) and (self._evidence.is_inline or rows.varying or not rows.rows)
        if not is_inline and (snapshot := self._snapshot(table)):
            return snapshot
        content = self._first.tables.after[table].content
        item: dict[str, Any] = {"table": table}
        if is_subset and len(rows.rows) < len(content.rows):
            item["match"] = "subset"
        if rows.rows and len(rows.rows[0]) < len(content.columns):
            item["partial"] = TRUE
        if self._fits(rows):
            return [in_sql(self._first.name, {**item, "rows": rows.rows})] if not rows.rows or rows.rows[0] else []
        file = self._rows_file(table, rows)
        return [in_sql(self._first.name, {**item, "rows": {"path": file[0]}}).replace(file=file)] if file else []

    def _snapshot(self, table: str) -> list[Addition]:
        """Propose a snapshot of the whole table, if none of it varies. Unlike a rows file, --update rewrites it."""
        contents, runs = self._contents(table), self._evidence.runs
        if len(contents[0].rows) > _MOST_PINNED_ROWS:
            return []
        texts = (snapshot_text(RowOptions(), content) for content in contents)
        stored = normalized_snapshot(runs, texts)
        item = in_sql(self._first.name, {"table": table, "snapshot": TRUE})
        return [] if stored is None else [item.replace(snapshot=to_bytes(stored))]

    def _rows_file(self, what: str, rows: NormalizedRows) -> tuple[str, bytes] | None:
        """Return the path and content of a rows file, or None if the rows have named values, which a file cannot."""
        sample, text = self._evidence.samples[0], "".join(format_json(row) + "\n" for row in rows.rows)
        test = sample.test.test
        name = ".".join([file_name_for(test.name), *[f"step{sample.index + 1}"] * test.has_steps, file_name_for(what)])
        path = f"{SNAPSHOT_FOLDER}/{os.path.basename(test.source.path)}/{name}.jsonl"
        return None if "${" in text + path else (path, to_bytes(text))

    def _fits(self, rows: NormalizedRows) -> bool:
        return rows.is_short and self._evidence.can_hold(rows.rows)

    def _blind_columns(self, table: str) -> set[str]:
        return {target.column for target in self._evidence.unchecked if target.part == table and target.column}

    def _columns(self, table: str, count: int) -> Sequence[str]:
        """Choose the columns to check: the key and the blind ones, if every row was tried and the key is stable."""
        state = self._first.tables.after[table]
        key, written = state.primary_key, [_written(each, table) for each in self._databases]
        keys = self._normalized(table, written, key) if key and count <= MOST_ROWS else None
        if keys is None or keys.varying:
            return state.content.columns
        return [name for name in state.content.columns if name in key or name in self._blind_columns(table)]

    def _normalized(self, table: str, tables: Sequence[Table], names: Sequence[str]) -> NormalizedRows | None:
        if len(tables[0].rows) > _MOST_PINNED_ROWS:
            return None
        old = [_old_cells(each, table) for each in self._databases]
        return normalized_rows(self._evidence.runs, tables, names, old)

    @staticmethod
    def _outline(database: ObservedDatabase) -> object:
        deltas = database.deltas.items()
        return tuple((name, delta.flags, *(len(rows.rows) for rows in delta.rows.values())) for name, delta in deltas)


def _written(database: ObservedDatabase, table: str) -> Table:
    rows = database.deltas[table].rows
    return rows["added"].replace(rows=[*rows["added"].rows, *rows["modified"].rows])


def _old_cells(database: ObservedDatabase, table: str) -> dict[str, set[str | None]]:
    state = database.tables.before.get(table)
    if state is None or len(state.content.rows) > _MOST_PINNED_ROWS:
        return {}
    return {name: set(cells_of(state.content, name)) for name in state.content.columns}


def _may_not_modify(database: ObservedDatabase) -> bool:
    """Tell whether a row changed only in a time of whole seconds, which a quicker run would leave as it was."""
    for table, delta in database.deltas.items():
        key = database.tables.after[table].primary_key if delta.replaced else ()
        columns = delta.rows["modified"].columns
        old = {
            tuple(row[columns.index(name)] for name in key): row for row in delta.replaced if len(row) == len(columns)
        }
        for row in delta.rows["modified"].rows if old else ():
            earlier = old.get(tuple(row[columns.index(name)] for name in key), row)
            moments = [(parse_time(str(a)), parse_time(str(b))) for a, b in zip(earlier, row, strict=True) if a != b]
            if moments and all(a and b and b[1] >= 1 and 0 < b[0] - a[0] < 60 for a, b in moments):
                return True
    return False
