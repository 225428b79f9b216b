"""How one database's SQL differs from another's. The defaults are the standard's."""

import abc
import re
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any, Self

from bintest.errors import InputError
from bintest.rows.table import Batches

# Commands that only steer a client. Any database's are skipped, so that one file can serve several.
_HARMLESS = (
    r"\\(?:restrict|unrestrict|echo|timing|pset|encoding|set\s+ON_ERROR_STOP)\b"
    r"|\.(?:bail|headers?|mode|echo|dbconfig)\b"
)


def quote_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


class Dialect(abc.ABC):
    # Patterns: a string or a quoted name, closed or not; a comment to the line's end; the start of a longer comment;
    # the start of a client's command.
    quoted = r"""'[^']*'?|"[^"]*"?"""
    line_comment = r"--[^\n]*"
    block_comment = r"/\*"
    client_command = r"[\\.]"
    nests_comments = False
    may_leave_comment_open = False
    # By a generator of `defaults`, the type of a column that `load` creates for it.
    generated_types: Mapping[str, str] = {"uuid7": "uuid", "now": "timestamptz", "sequence": "bigint"}

    def quote_name(self, name: str) -> str:
        return quote_name(name)

    def after_command(self, command: str, line: int) -> Self:
        """Check a line for the database's client, and return the dialect of the text that follows it."""
        if not re.match(_HARMLESS, command):
            word = command.split()[0]
            raise InputError(f"{word} is a command of the database's client, not SQL; use 'run' for it", line)
        return self

    @abc.abstractmethod
    def statement_end(self, text: str, start: int) -> int:
        """Return the index of the statement's delimiter, or else the text's length."""

    def after_statement(self, statement: str, text: str, end: int) -> tuple[str | None, int]:
        """Return the data that follows a statement and belongs to it, if any, and where SQL goes on."""
        return None, end + 1

    @abc.abstractmethod
    def at_time(self, text: str, now: datetime) -> str:
        """Replace each spelling of now with a constant."""

    def with_paths(self, statement: str, resolve: Callable[[str], str]) -> str:
        """Resolve each path in a statement that the driver would take as relative to bintest's own folder."""
        return statement

    @abc.abstractmethod
    def column_type(self, kind: str) -> str:
        """Return the type for a new column whose values are of this kind."""

    def storable_kind(self, kind: str, batches: Batches, index: int, warn: Callable[[str], None]) -> str:
        """Adjust the kind that was inferred for a column to one that the database stores without loss."""
        return kind

    def cells_to_load(self, cells: Sequence[Any], kind: str, origin: str) -> Sequence[Any]:
        """Convert a column of a Table to what the driver's `insert` needs."""
        return cells

    def can_parse(self, text: str, kind: str) -> bool:
        """Tell whether a cell that bintest cannot read may go to the database, which will not misread it."""
        return False
