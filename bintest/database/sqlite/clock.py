"""SQLite's spellings of now, and the constants that replace them."""

import re
from datetime import datetime

from bintest.database.dialect import Dialect
from bintest.database.sql_clock import NOW_KEYWORD
from bintest.database.sql_text import rewrite

_FUNCTION = r"(?<![\w$.])(?:date|time|datetime|julianday|unixepoch|strftime|timediff)\s*\("
_SPELLINGS = "|".join(
    (
        NOW_KEYWORD,
        r"(?<![\w$.])(?:now|date|time|datetime|julianday|unixepoch)\s*\(\s*\)",
        r"(?<![\w$.])strftime\s*\(\s*'[^']*'\s*\)",
        rf"""{_FUNCTION}|[()]|'now'|"now\"""",
    )
)


def at_time(text: str, dialect: Dialect, now: datetime) -> str:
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

    return rewrite(text, dialect, f"(?i:{_SPELLINGS})", replacement)
