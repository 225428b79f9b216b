"""All of a server apart from bintest's own databases: its own schemas, global variables and other databases."""

import re
from collections.abc import Collection, Mapping
from types import MappingProxyType

from bintest.database.mysql.catalog import as_text
from bintest.database.mysql.connection import Connection, ServerRejected
from bintest.database.mysql.copies.copy import MysqlCopy, take_copy
from bintest.database.mysql.copies.restoring import drop, end_sessions, restore
from bintest.database.mysql.provided.process import ADMIN
from bintest.database.mysql.provided.system_schemas import SCHEMAS, SavedTable, SystemSchemas, TableName
from bintest.database.mysql.sql.dialect import quote_name
from bintest.frozen import Frozen
from bintest.spec.model import EMPTY

_OF_THE_SERVER = ("information_schema", "performance_schema", *SCHEMAS)
_VARIABLES = r"SELECT GROUP_CONCAT(LOWER(variable_name), '=', IFNULL({}, '') SEPARATOR '\0') FROM {}"
_MYSQL_VARIABLES = _VARIABLES.format("variable_value", "performance_schema.global_variables")
# MariaDB takes three times as long to list its global_variables.
_MARIADB_VARIABLES = _VARIABLES.format("global_value", "information_schema.system_variables")
_MOVES_BY_ITSELF = "gtid_"
_SESSIONS = f"user NOT IN ('{ADMIN}', 'system user', 'event_scheduler')"
# MariaDB's answer for a transaction that wrote nothing, which is gone all the same.
_WAS_ROLLED_BACK = 1402


class ServerChanges(Frozen):
    """Holds how a server differs from when it started."""

    tables: Mapping[TableName, SavedTable] = MappingProxyType({})
    # By each of the server's own schemas, what was added to it.
    objects: Mapping[str, MysqlCopy] = EMPTY
    variables: Mapping[str, str] = EMPTY
    databases: Mapping[str, MysqlCopy] = EMPTY

    @property
    def is_fresh(self) -> bool:
        return not (self.tables or self.objects or self.variables or self.databases)


class ChangeTracker:
    """Saves and restores a server, which has just started. The connection is a plain one, and ready at each call."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._first_variables = self._variables()
        # Those that differed when they were last saved or restored.
        self._known_variables: Mapping[str, str] = {}
        self.system = SystemSchemas(connection)

    def take(self, excluded: Collection[str]) -> ServerChanges:
        connection = self._connection
        return ServerChanges(
            tables=self.system.changed_tables(),
            objects=self.system.added_objects(),
            variables=self.save_variables(),
            databases={name: take_copy(connection, connection.deadline, name) for name in self._databases(excluded)},
        )

    def restore(self, changes: ServerChanges | None, excluded: Collection[str]) -> None:
        connection, changes = self._connection, changes or ServerChanges()
        self.end_sessions()
        self.roll_back_prepared()
        # One variable may forbid writing to the tables, and another may name a time zone or a role that is in them.
        refused = self.set_variables(changes.variables)
        self.system.restore_tables(changes.tables)
        self.system.restore_objects(changes.objects)
        for name in self._databases({*excluded, *changes.databases}):
            with connection.with_variables(foreign_key_checks="0"):
                drop(connection, connection.deadline, name)
        for name, copy in changes.databases.items():
            restore(connection, connection.deadline, name, copy)
        if changes.databases or changes.objects:
            # A routine that was made again has its grants, but from another grantor.
            self.system.restore_tables(changes.tables)
        for statement in refused:
            connection.run(statement)

    def changed_variables(self) -> Mapping[str, str]:
        first = self._first_variables
        return {name: value for name, value in self._variables().items() if first.get(name, value) != value}

    def save_variables(self) -> Mapping[str, str]:
        self._known_variables = self.changed_variables()
        return self._known_variables

    def set_variables(self, changed: Mapping[str, str]) -> list[str]:
        """Make these the only variables that differ from the start. Return the statements that the server refused."""
        self._known_variables = changed
        return self.restore_variables()

    def restore_variables(self) -> list[str]:
        """Set the variables as they were last saved or restored. Return the statements that the server refused."""
        wanted, refused = {**self._first_variables, **self._known_variables}, []
        for name, value in self._variables().items():
            if (old := wanted.get(name, value)) != value:
                literal = old if re.fullmatch(r"-?\d+(?:\.\d+)?", old) else self._connection.quote(old)
                try:
                    self._connection.run(statement := f"SET GLOBAL {quote_name(name)} = {literal}")
                except ServerRejected:
                    refused.append(statement)
        return refused

    def state(self) -> object:
        return self.system.state(), self._variables(), self._databases(())

    def end_sessions(self) -> None:
        end_sessions(self._connection, _SESSIONS)

    def roll_back_prepared(self) -> None:
        """Roll back the prepared XA transactions, which outlast their sessions and keep their locks."""
        if self._prepared():
            # Only its own session can end one, as long as that lasts.
            self.end_sessions()
            for name in self._prepared():
                try:
                    self._connection.run(f"XA ROLLBACK {name}")
                except ServerRejected as error:
                    if error.number != _WAS_ROLLED_BACK:
                        raise

    def _prepared(self) -> list[str]:
        if self._connection.is_mariadb:
            return [as_text(name) for *_, name in self._connection.rows("XA RECOVER FORMAT = 'SQL'")]
        rows = (map(as_text, row) for row in self._connection.rows("XA RECOVER CONVERT XID"))
        return [
            f"X'{both[2 : 2 + 2 * int(size)]}', X'{both[2 + 2 * int(size) :]}', {form}" for form, size, _, both in rows
        ]

    def _variables(self) -> dict[str, str]:
        # In one row, since PyMySQL takes longer over 700 rows than the server does over all of a reset.
        query = _MARIADB_VARIABLES if self._connection.is_mariadb else _MYSQL_VARIABLES
        pairs = (pair.partition("=") for pair in self._connection.rows(query)[0][0].split("\0"))
        return {name: value for name, _, value in pairs if not name.startswith(_MOVES_BY_ITSELF)}

    def _databases(self, excluded: Collection[str]) -> list[str]:
        names = (as_text(name) for (name,) in self._connection.rows("SHOW DATABASES"))
        return [name for name in names if name not in _OF_THE_SERVER and name not in excluded]
