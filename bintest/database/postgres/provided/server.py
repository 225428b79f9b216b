"""One provided server: restoring it to an image, and making images of it."""

import base64
import contextlib
import hashlib
import hmac
import importlib
import os
import threading
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from bintest.database.postgres.provided import folders
from bintest.database.postgres.provided.build import ADMIN, USER, PostgresBuild
from bintest.database.postgres.provided.drift import ServerDrift
from bintest.database.postgres.provided.image import ClusterImage
from bintest.database.postgres.provided.process import Postmaster
from bintest.database.postgres.settings import admin_options
from bintest.database.server_based.owner import make_owned_folder
from bintest.errors import Interrupted, RunError
from bintest.sandbox.ports import Port
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.store import Store
from bintest.sandbox.trees import remove_tree

if TYPE_CHECKING:
    from bintest.database.postgres.connection import Connection
    from bintest.database.postgres.provided.admin import DatabaseAdmin

# What the server knows of past transactions. A copy of a database can be read only where this covers it.
_HISTORY = ("global/pg_control", "pg_wal", "pg_xact", "pg_multixact", "pg_subtrans", "pg_commit_ts")
# Each reset leaves dead rows in these, and autovacuum is off.
_USES_BETWEEN_VACUUMS = 500
_VACUUM = "VACUUM pg_database, pg_shdepend, pg_db_role_setting, pg_shdescription"


class Server:
    """A server in `home`, which does not exist yet. Its port and its socket's folder never change."""

    def __init__(self, build: PostgresBuild, home: str, password: str) -> None:
        self.build, self.password = build, password
        self.home = make_owned_folder(home, build.owner)
        self._data = f"{home}/data"
        self._port = Port()
        self.port = self._port.number
        self.version, self.major = "", 0
        # What it was last started in and with. It has no image while it is out of order.
        self.image: ClusterImage | None = None
        self._settings: Mapping[str, str] = {}
        # By the name of each database of bintest's on it, where its folder goes when it is dropped.
        self.recycled_folders: dict[str, str] = {}
        self._postmaster: Postmaster | None = None
        self._admin: Connection | None = None
        self._drift: ServerDrift | None = None
        self._lock = threading.RLock()
        self._uses, self._is_in_use = 0, False

    def restore(
        self, image: ClusterImage, settings: Mapping[str, str], deadline: Deadline, keeps_history: bool
    ) -> None:
        """Drop bintest's databases and restore the image, with a restart only if that is needed.

        With `keeps_history`, copies of databases that were taken here since the image was made stay readable.
        """
        if self.image and self._drift and not image.has_databases and self._is_ready():
            with _ignoring_errors(), self.databases(deadline) as databases:
                for name, recycled in self.recycled_folders.items():
                    databases.drop(name, recycled)
                if image is self.image and settings == self._settings and self._drift.undo_additions(databases):
                    return
        if keeps_history:
            self._shut_down(deadline)
        self._kill()
        self.image, self._settings = None, settings
        if image.contents is None and not self.build.is_proven:
            self._start_first(image, deadline)
        else:
            is_new = not os.path.isdir(self._data)
            if is_new:
                self.build.fill(self._data)
            if image.contents or not is_new:
                skipped = (*folders.OF_THE_PROCESS, *(_HISTORY if keeps_history else ()))
                folders.restore(self._data, image.files(), self.build.owner, skipped)
            self._start(image, deadline)
        with self.databases(deadline) as databases:
            for name in image.omitted:
                databases.drop(name)
            if image.contents is None:
                verifier = databases.admin.literal(_verifier_of(self.password))
                databases.admin.run(f"ALTER ROLE {USER} PASSWORD {verifier}", deadline)
        self._note_start(image, deadline)

    def recover(self, deadline: Deadline) -> None:
        """Restart the server on its own files if it does not answer. From then on it counts as changed."""
        with self._lock:
            if self._is_ready():
                with _ignoring_errors(), self.databases(deadline):
                    return
            self._shut_down(deadline)
            self._postmaster = Postmaster(self.build, self.home, self.port, self._settings, deadline)

    def is_as_started(self, deadline: Deadline) -> bool:
        """Tell whether nothing has changed since the start, apart from bintest's own databases."""
        with _ignoring_errors(), self.databases(deadline) as databases:
            return bool(self._drift and self._drift.are_unchanged(databases, self.recycled_folders))
        return False

    def make_image(self, store: Store, deadline: Deadline, has_databases: bool = False) -> ClusterImage:
        """Save an image. The server restarts for that, and keeps its databases."""
        with self.databases(deadline) as databases:
            ids = {} if has_databases else databases.ids_of(self.recycled_folders)
        image = self._stop_as_image(store, deadline, ids).replace(has_databases=has_databases)
        self._start(image, deadline, ids.values())
        self._note_start(image, deadline)
        return image

    def end_as_image(self, store: Store, deadline: Deadline) -> ClusterImage:
        """Drop bintest's databases, save an image, and leave the server stopped."""
        with self.databases(deadline) as databases:
            for name, recycled in self.recycled_folders.items():
                databases.drop(name, recycled)
        return self._stop_as_image(store, deadline, {})

    @contextlib.contextmanager
    def databases(self, deadline: Deadline) -> "Iterator[DatabaseAdmin]":
        from bintest.database.postgres.provided.admin import DatabaseAdmin

        with self._lock:
            if self._admin is None or not (self._is_in_use or self._admin.is_alive(deadline)):
                self._admin = self._connect(deadline)
            was_in_use, self._is_in_use = self._is_in_use, True
            try:
                self._uses += not was_in_use
                if not was_in_use and self._uses % _USES_BETWEEN_VACUUMS == 0:
                    self._admin.run(_VACUUM, deadline)
                yield DatabaseAdmin(admin=self._admin, data=self._data, owner=self.build.owner, deadline=deadline)
            finally:
                self._is_in_use = was_in_use

    def close(self) -> None:
        self._kill()
        self._port.release()
        remove_tree(self.home)

    def _is_ready(self) -> bool:
        return self._postmaster is not None and self._postmaster.is_ready()

    def _stop_as_image(self, store: Store, deadline: Deadline, ids: Mapping[str, str]) -> ClusterImage:
        assert self.image is not None
        image, self.image = self.image, None
        self._shut_down(deadline)
        skipped = (*folders.OF_THE_PROCESS, *(f"base/{oid}" for oid in ids.values()))
        return image.replace(contents=folders.save(self._data, store, image.files(), skipped), omitted=tuple(ids))

    def _note_start(self, image: ClusterImage, deadline: Deadline) -> None:
        assert self._drift is not None
        with self.databases(deadline) as databases:
            self._drift.note_catalogs(databases, self.recycled_folders)
            self.version, self.major = databases.admin.server_version, databases.admin.major
        self.image = image

    def _start_first(self, image: ClusterImage, deadline: Deadline) -> None:
        def start() -> None:
            try:
                self.build.fill(self._data)
                self._start(image, deadline)
            except RunError as error:
                if isinstance(error, Interrupted) or self._starts_without_settings(deadline):
                    raise
                self.build.renew(deadline)
                self.build.fill(self._data)
                self._start(image, deadline)
            self.build.is_proven = True

        with ThreadPoolExecutor(1) as pool:
            starting = pool.submit(start)
            # This brings in psycopg, which is slow, so it is done while the server starts.
            importlib.import_module("bintest.database.postgres.provided.database")
        starting.result()

    def _starts_without_settings(self, deadline: Deadline) -> bool:
        # If so, the cache is not to blame.
        with _ignoring_errors():
            Postmaster(self.build, self.home, self.port, {}, deadline).kill()
            return True
        return False

    def _start(self, image: ClusterImage, deadline: Deadline, ids_of_ours: Collection[str] = ()) -> None:
        drift = ServerDrift(self._data, image, ids_of_ours)
        self._postmaster = Postmaster(self.build, self.home, self.port, self._settings, deadline)
        self._drift = drift

    def _shut_down(self, deadline: Deadline) -> None:
        self._disconnect()
        postmaster, self._postmaster = self._postmaster, None
        if postmaster and postmaster.shut_down(deadline):
            return
        # After a crash its files are whole only once it has run again.
        if not Postmaster(self.build, self.home, self.port, self._settings, deadline).shut_down(deadline):
            raise RunError("the PostgreSQL server does not shut down")

    def _kill(self) -> None:
        self._disconnect()
        postmaster, self._postmaster = self._postmaster, None
        if postmaster:
            postmaster.kill()

    def _connect(self, deadline: Deadline) -> "Connection":
        from bintest.database.postgres.connection import NotConnected
        from bintest.database.postgres.own_session import AdminConnection

        with open(f"{self._data}/PG_VERSION") as file:
            session = admin_options(int(file.read()))
        options = {"host": self.home, "port": str(self.port), "user": ADMIN, "sslmode": "disable", "options": session}
        try:
            admin = AdminConnection({**options, "dbname": "postgres"}, deadline, is_provided=True)
        except NotConnected:
            # A command may have dropped it.
            admin = AdminConnection({**options, "dbname": "template1"}, deadline, is_provided=True)
        admin.close_when_blocking(self._lock)
        return admin

    def _disconnect(self) -> None:
        with self._lock:
            if self._admin:
                self._admin.close()
            self._admin = self._drift = None


@contextlib.contextmanager
def _ignoring_errors() -> Iterator[None]:
    """Ignore errors in the quick way of doing something, when there is a sure one to follow."""
    try:
        yield
    except Interrupted:
        raise
    except (RunError, OSError):
        pass


def _verifier_of(password: str) -> str:
    """Make a SCRAM verifier with one round: the password is random, and 4,096 would slow every connection."""
    salt = os.urandom(16)
    salted = hashlib.pbkdf2_hmac("sha256", password.encode(), salt, 1)
    stored = hashlib.sha256(hmac.digest(salted, b"Client Key", "sha256")).digest()
    parts = (salt, stored, hmac.digest(salted, b"Server Key", "sha256"))
    return "SCRAM-SHA-256$1:{}${}:{}".format(*(base64.b64encode(part).decode() for part in parts))
