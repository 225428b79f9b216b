"""The roles of a provided server, as a resource. A role is nothing but its rows in these catalogs."""

from bintest.database.postgres.provided.server import Server
from bintest.rows.table import Row
from bintest.sandbox.checkpoints import Resource
from bintest.sandbox.processes.interrupts import Deadline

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


class Roles(Resource[Row]):
    def __init__(self, server: Server) -> None:
        self._server = server

    def state(self, deadline: Deadline) -> Row:
        with self._server.databases(deadline) as admin:
            return admin.ask(_READ)[0]

    def checkpoint(self, deadline: Deadline) -> Row:
        return self.state(deadline)

    def restore(self, saved: Row, deadline: Deadline) -> None:
        self._server.recover(deadline)
        with self._server.databases(deadline) as admin:
            for (catalog, condition), then, now in zip(_CATALOGS.items(), saved, self.state(deadline), strict=True):
                if then == now:
                    continue
                # In one transaction, so that nobody finds a role missing that is only being altered.
                with admin.transaction():
                    admin.ask(f"DELETE FROM {catalog} t WHERE {condition} AND t::text <> ALL ($1::text[])", then)
                    missing = f"unnest($1::text[]) AS line WHERE line <> ALL (SELECT t::text FROM {catalog} t)"
                    admin.ask(f"INSERT INTO {catalog} SELECT (line::{catalog}).* FROM {missing}", then)
