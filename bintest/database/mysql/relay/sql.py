"""The SQL of one message, split as the server splits it."""

import contextlib
import re
from typing import NamedTuple

from bintest.database.mysql.relay.statements import Role, role_of
from bintest.database.mysql.sql.dialect import MysqlDialect
from bintest.database.sql_text import without_comments

# In these, a character's second byte may be a backslash or a backtick. By its name and by the ids of its collations.
_MULTIBYTE = {
    "big5": (1, 84),
    "sjis": (13, 88),
    "gbk": (28, 87),
    "cp932": (95, 96),
    "gb18030": (248, 249, 250),
}
_SETS_NAMES = (
    r"(?i)(?:/\*!\d* ?)?set (?:names|character set|charset|(?:@@|session )?character_set_client ?=) ?['\"]?(\w+)"
)
_COMMIT, _COMMIT_AS_SHOWN = "COMMIT AND NO CHAIN NO RELEASE", "COMMIT  (implied by the next statement)"
_MAY_HAVE_A_COMMENT = re.compile(r"#|--|/\*")


class _ServerDialect(MysqlDialect):
    line_comment = r"(?:\#|--(?![^\x00- ]))[^\n]*"
    may_leave_comment_open = True


class _LiteralDialect(_ServerDialect):
    """SQL under the mode NO_BACKSLASH_ESCAPES."""

    quoted = r"""'[^']*+'?|"[^"]*+"?|`[^`]*+`?"""


_USUAL, _LITERAL = _ServerDialect(), _LiteralDialect()


class Syntax(NamedTuple):
    """How a session reads SQL."""

    codec: str = "utf-8"
    has_escapes: bool = True
    takes_several: bool = False


class Statement(NamedTuple):
    # It is empty if there is only a comment.
    line: str
    # Where it ends in the message's text.
    end: int


def codec_of_collation(number: int) -> str:
    return next((name for name, ids in _MULTIBYTE.items() if number in ids), "utf-8")


def codec_set_by(line: str) -> str | None:
    """Return the codec for later statements, if this one changes the client's character set."""
    found = re.match(_SETS_NAMES, line)
    return found and (found[1].lower() if found[1].lower() in _MULTIBYTE else "utf-8")


class SqlText:
    """A message can be cut after any of its *steps*. Each statement has two: its implicit commit, and its own work."""

    __slots__ = ("_statements", "_syntax", "data")

    def __init__(self, data: bytes, syntax: Syntax, statements: list[Statement] | None = None) -> None:
        self.data, self._syntax, self._statements = data, syntax, statements

    @property
    def statements(self) -> list[Statement]:
        if self._statements is None:
            self._statements = self._split()
        return self._statements

    @property
    def lines(self) -> list[str]:
        return [each.line for each in self.statements if each.line]

    def again(self) -> "SqlText":
        """Return a message for one execution of a prepared statement."""
        return SqlText(self.data, self._syntax, self.statements)

    def take_as_one(self) -> None:
        """Undo the splitting, since the server ran all of it as one statement."""
        self._statements = [Statement("; ".join(self.lines), self.statements[-1].end)]

    def is_commit(self, index: int) -> bool:
        """Tell whether the step at this index may commit."""
        place, is_own_work = divmod(index, 2)
        if place >= len(self.statements):
            return False
        return bool(is_own_work) or role_of(self.statements[place].line) in (Role.DDL, Role.DYNAMIC)

    def first(self, steps: int) -> "SqlText":
        """Return a message that takes only so many steps."""
        count, adds_commit = divmod(steps, 2)
        kept = self.statements[:count]
        texts = [self._text()[: kept[-1].end]] if kept else []
        text = "\n;".join(texts + [_COMMIT] * adds_commit)
        statements = kept + [Statement(_COMMIT_AS_SHOWN, len(text))] * adds_commit
        return SqlText(text.encode(self._syntax.codec, "surrogateescape"), self._syntax, statements)

    def _split(self) -> list[Statement]:
        text, dialect = self._text().rstrip("; \t\r\n\f\v\0"), _USUAL if self._syntax.has_escapes else _LITERAL
        if not (self._syntax.takes_several and ";" in text):
            return [Statement(line_of(text, dialect).rstrip("; "), len(text))]
        statements, start = [], 0
        blank = re.compile(rf"(?s)(?:\s|{dialect.line_comment}|/\*(?!M?!).*?\*/)*+")
        while start < len(text):
            start = found.end() if (found := blank.match(text, start)) else start
            end = dialect.statement_end(text, start)
            statements.append(Statement(line_of(text[start:end], dialect), end))
            start = end + 1
        return statements

    def _text(self) -> str:
        with contextlib.suppress(UnicodeError):
            return self.data.decode(self._syntax.codec, "surrogateescape")
        return self.data.decode(self._syntax.codec, "replace")


def line_of(text: str, dialect: MysqlDialect = _USUAL) -> str:
    """Return a statement without its comments, and with its white space collapsed."""
    return " ".join((without_comments(text, dialect) if _MAY_HAVE_A_COMMENT.search(text) else text).split())
