"""PostgreSQL's SQL."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from bintest.database.dialect import Dialect
from bintest.database.sql_text import NOW_KEYWORD, line_end, rewrite, tokens_of
from bintest.rows.nested import ARRAY_OF
from bintest.rows.usual import all_match
from bintest.rows.values import DATE_KINDS, READERS, as_json_text

_ESCAPE_STRING = r"[eE]'(?:[^'\\]|\\.|'')*+'?"
_DOLLAR_STRING = r"(?P<tag>\$(?:[^\W\d]\w*)?\$).*?(?:(?P=tag)|\Z)"
_STRUCTURE = r"[;()]|(?<![\w$.])(?i:begin\s+atomic|case|end)(?![\w$])"
_TYPES = {
    **{kind: kind for kind in ("boolean", "date", "time", "timestamp", "timestamptz", "uuid")},
    "integer": "bigint",
    "number": "numeric",
    "exact": "numeric",
    "json": "jsonb",
    "bytes": "bytea",
}
_TIME_TYPE = r"(?:timestamp|date|time)(?:tz)?\b"
_DAYS = {"yesterday": -1, "today": 0, "tomorrow": 1}
_WORD = "'(?:now|today|tomorrow|yesterday)'"
_NOW_SPELLINGS = "|".join(
    (
        NOW_KEYWORD,
        r"(?<![\w$.])localtime(?:stamp)?\b(?:\s*\(\s*\d\s*\))?",
        r"(?<![\w$.])(?:pg_catalog\.)?(?:now|timeofday|(?:transaction|statement|clock)_timestamp)\s*\(\s*\)",
        r"(?<![\w$.])age\s*\((?=(?:(?!xid|xmin)[^(),]|\([^()]*\))*\))",
        # These words are times only where the statement shows that they are.
        rf"{_WORD}(?=\s*(?:::\s*|as\s+){_TIME_TYPE})|(?:\b{_TIME_TYPE}|\bzone|[<>]=?(?<!<>)(?<![-#>]>))\s*{_WORD}",
    )
)


class PostgresDialect(Dialect):
    quoted = rf"{Dialect.quoted}|(?<![\w$])(?:{_ESCAPE_STRING}|{_DOLLAR_STRING})"
    nests_comments = True

    def statement_end(self, text: str, start: int) -> int:
        parentheses = blocks = 0
        for token in tokens_of(text, start, self, _STRUCTURE):
            word = token[0][:5].lower()
            if word == ";" and parentheses <= 0 and not blocks:
                return token.start()
            parentheses += {"(": 1, ")": -1}.get(word, 0)
            if word == "begin" or (blocks and word in ("case", "end")):
                blocks += -1 if word == "end" else 1
        return len(text)

    def after_statement(self, statement: str, text: str, end: int) -> tuple[str | None, int]:
        if not re.match(r"(?is)copy\s.*\sfrom\s+stdin\b", statement):
            return super().after_statement(statement, text, end)
        first = min(line_end(text, end) + 1, len(text))
        marker = re.compile(r"(?m)^\\\.\r?$").search(text, first)
        return (text[first : marker.start()], marker.end()) if marker else (text[first:], len(text))

    def at_time(self, text: str, now: datetime) -> str:
        stamp = f"'{now:%Y-%m-%d %H:%M:%S}+00'"
        instant = f"CAST({stamp} AS timestamptz)"
        constants = {
            "currentdate": f"CAST('{now:%Y-%m-%d}' AS date)",
            "currenttime": f"CAST('{now:%H:%M:%S}+00' AS timetz)",
            "localtimestamp": f"CAST({instant} AS timestamp)",
            "localtime": f"CAST({instant} AS time)",
            "timeofday": f"CAST('{now:%a %b %d %H:%M:%S.%f %Y} UTC' AS text)",
            "age": f"age('{now:%Y-%m-%d}', ",
        }

        def replacement(token: re.Match[str]) -> str:
            before, _, word = token[0].removesuffix("'").partition("'")
            if word.lower() in _DAYS:
                return f"{before}'{now + timedelta(_DAYS[word.lower()]):%Y-%m-%d}'"
            if word:
                return before + stamp
            return constants.get(re.sub(r"pg_catalog|[^a-z]", "", token[0].lower()), instant)

        return rewrite(text, self, f"(?i:{_NOW_SPELLINGS})", replacement)

    def column_type(self, kind: str) -> str:
        element = kind.removeprefix(ARRAY_OF)
        return _TYPES.get(element, "text") + ("[]" if element != kind else "")

    def cells_to_load(self, cells: Sequence[Any], kind: str, origin: str) -> Sequence[Any]:
        if kind == "timestamp" and not (origin == "csv" and all_match(r"[-\d]{10}(?:[T ][\d:.]++)?", cells)):
            # The server would drop a zone, where a comparison takes the time to UTC.
            return [(READERS[kind](cell) or cell) if isinstance(cell, str) else cell for cell in cells]
        return list(map(as_json_text, cells)) if (kind, origin) == ("json", "tree") else cells

    def can_parse(self, text: str, kind: str) -> bool:
        """Accept any date but one that starts with its day or its month, whose order the server would guess."""
        return kind in DATE_KINDS and bool(re.match(r"\d{4}-|\D", text))
