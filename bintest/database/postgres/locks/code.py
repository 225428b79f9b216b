"""Reading the text of DO blocks and functions, for what the server does not show of them."""

import re
from collections.abc import Iterator

from bintest.database.postgres.relay.sql import DIALECT
from bintest.database.sql_text import tokens_of, without_comments

_LOCKING = "alter|create|drop|lock|truncate|cluster|reindex|refresh|execute"
LOCKING_WORDS = rf"(?i)\b(?:{_LOCKING})\b"
# What comes before a statement, also before one in a string.
STATEMENT_START = r"(?i)(?:^|[;'$]|\b(?:begin|then|else|loop)\b)\s*"
# It ends where the first word of a statement that may take a blocking lock starts.
LOCKING_STATEMENT = (
    rf"{STATEMENT_START}(?=(?:{_LOCKING})\b)"
    r"(?!create\s+(?:type|domain|schema|role|user|(?:or\s+replace\s+)?(?:function|procedure))\b|execute\s+'\s*set\b)"
)
_STARTS = ("with", "update", "delete", "insert", "select", "perform")
_BRANCHES = ("loop", "then", "when", "return", "exit", "raise")
# A query after one of these is stored, and not run.
_STORES = ("view", "rule", "policy", "function", "procedure", "prepare")
_WORDS = rf"(?i:(?<![\w$.])(?:{'|'.join((*_STARTS, *_BRANCHES, *_STORES))}|materialized\s+view)\b)|[();]"
_QUOTE = r"\$(?:[^\W\d]\w*)?\$"
_TEMPORARY = r"(?i)\bcreate\s+(?:local\s+)?temp(?:orary)?\s+table\s+(?:if\s+not\s+exists\s+)?(\w+)"


def body_of(text: str) -> tuple[str, str]:
    """Return the body of a DO or of a definition, without its quotes and comments, and then the rest of the text."""
    plain = without_comments(text, DIALECT)
    for string in re.finditer(rf"(?s)(?:{DIALECT.quoted})+", plain):
        before = plain[: string.start()]
        if not string[0].startswith('"') and re.search(r"(?i)\b(?:as|do(?:\s+language\s+\S+)?)\s*$", before[-80:]):
            quote = string["tag"] or "'"
            body = string[0].lstrip("eE")[len(quote) : -len(quote)]
            body = body if string["tag"] else body.replace("''", "'")
            return without_comments(body, DIALECT), f"{before};{plain[string.end() :]}"
    rest, *unquoted = re.split(r"(?i)\b(?:as|atomic|return)\b", plain, maxsplit=1)
    return "".join(unquoted), rest


def without_messages(code: str) -> str:
    return re.sub(r"(?i)(\braise\s+(?:\w+\s+)?)(?:'[^']*')+", r"\1", code)


def without_temporary_tables(code: str) -> str:
    """Leave out the words that create, index, empty or drop the code's own temporary tables."""
    for name in set(re.findall(_TEMPORARY, code)):
        verbs = r"drop\s+table(?:\s+if\s+exists)?|truncate(?:\s+table)?|alter\s+table|create\s[\w\s]*index[\w\s]*\son"
        code = re.sub(rf"(?i)\b(?:{verbs})\s+(?:pg_temp\.)?{name}\b(?!\s*,)", "", code)
    return re.sub(rf"{_TEMPORARY}|\bon\s+commit\s+drop\b", "", code)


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
