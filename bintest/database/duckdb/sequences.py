"""The sequences that fill columns: finding those that have fallen behind, and moving them past loaded numbers."""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from bintest.database.dialect import quote_name
from bintest.database.duckdb.catalog import MAIN, QualifiedName, read_schemas, rows_about
from bintest.database.duckdb.names import NAME, STRING, folded, quote_text, unquoted
from bintest.database.duckdb.session import IS_VERSION_1, Ask

# Without setval, which came with DuckDB 2.0, a sequence moves one step at a time.
_MOST_STEPS = 100_000_000


class Lag(NamedTuple):
    """A sequence that is yet to reach a number in a column. It is past all of them after `steps`, at `goal`."""

    sequence: QualifiedName
    column: str
    steps: int
    goal: int
    cycles: bool


def advance_sequences(ask: Ask, table: QualifiedName, integer_columns: Collection[str]) -> None:
    """Move a table's sequences past its numbers, so that the program's next row gets a free one."""
    defaults = rows_about(ask, table, "columns", "column_name, column_default")
    for lag in lags(ask, table, ((column, default) for column, default in defaults if column in integer_columns)):
        sequence = quote_text(lag.sequence.quoted)
        if not IS_VERSION_1:
            ask(f"SELECT setval({sequence}, {lag.goal})")
        elif lag.steps <= _MOST_STEPS:
            ask(f"SELECT max(nextval({sequence})) FROM range({lag.steps})")


def lags(ask: Ask, table: QualifiedName, defaults: Iterable[tuple[str, str | None]]) -> Iterator[Lag]:
    """Find the lags among a table's integer columns, each given with its default."""
    for column, default in defaults:
        call = re.match(rf"(?i)nextval\((?:CAST\()?({STRING})", default or "")
        if call and (lag := _lag(ask, table, column, list(map(unquoted, re.findall(NAME, unquoted(call[1])))))):
            yield lag


def next_value(sql: str) -> int:
    """Read a sequence's next value from its SQL, which alone tells it in every version."""
    return int(re.findall(r" START (-?\d+)", sql)[-1])


def _lag(ask: Ask, table: QualifiedName, column: str, names: list[str]) -> Lag | None:
    listed = ask(
        "SELECT schema_oid, sequence_name, increment_by, min_value, max_value, cycle, sql FROM duckdb_sequences() "
        f"WHERE database_name = {quote_text(table.catalog)}"
    )
    schemas = read_schemas(ask)
    places: list[Any] = [(QualifiedName(*schemas[oid], name), *rest) for oid, name, *rest in listed]
    sequences = {folded(each[0].quoted): each for each in places}
    # The name may start with the database's.
    paths = (tuple(names[:-1]), tuple(names[1:-1]), table.schema, MAIN)
    keys = (folded(QualifiedName(table.catalog, path, names[-1]).quoted) for path in paths)
    if (found := next(filter(None, map(sequences.get, keys)), None)) is None:
        return None
    place, step, lowest, highest, cycles, sql = found
    upcoming = next_value(sql)
    number = quote_name(column)
    ((last,),) = ask(
        f"SELECT CAST({'max' if step > 0 else 'min'}({number}) AS BIGINT) FROM {table.quoted} "
        f"WHERE {number} BETWEEN {lowest} AND {highest}"
    )
    steps = 0 if last is None else (last - upcoming) // step + 1
    return Lag(place, column, steps, upcoming + (steps - 1) * step, cycles) if steps > 0 else None
