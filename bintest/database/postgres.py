"""The PostgreSQL driver."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence

from bintest.database.driver import Driver, Params, Rejected, quote_name
from bintest.database.postgres_connection import Connection, Result
from bintest.database.postgres_values import KINDS, copy_data, parameter_text, parameter_type
from bintest.database.sql_text import Statement, bind
from bintest.errors import RunError
from bintest.rows.changes import TableState
from bintest.rows.table import Row, Table
from bintest.rows.values import ARRAY_OF
from bintest.sandbox.interrupts import Patience
from bintest.text.display import suggestion

_TYPE_UNCLEAR = ("42P18", "42725")
_UNKNOWN_NAME = ("42704", "22023")
# A dump names the roles and settings of the server that it came from.
_NEEDS_ITS_SERVER = r"(?is)set\s|grant\s|revoke\s|alter\s+default\s+privileges\s|alter\s.*\sowner\s+to\s"
_NAME = "CASE WHEN pg_table_is_visible(c.oid) THEN c.relname::text ELSE n.nspname || '.' || c.relname END"
_USERS_TABLES = """
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition
      AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'"""
_STATES = f"""
    SELECT {_NAME},
      CASE WHEN c.relkind IN ('r', 'p', 'm') AND c.relispopulated
        THEN format('%s%I.%I', CASE WHEN c.relkind = 'r' THEN 'ONLY ' END, n.nspname, c.relname) END,
      concat_ws(' ', c.relkind, c.relpersistence, c.relrowsecurity,
        CASE WHEN c.relkind IN ('v', 'm') THEN pg_get_viewdef(c.oid) END,
        ARRAY(SELECT (attname, format_type(atttypid, atttypmod), attnotnull, attidentity, attcollation,
                      pg_get_expr(adbin, adrelid))::text
              FROM pg_attribute LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
              WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum),
        ARRAY(SELECT conname || pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = c.oid ORDER BY 1),
        ARRAY(SELECT pg_get_indexdef(indexrelid) FROM pg_index
              WHERE indrelid = c.oid OR indrelid IN (SELECT relid FROM pg_partition_tree(c.oid)) ORDER BY 1),
        ARRAY(SELECT pg_get_triggerdef(oid) || tgenabled::text FROM pg_trigger
              WHERE tgrelid = c.oid AND NOT tgisinternal ORDER BY 1),
        ARRAY(SELECT (polname, pg_get_expr(polqual, polrelid), pg_get_expr(polwithcheck, polrelid))::text
              FROM pg_policy WHERE polrelid = c.oid ORDER BY 1),
        ARRAY(SELECT inhrelid::regclass::text FROM pg_inherits WHERE inhparent = c.oid ORDER BY 1)),
      to_json(ARRAY(SELECT attname FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY (indkey)
                    WHERE indrelid = c.oid AND indisprimary AND attnum = ANY (indkey[0:indnkeyatts - 1])))
    {_USERS_TABLES}"""


class Postgres(Driver):
    """A database of the user's, which bintest only connects to."""

    dialect = "postgres"

    def __init__(self, options: Mapping[str, str]) -> None:
        super().__init__()
        self._options = options
        self._connection: Connection | None = None

    def run_file(self, statements: Iterable[Statement], keeps_going: bool, is_pg_dump: bool) -> None:
        shared, self._connection = self._connection, Connection(self._options, self.patience)
        try:
            for statement in statements:
                # The file has been decoded already, and all text is sent as UTF-8.
                if re.match(r"(?i)set\s+client_encoding\b", statement.text):
                    continue
                try:
                    self.execute([statement], None, keeps_going)
                except Rejected as error:
                    if not (is_pg_dump and error.code in _UNKNOWN_NAME and re.match(_NEEDS_ITS_SERVER, statement.text)):
                        raise
            self._release(commits=True)
        finally:
            self._disconnect()
            self._connection = shared

    def find_table(self, name: str) -> str | None:
        query = "SELECT 1 FROM pg_class WHERE oid = to_regclass($1) AND relkind IN ('r', 'p', 'v', 'm', 'f')"
        # Lower case last: it is what the name means in SQL without quotes.
        spellings = dict.fromkeys((quote_name(name), self.quote_table(name), self.quote_table(name.lower())))
        return next((each for each in spellings if self._ask(query, each).rows), None)

    def quote_table(self, name: str) -> str:
        return ".".join(quote_name(part) for part in (name.split(".", 1) if "." in name.strip(".") else [name]))

    def table_names(self) -> list[str]:
        return [name for (name,) in self._ask(f"SELECT {_NAME} {_USERS_TABLES} ORDER BY 1").rows]

    def states(self) -> dict[str, TableState]:
        no_rows = Table(columns=(), rows=[], origin="postgres")
        return {
            name: TableState(
                definition=definition,
                primary_key=tuple(json.loads(key)),
                content=self._as_table(self._ask(f"SELECT * FROM {source}")) if source else no_rows,
            )
            for name, source, definition, key in self._ask(_STATES).rows
        }

    def insert(self, table: str, columns: Sequence[str], kinds: Sequence[str], rows: Sequence[Row]) -> None:
        self._ask("BEGIN")
        if not columns:
            self._ask(f"INSERT INTO {table} SELECT FROM generate_series(1, {len(rows)})")
            return
        names = ", ".join(map(quote_name, columns))
        self._open.run(f"COPY {table} ({names}) FROM STDIN", self.patience, data=copy_data(rows, kinds))
        # The program's next insert must not be given an id that was loaded.
        for column in (column for column, kind in zip(columns, kinds, strict=True) if kind == "integer"):
            if sequence := self._ask("SELECT pg_get_serial_sequence($1, $2)", table, column).rows[0][0]:
                highest = f"(SELECT max({quote_name(column)}) FROM {table})"
                self._ask(f"SELECT setval($1, {highest}) FROM {sequence} WHERE last_value <= {highest}", sequence)

    def close(self, keep_in: str | None) -> None:
        self._disconnect()

    @property
    def _open(self) -> Connection:
        assert self._connection is not None
        return self._connection

    def _connect(self, creates: bool) -> None:
        if self._connection is None or not self._connection.is_alive(self.patience):
            self._connection = None
            self._connection = Connection(self._options, self.patience.replace(timeout=max(self.patience.timeout, 3)))
        self._connection.use_iso_dates(self.patience)

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _release(self, commits: bool) -> None:
        if self._connection and self._connection.in_transaction:
            self._connection.run("COMMIT" if commits else "ROLLBACK", Patience(timeout=self.patience.timeout))

    def _ask(self, text: str, *values: str) -> Result:
        return self._open.run(text, self.patience, values)

    def _run(self, statement: Statement, params: Params, is_typed: bool) -> Table:
        values = []

        def placeholder(name: str) -> str:
            if not params or name not in params:
                raise RunError(f"the SQL uses :{name}, which is not in 'params'{suggestion(name, params or ())}")
            values.append(params[name])
            return f"${len(values)}"

        text = bind(statement.text, "postgres", placeholder) if params is not None else statement.text
        texts = list(map(parameter_text, values))
        try:
            return self._as_table(self._open.run(text, self.patience, texts, data=statement.data))
        except Rejected as error:
            # These errors come from the parser, so the statement has not run.
            if not values or error.code not in _TYPE_UNCLEAR or self._open.in_transaction:
                raise
        return self._as_table(self._open.run(text, self.patience, texts, list(map(parameter_type, values))))

    def _as_table(self, result: Result) -> Table:
        kinds = tuple(KINDS.get(oid) or self._kind_from_catalog(oid) for oid in result.types)
        return Table(columns=result.columns, rows=result.rows, origin="postgres", kinds=kinds)

    def _kind_from_catalog(self, oid: int) -> str:
        query = "SELECT coalesce(nullif(typbasetype, 0), oid) FROM pg_type WHERE typarray = $1"
        elements = self._ask(query, str(oid)).rows
        return ARRAY_OF + KINDS.get(int(elements[0][0]), "text") if elements else "text"

    def _save(self, patience: Patience) -> str:
        raise RunError("a snapshot needs a database that bintest made")

    def _put_back(self, saved: str, patience: Patience) -> None:
        raise RunError("a restore needs a database that bintest made")
