"""The blocking locks that a command took, the work that it did under them, and the advice on that."""

from collections.abc import Iterable
from typing import Literal

from bintest.frozen import Frozen

# The modes that block writes, from the weakest to the strongest. Each conflicts with all that those before it do.
MODES = ("SHARE", "SHARE ROW EXCLUSIVE", "EXCLUSIVE", "ACCESS EXCLUSIVE")


class Relation(Frozen):
    """A table or the like that existed before the step. Names are as they were then, as in the schema's text."""

    kind: Literal["table", "materialized view", "view", "index", "sequence"]
    name: str
    schema: str
    # The table that an index or a sequence belongs to, or else the relation's own name.
    table: str
    # By which `allow` may mean it: its own, its table's and its partitioned ancestors', with and without the schema.
    names: tuple[str, ...]


class Lock(Frozen):
    """A blocking lock that is stronger than any which its transaction held on the relation before."""

    relation: Relation
    mode: str
    # The one that took it, on one line.
    statement: str
    # The lock_timeout that the statement ran under, in seconds, or None if there was none.
    timeout: float | None
    is_nowait: bool = False
    # Its statement's place among all that the command ran, from 1.
    place: int

    @property
    def blocks_readers(self) -> bool:
        return self.mode == MODES[-1] and self.relation.kind != "sequence"


class Work(Frozen):
    """Work that grows with a table, done in a transaction that held blocking locks."""

    relation: Relation
    # To build an index is to scan its table.
    kind: Literal["scan", "rewrite"]
    statement: str
    place: int
    # All that the transaction held once the statement was done, in the order in which they were taken.
    under: tuple[Lock, ...]


class Unjudged(Frozen):
    """A statement that may have worked under a blocking lock, but whose locks could not be seen."""

    statement: str
    # Why not, and the remedy, as a clause without a full stop.
    reason: str
    # The tables that it scanned. If there are none, nothing at all is known of it.
    scanned: tuple[Relation, ...] = ()


class LockLog(Frozen):
    """What one command did to one database."""

    # How many statements it ran.
    statements: int
    # All that existed before it.
    relations: tuple[Relation, ...]
    locks: tuple[Lock, ...]
    work: tuple[Work, ...]
    unjudged: tuple[Unjudged, ...]


class Advice(Frozen):
    """What a driver advises in place of a statement that worked under a blocking lock."""

    # Whole sentences.
    words: tuple[str, ...]
    # Statements and comments, one on a line.
    sql: tuple[str, ...] = ()
    # Whether it cannot be followed within the one transaction that most tools put around a migration.
    needs_commits: bool = False
    # Whether the statement's scan is that of building an index.
    builds_index: bool = False


def joined(parts: Iterable[Advice]) -> Advice:
    every = list(parts)
    return Advice(
        words=tuple(dict.fromkeys(words for each in every for words in each.words)),
        sql=tuple(line for each in every for line in each.sql),
        needs_commits=any(each.needs_commits for each in every),
        builds_index=any(each.builds_index for each in every),
    )
