"""Telling whether anything on a server has changed, apart from bintest's own databases.

It errs only one way: what it cannot be sure of counts as changed. It trusts no statistics, which a command can
switch off.
"""

import contextlib
import functools
import os
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, cast

from bintest.database.postgres.administration import OWN_ROWS, terminate_sessions
from bintest.database.postgres.provided.folders import OF_THE_PROCESS, Contents, is_unwritten
from bintest.database.postgres.provided.image import ClusterImage
from bintest.database.server_based.build import FIRST_STAMP
from bintest.rows.table import Row

if TYPE_CHECKING:
    from bintest.database.postgres.provided.admin import DatabaseAdmin

_CATALOGS = "SELECT relname FROM pg_class WHERE relisshared AND relkind = 'r'"
_OURS = "ARRAY(SELECT oid FROM pg_database WHERE datname = ANY ($1::name[]))"
# These keep state in places that nothing here looks at.
_UNSURE = """
    EXISTS (SELECT FROM pg_get_replication_slots()) OR EXISTS (SELECT FROM pg_prepared_xact())
    OR EXISTS (SELECT FROM pg_tablespace WHERE spcname !~ '^pg_')
    OR current_setting('shared_preload_libraries') <> ''"""
# A session that is still starting is not listed yet, but holds a lock on its database.
_VISITORS = """
    SELECT pid FROM pg_stat_activity WHERE datid = ANY ($1::oid[]) AND usesysid IS NOT NULL AND pid <> pg_backend_pid()
    UNION SELECT pid FROM pg_locks WHERE classid = 'pg_database'::regclass AND objid = ANY ($1::oid[])"""
_NEW_DATABASES = "SELECT datname FROM pg_database WHERE oid <> ALL ($1::oid[])"
# Nothing but its rows here makes up a role, a membership, or a role's settings.
_ABOUT_ROLES = ("pg_authid", "pg_auth_members", "pg_db_role_setting", "pg_shdepend", "pg_shdescription")
_CACHE = "pg_internal.init"


class ServerDrift:
    """Detects changes to roles, other databases and settings, since the image in which a server is about to start.

    Looking at every file of the other databases would cost more than a reset. But a session that finds no cache file in
    its database's folder writes one. So that file is removed, and a folder that is unchanged since has had no session.
    """

    def __init__(self, data: str, image: ClusterImage, ids_of_ours: Collection[str]) -> None:
        self._data, self._image = data, image
        self._others = [oid for oid in os.listdir(f"{data}/base") if oid.isdigit() and oid not in ids_of_ours]
        self._query = ""
        self._catalogs: list[str] = []
        # Whether nothing can be told for sure, and then the rows of each catalog.
        self._rows: Row = ()
        for oid in self._others:
            self._mark_unvisited(oid)

    def note_catalogs(self, databases: "DatabaseAdmin", ours: Collection[str]) -> None:
        self._catalogs = [catalog for (catalog,) in databases.ask(_CATALOGS)]
        parts = (
            f"ARRAY(SELECT t::text FROM {each} t WHERE {_is_not_ours(each)} ORDER BY 1)" for each in self._catalogs
        )
        self._query = f"SELECT {_UNSURE}, {', '.join(parts)}"
        self._rows = self._read(databases, ours)

    def are_unchanged(self, databases: "DatabaseAdmin", ours: Collection[str]) -> bool:
        """End the sessions in the other databases, and tell whether nothing has changed."""
        return self._files_are_unwritten(databases) and self._is_as_noted(self._read(databases, ours))

    def undo_additions(self, databases: "DatabaseAdmin") -> bool:
        """Remove new roles and databases, and tell whether nothing else changed. Drop bintest's databases first."""
        if not self._files_are_unwritten(databases):
            return False
        if not self._is_as_noted(rows := self._read(databases, ())) and rows[0] == "f":
            noted = dict(zip(self._catalogs, self._rows[1:], strict=True))
            for (name,) in databases.ask(_NEW_DATABASES, _as_array(self._others)):
                databases.drop(name)
            for catalog, now in zip(self._catalogs, rows[1:], strict=True):
                if catalog in _ABOUT_ROLES and now != noted[catalog]:
                    databases.ask(f"DELETE FROM {catalog} t WHERE t::text <> ALL ($1::text[])", noted[catalog])
            rows = self._read(databases, ())
        return self._is_as_noted(rows)

    def _read(self, databases: "DatabaseAdmin", ours: Collection[str]) -> Row:
        return databases.ask(self._query, _as_array(ours))[0]

    def _is_as_noted(self, rows: Row) -> bool:
        return rows == self._rows and rows[0] == "f"

    def _files_are_unwritten(self, databases: "DatabaseAdmin") -> bool:
        if visited := [oid for oid in self._others if os.stat(f"{self._data}/base/{oid}").st_mtime_ns != FIRST_STAMP]:
            for oid in visited:
                self._mark_unvisited(oid)
            terminate_sessions(databases.admin, _VISITORS, _as_array(visited), databases.deadline)
            databases.ask("CHECKPOINT")
        return is_unwritten(self._data, self._files, OF_THE_PROCESS) and all(map(self._is_unwritten, visited))

    @functools.cached_property
    def _files(self) -> Contents:
        return self._image.files()

    def _is_unwritten(self, oid: str) -> bool:
        # CHECKPOINT does not write out an unlogged table, which has a file that ends in _init.
        files = cast("Mapping[str, Mapping[str, Contents]]", self._files)["base"][oid]
        has_unlogged = any(name.endswith("_init") for name in files)
        return not has_unlogged and is_unwritten(f"{self._data}/base/{oid}", files, [_CACHE])

    def _mark_unvisited(self, oid: str) -> None:
        # The file is looked for after the time is set, so that no session can slip in between the two.
        folder = f"{self._data}/base/{oid}"
        while True:
            os.utime(folder, ns=(FIRST_STAMP, FIRST_STAMP))
            if not os.path.exists(f"{folder}/{_CACHE}"):
                return
            with contextlib.suppress(FileNotFoundError):
                os.unlink(f"{folder}/{_CACHE}")


def _is_not_ours(catalog: str) -> str:
    tests = [f"NOT ({column} = ANY ({_OURS}) AND {more})" for name, column, more in OWN_ROWS if name == catalog]
    return " AND ".join(tests) or "true"


def _as_array(words: Collection[str]) -> str:
    return "{" + ",".join(words) + "}"
