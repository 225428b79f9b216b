"""Giving a clone what CREATE DATABASE does not copy: its template's owner, grants, settings and comment."""

import contextlib
import re

from bintest.database.dialect import quote_name
from bintest.database.interfaces.sql import Rejected
from bintest.database.postgres.connection import Connection
from bintest.sandbox.processes.interrupts import Deadline

# An owner is kept only if bintest's role has its rights, and so can still drop the clone.
_OWNER = """
    SELECT CASE WHEN pg_has_role(datdba, 'USAGE') AND pg_get_userbyid(datdba) <> current_user
      THEN pg_get_userbyid(datdba) END, datacl IS NOT NULL, shobj_description(oid, 'pg_database')
    FROM pg_database WHERE datname = $1"""
# What the template's owner was granted goes to the clone's.
_GRANTS = """
    SELECT privilege_type, CASE WHEN grantee = 0 THEN 'PUBLIC' WHEN grantee = t.datdba THEN c.datdba::regrole::text
      ELSE grantee::regrole::text END, is_grantable
    FROM pg_database t, pg_database c, aclexplode(t.datacl) WHERE t.datname = $1 AND c.datname = $2"""
_SETTINGS = """
    SELECT coalesce((SELECT rolname FROM pg_roles WHERE oid = setrole), ''), unnest(setconfig)
    FROM pg_db_role_setting JOIN pg_database d ON d.oid = setdatabase WHERE datname = $1"""


def copy_properties(admin: Connection, template: str, name: str, deadline: Deadline) -> None:
    ((owner, has_grants, comment),) = admin.run(_OWNER, deadline, [template]).rows
    if owner:
        # From version 16 on, a role may have another's rights and still be unable to give it a database.
        with contextlib.suppress(Rejected):
            admin.run(f"ALTER DATABASE {name} OWNER TO {quote_name(owner)}", deadline)
    if has_grants == "t":
        ((actual,),) = admin.run("SELECT datdba::regrole FROM pg_database WHERE datname = $1", deadline, [name]).rows
        admin.run(f"REVOKE ALL ON DATABASE {name} FROM PUBLIC, {actual}", deadline)
        for privilege, grantee, is_grantable in admin.run(_GRANTS, deadline, [template, name]).rows:
            option = " WITH GRANT OPTION" * (is_grantable == "t")
            admin.run(f"GRANT {privilege} ON DATABASE {name} TO {grantee}{option}", deadline)
    if comment:
        admin.run(f"COMMENT ON DATABASE {name} IS {admin.literal(comment)}", deadline)
    for role, setting in admin.run(_SETTINGS, deadline, [template]).rows:
        admin.run(_statement_for(admin, name, role, setting), deadline)


def _statement_for(admin: Connection, name: str, role: str, setting: str) -> str:
    key, _, value = setting.partition("=")
    target = f"ROLE {quote_name(role)} IN DATABASE {name}" if role else f"DATABASE {name}"
    # These hold lists, which are stored as SQL would spell them.
    is_list = key in ("search_path", "temp_tablespaces") or key.endswith("_preload_libraries")
    items = re.findall(r'"((?:[^"]|"")*)"|([^,\s]+)', value) if is_list else []
    values = [bare or quoted.replace('""', '"') for quoted, bare in items] or [value]
    return f"ALTER {target} SET {quote_name(key)} TO {', '.join(map(admin.literal, values))}"
