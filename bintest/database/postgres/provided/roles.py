"""Saving the roles of a provided server, and putting them back. A role is nothing but its rows in these catalogs."""

from typing import TYPE_CHECKING

from bintest.rows.table import Row

if TYPE_CHECKING:
    from bintest.database.postgres.provided.snapshots import Databases

# Each with what tells its rows about roles from those about a database.
_CATALOGS = {
    "pg_authid": "true",
    "pg_auth_members": "true",
    "pg_db_role_setting": "setdatabase = 0",
    "pg_shdepend": "dbid = 0 AND classid <> 'pg_database'::regclass",
    "pg_shdescription": "classoid = 'pg_authid'::regclass",
}
_READ = "SELECT " + ", ".join(
    f"ARRAY(SELECT t::text FROM {catalog} t WHERE {condition} ORDER BY 1)" for catalog, condition in _CATALOGS.items()
)


def save_roles(databases: "Databases") -> Row:
    return databases.ask(_READ)[0]


def put_back_roles(databases: "Databases", saved: Row) -> None:
    for (catalog, condition), then, now in zip(_CATALOGS.items(), saved, save_roles(databases), strict=True):
        if then != now:
            # In one transaction, so that nobody finds a role missing that is only being altered.
            with databases.transaction():
                databases.ask(f"DELETE FROM {catalog} t WHERE {condition} AND t::text <> ALL ($1::text[])", then)
                missing = f"unnest($1::text[]) AS line WHERE line <> ALL (SELECT t::text FROM {catalog} t)"
                databases.ask(f"INSERT INTO {catalog} SELECT (line::{catalog}).* FROM {missing}", then)
