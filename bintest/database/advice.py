"""What a driver advises in place of a statement that worked under a blocking lock."""

from collections.abc import Iterable

from bintest.frozen import Frozen


class Advice(Frozen):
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
