"""DuckDB's spellings of now, and the constants that replace them."""

import re
from datetime import datetime

from bintest.database.dialect import Dialect
from bintest.database.sql_text import rewrite

_KEYWORDS = r"(?:current_(?:timestamp|date|time)|localtime(?:stamp)?)\b(?:\s*\(\s*\d?\s*\))?"
_FUNCTIONS = r"(?:now|today|transaction_timestamp|(?:get_current_|current_local)time(?:stamp)?)\s*\(\s*\)"
_FROM_NOW = r"(?:ago\s*\(|age\s*\((?=(?:[^(),']|'[^']*'|\([^()]*\))*\)))"
_SPELLINGS = rf"(?i:(?<![\w$.])(?:{_KEYWORDS}|{_FUNCTIONS}|{_FROM_NOW}))"


def at_time(text: str, dialect: Dialect, now: datetime) -> str:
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
    return rewrite(
        text,
        dialect,
        _SPELLINGS,
        lambda token: constants.get(re.sub("get|current|[^a-z]", "", token[0].lower()), instant),
    )
