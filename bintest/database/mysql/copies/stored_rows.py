"""A table's rows as SQL literals, and restoring only those that have changed.

The server spells each row as one tuple of literals. Rows fall into buckets by their primary key, and a bucket has a
digest: the number of its rows, and the sum of their hashes. To restore a table, the server works the digests out
again, and only the buckets that differ are emptied and filled. A small table is first hashed as a whole, which is
quicker, and mostly shows that nothing has changed.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence

from bintest.database.mysql.catalog import Column, columns_in
from bintest.database.mysql.connection import Connection, Field
from bintest.database.mysql.copies.json_values import typed_text_of, with_literals
from bintest.database.mysql.inserting import inserts
from bintest.database.mysql.sql.dialect import quote_name
from bintest.errors import RunError
from bintest.rows.spool import Spool
from bintest.rows.table import Row

_INTEGERS = ("tinyint", "smallint", "mediumint", "int", "bigint")
_BINARY = ("binary", "blob", "vector", "geometry", "point", "linestring", "polygon", "collection")
# Others may have two codes for one character, or codes for none.
_WITHIN_UNICODE = ("", "utf8mb4", "utf8mb3", "utf8", "latin1")
_ROWS_IN_A_BUCKET, _MOST_BUCKETS = 50, 1_000
_TABLES_IN_A_QUERY = 25
_MANY_DOCUMENTS = 500
_BUFFER_BYTES, _SMALL_TABLE = 8 << 20, 2 << 20
# A plain number would be taken for a column's place.
_ONE_BUCKET = "(0 + 0)"
# No literal holds this byte, since the server escapes it.
_BETWEEN_ROWS = b"\0"


class StoredTable:
    """Holds a table's rows. With no `key` they are one bucket, so that they are restored in their order."""

    def __init__(self, connection: Connection, name: str, key: Sequence[str], spool: Spool) -> None:
        columns = columns_in(connection, quote_name(name))
        stored = [column for column in columns if not column.is_generated]
        self.name, self._table, self._spool = name, quote_name(name), spool
        self._columns = [column.name for column in stored]
        is_counted = key or any(column.type == "json" for column in stored)
        count = int(connection.rows(f"SELECT count(*) FROM {self._table}")[0][0]) if is_counted else 0
        self._tuple = _tuple_of(stored, count > _MANY_DOCUMENTS)
        self._bucket = self._bucketing(connection, [column for column in columns if column.name in key], count)
        self._digests: dict[str, tuple[int, int]] = {}
        self._blocks: dict[str, list[Callable[[], bytes]]] = {}
        self._buffered: dict[str, list[bytes]] = {}
        self._buffered_size = self._size = self._count = 0
        self._whole = hashlib.sha256()
        connection.stream(f"SELECT {self._bucket}, CAST({self._tuple} AS BINARY) FROM {self._table}", self._take)
        self._flush()

    @property
    def is_small(self) -> bool:
        return self._size < _SMALL_TABLE

    @property
    def is_unchanged_in_sql(self) -> str:
        """An expression that is 1 if a small table has just these rows."""
        whole = f"SHA2(IFNULL(GROUP_CONCAT({self._tuple} SEPARATOR ''), ''), 256)"
        return f"(SELECT count(*) = {self._count} AND {whole} = '{self._whole.hexdigest()}' FROM {self._table})"

    def changed_buckets(self, connection: Connection) -> set[str]:
        """Find the buckets that differ, in a table that is large or is known to differ as a whole."""
        if self.is_small and self._bucket == _ONE_BUCKET:
            return {"0"}
        each = f"CAST(CONV(LEFT(SHA2({self._tuple}, 256), 16), 16, 10) AS UNSIGNED)"
        rows = connection.rows(f"SELECT {self._bucket}, count(*), sum({each}) FROM {self._table} GROUP BY 1")
        now = {bucket: (int(count), int(total or 0)) for bucket, count, total in rows}
        return {bucket for bucket in {*now, *self._digests} if now.get(bucket) != self._digests.get(bucket)}

    def restore(self, connection: Connection, buckets: set[str] | None) -> None:
        """Restore these buckets, or with None fill a new table."""
        if buckets:
            connection.run(f"DELETE FROM {self._table} WHERE {self._bucket} IN ({', '.join(buckets)})")
        for statement in self.inserts(buckets):
            connection.run(statement)

    def inserts(self, buckets: set[str] | None = None) -> Iterator[bytes]:
        blocks = (read for name, reads in self._blocks.items() if buckets is None or name in buckets for read in reads)
        rows = (with_literals(row) for read in blocks for row in read().split(_BETWEEN_ROWS))
        return inserts(self._table, self._columns, rows)

    def _bucketing(self, connection: Connection, key: Sequence[Column], count: int) -> str:
        """Return SQL for a row's bucket. Ids go by ranges, since a test's new rows then disturb no old ones."""
        if not key:
            return _ONE_BUCKET
        first = quote_name(key[0].name)
        buckets = min(count // _ROWS_IN_A_BUCKET + 1, _MOST_BUCKETS)
        if len(key) > 1 or key[0].type not in _INTEGERS or not count:
            return f"CRC32({_tuple_of(key)}) % {buckets}"
        ((lowest, highest),) = connection.rows(f"SELECT min({first}), max({first}) FROM {self._table}")
        return f"{first} DIV {max((int(highest) - int(lowest)) // buckets, _ROWS_IN_A_BUCKET)}"

    def _take(self, _fields: Sequence[Field], batch: Iterable[Row]) -> None:
        for bucket, row in batch:
            if row is None:
                raise RunError(f"a row of '{self.name}' is too long to copy; raise the server's max_allowed_packet")
            count, total = self._digests.get(bucket, (0, 0))
            self._digests[bucket] = count + 1, total + int.from_bytes(hashlib.sha256(row).digest()[:8])
            self._buffered.setdefault(bucket, []).append(row)
            self._buffered_size += len(row)
            self._whole.update(row)
            self._count += 1
        if self._buffered_size > _BUFFER_BYTES:
            self._flush()

    def _flush(self) -> None:
        for bucket, rows in self._buffered.items():
            self._blocks.setdefault(bucket, []).append(self._spool.add(_BETWEEN_ROWS.join(rows)))
        self._buffered, self._buffered_size, self._size = {}, 0, self._size + self._buffered_size


def changed_buckets_of(connection: Connection, tables: Sequence[StoredTable]) -> dict[str, set[str]]:
    """Map each table's name to its changed buckets. The definitions must be unchanged."""
    small = [table for table in tables if table.is_small]
    unchanged: set[StoredTable] = set()
    for start in range(0, len(small), _TABLES_IN_A_QUERY):
        asked = small[start : start + _TABLES_IN_A_QUERY]
        (answers,) = connection.rows("SELECT " + ", ".join(f"{table.is_unchanged_in_sql} AS t" for table in asked))
        unchanged.update(table for table, answer in zip(asked, answers, strict=True) if answer == "1")
    return {table.name: set() if table in unchanged else table.changed_buckets(connection) for table in tables}


def _tuple_of(columns: Sequence[Column], has_many_rows: bool = False) -> str:
    """Return SQL that spells a row as a tuple of literals. It gives NULL if that is longer than the server allows."""
    literals = ", ',', ".join(_literal_of(column, has_many_rows) for column in columns) or "''"
    return f"CONCAT('(', {literals}, ')')"


def _literal_of(column: Column, has_many_rows: bool) -> str:
    name = quote_name(column.name)
    if column.type == "json":
        return typed_text_of(name, has_many_rows)
    as_bytes = f"IF({name} IS NULL, 'NULL', CONCAT('X''', HEX({name}), ''''))"
    if column.type.endswith(_BINARY):
        return as_bytes
    # As text, a FLOAT has only six digits, and a BIT is bytes.
    number = {"float": f"{name} * 1e0", "bit": f"{name} + 0"}.get(column.type)
    if column.type in ("float", "double"):
        # Without an exponent, a negative zero would be read as the integer 0.
        return f"IFNULL(CONCAT({number or name}, IF({name} = 0, 'e0', '')), 'NULL')"
    if number or column.type in (*_INTEGERS, "decimal", "year"):
        return f"IFNULL(CONCAT({number or name}), 'NULL')"
    text = f"CONVERT({name} USING utf8mb4)"
    if column.charset in _WITHIN_UNICODE:
        return f"QUOTE({text})"
    return f"IF(HEX(CONVERT({text} USING {column.charset})) = HEX({name}), QUOTE({text}), {as_bytes})"
