"""The SQL of one message. It is decoded and split only when that is asked for, which keeps the relay quick."""

import codecs
import re
from collections.abc import Sequence

from bintest.database.dialect import Dialect
from bintest.database.postgres.dialect import PostgresDialect
from bintest.database.sql_text import split_statements, tokens_of, without_comments

# Where Python has another name for one of PostgreSQL's encodings.
_CODECS = {"LATIN9": "iso8859-15", "KOI8R": "koi8-r", "KOI8U": "koi8-u", "SQL_ASCII": "utf-8"}
NAME = r'"(?:[^"]|"")*"|\w[\w$]*'


class _ServerDialect(PostgresDialect):
    """SQL as the server reads it: with no psql commands, and with COPY's data in messages of its own."""

    client_command = "(?!)"
    line_comment = r"--[^\n\r]*"
    may_leave_comment_open = True
    after_statement = Dialect.after_statement


DIALECT = _ServerDialect()


def codec_for(encoding: str) -> str:
    try:
        return codecs.lookup(_CODECS.get(encoding) or encoding.replace("WIN", "cp")).name
    except LookupError:
        return "utf-8"


def decoded(data: bytes, codec: str) -> str:
    try:
        return data.decode(codec, "surrogateescape")
    except UnicodeError:
        return data.decode(codec, "replace")


def statements_in(text: str) -> list[str]:
    """Return the statements of a message, without their comments."""
    plain = text.rstrip("; \t\r\n").strip()
    if not (";" in plain or "--" in plain or "/*" in plain):
        return [plain] if plain else []
    return [without_comments(each.text, DIALECT).strip() for each in split_statements(text, DIALECT)]


def names_in(text: str) -> list[str]:
    """Return the words outside strings, in lower case."""
    return [token[0].strip('"').lower() for token in tokens_of(text, 0, DIALECT, rf"(?![eE]')(?:{NAME})")]


def outline_of(text: str) -> str:
    """Return a statement's words, brackets, commas and dots with a space between them. Each quoted name is `_`."""
    tokens = (token[0] for token in tokens_of(text, 0, DIALECT, rf"(?![eE]')(?:{NAME})|[(),.]"))
    return " ".join("_" if token.startswith('"') else token.lower() for token in tokens)


def words_in(code: str) -> set[str]:
    """Return all words in lower case, also those in strings, since code may run them."""
    return set(re.findall(r"[\w$]+", code.lower()))


def routines_with(pattern: str, routines: Sequence[tuple[str, str]]) -> set[str]:
    """Return the routines whose code matches a pattern, and those that name such a routine. Each is a name and code."""
    found = {name for name, code in routines if re.search(pattern, code)}
    mentions = [(name, words_in(code)) for name, code in routines] if found else []
    while more := {name for name, words in mentions if name not in found and not found.isdisjoint(words)}:
        found |= more
    return found


class SqlText:
    __slots__ = ("_codec", "_lines", "data")

    def __init__(self, data: bytes, codec: str) -> None:
        self.data, self._codec = data, codec
        self._lines: list[str] | None = None

    @property
    def lines(self) -> list[str]:
        """The statements in the text, without comments and with their white space collapsed."""
        if self._lines is None:
            self._lines = [line for each in statements_in(self._text()) if (line := " ".join(each.split()))]
        return self._lines

    def line(self, index: int) -> str:
        """Return one statement, or all of them if the server counted more than bintest did."""
        return self.lines[index] if index < len(self.lines) else "; ".join(self.lines)

    def first(self, count: int) -> bytes:
        """Return the SQL of only the first `count` statements."""
        kept = [statement.text for statement in split_statements(self._text(), DIALECT)][:count]
        return "\n;".join(kept).encode(self._codec, "surrogateescape")

    def is_commit(self, index: int) -> bool:
        return bool(re.match(r"(?i)(?:commit|end)\b", self.line(index)))

    def _text(self) -> str:
        return decoded(self.data, self._codec)
