"""DuckDB's SQL."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from bintest.database.dialect import Dialect
from bintest.database.duckdb import paths
from bintest.database.inference import exact_kind
from bintest.database.sql_text import rewrite, tokens_of
from bintest.rows.nested import ARRAY_OF, MAP_OF, RECORD_OF, kinds_within
from bintest.rows.table import Batches
from bintest.rows.values import DATE_KINDS, as_json_text

_MOST_DIGITS = 38
_TYPES = {
    **{kind: kind for kind in (*DATE_KINDS, "boolean", "time", "interval", "uuid", "json")},
    "integer": "bigint",
    "number": "double",
    "bytes": "blob",
}
_NOW_KEYWORDS = r"(?:current_(?:timestamp|date|time)|localtime(?:stamp)?)\b(?:\s*\(\s*\d?\s*\))?"
_NOW_FUNCTIONS = r"(?:now|today|transaction_timestamp|(?:get_current_|current_local)time(?:stamp)?)\s*\(\s*\)"
_FROM_NOW = r"(?:ago\s*\(|age\s*\((?=(?:[^(),']|'[^']*'|\([^()]*\))*\)))"
_NOW_SPELLINGS = rf"(?i:(?<![\w$.])(?:{_NOW_KEYWORDS}|{_NOW_FUNCTIONS}|{_FROM_NOW}))"


class DuckdbDialect(Dialect):
    # With strings in which a backslash escapes, and those between dollar signs.
    quoted = Dialect.quoted + r"|(?<![\w$])(?:[eE]'(?:\\.|''|[^\\'])*+'?|(?P<tag>\$(?!\d)\w*\$).*?(?:(?P=tag)|\Z))"
    nests_comments = True

    def statement_end(self, text: str, start: int) -> int:
        return next((token.start() for token in tokens_of(text, start, self, ";")), len(text))

    def at_time(self, text: str, now: datetime) -> str:
        instant = f"CAST('{now:%Y-%m-%d %H:%M:%S}+00' AS timestamptz)"
        day = f"CAST({instant} AS date)"
        constants = {
            "date": day,
            "today": day,
            "time": f"CAST('{now:%H:%M:%S}+00' AS timetz)",
            "localtimestamp": f"CAST({instant} AS timestamp)",
            "localtime": f"CAST(CAST({instant} AS timestamp) AS time)",
            "age": f"age({day}, ",
            "ago": f'"-"({instant}, ',
        }

        def replacement(token: re.Match[str]) -> str:
            return constants.get(re.sub("get|current|[^a-z]", "", token[0].lower()), instant)

        return rewrite(text, self, _NOW_SPELLINGS, replacement)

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
        return kind in DATE_KINDS and bool(re.match(r"\d{4}-", text))


DIALECT = DuckdbDialect()
