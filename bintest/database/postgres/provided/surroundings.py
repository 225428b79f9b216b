"""Telling whether anything on a server has changed, apart from bintest's own databases.

It errs only one way: what it cannot be sure of counts as changed. It trusts no statistics, which a command can
switch off.
"""

import contextlib
import functools
import os
from collections.abc import Collection
from typing import TYPE_CHECKING

from bintest.database.postgres.administration import await_leaving
from bintest.database.postgres.provided.folders import FIRST_STAMP, OF_THE_PROCESS, Contents, is_unwritten
from bintest.database.postgres.provided.image import Image
from bintest.database.postgres.provided.shared_rows import OWN_ROWS
from bintest.sandbox.processes.interrupts import Patience

if TYPE_CHECKING:
    from bintest.database.postgres.connection import Connection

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
_CACHE = "pg_internal.init"


class Surroundings:
    """Roles, other databases and settings, as in the image in which a server is about to start.

    Looking at every file of the other databases would cost more than a reset. But a session that finds no cache file in
    its database's folder writes one. So that file is removed, and a folder that is unchanged since has had no session.
    """

    def __init__(self, data: str, image: Image, ids_of_ours: Collection[str]) -> None:
        self._data, self._image = data, image
        self._others = [oid for oid in os.listdir(f"{data}/base") if oid.isdigit() and oid not in ids_of_ours]
        self._query = ""
        self._rows: object = None
        for oid in self._others:
            self._mark_unvisited(oid)

    def note_catalogs(self, admin: "Connection", ours: Collection[str], patience: Patience) -> None:
        parts = (
            f"ARRAY(SELECT t::text FROM {catalog} t WHERE {_is_not_ours(catalog)} ORDER BY 1)"
            for (catalog,) in admin.run(_CATALOGS, patience).rows
        )
        self._query = f"SELECT {_UNSURE}, {', '.join(parts)}"
        self._rows = admin.run(self._query, patience, [_as_array(ours)]).rows[0]

    def are_unchanged(self, admin: "Connection", ours: Collection[str], patience: Patience) -> bool:
        """Sessions in the other databases are ended."""
        if visited := [oid for oid in self._others if os.stat(f"{self._data}/base/{oid}").st_mtime_ns != FIRST_STAMP]:
            for oid in visited:
                self._mark_unvisited(oid)
            await_leaving(admin, _VISITORS, _as_array(visited), patience)
            admin.run("CHECKPOINT", patience)
        rows = admin.run(self._query, patience, [_as_array(ours)], is_repeated=True).rows[0]
        return (
            rows == self._rows
            and rows[0] == "f"
            and is_unwritten(self._data, "", self._configuration, OF_THE_PROCESS)
            and all(map(self._is_unwritten, visited))
        )

    @functools.cached_property
    def _files(self) -> Contents:
        return self._image.files()

    @functools.cached_property
    def _configuration(self) -> Contents:
        return {name: saved for name, saved in self._files.items() if "/" not in name}

    def _is_unwritten(self, oid: str) -> bool:
        """A checkpoint does not write out an unlogged table, which has a file that ends in _init."""
        folder = f"base/{oid}/"
        has_unlogged = any(name.endswith("_init") and name.startswith(folder) for name in self._files)
        return not has_unlogged and is_unwritten(self._data, folder, self._files, [_CACHE])

    def _mark_unvisited(self, oid: str) -> None:
        """The time comes first, so that no session can slip in between the two."""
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
