"""`clock` in the SQL that bintest runs: a constant in place of each spelling of now."""

from datetime import UTC, datetime

from bintest.database.dialect import Dialect

# The standard's spellings, which every dialect has.
NOW_KEYWORD = r"(?<![\w$.])current_(?:timestamp|date|time)\b(?:\s*\(\s*\d\s*\))?"


def freeze_time(text: str, dialect: Dialect, moment: float | None) -> str:
    return text if moment is None else dialect.at_time(text, datetime.fromtimestamp(moment, UTC))
