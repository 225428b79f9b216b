"""MySQL's spellings of now, and the constants that stand for them."""

import re
from datetime import datetime

from bintest.database.dialect import Dialect
from bintest.database.sql_text import rewrite

_KEYWORDS = r"(?:current|utc)_(?:timestamp|date|time)|localtime(?:stamp)?"
_FUNCTIONS = "now|sysdate|curdate|curtime"
_PRECISION = r"\s*\(\s*(?P<digits>\d?)\s*\)"
_SPELLINGS = (
    r"(?i:(?:(?P<kept>\bon\s+update\s+)|(?P<default>\bdefault\s+))?(?<![\w$.@])"
    rf"(?P<word>(?:{_KEYWORDS})\b|(?:{_FUNCTIONS}|unix_timestamp)(?=\s*\(\s*\d?\s*\)))(?:{_PRECISION})?)"
)


def at_time(text: str, dialect: Dialect, now: datetime) -> str:
    """Replace each spelling of now with a constant. ON UPDATE takes no constant, and stays."""

    def replacement(token: re.Match[str]) -> str:
        word, digits = token["word"].lower(), token["digits"]
        fraction = f".{'0' * int(digits or 0)}".rstrip(".")
        if token["kept"] or (word == "unix_timestamp" and digits):
            return token[0]
        if word == "unix_timestamp":
            return f"({int(now.timestamp())})"
        # MySQL takes no typed constant for a column's default.
        if word in ("current_date", "utc_date", "curdate"):
            return f"{token['default'] or 'DATE '}'{now:%Y-%m-%d}'"
        if word in ("current_time", "utc_time", "curtime"):
            return f"{token['default'] or 'TIME '}'{now:%H:%M:%S}{fraction}'"
        return f"{token['default'] or 'TIMESTAMP '}'{now:%Y-%m-%d %H:%M:%S}{fraction}'"

    return rewrite(text, dialect, _SPELLINGS, replacement)
