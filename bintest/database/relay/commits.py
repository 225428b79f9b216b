"""Turning the transactions of several databases into one list of commits."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from bintest.database.relay.decoder import Sql, Transaction
from bintest.database.traffic import CommitReader
from bintest.rows.commits import Commit


class Cut(NamedTuple):
    """The place of a commit within a message of several statements."""

    database: str
    # In all databases, before the message's first transaction.
    commits_before: int
    statements: int
    kept: int


def commits_in(transactions: Iterable[tuple[str, Transaction]], readers: Mapping[str, CommitReader]) -> list[Commit]:
    """Return the commits among transactions, each given with its database. One without a reader has none."""
    commits: list[Commit] = []
    before_message: dict[Sql, int] = {}
    for database, transaction in transactions:
        commits_before = before_message.setdefault(transaction.sql, len(commits))
        if database in readers and (commit := readers[database].commit_of(transaction)):
            kept = transaction.kept
            cut = Cut(database, commits_before, len(transaction.sql.lines), kept) if kept else None
            commits.append(commit.replace(database=database, shape=(database, commit.shape), cut=cut))
    return commits
