"""Loading rows into MySQL's tables, within a transaction."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from bintest.database.interfaces.loader import RowBatches
from bintest.database.interfaces.sql import Rejected
from bintest.database.mysql.catalog import as_text
from bintest.database.mysql.connection import Connection
from bintest.database.mysql.sql.dialect import quote_name, unquoted
from bintest.database.mysql.values import literals
from bintest.rows.table import Row, columns_of
from bintest.text.decoding import to_bytes

# Well within the smallest max_allowed_packet that a server comes with.
_STATEMENT_BYTES = 1 << 20
# Nothing is cut to fit, and an id of 0 stays 0. The server's own rules on zero dates hold.
_STRICT = "CONCAT_WS(',', NULLIF(@@session.sql_mode, ''), 'STRICT_ALL_TABLES', 'NO_AUTO_VALUE_ON_ZERO')"
_FOREIGN_KEYS = """
    SELECT constraint_name, NULLIF(referenced_table_schema, DATABASE()),
      referenced_table_name, column_name, referenced_column_name
    FROM information_schema.key_column_usage
    WHERE table_schema = {} AND table_name = {} AND referenced_table_name IS NOT NULL ORDER BY ordinal_position"""

_TRIGGERS = """
    SELECT 1 FROM information_schema.triggers
    WHERE event_object_schema = {} AND event_object_table = {} AND event_manipulation = 'INSERT'"""


class _ForeignKey(NamedTuple):
    name: str
    # Quoted.
    child: str
    parent: str
    columns: list[tuple[str, str]]


def insert(
    connection: Connection, table: str, columns: Sequence[str], kinds: Sequence[str], batches: RowBatches
) -> None:
    def tuples(rows: Sequence[Row]) -> Iterable[bytes]:
        cells = (literals(column, kind, connection.quote) for column, kind in zip(columns_of(rows), kinds, strict=True))
        return (to_bytes(f"({','.join(row)})") for row in (zip(*cells, strict=True) if columns else rows))

    # A time without a zone is in UTC, as it is in expected rows.
    with connection.with_variables(sql_mode=_STRICT, time_zone="'+00:00'"), deferring(connection, [table]):
        sent = 0
        for group in _groups(row for rows in batches for row in tuples(rows)):
            try:
                connection.run(_statement(table, columns, group))
            except Rejected as error:
                _trace(error, sent, connection, table)
                raise
            sent += len(group)


def inserts(table: str, columns: Sequence[str], tuples: Iterable[bytes]) -> Iterator[bytes]:
    return (_statement(table, columns, group) for group in _groups(tuples))


def _statement(table: str, columns: Sequence[str], tuples: Sequence[bytes]) -> bytes:
    return to_bytes(f"INSERT INTO {table} ({', '.join(map(quote_name, columns))}) VALUES\n") + b",\n".join(tuples)


def _groups(tuples: Iterable[bytes]) -> Iterator[list[bytes]]:
    held: list[bytes] = []
    size = 0
    for each in tuples:
        if held and size + len(each) > _STATEMENT_BYTES:
            yield held
            held, size = [], 0
        held.append(each)
        size += len(each) + 2
    if held:
        yield held


def _trace(error: Rejected, sent: int, connection: Connection, table: str) -> None:
    """Note which row was refused. The server counts rows within a statement, which may be one of a trigger's."""
    if found := re.fullmatch(r"(?s)(.*) at row (\d+)( \(error \d+\))", str(error)):
        error.args = (found[1] + found[3],)
        if not _about(connection, table, _TRIGGERS):
            error.row = sent + int(found[2]) - 1


@contextlib.contextmanager
def deferring(connection: Connection, tables: Sequence[str]) -> Iterator[None]:
    """Check foreign keys at the end where a row may refer to a later one, since MySQL checks at each row."""
    keys = [key for table in dict.fromkeys(tables) for key in _foreign_keys(connection, table)]
    may_refer_ahead = any(key.parent in tables[tables.index(key.child) :] for key in keys)
    if not may_refer_ahead or connection.rows("SELECT @@session.foreign_key_checks + 0")[0][0] == "0":
        yield
        return
    before = [_orphans(connection, key) for key in keys]
    with connection.with_variables(foreign_key_checks="0"):
        yield
    for key, known in zip(keys, before, strict=True):
        if _orphans(connection, key) > known:
            child, parent = _parts(key.child)[1], _parts(key.parent)[1]
            raise Rejected(
                "23000", f"the foreign key '{key.name}' fails: a row of '{child}' refers to none of '{parent}'"
            )


def _about(connection: Connection, table: str, query: str) -> Sequence[Row]:
    database, bare = _parts(table)
    return connection.rows(
        query.format(connection.quote(database) if database else "DATABASE()", connection.quote(bare))
    )


def _foreign_keys(connection: Connection, table: str) -> list[_ForeignKey]:
    keys: dict[str, _ForeignKey] = {}
    for name, *parent, column, referred in (map(as_text, row) for row in _about(connection, table, _FOREIGN_KEYS)):
        key = keys.setdefault(name, _ForeignKey(name, table, ".".join(map(quote_name, filter(None, parent))), []))
        key.columns.append((quote_name(column), quote_name(referred)))
    return list(keys.values())


def _orphans(connection: Connection, key: _ForeignKey) -> int:
    is_given = " AND ".join(f"c.{column} IS NOT NULL" for column, _ in key.columns)
    refers = " AND ".join(f"p.{referred} = c.{column}" for column, referred in key.columns)
    lacks_parent = f"NOT EXISTS (SELECT 1 FROM {key.parent} p WHERE {refers})"
    return int(connection.rows(f"SELECT count(*) FROM {key.child} c WHERE {is_given} AND {lacks_parent}")[0][0])


def _parts(table: str) -> list[str]:
    return ["", *map(unquoted, re.findall(r"`(?:[^`]|``)*`", table))][-2:]
