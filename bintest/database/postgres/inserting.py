"""Loading rows into PostgreSQL's tables, within a transaction."""

import contextlib
import json
import re
from collections.abc import Iterator, Sequence

from bintest.database.dialect import quote_name
from bintest.database.interfaces.loader import RowBatches
from bintest.database.interfaces.sql import Rejected
from bintest.database.postgres import catalog
from bintest.database.postgres.connection import Connection
from bintest.database.postgres.values import copy_data, values_list
from bintest.rows.table import Row
from bintest.sandbox.processes.interrupts import Deadline

# The first two decide how the rows are read, and the last how bintest's own queries are.
_SETTINGS = ("TimeZone", "array_nulls", "standard_conforming_strings")
_GET_SETTINGS = "SELECT " + ", ".join(f"current_setting('{name}')" for name in _SETTINGS)
_SET_SETTINGS = "SELECT " + ", ".join(f"set_config('{name}', ${n}, true)" for n, name in enumerate(_SETTINGS, 1))


def insert(
    connection: Connection,
    deadline: Deadline,
    table: str,
    columns: Sequence[str],
    kinds: Sequence[str],
    batches: RowBatches,
) -> None:
    """Insert all rows in one statement, so that a row may refer to a later one."""

    def ask(text: str, *values: str) -> Sequence[Row]:
        return connection.run(text, deadline, values).rows

    (usual,) = ask(_GET_SETTINGS)
    # A time without a zone is in UTC, as it is in expected rows.
    ask(_SET_SETTINGS, "UTC", "on", usual[2])
    names = ", ".join(map(quote_name, columns))
    if not columns:
        ask(f"INSERT INTO {table} SELECT FROM generate_series(1, {sum(map(len, batches))})")
    elif ask(catalog.REFUSES_COPY, table)[0][0] == "t":
        rows = ", ".join(values_list(rows, kinds, connection.literal) for rows in batches)
        ask(f"INSERT INTO {table} ({names}) OVERRIDING SYSTEM VALUE VALUES {rows}")
    else:
        data = (copy_data(rows, kinds) for rows in batches)
        try:
            connection.run(f"COPY {table} ({names}) FROM STDIN", deadline, copy=data)
        except Rejected as error:
            # Each row is sent as one line.
            if line := re.search(r"(?m)^(?:CONTEXT: )?COPY .*?, line (\d+)", str(error)):
                error.row = int(line[1]) - 1
            raise
    ask(_SET_SETTINGS, *usual[:2], "on")
    # The program's next insert must not be given an id that was loaded.
    for sequence, owner, column, limit, is_direct in ask(catalog.SEQUENCES, table):
        if column in columns or is_direct == "f":
            highest = f"(SELECT max({quote_name(column)})::bigint FROM {owner} WHERE {quote_name(column)} <= {limit})"
            ask(f"SELECT setval($1, {highest}) FROM {sequence} WHERE last_value <= {highest}", sequence)
    if usual[2] != "on":
        ask(_SET_SETTINGS, *usual)


@contextlib.contextmanager
def deferring(connection: Connection, deadline: Deadline, tables: Sequence[str]) -> Iterator[None]:
    """Defer foreign keys. Few are declared deferrable, so one that is in the way is made so for the block."""
    keys = connection.run(catalog.FORWARD_KEYS, deadline, [json.dumps(tables)]).rows
    for table, key in keys:
        connection.run(f"ALTER TABLE {table} ALTER CONSTRAINT {key} DEFERRABLE", deadline)
    connection.run("SET CONSTRAINTS ALL DEFERRED", deadline)
    yield
    connection.run("SET CONSTRAINTS ALL IMMEDIATE", deadline)
    for table, key in keys:
        connection.run(f"ALTER TABLE {table} ALTER CONSTRAINT {key} NOT DEFERRABLE", deadline)
