"""PostgreSQL's spellings of now, and the constants that replace them."""

import re
from datetime import datetime, timedelta

from bintest.database.dialect import Dialect
from bintest.database.sql_clock import NOW_KEYWORD
from bintest.database.sql_text import rewrite

_TIME_TYPE = r"(?:timestamp|date|time)(?:tz)?\b"
_DAYS = {"yesterday": -1, "today": 0, "tomorrow": 1}
_WORD = "'(?:now|today|tomorrow|yesterday)'"
_SPELLINGS = "|".join(
    (
        NOW_KEYWORD,
        r"(?<![\w$.])localtime(?:stamp)?\b(?:\s*\(\s*\d\s*\))?",
        r"(?<![\w$.])(?:pg_catalog\.)?(?:now|timeofday|(?:transaction|statement|clock)_timestamp)\s*\(\s*\)",
        r"(?<![\w$.])age\s*\((?=(?:(?!xid|xmin)[^(),]|\([^()]*\))*\))",
        # These words are times only where the statement shows that they are.
        rf"{_WORD}(?=\s*(?:::\s*|as\s+){_TIME_TYPE})|(?:\b{_TIME_TYPE}|\bzone|[<>]=?(?<!<>)(?<![-#>]>))\s*{_WORD}",
    )
)


def at_time(text: str, dialect: Dialect, now: datetime) -> str:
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
        return before + stamp if word else constants.get(re.sub(r"pg_catalog|[^a-z]", "", token[0].lower()), instant)

    return rewrite(text, dialect, f"(?i:{_SPELLINGS})", replacement)
