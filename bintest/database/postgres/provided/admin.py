"""Saving and restoring one database of a provided server.

A database is its folder, and a few rows in the catalogs that all databases share. A copy holds both, and is nothing
that the server knows of, so it never keeps a role from being dropped.

To restore one, the database is dropped, which makes the server forget every page of it that it has in memory. Its
folder is set aside meanwhile, has the written files restored, and is entered in the catalogs under a new id. The
result is byte for byte what CREATE DATABASE would have copied, whatever was done to the database in between.
"""

import contextlib
import glob
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from bintest.database.dialect import quote_name
from bintest.database.postgres.administration import OWN_ROWS, end_sessions, end_transactions, evict, id_of
from bintest.database.postgres.connection import Connection
from bintest.database.postgres.provided import folders
from bintest.database.server_based.owner import Owner
from bintest.errors import RunError
from bintest.frozen import Frozen
from bintest.rows.table import Row
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.store import Store
from bintest.sandbox.trees import remove_tree
from bintest.spec.model import EMPTY

_READ = "SELECT " + ", ".join(
    f"(SELECT json_agg(t) FROM {catalog} t WHERE {column} = $1::oid AND {condition})"
    for catalog, column, condition in OWN_ROWS
)
_NEEDED_ROLES = """
    SELECT oid, rolname FROM pg_authid WHERE oid IN (
        SELECT refobjid FROM pg_shdepend WHERE refclassid = 'pg_authid'::regclass AND $1::oid IN (dbid, objid))"""
# Neither a template nor a database with subscriptions can be dropped.
_CLOSE = """
    WITH closed AS (
        UPDATE pg_database SET datallowconn = false, datistemplate = false WHERE datname = $1 RETURNING oid),
      unsubscribed AS (DELETE FROM pg_subscription WHERE subdbid = (TABLE closed))
    SELECT oid, ARRAY(SELECT pg_terminate_backend(pid) FROM pg_stat_get_activity(NULL) WHERE datid = closed.oid)
    FROM closed"""
_FIRST_WITH_FORCE = 13
_NEXT_ID = "SELECT pg_nextoid('pg_database', 'oid', 'pg_database_oid_index'), ARRAY(SELECT oid FROM pg_authid)"


class PostgresCopy(Frozen):
    """Holds a database's files and catalog rows. With no `rows`, the database did not exist."""

    # In the order of OWN_ROWS.
    rows: tuple[list[dict[str, Any]], ...] = ()
    # By the folder of each tablespace that it uses, from the data folder.
    files: Mapping[str, folders.Contents] = EMPTY
    # The names of the roles that own or may use something in it, by their ids.
    roles: Mapping[str, str] = EMPTY


class DatabaseAdmin(Frozen):
    """Creates, saves and drops the databases in the folder `data`, within one deadline."""

    admin: Connection
    data: str
    owner: Owner
    deadline: Deadline

    def ids_of(self, names: Iterable[str]) -> dict[str, str]:
        return {name: oid for name in names if (oid := id_of(self.admin, name, self.deadline))}

    def save(self, name: str, store: Store, earlier: PostgresCopy) -> PostgresCopy:
        if (oid := id_of(self.admin, name, self.deadline)) is None:
            return PostgresCopy()
        rows = tuple(json.loads(text or "[]") for text in self.ask(_READ, oid)[0])
        spaces = [os.path.dirname(path) for path in self._folders_of(oid)]
        with self._quiesced(name, rows[0][0]["datallowconn"], oid):
            files = {
                space: folders.save(f"{self.data}/{space}/{oid}", store, earlier.files.get(space, {}))
                for space in spaces
            }
        return PostgresCopy(rows=rows, files=files, roles=dict(self.ask(_NEEDED_ROLES, oid)))

    def drop(self, name: str, recycled: str | None = None) -> None:
        """Drop a database if it exists. With `recycled`, move its folder to that path."""
        end_transactions(self.admin, name, self.deadline)
        if not (found := self.ask(_CLOSE, name)):
            return
        ((oid, ended),) = found
        # A session may also have slipped in just now, which only FORCE sees to.
        if ended != "{}" or self.admin.major < _FIRST_WITH_FORCE:
            end_sessions(self.admin, name, self.deadline)
        statement = f"DROP DATABASE {quote_name(name)}{' (FORCE)' * (self.admin.major >= _FIRST_WITH_FORCE)}"
        folder = f"{self.data}/base/{oid}"
        if recycled is None or not os.path.isdir(folder):
            self.ask(statement)
            return
        remove_tree(recycled)
        os.rename(folder, recycled)
        # The server can still write through a link, and does not delete through one.
        os.symlink(recycled, folder)
        try:
            self.ask(statement)
        except BaseException:
            os.unlink(folder)
            os.rename(recycled, folder)
            raise
        os.unlink(folder)

    def restore(self, name: str, copy: PostgresCopy, recycled: str) -> None:
        """Restore a database that does not exist now. `recycled` may be a folder that `drop` left, of any database."""
        if not copy.rows:
            return
        ((oid, roles),) = self.ask(_NEXT_ID)
        if gone := sorted(copy.roles[role] for role in copy.roles.keys() - {*roles.strip("{}").split(",")}):
            raise RunError(
                f"the database cannot be restored: it needs the role '{gone[0]}', which has been dropped since; "
                "only the reset of isolation: per_test brings roles back"
            )
        for space, contents in copy.files.items():
            folder = f"{self.data}/{space}/{oid}"
            if space == "base" and os.path.isdir(recycled):
                # A server that died may have forgotten a database with this id.
                remove_tree(folder)
                os.rename(recycled, folder)
            folders.restore(folder, contents, self.owner)
        self._enter(name, oid, copy)

    def _enter(self, name: str, oid: str, copy: PostgresCopy) -> None:
        """Insert the catalog rows at once, so that no client finds the database without its grants and settings."""
        inserts, values = [], []
        # As text, a list of no grants reads as an array of no dimension, which the server refuses.
        has_no_grants = copy.rows[0][0]["datacl"] == []
        for (catalog, column, _), rows in zip(OWN_ROWS, copy.rows, strict=True):
            changed = {column: oid, "datname": name, **({"datacl": None} if has_no_grants else {})}
            if rows:
                values.append(json.dumps([{**row, **changed} for row in rows]))
                inserts.append(
                    f"i{len(values)} AS (INSERT INTO {catalog} "
                    f"SELECT * FROM json_populate_recordset(NULL::{catalog}, ${len(values)}))"
                )
        self.ask(f"WITH {', '.join(inserts)} SELECT 1", *values)
        if has_no_grants:
            ((owner,),) = self.ask("SELECT pg_get_userbyid($1)", copy.rows[0][0]["datdba"])
            self.ask(f"REVOKE ALL ON DATABASE {name} FROM PUBLIC, {quote_name(owner)}")

    @contextlib.contextmanager
    def _quiesced(self, name: str, is_open: bool, oid: str) -> Iterator[None]:
        """Flush a database to its files, and keep anything from writing to them."""
        try:
            evict(self.admin, name, self.deadline)
            if any(glob.glob("*_init", root_dir=f"{self.data}/{folder}") for folder in self._folders_of(oid)):
                # A checkpoint leaves out unlogged tables, unless it is the one that comes before a copy.
                self.create(f"{name}_flush", "TEMPLATE template0")
                self.drop(f"{name}_flush")
            self.ask("BEGIN")
            # For its lock, which keeps out even autovacuum.
            self.ask(f"ALTER DATABASE {name} RENAME TO {name}_saving")
            self.ask("CHECKPOINT")
            yield
        finally:
            deadline = self.deadline.replace(stop=None)
            if self.admin.in_transaction:
                self.admin.run("ROLLBACK", deadline)
            self.admin.run(f"ALTER DATABASE {name} ALLOW_CONNECTIONS {is_open}", deadline)

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        try:
            self.ask("BEGIN")
            yield
            self.ask("COMMIT")
        finally:
            if self.admin.in_transaction:
                self.admin.run("ROLLBACK", self.deadline.replace(stop=None))

    def create(self, name: str, options: str) -> None:
        # Before version 15 there is only this way, which is the quicker one where nothing is synced.
        self.ask(f"CREATE DATABASE {name} {options}{' STRATEGY FILE_COPY' * (self.admin.major >= 15)}")

    def _folders_of(self, oid: str) -> list[str]:
        # A cluster of another version may have a tablespace in the same place, and a database with the same id.
        parents = ("base", f"pg_tblspc/*/PG_{self.admin.major}_*")
        return [path for parent in parents for path in glob.glob(f"{parent}/{oid}", root_dir=self.data)]

    def ask(self, text: str, *values: str) -> list[Row]:
        is_repeated = text.lstrip().startswith(("SELECT", "WITH"))
        return list(self.admin.run(text, self.deadline, values, is_repeated=is_repeated).rows)
