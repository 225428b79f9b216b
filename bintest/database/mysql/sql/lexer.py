"""Splits a message into statements and tokens, in each way in which a server may read it.

A token is a word, a number, a variable, a quoted name, a string or one sign. Quotes stay on it.
"""

import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

Tokens = list[str]

_LETTER = r"[0-9A-Za-z_$\x80-\U0010ffff]"
_COMMENT = r"\#[^\n]*+|--(?![!-~\x80-\U0010ffff])[^\n]*+|/\*(?!M?!).*?(?:\*/|\Z)"
_ESCAPING = r"{0}(?:[^{0}\\]++|\\.|{0}{0})*+{0}?"
_LITERAL = "{0}(?:[^{0}]++|{0}{0})*+{0}?"
_VERSION = re.compile(r"/\*(M?)!(\d{5,6})?")
_SKIPPED = re.compile(r"(?s)(?:[^*/]++|/\*.*?(?:\*/|\Z)|/|\*(?!/))*+(?:\*/)?")
# MariaDB passes over the comments that are meant for MySQL 5.7 and later.
_FIRST_DISPUTED, _FIRST_OF_MARIADB, _NEVER = 50700, 100000, 999999
_DISPUTED = re.compile(r"/\*(?:M!|!(?:50[7-9]|5[1-9]|[6-9]|\d{6}))")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "0": "\0", "_": "\\_", "%": "\\%"}
_BEFORE_ROWS = re.compile(r"""(?i)\s*+(?:insert|replace)\s(?:[^'"`#/;-]|`[^`]*+`)*?\bvalues(?=\s*\()""")
# A quote after a backslash may end the string under NO_BACKSLASH_ESCAPES.
_ROWS = re.compile(r"(?is)(?:[\s\d(),.+]++|-(?!-)|null|'(?:[^'\\]++|\\[^']|\\'(?!\s*[,)]))*+')*+;?\s*")


class Located(NamedTuple):
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


def _pattern(single: str, double: str) -> re.Pattern[str]:
    quoted = "|".join((single.format("'"), double.format('"'), _LITERAL.format("`")))
    word = rf"[0-9]++\.[0-9]*+|{_LETTER}++|@(?:{_LETTER}|[.@])*+"
    return re.compile(rf"(?s){_COMMENT}|({word}|{quoted}|[^\x00- ])")


_USUAL = _pattern(_ESCAPING, _ESCAPING)
# Under the modes ANSI_QUOTES and NO_BACKSLASH_ESCAPES.
_UNUSUAL = (_pattern(_ESCAPING, _LITERAL), _pattern(_LITERAL, _LITERAL))
# Whether a server runs a /*! */ comment, by its mark for MariaDB and its version.
_SERVERS: tuple[Callable[[bool, int], bool], ...] = (
    lambda _, version: version != _NEVER,
    lambda is_marked, version: version != _NEVER and (is_marked or not _FIRST_DISPUTED <= version < _FIRST_OF_MARIADB),
    lambda is_marked, version: not is_marked and version < _FIRST_OF_MARIADB,
    lambda is_marked, version: not is_marked and version < _FIRST_DISPUTED,
)


def readings(text: str) -> Iterator[list[Tokens]]:
    """Yield the statements by the usual reading, and then by those that another version or sql_mode would have.

    Each semicolon ends a statement, also within a compound one.
    """
    servers = _SERVERS if _DISPUTED.search(text) else _SERVERS[:1] if "/*!" in text else (None,)
    seen = []
    for pattern in (_USUAL, *_UNUSUAL) if "\\'" in text or '\\"' in text else (_USUAL,):
        for runs in servers:
            found = (each.text for each in _tokens(text, pattern, runs)) if runs else pattern.findall(text)
            tokens = list(filter(None, found))
            if tokens not in seen:
                seen.append(tokens)
                yield _statements(tokens) if pattern is _USUAL else list(_until_malformed(_statements(tokens)))


def located_statements(text: str) -> Iterator[list[Located]]:
    """Yield the statements by the usual reading, with the place of each token in the text."""
    groups = itertools.groupby(_tokens(text, _USUAL, _SERVERS[0]), lambda token: token.text == ";")
    return (list(tokens) for is_end, tokens in groups if not is_end)


def without_rows(text: str) -> str:
    """Cut off an INSERT's rows if they are only literals, as those of a dump are, which saves reading them."""
    head = _BEFORE_ROWS.match(text)
    return head[0] if head and _ROWS.fullmatch(text, head.end()) else text


def name_in(token: str) -> str:
    """Take the quotes off a name."""
    quote = token[:1]
    return token[1:-1].replace(quote * 2, quote) if quote in ("`", '"') else token


def is_string(token: str) -> bool:
    return token[0] in "'\""


def text_in(string: str) -> str:
    """Return the value of a string."""
    pattern = rf"(?s)\\(.)|{string[0] * 2}"
    return re.sub(pattern, lambda found: _ESCAPES.get(found[1], found[1] or string[0]), string[1:-1])


def _tokens(text: str, pattern: re.Pattern[str], runs: Callable[[bool, int], bool]) -> Iterator[Located]:
    position, is_within = 0, False
    while found := pattern.search(text, position):
        token, position = found[1], found.end()
        if token == "/" and (mark := _VERSION.match(text, found.start())):
            position = mark.end()
            if runs(bool(mark[1]), int(mark[2] or 0)):
                is_within = True
            elif skipped := _SKIPPED.match(text, position):
                position = skipped.end()
        elif token == "*" and is_within and text.startswith("/", position):
            position, is_within = position + 1, False
        elif token:
            yield Located(token, found.start())


def _statements(tokens: Tokens) -> list[Tokens]:
    statements, start = [], 0
    for _ in range(tokens.count(";")):
        end = tokens.index(";", start)
        statements.append(tokens[start:end])
        start = end + 1
    return [each for each in (*statements, tokens[start:]) if each]


def _until_malformed(statements: list[Tokens]) -> Iterator[Tokens]:
    """Yield the statements before the first syntax error, where the server stops. A misread 'it\\'s' causes one."""
    for tokens in statements:
        last = tokens[-1]
        is_open = is_string(last) and last.count(last[0]) % 2
        if is_open or "\\" in tokens or tokens.count("(") != tokens.count(")"):
            return
        yield tokens
