"""Finding the queries that stand in a DO block, a function or another statement."""

import re
from collections.abc import Iterator

from bintest.database.postgres.relay.sql import DIALECT
from bintest.database.sql_text import tokens_of

_STARTS = ("with", "update", "delete", "insert", "select", "perform")
_BRANCHES = ("loop", "then", "when", "return", "exit", "raise")
# A query after one of these is stored, and not run.
_STORES = ("view", "rule", "policy", "function", "procedure", "prepare")
_WORDS = rf"(?i:(?<![\w$.])(?:{'|'.join((*_STARTS, *_BRANCHES, *_STORES))}|materialized\s+view)\b)|[();]"
_QUOTE = r"\$(?:[^\W\d]\w*)?\$"


def queries_in(code: str) -> Iterator[tuple[str, bool]]:
    """Yield what looks like a query, and whether it comes before all branches."""
    code = re.sub(_QUOTE, ";", code) + ";"
    start, depth, always_runs, is_exists, is_stored = None, 0, True, None, False
    for token in tokens_of(code, 0, DIALECT, _WORDS):
        word = token[0].lower()
        is_stored = word != ";" and (is_stored or (start is None and word in _STORES))
        if start is None and word in _STARTS and not is_stored:
            start, depth = token.start(), 0
            is_exists = re.search(r"(?i)\bexists\s*\(\s*$", code[max(start - 80, 0) : start])
        depth += {"(": 1, ")": -1}.get(word, 0)
        if start is not None and (word in (";", "loop") or depth < 0):
            yield _as_plain_sql(code[start : token.start()]) + ("\nLIMIT 1" if is_exists else ""), always_runs
            start = None
        always_runs &= start is not None or word not in _BRANCHES


def _as_plain_sql(query: str) -> str:
    query = re.sub(r"(?i)^perform|\swith\s+data\s*$", lambda found: "" if found.start() else "select", query)
    return re.sub(r"(?is)(?<!insert)\s+into\s+(?:strict\s+)?\w+(?:\s*,\s*\w+)*", "", query)
