"""The databases of one sandbox: connecting to the user's, and making, starting and resetting bintest's own."""

import contextlib
import threading
from collections.abc import Callable

from bintest.checks.mismatch import Mismatch
from bintest.database.driver import Driver, NotKept
from bintest.database.site import Site
from bintest.disk import shown_path
from bintest.engine.context.blame import blame, noting
from bintest.engine.context.scope import Scope
from bintest.errors import RunError
from bintest.spec.model import Database, value_prefix
from bintest.text.masking import passwords_in

# The state after the file's setup. A user's snapshot cannot have this name.
_BASELINE = ""
_CONNECTING_TIMEOUT = 10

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
        for definition in self._definitions.values():
            # A command may print the URL of a database that bintest itself never opens.
            with contextlib.suppress(RunError):
                self.url_of(definition)

    def url_of(self, definition: Database) -> str | None:
        if definition.url is None or definition.name in self._urls:
            return self._urls.get(definition.name)
        guard = None if definition.is_isolated else self._scope.guard
        url = self._scope.environment.unguarded(guard.stand_ins() if guard else {}).expand(definition.url)
        for password in passwords_in(url):
            self._scope.secrets.masker.add(password)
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
        if guard := scope.guard:
            guard.settle()
        for name, url in self._urls.items():
            definition = self._definitions[name] if initialise else self._definitions[name].replace(template=None)
            if name not in self._drivers:
                with blame(definition.where, f"databases.{name}", self.facts(name) if url else ()):
                    start = initialise(scope, definition, url) if initialise and definition.init else None
                    self.make(definition, url, start)

    def make(self, definition: Database, url: str | None, start: Driver | None) -> Driver:
        driver = definition.kind.make(definition, url, start, self._site())
        self._drivers[definition.name] = driver
        assert self._scope.guard is not None
        self._scope.guard.lead_to(definition.name, driver.values, driver.is_in_place)
        self._scope.define(definition.named(driver.values))
        return driver

    def driver(self, name: str) -> Driver:
        with self._lock:
            if name not in self._drivers:
                definition = self._definitions[name]
                if definition.is_isolated:
                    raise RunError(f"the database '{name}' is made for each file, and does not exist here")
                self._drivers[name] = definition.kind.connect(self.url_of(definition) or "", self._site())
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
        for name, driver in self._drivers.items():
            if path := driver.changed_original():
                message = f"the original, {shown_path(path)}, changed during the tests; if a command did that, "
                scope.warn(self._definitions[name].where, message + "make it use ${DATABASE_PATH} or ${DATABASE_URL}")
        return mismatches

    def _resettable(self) -> list[Database]:
        return [definition for definition in self._definitions.values() if definition.isolation == "per_file"]

    def _site(self) -> Site:
        scope = self._scope
        return Site(
            run=scope.session,
            sandbox=scope.sandbox,
            free_names=scope.guard.free_names if scope.guard else (),
            has_network=scope.settings.network,
            patience=scope.action_patience(),
            connecting_patience=scope.patience(max(scope.settings.timeout, _CONNECTING_TIMEOUT)),
            masker=scope.secrets.masker,
            expand=scope.expand,
            debug=scope.debug,
        )
