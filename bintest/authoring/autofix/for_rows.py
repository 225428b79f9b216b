"""The assertions on what a command does to the rows of tables."""

import os
from collections.abc import Sequence
from typing import Any

from bintest.authoring.auditing.mutants.rows import MOST_ROWS, new_columns
from bintest.authoring.auditing.seen import SeenDatabase
from bintest.authoring.autofix.databases import VARIES, database_of_changes, databases_of, in_changes, in_sql
from bintest.authoring.autofix.proposal import Addition, Evidence, Manner, Refused
from bintest.authoring.normalize.matchers import steady_snapshot
from bintest.authoring.normalize.rows import SteadyRows, cells_of, steady_rows
from bintest.checks.rows.results import snapshot_text
from bintest.disk import SNAPSHOT_FOLDER
from bintest.plan.snapshots import file_name_for
from bintest.rows.table import Table
from bintest.spec.expectations import RowOptions
from bintest.text.decoding import to_bytes
from bintest.text.json.tree import format_json
from bintest.text.scalars import TRUE
from bintest.text.times import moment_of

_MOST_TABLES = 20
_MOST_PINNED_ROWS = 200_000


def for_rows(evidence: Evidence, name: str) -> list[Addition]:
    tables = _Tables(evidence, databases_of(evidence, name))
    if evidence.manner is Manner.STORED or database_of_changes(evidence) != name:
        return tables.whole()
    return tables.beside_changes() if evidence.has("tables") else tables.changes()


class _Tables:
    def __init__(self, evidence: Evidence, databases: Sequence[SeenDatabase]) -> None:
        self._evidence, self._databases, self._first = evidence, databases, databases[0]
        # Those that every run has, by a name that the next one will have too.
        everywhere = (name for name in self._first.deltas if all(name in each.deltas for each in databases))
        self._names = [name for name in everywhere if evidence.runs.portable(0, name) == name]

    def changes(self) -> list[Addition]:
        """All of changes.tables."""
        if any(state.unwatched for state in self._first.tables.after.values()):
            raise Refused("the rows of one of its tables cannot be watched")
        if len(self._names) < len(self._first.deltas):
            raise Refused("the name of a table varies")
        if len({self._outline(each) for each in self._databases}) > 1 or any(map(_may_not_modify, self._databases)):
            raise Refused(VARIES)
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
        """What the spec's own changes.tables leaves open. That stays as it is."""
        additions = []
        for table in self._names:
            if self._blind_columns(table) and _written(self._first, table).rows:
                tables = [_written(each, table) for each in self._databases]
                if rows := self._steady(table, tables, self._columns(table, len(tables[0].rows))):
                    additions += self._of_table(table, rows, is_subset=True)
        if not (additions := additions + self._backfills()):
            raise Refused(VARIES)
        return additions

    def whole(self) -> list[Addition]:
        """The rows that each table has afterwards."""
        tables = sorted({gap.part for gap in self._evidence.gaps}.intersection(self._lasting()))
        if len(tables) > _MOST_TABLES:
            raise Refused(f"changes.tables cannot say it here, and there are more than {_MOST_TABLES} tables to list")
        additions = []
        for table in tables:
            contents = [each.tables.after[table].content for each in self._databases]
            if rows := self._steady(table, contents, contents[0].columns):
                additions += self._of_table(table, rows, is_subset=False)
        if not additions:
            raise Refused(VARIES)
        return additions

    def _lasting(self) -> list[str]:
        return [name for name in self._names if all(name in each.tables.after for each in self._databases)]

    def _of_way(self, table: str, way: str) -> tuple[Any, list[Addition]]:
        """The rows where a count would not do, and what has to stand beside them."""
        tables = [each.deltas[table].rows[way] for each in self._databases]
        count = len(tables[0].rows)
        if way == "removed":
            key = self._first.tables.before[table].primary_key
            rows = self._steady(table, tables, key or tables[0].columns) if count <= MOST_ROWS else None
            return rows.rows if rows and self._fits(rows) and not (rows.varying or rows.left_out) else count, []
        rows = self._steady(table, tables, self._columns(table, count)) if self._blind_columns(table) else None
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
                if rows := self._steady(table, [each.tables.after[table].content for each in self._databases], names):
                    additions += self._of_table(table, rows, is_subset=False)
        return additions

    def _of_table(self, table: str, rows: SteadyRows, is_subset: bool) -> list[Addition]:
        """An item of `sql`."""
        is_inline = self._fits(rows) and (self._evidence.manner is not Manner.STORED or rows.varying or not rows.rows)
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
        """Of the whole table, if none of it varies. Unlike a file of rows, --update can rewrite it."""
        contents, runs = [each.tables.after[table].content for each in self._databases], self._evidence.runs
        if len(contents[0].rows) > _MOST_PINNED_ROWS:
            return []
        texts = (snapshot_text(RowOptions(), content) for content in contents)
        stored = steady_snapshot(runs, texts)
        item = in_sql(self._first.name, {"table": table, "snapshot": TRUE})
        return [] if stored is None else [item.replace(snapshot=to_bytes(stored))]

    def _rows_file(self, what: str, rows: SteadyRows) -> tuple[str, bytes] | None:
        """None for rows with named values, which are not replaced in a file."""
        seen, text = self._evidence.seen[0], "".join(format_json(row) + "\n" for row in rows.rows)
        test = seen.test.test
        name = ".".join([file_name_for(test.name), *[f"step{seen.index + 1}"] * test.has_steps, file_name_for(what)])
        path = f"{SNAPSHOT_FOLDER}/{os.path.basename(test.source.path)}/{name}.jsonl"
        return None if "${" in text + path else (path, to_bytes(text))

    def _fits(self, rows: SteadyRows) -> bool:
        """Whether they can stand in the spec itself."""
        return rows.is_short and self._evidence.can_hold(rows.rows)

    def _blind_columns(self, table: str) -> set[str]:
        return {gap.column for gap in self._evidence.gaps if gap.part == table and gap.column}

    def _columns(self, table: str, count: int) -> Sequence[str]:
        """The key and the blind columns will do, if every row was tried and the key tells which is which."""
        state = self._first.tables.after[table]
        key, written = state.primary_key, [_written(each, table) for each in self._databases]
        keys = self._steady(table, written, key) if key and count <= MOST_ROWS else None
        if keys is None or keys.varying:
            return state.content.columns
        return [name for name in state.content.columns if name in key or name in self._blind_columns(table)]

    def _steady(self, table: str, tables: Sequence[Table], names: Sequence[str]) -> SteadyRows | None:
        if len(tables[0].rows) > _MOST_PINNED_ROWS:
            return None
        return steady_rows(self._evidence.runs, tables, names, [_old_cells(each, table) for each in self._databases])

    @staticmethod
    def _outline(database: SeenDatabase) -> object:
        deltas = database.deltas.items()
        return tuple((name, delta.flags, *(len(rows.rows) for rows in delta.rows.values())) for name, delta in deltas)


def _written(database: SeenDatabase, table: str) -> Table:
    rows = database.deltas[table].rows
    return rows["added"].replace(rows=[*rows["added"].rows, *rows["modified"].rows])


def _old_cells(database: SeenDatabase, table: str) -> dict[str, set[str | None]]:
    state = database.tables.before.get(table)
    if state is None or len(state.content.rows) > _MOST_PINNED_ROWS:
        return {}
    return {name: set(cells_of(state.content, name)) for name in state.content.columns}


def _may_not_modify(database: SeenDatabase) -> bool:
    """Whether a row was modified only in a time of whole seconds, which a quicker run would leave as it was."""
    for table, delta in database.deltas.items():
        key = database.tables.after[table].primary_key if delta.replaced else ()
        columns = delta.rows["modified"].columns
        old = {
            tuple(row[columns.index(name)] for name in key): row for row in delta.replaced if len(row) == len(columns)
        }
        for row in delta.rows["modified"].rows if old else ():
            earlier = old.get(tuple(row[columns.index(name)] for name in key), row)
            moments = [(moment_of(str(a)), moment_of(str(b))) for a, b in zip(earlier, row, strict=True) if a != b]
            if moments and all(a and b and b[1] >= 1 and 0 < b[0] - a[0] < 60 for a, b in moments):
                return True
    return False
