"""Splitting SQL into statements, and rewriting parts of it outside its strings and comments."""

import itertools
import re
from collections.abc import Callable, Iterator
from typing import Literal

from bintest.errors import InputError
from bintest.frozen import Frozen

Dialect = Literal["postgres", "sqlite"]

_COMMON = r"""(?P<comment>--[^\n]*|/\*)|(?P<quoted>'[^']*'?|"[^"]*"?"""
_QUOTES = {
    "postgres": _COMMON + r"""|(?<![\w$])(?:[eE]'(?:[^'\\]|\\.|'')*+'?|(?P<dollar>\$(?:[^\W\d]\w*)?\$)))""",
    "sqlite": _COMMON + r"|`[^`]*`?|\[[^\]]*\]?)",
}
_STRUCTURE = r"[;()]|(?<![\w$.])(?i:begin\s+atomic|case|end)(?![\w$])"
_PARAMETER = r"[\[\]]|::|:[A-Za-z_]\w*"
# Commands of psql and sqlite3 that only steer the client.
_HARMLESS = (
    r"\\(?:restrict|unrestrict|echo|timing|pset|encoding|set\s+ON_ERROR_STOP)\b"
    r"|\.(?:bail|headers?|mode|echo|dbconfig)\b"
)


class Statement(Frozen):
    text: str
    line: int = 1
    # The lines that follow COPY ... FROM stdin.
    data: str | None = None


def split_statements(text: str, dialect: Dialect) -> Iterator[Statement]:
    position = counted = 0
    line = 1
    while (start := _skip_blank(text, position, dialect)) < len(text):
        line += text.count("\n", counted, start)
        counted = start
        if text[start] in "\\.":
            position = _line_end(text, start)
            if not re.match(_HARMLESS, text[start:position]):
                command = text[start:position].split()[0]
                raise InputError(f"{command} is a command of the database's client, not SQL; use 'run' for it", line)
            continue
        end = _statement_end(text, start, dialect)
        statement, position = Statement(text=text[start:end].rstrip(), line=line), end + 1
        if dialect == "postgres" and re.match(r"(?is)copy\s.*\sfrom\s+stdin\b", statement.text):
            first = min(_line_end(text, end) + 1, len(text))
            marker = re.compile(r"(?m)^\\\.\r?$").search(text, first)
            statement = statement.replace(data=text[first : marker.start() if marker else len(text)])
            position = marker.end() if marker else len(text)
        yield statement


def bind(text: str, dialect: Dialect, placeholder: Callable[[str], str]) -> str:
    """Replace each :name. A cast and the colon of an array slice are none."""
    depth = 0

    def replacement(token: re.Match[str]) -> str:
        nonlocal depth
        depth += {"[": 1, "]": -1}.get(token[0], 0)
        is_slice = depth > 0 and re.search(r"[\w)\]]\Z", text[token.start() - 1])
        return token[0] if token[0] in ("[", "]", "::") or is_slice else placeholder(token[0][1:])

    return rewrite(text, dialect, _PARAMETER, replacement) if ":" in text else text


def has_order(text: str, dialect: Dialect = "postgres") -> bool:
    """Whether a query's result has an order. An ORDER BY in a window or a subquery gives it none."""
    tokens = [token[0].lower() for token in tokens_of(text, 0, dialect, r"[()]|[\w$.]+")]
    depths = list(itertools.accumulate({"(": 1, ")": -1}.get(token, 0) for token in tokens))
    # A whole query may stand in parentheses.
    outermost = min((depth for token, depth in zip(tokens, depths, strict=True) if token not in "()"), default=0)
    return ("order", "by", outermost) in zip(tokens, tokens[1:], depths, strict=False)


def rewrite(text: str, dialect: Dialect, wanted: str, replacement: Callable[[re.Match[str]], str]) -> str:
    pieces = []
    position = 0
    for token in tokens_of(text, 0, dialect, wanted):
        pieces += [text[position : token.start()], replacement(token)]
        position = token.end()
    return "".join(pieces) + text[position:]


def tokens_of(text: str, position: int, dialect: Dialect, wanted: str) -> Iterator[re.Match[str]]:
    search = re.compile(f"(?s)(?P<wanted>{wanted})|{_QUOTES[dialect]}").search
    while token := search(text, position):
        position = token.end()
        if token.lastgroup == "wanted":
            yield token
        elif token[0] == "/*":
            position = _comment_end(text, position, dialect)
        elif token[0][0] == "$":
            closing = text.find(token[0], position)
            position = len(text) if closing < 0 else closing + len(token[0])


def _comment_end(text: str, position: int, dialect: Dialect) -> int:
    depth = 1
    for mark in re.compile(r"\*/|/\*" if dialect == "postgres" else r"\*/").finditer(text, position):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    if dialect == "postgres":
        raise InputError("a /* comment is not closed", text.count("\n", 0, position) + 1)
    return len(text)


def _skip_blank(text: str, position: int, dialect: Dialect) -> int:
    while blank := re.compile(r"(?:[\s;\ufeff]|--[^\n]*)++|/\*").match(text, position):
        position = _comment_end(text, blank.end(), dialect) if blank[0] == "/*" else blank.end()
    return position


def _line_end(text: str, position: int) -> int:
    end = text.find("\n", position)
    return len(text) if end < 0 else end


def _statement_end(text: str, start: int, dialect: Dialect) -> int:
    if dialect == "sqlite":
        from sqlite3 import complete_statement

        ends = (token.start() for token in tokens_of(text, start, dialect, ";"))
        return next((end for end in ends if complete_statement(text[start : end + 1].replace("\0", " "))), len(text))
    parentheses = blocks = 0
    for token in tokens_of(text, start, dialect, _STRUCTURE):
        word = token[0][:5].lower()
        if word == ";" and parentheses <= 0 and not blocks:
            return token.start()
        parentheses += {"(": 1, ")": -1}.get(word, 0)
        if word == "begin" or (blocks and word in ("case", "end")):
            blocks += -1 if word == "end" else 1
    return len(text)
