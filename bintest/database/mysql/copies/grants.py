"""The grants on a database's tables, columns and routines. The server drops those on a routine along with it."""

import contextlib
from typing import NamedTuple

from bintest.database.mysql.catalog import as_text
from bintest.database.mysql.connection import Connection, ServerRejected
from bintest.database.mysql.sql.dialect import quote_name

_GRANTS = """
    SELECT user, host, 'TABLE', table_name, '', table_priv FROM mysql.tables_priv WHERE db = {0}
    UNION ALL SELECT user, host, 'TABLE', table_name, column_name, column_priv FROM mysql.columns_priv WHERE db = {0}
    UNION ALL SELECT user, host, routine_type, routine_name, '', proc_priv FROM mysql.procs_priv WHERE db = {0}"""
_AS_IN_GRANT = {"GRANT": "GRANT OPTION", "DELETE VERSIONING ROWS": "DELETE HISTORY"}


class Grant(NamedTuple):
    user: str
    host: str
    # As GRANT has them.
    privilege: str
    kind: str
    name: str


def grants_on(connection: Connection, database: str) -> frozenset[Grant] | None:
    """Read the grants within a database, or return None if the user may not."""
    try:
        rows = connection.rows(_GRANTS.format(connection.quote(database)))
    except ServerRejected:
        return None
    grants = set()
    for user, host, kind, name, column, privileges in (map(as_text, row) for row in rows):
        for each in filter(None, privileges.upper().split(",")):
            privilege = _AS_IN_GRANT.get(each, each) + (f" ({quote_name(column)})" if column else "")
            grants.add(Grant(user, host, privilege, kind, name))
    return frozenset(grants)


def restore_grants(connection: Connection, database: str, wanted: frozenset[Grant] | None) -> None:
    """Make the grants within a database these, as far as the user may and their accounts and objects exist."""
    if wanted is None or (present := grants_on(connection, database)) is None or present == wanted:
        return
    for grant in present - wanted:
        _run(connection, "REVOKE {} FROM {}", database, grant)
    # Revoking a privilege on a table takes it from the columns too.
    for grant in wanted - (grants_on(connection, database) or set()):
        # MariaDB would create a missing account, with no password.
        account = f"user = {connection.quote(grant.user)} AND host = {connection.quote(grant.host)}"
        with contextlib.suppress(ServerRejected):
            if connection.rows(f"SELECT 1 FROM mysql.user WHERE {account}"):
                _run(connection, "GRANT {} TO {}", database, grant)


def _run(connection: Connection, statement: str, database: str, grant: Grant) -> None:
    what = f"{grant.privilege} ON {grant.kind} {quote_name(database)}.{quote_name(grant.name)}"
    grantee = f"{quote_name(grant.user)}@{quote_name(grant.host)}"
    if connection.is_mariadb and not grant.host:
        grantee = "PUBLIC" if grant.user == "PUBLIC" else quote_name(grant.user)
    # MariaDB knows packages only in this mode.
    mode = connection.with_variables(sql_mode="'ORACLE'") if "PACKAGE" in grant.kind else contextlib.nullcontext()
    with contextlib.suppress(ServerRejected), mode:
        connection.run(statement.format(what, grantee))
