"""The databases of one sandbox: connecting to the user's, and making, starting and resetting bintest's own."""

import contextlib
import os
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from bintest.checks.mismatch import Mismatch
from bintest.database.driver import Driver, NotKept
from bintest.database.sqlite_files import written_state
from bintest.disk import is_within, shown_path
from bintest.engine.context.blame import blame, noting
from bintest.engine.context.scope import Scope
from bintest.engine.world.workdir import give_back, is_free_in_workdir
from bintest.errors import RunError
from bintest.sandbox.trees import FILE_MODE
from bintest.spec.model import Database, value_prefix
from bintest.text.masking import passwords_in

if TYPE_CHECKING:
    from bintest.database.sqlite import Sqlite

# The state after the file's setup. A user's snapshot cannot have this name.
_BASELINE = ""

# Runs a definition's `init`, with its url, and gives the database that it built.
Initialise = Callable[[Scope, Database, str | None], Driver]


class Databases:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._definitions = scope.settings.databases
        self._drivers: dict[str, Driver] = {}
        self._lock = threading.Lock()
        self._is_used = False
        self._urls: dict[str, str | None] = {}
        # Files of the user's that were copied, each as it was then; and those that bintest put in a workdir.
        self._copied: dict[str, tuple[str, object]] = {}
        self._borrowed: dict[str, str] = {}
        for definition in self._definitions.values():
            # A command may print the URL of a database that bintest itself never opens.
            with contextlib.suppress(RunError):
                self.url_of(definition)

    def url_of(self, definition: Database) -> str | None:
        if definition.url is None or definition.name in self._urls:
            return self._urls.get(definition.name)
        guard = None if definition.is_isolated else self._scope.guard
        url = self._scope.unguarded(guard.stand_ins() if guard else {}).expand(definition.url)
        for password in passwords_in(url):
            self._scope.masker.add(password)
        if not url or "\0" in url:
            raise RunError(f"the url of the database '{definition.name}' {'holds a NUL' if url else 'is empty'}")
        return guard.usable(url) if guard else url

    def make_isolated(self, initialise: Initialise | None) -> None:
        """Commands need these from the start. Every url is read before any DATABASE_URL is set.

        Without `initialise`, those that do not exist yet are made empty.
        """
        scope = self._scope
        for definition in scope.settings.isolated_databases:
            with blame(definition.where / "url", f"databases.{definition.name}"):
                self._urls[definition.name] = self.url_of(definition)
        if guard := scope.surveyed_guard():
            guard.settle()
        for name, url in self._urls.items():
            definition = self._definitions[name] if initialise else self._definitions[name].replace(template=None)
            if name not in self._drivers:
                with blame(definition.where, f"databases.{name}", self.facts(name) if url else ()):
                    start = initialise(scope, definition, url) if initialise and definition.init else None
                    self.make(definition, url, start)

    def make(self, definition: Database, url: str | None, start: Driver | None) -> Driver:
        if definition.driver == "sqlite":
            driver: Driver = self._make_sqlite(definition, url, start)
        else:
            from bintest.engine.world.postgres_servers import make_postgres

            driver = make_postgres(self._scope, definition, url, start)
        self._drivers[definition.name] = driver
        assert self._scope.guard is not None
        self._scope.guard.lead_to(definition.name, driver.values, is_in_place=definition.name in self._borrowed)
        self._scope.define(definition.named(driver.values))
        return driver

    def driver(self, name: str) -> Driver:
        with self._lock:
            if name not in self._drivers:
                definition = self._definitions[name]
                if definition.is_isolated:
                    raise RunError(f"the database '{name}' is made for each file, and does not exist here")
                self._drivers[name] = self._users_own(definition, self.url_of(definition) or "")
            return self._drivers[name]

    def facts(self, name: str) -> tuple[tuple[str, str], ...]:
        """Which database a failure is about, by a url that is the same on every run. A password is masked later."""
        with contextlib.suppress(RunError):
            if url := self.url_of(self._definitions[name]):
                return (("Database", f"{name} ({url.replace(self._scope.sandbox.work, '${SANDBOX}')})"),)
        return (("Database", name),)

    def provided_values(self) -> list[str]:
        drivers = (driver for name, driver in self._drivers.items() if self._definitions[name].url is None)
        return [value for driver in drivers for value in driver.values.values()]

    def save_baselines(self) -> None:
        for definition in self._resettable():
            with blame(definition.where / "isolation", f"databases.{definition.name}"):
                self._drivers[definition.name].snapshot(_BASELINE, self._scope.action_patience())

    def reset(self, is_last: bool) -> None:
        """Before a test. The next copy is made while that test runs."""
        for definition in self._resettable():
            driver = self._drivers[definition.name]
            with blame(definition.where / "isolation", f"databases.{definition.name}"):
                if self._is_used:
                    driver.restore(_BASELINE, self._scope.action_patience())
                if not is_last:
                    driver.prepare_restore(_BASELINE)
        self._is_used = True

    def close(self) -> list[Mismatch]:
        mismatches: list[Mismatch] = []
        scope = self._scope
        for name, driver in self._drivers.items():
            keep_in = (
                f"{scope.sandbox.root}/{value_prefix(name).lower()}" if scope.session.is_kept(scope.sandbox) else None
            )
            with noting(mismatches, self._definitions[name].where, f"databases.{name}"):
                try:
                    driver.close(keep_in)
                except NotKept as error:
                    scope.warn(self._definitions[name].where, f"the database '{name}' was not kept: {error}")
                if name in self._borrowed:
                    give_back(self._borrowed[name], keep_in)
        for name, (path, before) in self._copied.items():
            if written_state(path) != before:
                message = f"the original, {shown_path(path)}, changed during the tests; if a command did that, "
                scope.warn(self._definitions[name].where, message + "make it use ${DATABASE_PATH} or ${DATABASE_URL}")
        return mismatches

    def _resettable(self) -> list[Database]:
        return [definition for definition in self._definitions.values() if definition.isolation == "per_file"]

    def _users_own(self, definition: Database, url: str) -> Driver:
        if definition.driver == "sqlite":
            return self._sqlite(url)
        from bintest.database.postgres import Postgres
        from bintest.database.postgres_address import parse_url

        return Postgres(parse_url(url))

    def _sqlite(self, url: str, mode: str = "rw") -> "Sqlite":
        from bintest.database.sqlite import Sqlite
        from bintest.database.sqlite_values import path_of

        sandbox = self._scope.sandbox
        return Sqlite(path_of(url, sandbox.work, sandbox.home), sandbox.new_folder("snapshots"), mode)

    def _make_sqlite(self, definition: Database, url: str | None, start: Driver | None) -> Driver:
        from bintest.database.sqlite import Sqlite

        sandbox, patience = self._scope.sandbox, self._scope.action_patience()
        driver = self._sqlite(url) if url else None
        source = start if isinstance(start, Sqlite) else None
        with contextlib.ExitStack() as stack:
            if driver is None or (driver.path and self._is_the_users(definition, driver.path)):
                if driver and driver.path:
                    self._copied[definition.name] = (driver.path, written_state(driver.path))
                if url and source is None:
                    source = self._sqlite(url, "ro")
                    stack.callback(source.close, None)
                    stack.enter_context(source.use(patience))
                folder = sandbox.new_folder("database")
                driver = Sqlite(f"{folder}/{value_prefix(definition.name).lower()}.db", sandbox.new_folder("snapshots"))
                open(driver.path or "", "xb").close()
                os.chmod(driver.path or "", FILE_MODE)
            driver.stays_within = sandbox.work if definition.name in self._borrowed else sandbox.root
            if source:
                driver.start_from(source, patience)
        if driver.path:
            driver.values = {"DATABASE_URL": f"sqlite:///{driver.path}", "DATABASE_PATH": driver.path}
        return driver

    def _is_the_users(self, definition: Database, path: str) -> bool:
        """Whether the file has to be copied."""
        sandbox = self._scope.sandbox
        if is_within(os.path.realpath(path), sandbox.root):
            return False
        if path in sandbox.free_names or is_free_in_workdir(sandbox, definition, path):
            self._borrowed[definition.name] = path
            return False
        return True
