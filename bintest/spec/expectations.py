"""What assertions of several kinds are made of, and `expect`, which holds them."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Any, Literal

from bintest.frozen import Frozen
from bintest.spec.source import Where
from bintest.text.variables import names_in

if TYPE_CHECKING:
    from bintest.assertions.assertion import Assertion

# A number, or ${name} for a named value that holds one.
Count = int | str


class Query(Frozen):
    """A query, in which exactly one of `text`, `file` and `table` is set."""

    where: Where
    database: str
    text: str | None = None
    file: str | None = None
    table: str | None = None
    cte: str | None = None
    params: Mapping[str, Any] | None = None


class RowSet(Frozen):
    """A source of rows, in which exactly one of `inline`, `path` and `query` is set."""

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


class SchemaFile(Frozen):
    """The file of a `json_schema`."""

    where: Where
    path: str


# Expected data that may lie outside the spec.
ExternalSource = RowSet | Snapshot | SchemaFile


class Clause(Frozen):
    """One key of a matcher, or one item of its list. `where` is the place of `value`."""

    where: Where
    kind: str
    value: Any

    @property
    def is_negative(self) -> bool:
        return self.kind.startswith("not_")

    @property
    def is_regex(self) -> bool:
        return self.kind.endswith("regex")

    def plain_text(self) -> str:
        """Return the text without what a regex has escaped: there, \\${name} is spelled out on purpose."""
        return re.sub(r"\\.", "", self.value) if self.is_regex else str(self.value)

    def names(self) -> list[str]:
        return names_in(self.plain_text())


class Matcher(Frozen):
    where: Where
    clauses: tuple[Clause, ...] = ()
    snapshot: Snapshot | None = None
    rows: Rows | None = None

    @property
    def schema_files(self) -> list[SchemaFile]:
        return [clause.value for clause in self.clauses if isinstance(clause.value, SchemaFile)]


class TableChange(Frozen):
    where: Where
    rows: Mapping[str, Count | RowSet]
    flags: tuple[str, ...]


class Capture(Frozen):
    where: Where
    name: str
    kind: str
    # A regex or a JSONPath.
    value: str = ""
    query: Query | None = None


class Dependency(Frozen):
    """A name that an assertion uses, and the key of a spec or suite that has to define it."""

    where: Where
    name: str
    defined_under: Literal["databases", "services", "stubs", "fixtures"]
    # For a database: the db_snapshot that it is compared with, and whether its rows are.
    snapshot: str | None = None
    reads_rows: bool = False
    # For a service: whether it has to be one with routes.
    needs_routes: bool = False
    # For a database that commands have to reach through a relay: the drivers that have one, each with its title.
    relayed_by: tuple[tuple[str, str], ...] = ()


class Expect(Frozen):
    """A step's assertions. `where` is the place of the `expect` key, which a step may leave out."""

    where: Where
    # In the order in which they are judged. A command that is given no `exit` has one here all the same.
    assertions: "tuple[Assertion, ...]"
    # As they were written.
    keys: tuple[str, ...]
    # Those of all its assertions. Planning and running ask every step for them, so `expect_of` gathers them once.
    matchers: tuple[Matcher, ...]
    snapshots: tuple[Snapshot, ...]
    row_sets: tuple[RowSet, ...]
    needs: tuple[Dependency, ...]
    queries: tuple[Query, ...]
    schema_files: tuple[SchemaFile, ...] = ()


def expect_of(where: Where, assertions: "Sequence[Assertion]", keys: Sequence[str]) -> Expect:
    matchers: list[Matcher] = []
    snapshots: list[Snapshot] = []
    row_sets: list[RowSet] = []
    needs: list[Dependency] = []
    queries: list[Query] = []
    for assertion in assertions:
        matchers += assertion.matchers()
        snapshots += assertion.snapshots()
        row_sets += assertion.row_sets()
        needs += assertion.needs()
        queries += assertion.queries()
    return Expect(
        where=where,
        assertions=tuple(assertions),
        keys=tuple(keys),
        matchers=tuple(matchers),
        snapshots=tuple(snapshots),
        row_sets=tuple(row_sets),
        needs=tuple(needs),
        queries=(*queries, *[rows.query for rows in row_sets if rows.query]),
        schema_files=tuple(file for matcher in matchers for file in matcher.schema_files),
    )
