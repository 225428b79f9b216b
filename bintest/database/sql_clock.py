"""`clock` in the SQL that bintest runs: a constant in place of each spelling of now."""

import re
from datetime import UTC, datetime, timedelta

from bintest.database.sql_text import Dialect, rewrite

_KEYWORD = r"(?<![\w$.])current_(?:timestamp|date|time)\b(?:\s*\(\s*\d\s*\))?"
_TIME_TYPE = r"(?:timestamp|date|time)(?:tz)?\b"
_DAYS = {"yesterday": -1, "today": 0, "tomorrow": 1}
_WORD = "'(?:now|today|tomorrow|yesterday)'"
_IN_POSTGRES = "|".join(
    (
        _KEYWORD,
        r"(?<![\w$.])localtime(?:stamp)?\b(?:\s*\(\s*\d\s*\))?",
        r"(?<![\w$.])(?:pg_catalog\.)?(?:now|timeofday|(?:transaction|statement|clock)_timestamp)\s*\(\s*\)",
        r"(?<![\w$.])age\s*\((?=(?:(?!xid|xmin)[^(),]|\([^()]*\))*\))",
        # These words are times only where the statement shows that they are.
        rf"{_WORD}(?=\s*(?:::\s*|as\s+){_TIME_TYPE})|(?:\b{_TIME_TYPE}|\bzone|[<>]=?(?<!<>)(?<![-#>]>))\s*{_WORD}",
    )
)
_SQLITE_FUNCTION = r"(?<![\w$.])(?:date|time|datetime|julianday|unixepoch|strftime|timediff)\s*\("
_IN_SQLITE = "|".join(
    (
        _KEYWORD,
        r"(?<![\w$.])(?:now|date|time|datetime|julianday|unixepoch)\s*\(\s*\)",
        r"(?<![\w$.])strftime\s*\(\s*'[^']*'\s*\)",
        rf"""{_SQLITE_FUNCTION}|[()]|'now'|"now\"""",
    )
)


def freeze_time(text: str, dialect: Dialect, moment: float | None) -> str:
    if moment is None:
        return text
    now = datetime.fromtimestamp(moment, UTC)
    return _for_postgres(text, now) if dialect == "postgres" else _for_sqlite(text, now)


def _for_postgres(text: str, now: datetime) -> str:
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

    return rewrite(text, "postgres", f"(?i:{_IN_POSTGRES})", replacement)


def _for_sqlite(text: str, now: datetime) -> str:
    stamp = f"'{now:%Y-%m-%d %H:%M:%S}'"
    constants = {"currentdate": f"'{now:%Y-%m-%d}'", "currenttime": f"'{now:%H:%M:%S}'"}
    # For each open parenthesis, whether it is that of a function on times.
    calls: list[bool] = []

    def replacement(token: re.Match[str]) -> str:
        word = token[0].lower()
        if word.endswith("("):
            calls.append(word != "(")
        elif word == ")":
            del calls[-1:]
        elif word[0] in "'\"":
            return stamp if any(calls) else token[0]
        elif word.startswith(("current", "now")):
            return constants.get(re.sub("[^a-z]", "", word), stamp)
        else:
            return f"{token[0][:-1]}{', ' * word.startswith('strftime')}{stamp})"
        return token[0]

    return rewrite(text, "sqlite", f"(?i:{_IN_SQLITE})", replacement)
