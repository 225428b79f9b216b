"""Moving a table's sequences past the numbers that were loaded, so that the program's next row gets a free one."""

import re
from collections.abc import Collection
from typing import Any

from bintest.database.dialect import quote_name
from bintest.database.duckdb.catalog import MAIN, QualifiedName, read_schemas, rows_about
from bintest.database.duckdb.names import NAME, STRING, folded, quote_text, unquoted
from bintest.database.duckdb.session import IS_VERSION_1, Ask

# Without setval, which came with DuckDB 2.0, a sequence moves one step at a time.
_MOST_STEPS = 100_000_000


def advance_sequences(ask: Ask, table: QualifiedName, integer_columns: Collection[str]) -> None:
    for column, default in rows_about(ask, table, "columns", "column_name, column_default"):
        call = re.match(rf"(?i)nextval\((?:CAST\()?({STRING})", default or "")
        if call and column in integer_columns:
            _advance(ask, table, column, [unquoted(name) for name in re.findall(NAME, unquoted(call[1]))])


def _advance(ask: Ask, table: QualifiedName, column: str, names: list[str]) -> None:
    listed = ask(
        "SELECT schema_oid, sequence_name, increment_by, min_value, max_value, sql FROM duckdb_sequences() "
        f"WHERE database_name = {quote_text(table.catalog)}"
    )
    schemas = read_schemas(ask)
    places: list[Any] = [(QualifiedName(*schemas[oid], name), *rest) for oid, name, *rest in listed]
    sequences = {folded(each[0].quoted): each for each in places}
    # The name may start with the database's.
    paths = (tuple(names[:-1]), tuple(names[1:-1]), table.schema, MAIN)
    keys = (folded(QualifiedName(table.catalog, path, names[-1]).quoted) for path in paths)
    if (found := next(filter(None, map(sequences.get, keys)), None)) is None:
        return
    place, step, lowest, highest, sql = found
    # Only its SQL tells the next value in every version.
    upcoming = int(re.findall(r" START (-?\d+)", sql)[-1])
    number = quote_name(column)
    ((last,),) = ask(
        f"SELECT CAST({'max' if step > 0 else 'min'}({number}) AS BIGINT) FROM {table.quoted} "
        f"WHERE {number} BETWEEN {lowest} AND {highest}"
    )
    steps = 0 if last is None else (last - upcoming) // step + 1
    sequence = quote_text(place.quoted)
    if steps > 0 and not IS_VERSION_1:
        ask(f"SELECT setval({sequence}, {upcoming + (steps - 1) * step})")
    elif 0 < steps <= _MOST_STEPS:
        ask(f"SELECT max(nextval({sequence})) FROM range({steps})")
