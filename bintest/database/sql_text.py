"""Splitting SQL into statements, and rewriting parts of it outside its strings and comments."""

import itertools
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime

from bintest.database.dialect import Dialect
from bintest.errors import InputError
from bintest.frozen import Frozen

# The standard's spellings of now, which every dialect has.
NOW_KEYWORD = r"(?<![\w$.])current_(?:timestamp|date|time)\b(?:\s*\(\s*\d\s*\))?"
_PARAMETER = r"[\[\]]|::|:[A-Za-z_]\w*"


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
        if re.compile(dialect.client_command).match(text, start):
            position = line_end(text, start)
            dialect = dialect.after_command(text[start:position], line)
            continue
        end = dialect.statement_end(text, start)
        statement = text[start:end].rstrip()
        data, position = dialect.after_statement(statement, text, end)
        if statement:
            yield Statement(text=statement, line=line, data=data)


def bind(text: str, dialect: Dialect, placeholder: Callable[[str], str]) -> str:
    """Replace each :name, but not a cast or the colon of an array slice."""
    depth = 0

    def replacement(token: re.Match[str]) -> str:
        nonlocal depth
        depth += {"[": 1, "]": -1}.get(token[0], 0)
        is_slice = depth > 0 and re.search(r"[\w)\]]\Z", text[token.start() - 1])
        return token[0] if token[0] in ("[", "]", "::") or is_slice else placeholder(token[0][1:])

    return rewrite(text, dialect, _PARAMETER, replacement) if ":" in text else text


def has_order(text: str, dialect: Dialect) -> bool:
    """Tell whether a query's result has an order. An ORDER BY in a window or a subquery gives it none."""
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


def freeze_time(text: str, dialect: Dialect, moment: float | None) -> str:
    return text if moment is None else dialect.at_time(text, datetime.fromtimestamp(moment, UTC))


def tokens_of(text: str, position: int, dialect: Dialect, wanted: str) -> Iterator[re.Match[str]]:
    search = re.compile(
        rf"(?s)(?P<wanted>{wanted})|{dialect.line_comment}|(?P<comment>{dialect.block_comment})|{dialect.quoted}"
    ).search
    while token := search(text, position):
        position = token.end()
        if token.lastgroup == "wanted":
            yield token
        elif token.lastgroup == "comment":
            position = _comment_end(text, position, dialect)


def all_tokens(text: str, dialect: Dialect) -> Iterator[re.Match[str]]:
    """Yield each string, quoted name, word and other character, apart from comments and semicolons."""
    match = re.compile(rf"(?s)(?:[Uu]&)?(?:{dialect.quoted})+|(?:[\w$]|[^\0-\x7f\s])+|.").match
    # Only a quote that is still open takes in this newline.
    padded, position = f"{text}\n", 0
    while token := match(padded, _skip_blank(padded, position, dialect)):
        if (position := token.end()) > len(text):
            raise InputError("a quote is not closed")
        yield token


def without_comments(text: str, dialect: Dialect) -> str:
    """Replace each comment with a space."""
    search = re.compile(
        rf"(?s)(?P<line>{dialect.line_comment})|(?P<block>{dialect.block_comment})|{dialect.quoted}"
    ).search
    pieces, kept, position = [], 0, 0
    while token := search(text, position):
        position = _comment_end(text, token.end(), dialect) if token.lastgroup == "block" else token.end()
        if token.lastgroup in ("line", "block"):
            pieces.append(text[kept : token.start()])
            kept = position
    return " ".join([*pieces, text[kept:]])


def first_group(text: str, dialect: Dialect) -> tuple[list[str], str]:
    """Return the comma-separated items in the first parentheses, and the text after those."""
    items, depth, start = [], 0, 0
    for token in tokens_of(text, 0, dialect, r"[][(){},]"):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if not depth or (depth == 1 and token[0] == ","):
            items.append(text[start : token.start()].strip())
        if not depth:
            return items, text[token.end() :]
        if depth == 1 and token[0] in "(,":
            start = token.end()
    return items, ""


def line_end(text: str, position: int) -> int:
    end = text.find("\n", position)
    return len(text) if end < 0 else end


def _comment_end(text: str, position: int, dialect: Dialect) -> int:
    depth = 1
    for mark in re.compile(r"\*/|/\*" if dialect.nests_comments else r"\*/").finditer(text, position):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    if dialect.may_leave_comment_open:
        return len(text)
    raise InputError("a /* comment is not closed", text.count("\n", 0, position) + 1)


def _skip_blank(text: str, position: int, dialect: Dialect) -> int:
    match = re.compile(rf"(?:[\s;\ufeff]|{dialect.line_comment})++|(?P<block>{dialect.block_comment})").match
    while blank := match(text, position):
        position = _comment_end(text, blank.end(), dialect) if blank["block"] else blank.end()
    return position
