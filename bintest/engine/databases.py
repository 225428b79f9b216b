"""The databases of one sandbox: connecting to the user's, and making, starting and resetting bintest's own."""

import contextlib
import os
import threading
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

from bintest.checks.mismatch import Mismatch
from bintest.database.driver import Driver
from bintest.engine.blame import blame, noting
from bintest.engine.scope import Scope
from bintest.errors import RunError
from bintest.files import is_within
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
        for definition in self._definitions.values():
            # A command may print the URL of a database that bintest itself never opens.
            with contextlib.suppress(RunError):
                self.url_of(definition)

    def url_of(self, definition: Database) -> str | None:
        url = definition.url and self._scope.expand(definition.url)
        for password in passwords_in(url or ""):
            self._scope.masker.add(password)
        if url == "":
            raise RunError(f"the url of the database '{definition.name}' is empty")
        return url

    def make_isolated(self, names: Collection[str], initialise: Initialise) -> None:
        """Commands need these from the start. Every url is read before any DATABASE_URL is set."""
        urls = {}
        for name in names:
            with blame(self._definitions[name].where / "url", f"databases.{name}"):
                urls[name] = self.url_of(self._definitions[name])
        for name, url in urls.items():
            definition = self._definitions[name]
            with blame(definition.where, f"databases.{name}"):
                self.make(definition, url, initialise(self._scope, definition, url) if definition.init else None)

    def make(self, definition: Database, url: str | None, start: Driver | None) -> Driver:
        if definition.driver == "sqlite":
            driver: Driver = self._make_sqlite(definition, url, start)
        else:
            from bintest.engine.postgres_servers import make_postgres

            driver = make_postgres(self._scope, definition, url, start)
        self._drivers[definition.name] = driver
        if definition.name == "default":
            self._scope.define(driver.values)
        else:
            prefix = value_prefix(definition.name)
            self._scope.define({f"{prefix}_{k}": v for k, v in driver.values.items() if k.startswith("DATABASE_")})
        return driver

    def driver(self, name: str) -> Driver:
        with self._lock:
            if name not in self._drivers:
                definition = self._definitions[name]
                if definition.is_isolated:
                    raise RunError(f"the database '{name}' is made for each file, and does not exist here")
                self._drivers[name] = self._users_own(definition, self.url_of(definition) or "")
            return self._drivers[name]

    def describe(self, name: str) -> str:
        """By the url as it was written, which is the same on every run. A password in it is masked later."""
        definition = self._definitions[name]
        if definition.url is None:
            return name
        with contextlib.suppress(RunError):
            return f"{name} ({(self.url_of(definition) or '').replace(self._scope.sandbox.work, '${SANDBOX}')})"
        return name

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
                driver.close(keep_in)
        return mismatches

    def _resettable(self) -> list[Database]:
        return [definition for definition in self._definitions.values() if definition.isolation == "per_file"]

    def _users_own(self, definition: Database, url: str) -> Driver:
        if definition.driver == "sqlite":
            return self._sqlite(url)
        from bintest.database.postgres import Postgres
        from bintest.database.postgres_connection import parse_url

        return Postgres(parse_url(url))

    def _sqlite(self, url: str, mode: str = "rw") -> "Sqlite":
        from bintest.database.sqlite import Sqlite
        from bintest.database.sqlite_values import path_of

        return Sqlite(path_of(url, self._scope.sandbox.work), self._scope.sandbox.new_folder("snapshots"), mode)

    def _make_sqlite(self, definition: Database, url: str | None, start: Driver | None) -> Driver:
        from bintest.database.sqlite import Sqlite

        sandbox, patience = self._scope.sandbox, self._scope.action_patience()
        driver = self._sqlite(url) if url else None
        source = start if isinstance(start, Sqlite) else None
        with contextlib.ExitStack() as stack:
            is_outside = driver and driver.path and not is_within(os.path.realpath(driver.path), sandbox.root)
            if driver is None or (is_outside and not sandbox.holds(os.path.realpath(driver.path or ""))):
                if url and source is None:
                    source = self._sqlite(url, "ro")
                    stack.callback(source.close, None)
                    stack.enter_context(source.use(patience))
                folder = sandbox.new_folder("database")
                driver = Sqlite(f"{folder}/{value_prefix(definition.name).lower()}.db", sandbox.new_folder("snapshots"))
                open(driver.path or "", "xb").close()
            if source:
                driver.start_from(source, patience)
        if driver.path:
            driver.values = {"DATABASE_URL": f"sqlite:///{driver.path}", "DATABASE_PATH": driver.path}
        return driver
