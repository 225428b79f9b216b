"""The roles of a provided server, as a resource. A role is nothing but its rows in these catalogs."""

from typing import TYPE_CHECKING

from bintest.database.postgres.provided.server import Server
from bintest.rows.table import Row
from bintest.sandbox.checkpoints import Resource
from bintest.sandbox.processes.interrupts import Deadline

if TYPE_CHECKING:
    from bintest.rows.schema import SchemaObject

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
_PASSWORDS = "SELECT rolname, rolpassword FROM pg_authid WHERE rolpassword IS NOT NULL"
_DESCRIBED = """
    SELECT rolname, concat_ws(', ',
        CASE WHEN rolsuper THEN 'superuser' END, CASE WHEN NOT rolinherit THEN 'noinherit' END,
        CASE WHEN rolcreaterole THEN 'createrole' END, CASE WHEN rolcreatedb THEN 'createdb' END,
        CASE WHEN rolcanlogin THEN 'login' END, CASE WHEN rolreplication THEN 'replication' END,
        CASE WHEN rolbypassrls THEN 'bypassrls' END, 'connection limit ' || nullif(rolconnlimit, -1),
        CASE WHEN rolpassword IS NOT NULL THEN 'has a password' END, 'valid until ' || rolvaliduntil,
        (SELECT string_agg(DISTINCT line, ', ' ORDER BY line) FROM pg_auth_members m, concat(
            'member of ', pg_get_userbyid(roleid), CASE WHEN admin_option THEN ' with admin' END,
            CASE WHEN (to_jsonb(m) ->> 'inherit_option')::boolean <> rolinherit
              THEN ' with inherit ' || (NOT rolinherit) END,
            CASE to_jsonb(m) ->> 'set_option' WHEN 'false' THEN ' with set false' END) AS line
          WHERE member = r.oid),
        (SELECT string_agg('set ' || item, ', ' ORDER BY item) FROM pg_db_role_setting, unnest(setconfig) AS item
          WHERE (setdatabase, setrole) = (0, r.oid)),
        'comment ' || quote_literal(shobj_description(oid, 'pg_authid')))
    FROM pg_authid r
    UNION ALL SELECT 'all', string_agg('set ' || item, ', ' ORDER BY item)
      FROM pg_db_role_setting, unnest(setconfig) AS item WHERE (setdatabase, setrole) = (0, 0) HAVING count(*) > 0"""


class Roles(Resource[Row]):
    def __init__(self, server: Server) -> None:
        self._server = server

    def state(self, deadline: Deadline) -> Row:
        with self._server.databases(deadline) as admin:
            return admin.ask(_READ)[0]

    def objects(self, deadline: Deadline) -> "list[SchemaObject]":
        from bintest.rows.schema import SchemaObject, password_of

        with self._server.databases(deadline) as admin:
            roles = [SchemaObject("role", name, text, standing="unwritten") for name, text in admin.ask(_DESCRIBED)]
            return roles + [password_of(name, hashed) for name, hashed in admin.ask(_PASSWORDS)]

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
