"""DuckDB's SQL."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from bintest.database.dialect import Dialect
from bintest.database.duckdb import clock, paths
from bintest.database.inference import exact_kind
from bintest.database.sql_text import tokens_of
from bintest.rows.nested import ARRAY_OF, MAP_OF, RECORD_OF, kinds_within
from bintest.rows.table import Batches
from bintest.rows.values import MOMENTS, as_json_text

_MOST_DIGITS = 38
_TYPES = {
    **{kind: kind for kind in (*MOMENTS, "boolean", "time", "interval", "uuid", "json")},
    "integer": "bigint",
    "number": "double",
    "bytes": "blob",
}


class DuckdbDialect(Dialect):
    # With strings in which a backslash escapes, and those between dollar signs.
    quoted = Dialect.quoted + r"|(?<![\w$])(?:[eE]'(?:\\.|''|[^\\'])*+'?|(?P<tag>\$(?!\d)\w*\$).*?(?:(?P=tag)|\Z))"
    nests_comments = True

    def statement_end(self, text: str, start: int) -> int:
        return next((token.start() for token in tokens_of(text, start, self, ";")), len(text))

    def at_time(self, text: str, now: datetime) -> str:
        return clock.at_time(text, self, now)

    def with_paths(self, statement: str, resolve: Callable[[str], str]) -> str:
        return paths.with_paths(statement, self, resolve)

    def column_type(self, kind: str) -> str:
        if kind.startswith(ARRAY_OF):
            return self.column_type(kind.removeprefix(ARRAY_OF)) + "[]"
        if kind.startswith(MAP_OF):
            return f"MAP({', '.join(map(self.column_type, kinds_within(kind).values()))})"
        if kind.startswith(RECORD_OF):
            fields = (f"{self.quote_name(name)} {self.column_type(each)}" for name, each in kinds_within(kind).items())
            return f"STRUCT({', '.join(fields)})"
        return kind if kind.startswith("DECIMAL(") else _TYPES.get(kind, "varchar")

    def storable_kind(self, kind: str, batches: Batches, index: int, warn: Callable[[str], None]) -> str:
        return exact_kind(kind, batches, index, _MOST_DIGITS)

    def cells_to_load(self, cells: Sequence[Any], kind: str, origin: str) -> Sequence[Any]:
        return list(map(as_json_text, cells)) if (kind, origin) == ("json", "tree") else cells

    def can_parse(self, text: str, kind: str) -> bool:
        """Accept a date that starts with its year."""
        return kind in MOMENTS and bool(re.match(r"\d{4}-", text))


DIALECT = DuckdbDialect()
