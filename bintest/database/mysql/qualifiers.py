"""Where SQL names a database: after USE or DATABASE, or before the name of a table."""

import re
from collections.abc import Collection

from bintest.database.mysql.dialect import DIALECT, quote_name, unquoted
from bintest.database.sql_text import rewrite

BEFORE_A_TABLE = r"(?i:from|join|into|update|table|exists|truncate|call|view|references|procedure|function|trigger)"
BEFORE_A_DATABASE = r"(?i:use|(?:database|schema)(?:\s+if(?:\s+not)?\s+exists)?|(?:tables|status)\s+(?:from|in))"


def requalified(text: str, old: str, new: str, objects: Collection[str]) -> str:
    """With `new` for the database `old`, or if that is empty, with tables by their names alone.

    A table or an alias may be named like the database, so what follows must be one of its `objects`, have a column
    after it, or stand where only a table can.
    """
    name = rf"(?:{re.escape(quote_name(old))}|{re.escape(old)}(?![\w$]))"
    follows = r"(?=(?P<next>`(?:[^`]|``)+`|[\w$*]+)(?P<more>\.)?)"
    qualifier = rf"(?:(?P<table>\b{BEFORE_A_TABLE}\s*)|(?<![.`@]))(?<![\w$]){name}\s*\.\s*{follows}"

    def replacement(token: re.Match[str]) -> str:
        if token["whole"]:
            return token["whole"] + quote_name(new) if new else token[0]
        if token["more"] or unquoted(token["next"]) in objects or (token["table"] and old not in objects):
            return (token["table"] or "") + (f"{quote_name(new)}." if new else "")
        return token[0]

    whole = rf"(?P<whole>\b{BEFORE_A_DATABASE}\s*)(?<![\w$]){name}"
    return rewrite(text, DIALECT, f"{whole}|{qualifier}", replacement) if old in text else text
