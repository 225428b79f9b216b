"""The part of the model that says what must hold."""

from collections.abc import Mapping
from typing import Any

from bintest.frozen import Frozen
from bintest.spec.source import Where

# A number, or ${name} for a named value that holds one.
Count = int | str


class Query(Frozen):
    """Exactly one of `text`, `file` and `table` is set."""

    where: Where
    database: str
    text: str | None = None
    file: str | None = None
    table: str | None = None
    cte: str | None = None
    params: Mapping[str, Any] | None = None


class RowSet(Frozen):
    """Exactly one of `inline`, `path` and `query` is set."""

    where: Where
    inline: list[dict[str, Any]] | str | None = None
    path: str | None = None
    format: str | None = None
    csv: Mapping[str, str] | None = None
    query: Query | None = None


class RowOptions(Frozen):
    subset: bool = False
    ordered: bool = False
    partial: bool = False
    ignore_columns: tuple[str, ...] = ()
    tolerance: float = 0
    key: tuple[str, ...] = ()

    def ignores(self, column: str) -> bool:
        from fnmatch import fnmatchcase

        return any(column == pattern or fnmatchcase(column, pattern) for pattern in self.ignore_columns)


class Rows(Frozen):
    expected: RowSet
    options: RowOptions
    format: str | None = None


class Snapshot(Frozen):
    where: Where
    path: str | None = None
    # A script that prints nothing needs no empty file beside it.
    is_empty_if_missing: bool = False


class Clause(Frozen):
    """One key of a matcher, or one item of its list. `where` is the place of `value`."""

    where: Where
    kind: str
    value: Any


class Matcher(Frozen):
    where: Where
    clauses: tuple[Clause, ...] = ()
    snapshot: Snapshot | None = None
    rows: Rows | None = None


class FileAssertion(Frozen):
    where: Where
    path: str
    exists: bool = True
    contents: Matcher | None = None


class TreeAssertion(Frozen):
    where: Where
    root: str
    contains: tuple[FileAssertion, ...]
    excludes: tuple[str, ...]
    exact: bool
    snapshot: Snapshot | None


class SqlAssertion(Frozen):
    """`query` always has the database. `exists` and `bounds` are about its table."""

    where: Where
    query: Query
    exists: bool | None = None
    bounds: Mapping[str, Count] | None = None
    returns: Matcher | None = None
    shapes: tuple[tuple[str, bool], ...] = ()
    rows: Rows | None = None
    row_options: RowOptions = RowOptions()
    snapshot: Snapshot | None = None
    error: Matcher | None = None


class TableChange(Frozen):
    where: Where
    rows: Mapping[str, Count | RowSet]
    flags: tuple[str, ...]


class Changes(Frozen):
    where: Where
    files: Mapping[str, tuple[str, ...]] | None
    home: Mapping[str, tuple[str, ...]] | None
    tables: Mapping[str, TableChange] | None
    database: str


class Capture(Frozen):
    where: Where
    name: str
    kind: str
    value: str
    query: Query | None = None


class Expect(Frozen):
    """`where` is the place of the `expect` key, which a step may leave out."""

    where: Where
    exit: tuple[Count, ...] = (0,)
    signal: int | None = None
    stdout: Matcher | None = None
    stderr: Matcher | None = None
    files: tuple[FileAssertion, ...] = ()
    tree: TreeAssertion | None = None
    sql: tuple[SqlAssertion, ...] = ()
    changes: Changes | None = None
    calls: Mapping[str, Count | list[list[str]]] | None = None
    services: Mapping[str, Matcher] | None = None
    fixtures: Mapping[str, Any] | None = None

    @property
    def looks_beyond_command(self) -> bool:
        return bool(self.files or self.tree or self.sql or self.services or self.fixtures)

    @property
    def reads_files(self) -> bool:
        """Whether it may have a snapshot or expected rows. Most steps have neither, and this tells so quickly."""
        out, err = self.stdout, self.stderr
        has_own = (out and (out.snapshot or out.rows)) or (err and (err.snapshot or err.rows))
        return bool(has_own or self.changes or self.looks_beyond_command)

    def matchers(self) -> list[Matcher]:
        files = (*self.files, *(self.tree.contains if self.tree else ()))
        every = (
            self.stdout,
            self.stderr,
            *(file.contents for file in files),
            *(matcher for sql in self.sql for matcher in (sql.returns, sql.error)),
            *(self.services or {}).values(),
        )
        return [matcher for matcher in every if matcher]

    def snapshots(self) -> list[Snapshot]:
        holders: list[Matcher | SqlAssertion | TreeAssertion | None] = [
            *self.matchers(),
            *self.sql,
            self.tree,
        ]
        return [holder.snapshot for holder in holders if holder and holder.snapshot]

    def row_sets(self) -> list[RowSet]:
        holders: list[Matcher | SqlAssertion] = [*self.matchers(), *self.sql]
        found = [holder.rows.expected for holder in holders if holder.rows]
        for change in ((self.changes and self.changes.tables) or {}).values():
            found += [rows for rows in change.rows.values() if isinstance(rows, RowSet)]
        return found

    def queries(self) -> list[Query]:
        return [sql.query for sql in self.sql] + [rows.query for rows in self.row_sets() if rows.query]
