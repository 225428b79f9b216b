"""All of a server apart from bintest's own databases: accounts, global variables and other databases."""

import re
from collections.abc import Collection, Mapping

from bintest.database.mysql.catalog import as_text, columns_in
from bintest.database.mysql.connection import Connection
from bintest.database.mysql.copies.copy import MysqlCopy, take_copy
from bintest.database.mysql.copies.restoring import drop, end_sessions, restore
from bintest.database.mysql.copies.stored_rows import StoredTable, changed_buckets_of
from bintest.database.mysql.provided.process import ADMIN
from bintest.database.mysql.sql.dialect import quote_name
from bintest.frozen import Frozen
from bintest.rows.spool import Spool
from bintest.spec.model import EMPTY

_OF_THE_SERVER = ("information_schema", "mysql", "performance_schema", "sys")
# Those of both MySQL and MariaDB.
_ACCOUNT_TABLES = r"\w+_priv|user|db|roles_mapping|role_edges|default_roles|global_grants|password_history|servers"
_VARIABLES = r"SELECT GROUP_CONCAT(LOWER(variable_name), '=', IFNULL({}, '') SEPARATOR '\0') FROM {}"
_MYSQL_VARIABLES = _VARIABLES.format("variable_value", "performance_schema.global_variables")
# MariaDB takes three times as long to list its global_variables.
_MARIADB_VARIABLES = _VARIABLES.format("global_value", "information_schema.system_variables")
_MOVES_BY_ITSELF = "gtid_"
_SESSIONS = f"user NOT IN ('{ADMIN}', 'system user', 'event_scheduler')"


class ServerChanges(Frozen):
    # None for those of a fresh server.
    accounts: Mapping[str, StoredTable] | None = None
    # Those that differ from how the server started.
    variables: Mapping[str, str] = EMPTY
    databases: Mapping[str, MysqlCopy] = EMPTY

    @property
    def is_fresh(self) -> bool:
        return self.accounts is None and not self.variables and not self.databases


class ChangeTracker:
    """Saves and restores a server, which has just started. The connection is a plain one, and ready at each call."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._first_variables = self._variables()
        tables = {as_text(name) for (name,) in connection.rows("SHOW TABLES FROM mysql")}
        # In MariaDB it is only a view.
        tables -= {"user"} if "global_priv" in tables else set()
        self._tables = [name for name in sorted(tables) if re.fullmatch(_ACCOUNT_TABLES, name)]
        self._plugin_tables = [name for name in sorted(tables) if name in ("plugin", "func", "component")]
        self._first_accounts = self._accounts()
        self._first_checksums = self._checksums(self._tables)
        self._first_plugins = self._checksums(self._plugin_tables)
        # The accounts that it was last known to have, and their checksums.
        self._known = (self._first_accounts, self._first_checksums)

    def take(self, excluded: Collection[str]) -> ServerChanges:
        connection, first = self._connection, self._first_variables
        checksums = self._checksums(self._tables)
        if checksums != self._known[1]:
            self._known = (self._accounts(), checksums)
        return ServerChanges(
            accounts=None if checksums == self._first_checksums else self._known[0],
            variables={name: value for name, value in self._variables().items() if first.get(name, value) != value},
            databases={name: take_copy(connection, connection.deadline, name) for name in self._databases(excluded)},
        )

    def restore(self, changes: ServerChanges | None, excluded: Collection[str]) -> None:
        connection, changes = self._connection, changes or ServerChanges()
        self.end_sessions()
        self._restore_variables({**self._first_variables, **changes.variables})
        self._restore_accounts(changes.accounts or self._first_accounts)
        for name in self._databases({*excluded, *changes.databases}):
            with connection.with_variables(foreign_key_checks="0"):
                drop(connection, connection.deadline, name)
        for name, copy in changes.databases.items():
            restore(connection, connection.deadline, name, copy)

    def state(self) -> object:
        return self._checksums(self._tables), self._variables(), self._databases(())

    def end_sessions(self) -> None:
        end_sessions(self._connection, _SESSIONS)

    def has_new_plugins(self) -> bool:
        return self._checksums(self._plugin_tables) != self._first_plugins

    def holds_prepared_transactions(self) -> bool:
        # They outlast their sessions, and keep their locks.
        return bool(self._connection.rows("XA RECOVER"))

    def _restore_variables(self, wanted: Mapping[str, str]) -> None:
        for name, value in self._variables().items():
            if (old := wanted.get(name, value)) != value:
                literal = old if re.fullmatch(r"-?\d+(?:\.\d+)?", old) else self._connection.quote(old)
                self._connection.run(f"SET GLOBAL {quote_name(name)} = {literal}")

    def _restore_accounts(self, wanted: Mapping[str, StoredTable]) -> None:
        connection = self._connection
        if self._known[0] is wanted and self._checksums(self._tables) == self._known[1]:
            return
        connection.ready(connection.deadline, "mysql")
        for name, buckets in changed_buckets_of(connection, list(wanted.values())).items():
            wanted[name].restore(connection, buckets)
        connection.run("FLUSH PRIVILEGES")
        self._known = (wanted, self._checksums(self._tables))

    def _accounts(self) -> Mapping[str, StoredTable]:
        connection, spool = self._connection, Spool()
        connection.ready(connection.deadline, "mysql")
        return {name: StoredTable(connection, name, columns_in(connection, name), (), spool) for name in self._tables}

    def _checksums(self, tables: Collection[str]) -> object:
        return self._connection.rows(f"CHECKSUM TABLE {', '.join(f'mysql.{name}' for name in tables)}")

    def _variables(self) -> dict[str, str]:
        # In one row, since PyMySQL takes longer over 700 rows than the server does over all of a reset.
        query = _MARIADB_VARIABLES if self._connection.is_mariadb else _MYSQL_VARIABLES
        pairs = (pair.partition("=") for pair in self._connection.rows(query)[0][0].split("\0"))
        return {name: value for name, _, value in pairs if not name.startswith(_MOVES_BY_ITSELF)}

    def _databases(self, excluded: Collection[str]) -> list[str]:
        names = (as_text(name) for (name,) in self._connection.rows("SHOW DATABASES"))
        return [name for name in names if name not in _OF_THE_SERVER and name not in excluded]
