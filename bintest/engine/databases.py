"""Making the isolated databases of a layer, connecting to the user's, and closing them all."""

import contextlib
import functools
from collections.abc import Callable, Hashable

from bintest.checks.failures import collecting_errors, errors_at
from bintest.checks.mismatch import Facts, Mismatch
from bintest.database.context import DriverContext
from bintest.database.driver import CopyNotSaved, Driver, Template
from bintest.disk import shown_path
from bintest.engine.context.scope import Scope
from bintest.errors import RunError
from bintest.limits import DefaultTimeout
from bintest.resources.databases import Databases
from bintest.spec.model import Database, Spec, value_prefix
from bintest.text.masking import passwords_in

_CONNECTING_TIMEOUT = DefaultTimeout(10)

# Runs a definition's `init`, with its url and the image that its server starts from.
Initialise = Callable[[Scope, Database, str | None, Hashable], Template]


class LayerDatabases(Databases):
    """Makes and closes the databases of a layer. For an `init`, `image` is what its server starts from."""

    def __init__(self, scope: Scope, image: Hashable = None) -> None:
        super().__init__(scope.settings.databases)
        self._scope, self._image = scope, image
        self._leases: dict[Hashable, object] = {}
        self._starts: dict[str, Template] = {}
        self._urls: dict[str, str | None] = {}
        for definition in self._definitions.values():
            # A command may print the URL of a database that bintest itself never opens.
            with contextlib.suppress(RunError):
                self.url_of(definition)

    def url_of(self, definition: Database) -> str | None:
        if definition.url is None or definition.name in self._urls:
            return self._urls.get(definition.name)
        redirector = None if definition.is_isolated else self._scope.environment.redirector
        url = self._scope.environment.unredirected(redirector.placeholders() if redirector else {}).expand(
            definition.url
        )
        for password in passwords_in(url):
            self._scope.secrets.masker.add(password)
        if not url or "\0" in url:
            raise RunError(f"the url of the database '{definition.name}' {'holds a NUL' if url else 'is empty'}")
        return redirector.usable(url) if redirector else url

    def make_isolated(self, initialise: Initialise | None) -> None:
        """Make the isolated databases, which commands need from the start. Every url is read before any is replaced.

        Without `initialise`, those that do not exist yet are made empty.
        """
        scope = self._scope
        for definition in scope.settings.isolated_databases:
            with errors_at(definition.where / "url", f"databases.{definition.name}"):
                self._urls[definition.name] = self.url_of(definition)
        if redirector := scope.environment.redirector:
            redirector.freeze()
        # What one `init` does to a server the next builds on, so those that several files share come first.
        for definition in sorted(scope.settings.isolated_databases, key=self._depth_of):
            if initialise and definition.init:
                with self._errors_of(definition):
                    run = functools.partial(initialise, scope, definition, self._urls[definition.name])
                    self._starts[definition.name] = definition.kind.start_for(
                        definition, self._context(definition), run
                    )
        is_for_tests = isinstance(scope.layer, Spec)
        for definition in scope.settings.isolated_databases:
            if definition.name not in self._drivers:
                with self._errors_of(definition):
                    made = definition if initialise else definition.replace(template=None)
                    self.make(made, self._urls[definition.name], self._starts.get(definition.name), is_for_tests)

    def make(self, definition: Database, url: str | None, start: Template | None, is_for_tests: bool = False) -> Driver:
        driver = definition.kind.make(definition, url, start, self._context(definition, url))
        self._drivers[definition.name] = driver
        if is_for_tests and self._is_relayed(definition):
            driver.open_relay(self._context(definition))
        redirector = self._scope.environment.redirector
        assert redirector is not None
        redirector.redirect_to(definition.name, driver.values, driver.is_in_place)
        self._scope.define(definition.named(driver.values))
        return driver

    def _connect(self, definition: Database) -> Driver:
        return definition.kind.connect(self.url_of(definition) or "", self._context(definition))

    def facts(self, name: str) -> Facts:
        with contextlib.suppress(RunError):
            if url := self.url_of(self._definitions[name]):
                return (("Database", f"{name} ({url.replace(self._scope.sandbox.work, '${SANDBOX}')})"),)
        return (("Database", name),)

    def checkpoint_for_files(self) -> None:
        """Have a suite's files start from its servers as its setup has left them."""
        for name, driver in self._drivers.items():
            if driver.lease:
                with self._errors_of(self._definitions[name]):
                    driver.lease.checkpoint_for_files(self._scope.resources.action_deadline())

    def close(self) -> list[Mismatch]:
        mismatches: list[Mismatch] = []
        scope = self._scope
        is_kept = scope.session.is_kept(scope.sandbox)
        with collecting_errors(mismatches, scope.layer.where, "databases"):
            self._checkpoints.close()
        # These may hold whole tables.
        self._named, self._resets, self._starts = {name: {} for name in self._named}, [], {}
        for name, driver in self._drivers.items():
            keep_in = f"{scope.sandbox.root}/{value_prefix(name).lower()}" if is_kept else None
            with collecting_errors(mismatches, self._definitions[name].where, f"databases.{name}"):
                try:
                    driver.close(keep_in)
                except CopyNotSaved as error:
                    scope.warn(self._definitions[name].where, f"the database '{name}' was not kept: {error}")
        for name, driver in self._drivers.items():
            if path := driver.changed_original():
                message = f"the original, {shown_path(path)}, changed during the tests; if a command did that, "
                scope.warn(self._definitions[name].where, message + "make it use ${DATABASE_PATH} or ${DATABASE_URL}")
        return mismatches

    def _is_relayed(self, definition: Database) -> bool:
        """Tell whether any step needs the relay. It serves the whole file, since setup may store the address."""
        steps = [step for file in self._scope.files for test in file.tests for step in test.test.steps]
        if any(step.crash for step in steps):
            return definition.kind.has_relay
        return any(need.relayed_by and need.name == definition.name for step in steps for need in step.needs)

    def _errors_of(self, definition: Database) -> contextlib.AbstractContextManager[None]:
        facts = self.facts(definition.name) if definition.url else ()
        return errors_at(definition.where, f"databases.{definition.name}", facts)

    def _depth_of(self, definition: Database) -> int:
        sources = [scope.layer.source for scope in (*reversed(self._scope.outer_scopes()), self._scope)]
        return next((depth for depth, source in enumerate(sources) if source is definition.where.source), len(sources))

    def _originals_beside(self, definition: Database, url: str | None) -> set[str]:
        """Find the originals that SQL on this database could reach: the files, or those on the server of its url."""
        scope = self._scope
        if scope.fence and definition.is_isolated and definition.kind.is_file:
            return {each.path for each in scope.fence.files_of(scope)}
        if not (scope.fence and url and definition.kind.takes_template):
            return set()
        from bintest.sandbox.fence.guarded import GuardedDatabase

        # The url may name no database, so any name will do.
        there = definition.kind.original(url, scope.sandbox, definition.name)
        guarded = [*([there.guarded(None)] if there else ()), *scope.fence.originals_of(scope)]
        own, *others = (each for each in guarded if isinstance(each, GuardedDatabase))
        return {each.name for each in others if each.server_key == own.server_key}

    def _context(self, definition: Database, url: str | None = None) -> DriverContext:
        """Collect what a driver needs of its layer. `url` is given only to make a database."""
        scope, resources = self._scope, self._scope.resources
        return DriverContext(
            run=scope.session,
            sandbox=scope.sandbox,
            free_names=resources.redirector.free_names if resources.redirector else (),
            originals=self._originals_beside(definition, url),
            has_network=scope.settings.network,
            deadline=resources.action_deadline(),
            connect_deadline=resources.deadline(max(scope.settings.timeout, _CONNECTING_TIMEOUT)),
            masker=scope.secrets.masker,
            expand=lambda text: scope.environment.expand(text),
            debug=scope.debug,
            warn=functools.partial(scope.warn, definition.where),
            layer_leases=self._leases,
            outer_leases=[outer.databases._leases for outer in self._scope.outer_scopes() if outer.databases],
            image=self._image,
        )
