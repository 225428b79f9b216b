"""Where a statement ends. The body of a routine, a trigger or an event has semicolons of its own."""

import re

from bintest.database.dialect import Dialect
from bintest.database.sql_text import tokens_of

# The marks of a comment that the server runs.
VERSION_MARK = r"/\*M?!\d*|\*/"
ACCOUNT_PART = r"""(?:`(?:[^`]|``)*`|'(?:[^']|'')*'|"[^"]*"|[\w$.%-]+)"""
DEFINER = rf"(?i:definer)\s*=\s*{ACCOUNT_PART}(?:\s*\(\s*\)|@{ACCOUNT_PART})?"
_GAP = rf"(?:\s|{VERSION_MARK})"
_HAS_A_BODY = (
    rf"(?i){_GAP}*(?:(?:create|alter){_GAP}+(?:or\s+replace\s+)?(?:{DEFINER}{_GAP}*)?(?:aggregate\s+)?"
    r"(?:procedure|function|trigger|event|package)|begin\s+not\s+atomic|if|case|loop|while|repeat|for)\b"
)
_BLOCKS = ("if", "case", "loop", "while", "repeat", "for")
_BEFORE_A_STATEMENT = ("", ";", ":", "then", "else", "loop", "repeat", "begin", "atomic", "row")
_EXPRESSION = "case as a value"


def statement_end(text: str, start: int, dialect: Dialect, delimiter: str) -> int:
    """Return where a statement ends. Plain statements that a client would send at once under a DELIMITER are split."""
    has_a_body = bool(re.compile(_HAS_A_BODY).match(text, start))
    if has_a_body and delimiter == ";":
        return _end_of_body(text, start, dialect)
    ends = re.escape(delimiter) + ("" if has_a_body else "|;")
    # The rows of a dump are passed over in one go.
    plain = re.compile(rf"(?s)(?:[^;'\"`#/\-{re.escape(delimiter[0])}]++|{dialect.quoted}|(?!{ends})-(?!-))*+")
    position = plain.match(text, start).end()  # type: ignore[union-attr]
    return next((token.start() for token in tokens_of(text, position, dialect, ends)), len(text))


def _end_of_body(text: str, start: int, dialect: Dialect) -> int:
    """Return where a compound statement ends."""
    # IF, REPEAT and END are also functions or names, so they count only where a statement can start.
    blocks: list[str] = []
    previous, depth = "", 0
    for token in tokens_of(text, start, dialect, r"[;:()]|[\w$@.]+"):
        word, within = token[0].lower(), blocks[-1] if blocks else ""
        depth += (word == "(") - (word == ")")
        # Elsewhere DO is a statement, and values follow it.
        is_after_do = previous == "do" and within in ("", "while", "for")
        starts = (previous in _BEFORE_A_STATEMENT or is_after_do) and within != _EXPRESSION
        if word == ";" and not blocks:
            return token.start()
        if depth > 0 or (previous == "end" and word in _BLOCKS):
            word = "name"
        elif word == "end" and blocks and (starts or within in (_EXPRESSION, "repeat")):
            blocks.pop()
        elif (word == "begin" and within != _EXPRESSION) or (starts and word in _BLOCKS):
            blocks.append(word)
        elif word == "case":
            blocks.append(_EXPRESSION)
        previous = word
    return len(text)
