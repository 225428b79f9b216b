"""The work that foreign keys do through an index, which no count of sequential scans shows."""

import re
from collections.abc import Container, Mapping

from bintest.database.postgres.locks.exchange import Exchange, Waits
from bintest.database.postgres.locks.statement import Statement

_DELETES = r"(?i)\bdelete\s+from\b|\bthen\s+delete\b"
_ADDS_A_KEY = r"alter table .*\b(?:references|validate constraint)\b"
# The foreign keys that the transaction has made valid: each with its two tables, and whether an index that could
# have served its check of the first was read.
_VALIDATED = b"""
    SELECT pg_catalog.string_agg(pg_catalog.concat_ws(':', oid, conrelid, confrelid, EXISTS (
      SELECT FROM pg_catalog.pg_index WHERE indrelid = conrelid AND pg_catalog.pg_stat_get_xact_numscans(indexrelid) > 0
        AND (indkey::int2[] OPERATOR(pg_catalog.&&) conkey OR indpred IS NOT NULL))), ' ')
    FROM pg_catalog.pg_constraint WHERE contype = 'f' AND convalidated AND pg_catalog.age(xmin) <= 0"""
# The foreign keys whose columns start no index, but come later in one that has been read. Each is given with
# its table, and with the number of deleted rows in the table that it refers to.
_UNINDEXED = b"""
    SELECT pg_catalog.string_agg(pg_catalog.concat_ws(':', oid, conrelid, deleted), ' ')
    FROM pg_catalog.pg_constraint, pg_catalog.pg_stat_get_xact_tuples_deleted(confrelid) deleted
    WHERE contype = 'f' AND deleted > 0 AND (
      SELECT NOT pg_catalog.bool_or(indkey[0] = ANY (conkey) AND indpred IS NULL) AND pg_catalog.bool_or(
        indkey::int2[] OPERATOR(pg_catalog.&&) conkey AND pg_catalog.pg_stat_get_xact_numscans(indexrelid) > 0
          AND indkey[0] <> ALL (conkey))
      FROM pg_catalog.pg_index WHERE indrelid = conrelid)"""


class ForeignKeys:
    """Tells what a statement did with foreign keys from what its transaction had done before."""

    def __init__(self, existed: Container[int]) -> None:
        self._existed = existed
        self._validated: set[str] = set()
        # For each key, how many rows of the table that it refers to were last known to be deleted.
        self._deleted: dict[int, int] = {}

    def note(self, exchange: Exchange, statement: Statement, code: str) -> Waits[None]:
        """Catch up with earlier statements, if this one may add a key or delete rows."""
        if _adds_a_key(statement):
            yield from self._newly_validated(exchange)
        elif may_delete(statement, code):
            yield from self.searched_whole(exchange)

    def corrected(self, exchange: Exchange, statement: Statement, scans: Mapping[int, int]) -> Waits[dict[int, int]]:
        """Correct the counted scans. A new key reads all of its table, and only looks rows up in the other."""
        keys = yield from self._newly_validated(exchange)
        referred = {int(key[2]) for key in keys} - {int(key[1]) for key in keys} if _adds_a_key(statement) else set()
        indexed = (int(table) for _, table, _, is_read in keys if is_read == "t")
        by_index = {table: scans.get(table, 0) + 1 for table in indexed if table in self._existed}
        return {table: count for table, count in scans.items() if table not in referred} | by_index

    def searched_whole(self, exchange: Exchange) -> Waits[set[int]]:
        """Return the tables in which a key has just read a whole index, to find what refers to deleted rows."""
        tables = set()
        for entry in (yield from exchange.answer_to(_UNINDEXED)).split():
            key, table, deleted = map(int, entry.split(":"))
            if deleted > self._deleted.get(key, 0):
                tables.add(table)
            self._deleted[key] = deleted
        return tables

    def _newly_validated(self, exchange: Exchange) -> Waits[list[list[str]]]:
        entries = [entry.split(":") for entry in (yield from exchange.answer_to(_VALIDATED)).split()]
        keys = [entry for entry in entries if entry[0] not in self._validated]
        self._validated.update(entry[0] for entry in keys)
        return keys


def may_delete(statement: Statement, code: str) -> bool:
    return bool(re.search(_DELETES, f"{statement.code};{code}"))


def _adds_a_key(statement: Statement) -> bool:
    return statement.word == "alter" and bool(re.match(_ADDS_A_KEY, statement.outline))
