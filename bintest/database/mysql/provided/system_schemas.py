"""The schemas `mysql` and `sys`: the rows of their own tables, such as accounts and time zones, and what was added."""

import contextlib
import re
from collections.abc import Collection, Mapping

from bintest.database.mysql.catalog import as_text
from bintest.database.mysql.connection import Connection, ServerRejected
from bintest.database.mysql.copies.copy import MysqlCopy, take_copy
from bintest.database.mysql.copies.restoring import restore
from bintest.database.mysql.copies.stored_rows import StoredTable, changed_buckets_of
from bintest.database.mysql.sql.dialect import quote_name
from bintest.errors import RunError
from bintest.frozen import Frozen
from bintest.rows.spool import Spool

SCHEMAS = ("mysql", "sys")
_PLUGINS = ("plugin", "func", "component")
# Every other table is saved. These hold logs, help, replication, statistics, and other databases' routines.
_NOT_SAVED = r"\w+_log|help_\w+|(?:gtid|slave|replication|ndb|wsrep)_\w+|transaction_registry|\w+_stats|proc|event"
# The server reads a zone at its first use, and never again.
_CACHED = "time_zone"
_MYSQL_PROGRAMS = f"""
    SELECT routine_schema, routine_name FROM information_schema.routines WHERE routine_schema IN {SCHEMAS}
    UNION ALL SELECT event_schema, event_name FROM information_schema.events WHERE event_schema IN {SCHEMAS}"""
# There, information_schema would take longer than all the rest of a reset.
_MARIADB_PROGRAMS = " UNION ALL ".join(
    f"SELECT db, name FROM mysql.{each} WHERE db IN {SCHEMAS}" for each in ("proc", "event")
)

# Its schema and its name.
TableName = tuple[str, str]


class SavedTable(Frozen):
    checksum: str
    rows: StoredTable


class SystemSchemas:
    """Saves and restores them on a server that has just started. What is left out of a saving is as it was then."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._built_in = self._names()
        listed = connection.rows("SHOW FULL TABLES FROM mysql WHERE table_type <> 'VIEW'")
        names = [as_text(name) for name, _ in listed if not re.fullmatch(_NOT_SAVED, as_text(name))]
        self._plugin_tables = [("mysql", name) for name in names if name in _PLUGINS]
        self._tables = [("mysql", name) for name in names if name not in _PLUGINS]
        self._tables += [("sys", "sys_config")] * ("sys_config" in self._built_in["sys"])
        self._first_plugins = self._checksums(self._plugin_tables)
        self._first = {table: self._saved(table, checksum) for table, checksum in self._checksums(self._tables).items()}
        # What each table was last known to hold. Checkpoints share it, since time zones are many.
        self._known = dict(self._first)

    def changed_tables(self, has_time_zones: bool = True) -> dict[TableName, SavedTable]:
        for table, checksum in self._checksums(self._chosen(has_time_zones)).items():
            if checksum != self._known[table].checksum:
                self._known[table] = self._saved(table, checksum)
        return {table: saved for table, saved in self._known.items() if saved.checksum != self._first[table].checksum}

    def restore_tables(self, changed: Mapping[TableName, SavedTable], has_time_zones: bool = True) -> None:
        """Restore the tables, or raise if only a new server would forget what one holds now."""
        connection, is_written = self._connection, False
        for table, checksum in self._checksums(self._chosen(has_time_zones)).items():
            wanted, known = changed.get(table, self._first[table]), self._known[table]
            if checksum == wanted.checksum or (known.rows is wanted.rows and checksum == known.checksum):
                self._known[table] = wanted.replace(checksum=checksum)
                continue
            if table[1].startswith(_CACHED) and checksum != self._first[table].checksum:
                raise RunError("the server cannot forget a time zone")
            connection.ready(connection.deadline, table[0])
            connection.run("START TRANSACTION")
            wanted.rows.restore(connection, changed_buckets_of(connection, [wanted.rows])[table[1]])
            connection.run("COMMIT")
            self._known[table], is_written = wanted.replace(checksum=self._checksums([table])[table]), True
        if is_written:
            connection.run("FLUSH PRIVILEGES" if connection.is_mariadb else "FLUSH PRIVILEGES, OPTIMIZER_COSTS")

    def added_objects(self) -> dict[str, MysqlCopy]:
        connection, built_in = self._connection, self._built_in
        return {
            schema: take_copy(connection, connection.deadline, schema, without=built_in[schema])
            for schema, names in self._names().items()
            if names - built_in[schema]
        }

    def restore_objects(self, added: Mapping[str, MysqlCopy]) -> None:
        for schema, names in self._names().items():
            if (built_in := self._built_in[schema]) - names:
                raise RunError(f"a part of the server's own schema '{schema}' is gone")
            if schema in added or names != built_in:
                copy = added.get(schema, MysqlCopy(without=built_in))
                restore(self._connection, self._connection.deadline, schema, copy)

    def state(self) -> object:
        return self._checksums(self._tables), self._names()

    def accounts(self) -> dict[str, list[str]]:
        """Return by the name of each account and role what SHOW CREATE USER and SHOW GRANTS say of it."""
        connection = self._connection
        accounts: dict[str, list[str]] = {}
        if not connection.is_mariadb:
            connection.run("SET print_identified_with_as_hex = ON")
        listing = "SELECT user, host, " + ("is_role" if connection.is_mariadb else "'N'") + " FROM mysql.user"
        for user, host, is_role in (map(as_text, row) for row in connection.rows(listing)):
            if is_role == "Y":
                queries = ["SHOW GRANTS FOR " + ("PUBLIC" if user == "PUBLIC" else quote_name(user))]
            else:
                queries = [
                    f"SHOW {what} {quote_name(user)}@{quote_name(host)}" for what in ("CREATE USER", "GRANTS FOR")
                ]
            lines = accounts[user if is_role == "Y" else f"{user}@{host}"] = []
            for query in queries:
                # The server does not know a row that was written without FLUSH PRIVILEGES.
                with contextlib.suppress(ServerRejected):
                    lines += sorted(as_text(line) for (line,) in connection.rows(query))
        return dict(sorted(accounts.items()))

    def has_new_plugins(self) -> bool:
        return self._checksums(self._plugin_tables) != self._first_plugins

    def _chosen(self, has_time_zones: bool) -> list[TableName]:
        return [table for table in self._tables if has_time_zones or not table[1].startswith(_CACHED)]

    def _saved(self, table: TableName, checksum: str) -> SavedTable:
        connection = self._connection.ready(self._connection.deadline, table[0])
        return SavedTable(checksum=checksum, rows=StoredTable(connection, table[1], (), Spool()))

    def _checksums(self, tables: Collection[TableName]) -> dict[TableName, str]:
        rows = self._connection.rows(f"CHECKSUM TABLE {', '.join('.'.join(map(quote_name, each)) for each in tables)}")
        return {table: checksum for table, (_, checksum) in zip(tables, rows, strict=True)}

    def _names(self) -> dict[str, frozenset[str]]:
        connection = self._connection
        programs = connection.rows(_MARIADB_PROGRAMS if connection.is_mariadb else _MYSQL_PROGRAMS)
        names = {schema: [name for each, name in programs if as_text(each) == schema] for schema in SCHEMAS}
        for schema in SCHEMAS:
            # Before 10.6, MariaDB has no sys.
            with contextlib.suppress(ServerRejected):
                names[schema] += (name for (name,) in connection.rows(f"SHOW TABLES FROM {schema}"))
        return {schema: frozenset(map(as_text, names[schema])) for schema in SCHEMAS}
