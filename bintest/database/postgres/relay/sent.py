"""The SQL of one message. It is decoded and split only when that is asked for, which keeps the relay quick."""

import codecs

from bintest.database.dialect import Dialect
from bintest.database.postgres.dialect import PostgresDialect
from bintest.database.sql_text import split_statements, without_comments

# Where Python has another name for one of PostgreSQL's encodings.
_CODECS = {"LATIN9": "iso8859-15", "KOI8R": "koi8-r", "KOI8U": "koi8-u", "SQL_ASCII": "utf-8"}


class _AsTheServerReadsIt(PostgresDialect):
    """There are no client's commands here, and COPY's data comes in messages of its own."""

    client_command = "(?!)"
    may_leave_comment_open = True
    after_statement = Dialect.after_statement


DIALECT = _AsTheServerReadsIt()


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


class Sent:
    __slots__ = ("_codec", "_lines", "data")

    def __init__(self, data: bytes, codec: str) -> None:
        self.data, self._codec = data, codec
        self._lines: list[str] | None = None

    @property
    def lines(self) -> list[str]:
        """Its statements, without comments and with their white space collapsed."""
        if self._lines is None:
            text = self._text().rstrip("; \t\r\n")
            is_plain = ";" not in text and "--" not in text and "/*" not in text
            statements = [text] if is_plain else [without_comments(each, DIALECT) for each in self._statements()]
            self._lines = [line for each in statements if (line := " ".join(each.split()))]
        return self._lines

    def line(self, index: int) -> str:
        """The server has the last word on how many statements there are."""
        return self.lines[index] if index < len(self.lines) else "; ".join(self.lines)

    def first(self, count: int) -> bytes:
        """Only so many of its statements."""
        return "\n;".join(self._statements()[:count]).encode(self._codec, "surrogateescape")

    def _text(self) -> str:
        return decoded(self.data, self._codec)

    def _statements(self) -> list[str]:
        return [statement.text for statement in split_statements(self._text(), DIALECT)]
