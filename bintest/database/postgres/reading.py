"""Reading all of a table's rows, for `changes`. A second reading of a large one fetches only what differs."""

from collections.abc import Sequence

from bintest.database.postgres.connection import Connection
from bintest.database.postgres.values import CopyLines
from bintest.frozen import Frozen
from bintest.rows.spool import Spool, StoredRows
from bintest.rows.table import Row
from bintest.sandbox.processes.interrupts import Deadline

_RANGE_PAGES = 256
_FIRST_WITH_RANGE_SCANS = 14
# Its pages, the oldest transaction that may yet write, and all that can change a row's text without a write to it.
# The last is NULL for a column of a type such as regclass, which prints what some catalog says.
_FACTS = """
    SELECT pg_relation_size(c.oid) / current_setting('block_size')::int, xid(pg_snapshot_xmin(pg_current_snapshot())),
      CASE WHEN bool_and(e.typtype IN ('b', 'e') AND e.typname !~ '^(reg|aclitem)') THEN concat_ws(' ',
        pg_postmaster_start_time(), (SELECT oid FROM pg_database WHERE datname = current_database()),
        c.oid, c.relfilenode, string_agg(attnum || ':' || a.xmin, ' ' ORDER BY attnum),
        (SELECT string_agg(oid || ':' || xmin, ' ' ORDER BY oid) FROM pg_enum), current_setting('TimeZone')) END
    FROM pg_class c JOIN pg_attribute a ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
      JOIN pg_type t ON t.oid = atttypid JOIN pg_type e ON e.oid = coalesce(nullif(t.typelem, 0), t.oid)
    WHERE c.oid = $1::regclass AND c.relam = (SELECT oid FROM pg_am WHERE amname = 'heap') GROUP BY c.oid"""


class RowSource(Frozen):
    # As FROM takes it.
    name: str
    # As COPY takes it without a query, which is quicker. Only an ordinary table with no generated column has one.
    plain: str | None
    pages: int
    has_columns: bool


class _PageRanges(StoredRows):
    """Holds the rows of each range of pages, as they were when no transaction before `horizon` was open."""

    identity: str
    horizon: str
    ranges: list[StoredRows]


def read_rows(
    connection: Connection, deadline: Deadline, source: RowSource, spool: Spool, earlier: Sequence[Row] | None
) -> StoredRows:
    if source.plain and source.pages > 2 * _RANGE_PAGES and connection.major >= _FIRST_WITH_RANGE_SCANS:
        connection.run("BEGIN ISOLATION LEVEL REPEATABLE READ", deadline)
        # Before the transaction's view is fixed, so that no rewrite of the table comes after that.
        connection.run(f"LOCK ONLY {source.plain} IN ACCESS SHARE MODE", deadline)
        rows = _read_ranges(connection, deadline, source.plain, spool, earlier)
        connection.run("COMMIT", deadline)
        if rows is not None:
            return rows
    whole = StoredRows(spool, CopyLines(source.has_columns))
    connection.run(f"COPY {source.plain or f'(SELECT * FROM {source.name})'} TO STDOUT", deadline, copy=whole.add)
    return whole


def _read_ranges(
    connection: Connection, deadline: Deadline, table: str, spool: Spool, earlier: Sequence[Row] | None
) -> _PageRanges | None:
    """Read the page ranges that changed. No row changes in place, so those have a new row or another count."""
    pages, horizon, identity = next(iter(connection.run(_FACTS, deadline, [table]).rows), (0, "", None))
    if identity is None:
        return None
    rows = _PageRanges(spool, CopyLines(has_columns=True))
    rows.identity, rows.horizon, rows.ranges = identity, horizon, []
    known = earlier if isinstance(earlier, _PageRanges) and earlier.identity == identity else None
    for number, first in enumerate(range(0, int(pages), _RANGE_PAGES)):
        within = f"ONLY {table} WHERE ctid >= '({first},0)' AND ctid < '({first + _RANGE_PAGES},0)'"
        part = known.ranges[number] if known is not None and number < len(known.ranges) else None
        if known is not None and part is not None:
            query = f"SELECT count(*), count(*) FILTER (WHERE age(xmin) <= (SELECT age($1::xid))) FROM {within}"
            if connection.run(query, deadline, [known.horizon]).rows[0] != (str(len(part)), "0"):
                part = None
        if part is None:
            part = StoredRows(spool, rows.encoding)
            connection.run(f"COPY (SELECT * FROM {within}) TO STDOUT", deadline, copy=part.add)
        rows.ranges.append(part)
        rows.extend(part)
    return rows
