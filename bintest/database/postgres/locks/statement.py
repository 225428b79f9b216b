"""What a statement's text says about how to observe it. The verdict comes from what the server shows."""

import enum
import functools
import re

from bintest.database.postgres.locks.code import body_of
from bintest.database.postgres.locks.exchange import NO_TYPES
from bintest.database.postgres.relay.committing import Commits, how_it_commits
from bintest.database.postgres.relay.sql import DIALECT, decoded, names_in, outline_of
from bintest.database.sql_text import tokens_of, without_comments


class Kind(enum.Enum):
    # It neither reads nor locks. Most of these take no snapshot, and a probe after them would.
    INERT = enum.auto()
    # It may fire deferred triggers.
    COMMIT = enum.auto()
    LOCK = enum.auto()
    # It can take a blocking lock only through a function or a trigger.
    QUERY = enum.auto()
    OTHER = enum.auto()


EXPLAINABLE = ("select", "insert", "update", "delete", "merge", "with", "values", "table", "execute")
_KINDS = {
    **dict.fromkeys(("begin", "start", "savepoint", "release", "rollback", "abort", "set", "reset"), Kind.INERT),
    **dict.fromkeys(("show", "listen", "unlisten", "notify", "checkpoint", "prepare", "deallocate"), Kind.INERT),
    **dict.fromkeys(("discard", "close", "load"), Kind.INERT),
    **dict.fromkeys(("commit", "end"), Kind.COMMIT),
    **dict.fromkeys((*EXPLAINABLE, "copy", "declare", "fetch", "move", "explain"), Kind.QUERY),
    "lock": Kind.LOCK,
}
_FIRST_WORD = re.compile(r"[\s(;]*([A-Za-z]+)\b")
# The safer SQL is made from these, so their strings keep their white space.
_MAY_BE_REWRITTEN = r"(?i)\s*(?:alter\s+(?:table|domain)|create\s+(?:unique|index|table))\b"
_CONTROL = r"(commit|end|rollback|abort|prepare transaction$|savepoint|release)(?: work| transaction)?(.*)"


class Statement:
    """One statement as the client sent it. `types` are those of its parameters, as in a Parse message."""

    def __init__(self, data: bytes, codec: str, types: bytes = NO_TYPES) -> None:
        self.data, self.types, self.text = data, types, decoded(data, codec)
        first = _FIRST_WORD.match(self.text) or _FIRST_WORD.match(self.line)
        self.word = first[1].lower() if first else ""
        self.kind = _KINDS.get(self.word, Kind.OTHER) if first or self.line else Kind.INERT
        if self.word in ("set", "prepare") and re.match(r"set constraints|prepare transaction$", self.outline):
            self.kind = Kind.COMMIT

    @functools.cached_property
    def line(self) -> str:
        plain = without_comments(self.text, DIALECT)
        if not re.match(_MAY_BE_REWRITTEN, plain):
            return " ".join(plain.split()).strip("; ")
        return re.sub(rf"(?s)(?P<space>\s+)|{DIALECT.quoted}", lambda it: " " if it["space"] else it[0], plain).strip(
            "; "
        )

    @functools.cached_property
    def code(self) -> str:
        return body_of(self.text)[0] if self.word == "do" else without_comments(self.text, DIALECT)

    @property
    def cursor(self) -> str:
        """The name of the cursor that it declares or reads."""
        return "".join(names_in(self.text)[1:2] if self.word == "declare" else names_in(self.text)[-1:])

    @functools.cached_property
    def outline(self) -> str:
        return outline_of(self.text)

    @functools.cached_property
    def commits(self) -> Commits:
        return Commits.LATER if self.kind is Kind.QUERY else how_it_commits(self.line)

    @functools.cached_property
    def control(self) -> str:
        """What it does to a transaction block: begin, commit, rollback, chain, prepare, savepoint, or nothing."""
        if self.word in ("begin", "start"):
            return "begin"
        found = self.kind in (Kind.INERT, Kind.COMMIT) and re.match(_CONTROL, self.outline)
        if not found or found[2].startswith(" prepared"):
            return ""
        if found[1] in ("savepoint", "release") or found[2].startswith(" to "):
            return "savepoint"
        if found[2] == " and chain":
            return "chain"
        if self.word == "prepare":
            return "prepare"
        return "rollback" if found[1] in ("rollback", "abort") else "commit"

    @property
    def is_nowait(self) -> bool:
        return self.word in ("lock", "alter") and bool(re.match(r"(?:lock|alter .* all in) .* nowait$", self.outline))

    @property
    def is_code(self) -> bool:
        return self.word in ("do", "call")

    @property
    def needs_simple_protocol(self) -> bool:
        """Whether the extended protocol would answer otherwise: for a binary cursor, or a $1 that has no value."""
        has_parameter = self.kind is Kind.QUERY and "$" in self.text
        return self.word == "fetch" or bool(has_parameter and any(tokens_of(self.text, 0, DIALECT, r"(?<![\w$])\$\d")))
