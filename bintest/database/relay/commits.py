"""Turning the transactions of several databases into one list of commits."""

import enum
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from bintest.database.relay.decoder import Sql, Transaction
from bintest.database.traffic import CommitReader
from bintest.rows.commits import Commit

# The tables that a statement is about are named near its start, and its values may be megabytes.
STATEMENT_START = 300


class Effect(enum.IntEnum):
    """Whether a statement wrote."""

    NONE = 0
    POSSIBLE = 1
    CERTAIN = 2


class Cut(NamedTuple):
    """The place of a commit within a message of several statements."""

    database: str
    # In all databases, before the message's first transaction.
    commits_before: int
    statements: int
    kept: int
    # How many earlier messages that could be cut there came after those commits, and so committed nothing.
    passed_over: int = 0

    def fits(self, sql: Sql) -> bool:
        return len(sql.lines) == self.statements and sql.is_commit(self.kept - 1)


def commits_in(transactions: Iterable[tuple[str, Transaction]], readers: Mapping[str, CommitReader]) -> list[Commit]:
    """Return the commits among transactions, each given with its database. One without a reader has none."""
    commits: list[Commit] = []
    before_message: dict[Sql, int] = {}
    # By their database and the number of commits before them.
    messages: dict[tuple[str, int], list[Sql]] = {}
    for database, transaction in transactions:
        if (sql := transaction.sql) not in before_message:
            messages.setdefault((database, before_message.setdefault(sql, len(commits))), []).append(sql)
        if database in readers and (commit := readers[database].commit_of(transaction)):
            cut = Cut(database, before_message[sql], len(sql.lines), transaction.kept) if transaction.kept else None
            if cut:
                alike = messages[database, cut.commits_before]
                cut = cut._replace(passed_over=sum(map(cut.fits, alike[: alike.index(sql)])))
            commits.append(commit.replace(database=database, shape=(database, commit.shape), cut=cut))
    return commits


def normalized_name(name: str) -> str:
    """Return a table's name without its long numbers, since it may be named after the time or a process."""
    return re.sub(r"\d{3,}", "0", name.lower())
