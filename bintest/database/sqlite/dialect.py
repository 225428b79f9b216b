"""SQLite's SQL."""

import re
from collections.abc import Callable
from datetime import datetime
from sqlite3 import complete_statement

from bintest.database.dialect import Dialect
from bintest.database.inference import NUMBER_KINDS, cell_kind
from bintest.database.sql_text import tokens_of
from bintest.database.sqlite import clock
from bintest.rows.table import Table, cell_text
from bintest.text.numbers import number_key

_TYPES = {
    "boolean": "BOOLEAN",
    "integer": "INTEGER",
    "number": "REAL",
    "date": "DATE",
    "json": "JSON",
    "bytes": "BLOB",
}
_GENERATED_TYPES = {"uuid7": "TEXT", "now": "TIMESTAMP", "sequence": "INTEGER"}
_NAMES_A_FILE = r"(?i)(?:attach(?:\s+database)?|vacuum(?:\s+\w+)?\s+into)\s*'(?!:memory:|file:)((?:[^']|'')+)'"
_GROUPED = r"-?[1-9]\d{0,2}(?:(?:[,'’ \xa0\u202f]\d{3})+(?:\.\d+)?|(?:[.'’ \xa0\u202f]\d{3})+,\d+)"
_WITH_CURRENCY = r"-?[$€£¥] ?-?\d[\d.,]*|-?\d[\d.,]* ?[$€£¥]"


class SqliteDialect(Dialect):
    sqlglot_name = "sqlite"
    quoted = Dialect.quoted + r"|`[^`]*`?|\[[^\]]*\]?"
    may_leave_comment_open = True
    generated_types = _GENERATED_TYPES

    def statement_end(self, text: str, start: int) -> int:
        ends = (token.start() for token in tokens_of(text, start, self, ";"))
        return next((end for end in ends if complete_statement(text[start : end + 1].replace("\0", " "))), len(text))

    def at_time(self, text: str, now: datetime) -> str:
        return clock.at_time(text, self, now)

    def with_paths(self, statement: str, resolve: Callable[[str], str]) -> str:
        file = re.match(_NAMES_A_FILE, statement)
        if file is None:
            return statement
        path = resolve(file[1].replace("''", "'")).replace("'", "''")
        return statement[: file.start(1)] + path + statement[file.end(1) :]

    def column_type(self, kind: str) -> str:
        return _TYPES.get(kind, "TEXT")

    def storable_kind(self, kind: str, table: Table, index: int, warn: Callable[[str], None]) -> str:
        """SQLite calculates with any text, and keeps no trailing zero, so a wrong type would go unnoticed there."""
        if kind != "number" and not (kind == "text" and table.origin == "csv"):
            return kind
        texts = {text for row in table.rows if (text := cell_text(row[index])) is not None}
        if kind == "number":
            decimals = [text for text in texts if re.fullmatch(r"-?\d+\.\d+", text)]
            return "text" if len(set(map(number_key, decimals))) < len(decimals) else kind
        if not all(re.fullmatch(r"[-\d.,'’\s$€£¥]+", text) for text in texts):
            return kind
        others = [text for text in texts if cell_kind(text, table) not in NUMBER_KINDS]
        if not others or not all(re.fullmatch(f"{_GROUPED}|{_WITH_CURRENCY}", text) for text in others):
            return kind
        has_decimals = any(re.search(r"\.\d|,(?!\d{3}\b)\d", text) for text in texts)
        if has_decimals and all(re.fullmatch(_GROUPED, text) for text in others):
            return "number"
        column = table.columns[index]
        warn(
            f"the column '{column}' is loaded as text, since {min(others)} may be no number; give its type in 'columns'"
        )
        return kind
