"""The SQL of one message. It is decoded and split only when that is asked for, which keeps the relay quick."""

import codecs
import functools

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


class Sent:
    def __init__(self, data: bytes, codec: str) -> None:
        self.data, self._codec = data, codec

    @functools.cached_property
    def lines(self) -> list[str]:
        """Its statements, without comments and with their white space collapsed."""
        return [" ".join(without_comments(text, DIALECT).split()) for text in self._statements()]

    def line(self, index: int) -> str:
        """The server has the last word on how many statements there are."""
        return self.lines[index] if index < len(self.lines) else "; ".join(self.lines)

    def first(self, count: int) -> bytes:
        """Only so many of its statements."""
        return "\n;".join(self._statements()[:count]).encode(self._codec, "surrogateescape")

    def _statements(self) -> list[str]:
        try:
            text = self.data.decode(self._codec, "surrogateescape")
        except UnicodeError:
            text = self.data.decode(self._codec, "replace")
        return [statement.text for statement in split_statements(text, DIALECT)]
