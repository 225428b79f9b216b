"""Entering a layer, and leaving it in reverse, whatever happened in between."""

import functools
import threading
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING

from bintest.checks.failures import Failed, collecting_errors, errors_at
from bintest.checks.mismatch import Mismatch
from bintest.engine.actions.files import protect_originals
from bintest.engine.actions.performing import set_up, tear_down
from bintest.engine.commands.binaries import name_binary, prepare_binary
from bintest.engine.context.coverage import coverage_variables
from bintest.engine.context.scope import Scope
from bintest.engine.context.session import Session
from bintest.errors import RunError
from bintest.plan.model import PlannedFile
from bintest.plan.settings import Settings
from bintest.results import qualified
from bintest.spec.model import Database, Layer, Spec, Suite, Test, driver_values
from bintest.spec.source import Where
from bintest.text.masking import Masker

if TYPE_CHECKING:
    from bintest.database.driver import Template
    from bintest.engine.databases import LayerDatabases

Cleanup = Callable[[], list[Mismatch] | None]


class CleanupStack:
    """The cleanups of a layer, which run in reverse order when it ends."""

    def __init__(self) -> None:
        self._stack: list[tuple[Where, str, Cleanup]] = []

    def add(self, where: Where, label: str, cleanup: Cleanup) -> None:
        self._stack.append((where, label, cleanup))

    def close(self) -> list[Mismatch]:
        mismatches: list[Mismatch] = []
        while self._stack:
            where, label, cleanup = self._stack.pop()
            try:
                with collecting_errors(mismatches, where, label):
                    mismatches += cleanup() or ()
            except Exception:
                self.close()
                raise
        return mismatches


class Once:
    """Enters a layer for the first that needs it. If that fails, it fails for all."""

    def __init__(self, enter: Callable[[], Scope]) -> None:
        self._enter = enter
        self._lock = threading.Lock()
        self._outcome: Scope | Mismatch | None = None

    def __call__(self) -> Scope:
        if self._outcome is None:
            with self._lock:
                try:
                    self._outcome = self._outcome or self._enter()
                except Failed as failure:
                    self._outcome = failure.mismatch
        if isinstance(self._outcome, Mismatch):
            raise Failed(self._outcome)
        return self._outcome


def open_scope(
    session: Session,
    cleanups: CleanupStack,
    layer: Layer,
    settings: Settings,
    outer: Scope | None,
    inputs: str | None,
    files: Sequence[PlannedFile],
    kept_in: str | None = None,
    masker: Masker | None = None,
) -> Scope:
    """Open a new sandbox with the built-in named values. Redirection is in place before anything can run in it."""
    with errors_at(layer.where, "sandbox"):
        sandbox = session.new_sandbox(qualified(layer.source.name, settings.driver), kept_in)
    redirector = fence = None
    # This comes after the sandbox's processes have ended.
    cleanups.add(layer.where, "fence", lambda: fence.late_violations() if fence else None)
    cleanups.add(layer.where, "sandbox", lambda: session.close_sandbox(sandbox))
    below = [database for file in files if file.spec is not layer for database in file.settings.databases.values()]
    if settings.isolated_databases or any(database.is_isolated for database in below):
        from bintest.engine.context.fence import Fence
        from bintest.resources.redirection import Redirector

        redirector = Redirector(sandbox, settings.databases, below)
        # What a suite runs, it runs for its files.
        fence = Fence() if any(file.settings.fence for file in files) else None
    masker = masker or Masker(outer.secrets.masker if outer else None)
    scope = Scope(session, sandbox, layer, settings, outer, files, redirector, masker)
    scope.fence = fence
    scope.define({"SANDBOX": sandbox.work, "SPEC_DIR": layer.source.folder, **driver_values(settings.driver)})
    if inputs:
        scope.define({"INPUTS": inputs})
    if settings.binary:
        name_binary(scope, settings.binary)
    scope.debug(f"sandbox {sandbox.work}")
    return scope


def provision(scope: Scope, uses_template: bool = True) -> None:
    """Prepare a sandbox for its first command: its template, confinement, binary and stubs."""
    settings, sandbox, where = scope.settings, scope.sandbox, scope.layer.where
    if uses_template and scope.template:
        with errors_at(where, "template"):
            protect_originals(scope, sandbox.work, scope.template.work)
            sandbox.start_from(scope.template)
    if settings.confine or not settings.network:
        from bintest.sandbox.confinement import Confinement

        with errors_at(where / "sandbox", "sandbox"):
            writable = [sandbox.root, sandbox.work]
            if scope.session.options.coverage:
                writable.append(coverage_variables(scope.session)["GOCOVERDIR"])
            sandbox.confinement = Confinement(writable if settings.confine else None, settings.network)
    if settings.binary and (settings.binary.build or settings.binary.version):
        prepare_binary(scope, settings.binary)
    give_stubs(scope)


def give_stubs(scope: Scope) -> None:
    if scope.settings.stubs:
        from bintest.sandbox.stubs import Stubs

        with errors_at(scope.layer.where / "stubs", "stubs"):
            if ":" in scope.sandbox.root:
                raise RunError(f"stubs cannot be put on PATH, because {scope.sandbox.root} has a colon in it")
            scope.stubs = Stubs(scope.sandbox.new_folder("stubs"))


def enter(
    scope: Scope, cleanups: CleanupStack, make_databases: Callable[[Scope, CleanupStack], None] | None = None
) -> None:
    """Start a layer's routes, ports, fixtures, databases, setup and services, in that order."""
    layer = scope.layer
    if scope.routes or layer.services:
        _enter_routes(scope, cleanups)
    services = []
    for definition in layer.services:
        if definition.run:
            from bintest.engine.services.processes import ProcessService

            with errors_at(definition.where, f"services.{definition.name}"):
                service = scope.services[definition.name] = ProcessService(scope, definition, definition.run)
            services.append(service)
            cleanups.add(definition.where, service.label, service.close)
            scope.hand_down(service.values)
    for use in layer.fixtures:
        from bintest.engine.services.hooks import start_fixture

        with errors_at(use.where, label := f"fixtures.{use.name}"):
            start_fixture(scope, use, functools.partial(cleanups.add, use.where, label))
    if make_databases and scope.settings.databases:
        make_databases(scope, cleanups)
    if layer.teardown:
        cleanups.add(layer.where, "teardown", lambda: tear_down(scope, layer.teardown))
    for service in services:
        cleanups.add(service.definition.where, service.label, service.stop)
    set_up(scope, layer.setup)
    if scope.fence and isinstance(layer, Suite):
        scope.fence.stage = "later"
    if scope.databases and isinstance(layer, Suite):
        scope.databases.checkpoint_for_files()
    for service in services:
        with errors_at(service.definition.where, service.label):
            service.start(scope.resources.deadline())
    # What a test's setup has asked for goes to its first step.
    if not isinstance(layer, Test):
        require_answers(scope)


def require_answers(scope: Scope) -> None:
    """Raise if a request found no route. Outside a test, that is an error."""
    if faults := scope.unanswered_requests():
        more = (("Also", fault.note) for fault in faults[1:])
        raise Failed(faults[0].replace(facts=(*faults[0].facts, *more), is_error=True))


def reach_routes(scope: Scope, cleanups: CleanupStack) -> None:
    """Let a provisioned sandbox reach the route servers of the layers around it."""
    if scope.routes:
        from bintest.engine.services.routes.sharing import open_to

        open_to(scope.routes.values(), scope.resources, cleanups.add)


def _enter_routes(scope: Scope, cleanups: CleanupStack) -> None:
    layer = scope.layer
    for definition in layer.services:
        scope.routes.pop(definition.name, None)
    if isinstance(layer, Suite):
        reach_routes(scope, cleanups)
    elif isinstance(layer, Spec) and scope.routes:
        from bintest.engine.services.routes.sharing import serve_file

        serve_file(scope, cleanups.add)
    for definition in layer.services:
        if definition.run is None:
            from bintest.engine.services.routes.sharing import start_routes

            start_routes(scope, definition, cleanups.add)


def attach_databases(scope: Scope, cleanups: CleanupStack, image: Hashable = None) -> "LayerDatabases":
    from bintest.engine.databases import LayerDatabases

    scope.databases = LayerDatabases(scope, image)
    cleanups.add(scope.layer.where, "databases", scope.databases.close)
    return scope.databases


def make_databases(scope: Scope, cleanups: CleanupStack) -> None:
    attach_databases(scope, cleanups).make_isolated(_initialise)


def scratch_scope(origin: Scope, cleanups: CleanupStack, user: Scope) -> Scope:
    """Open a separate sandbox for a layer's `template` or `init`."""
    inputs, masker = origin.environment.defined.built_ins.get("INPUTS"), user.secrets.masker
    session, layer, settings = origin.session, origin.layer, origin.settings
    scope = open_scope(session, cleanups, layer, settings, origin, inputs, origin.files, masker=masker)
    scope.fence_notes = user.fence_notes
    if scope.fence and user.fence:
        scope.fence.violations = user.fence.violations
    return scope


def _initialise(user: Scope, definition: Database, url: str | None, image: Hashable) -> "Template":
    """Run `init` once, with the settings of the layer that defines the database."""
    origin = user
    while origin.outer and origin.layer.source is not definition.where.source:
        origin = origin.outer
    portable_url = url and url.replace(user.sandbox.root, "\0")
    if portable_url and "${SANDBOX}" in (definition.url or ""):
        portable_url = portable_url.replace(user.sandbox.work, "\0/work")

    def build() -> "Template":
        cleanups = CleanupStack()
        try:
            scope = scratch_scope(origin, cleanups, user)
            redirector = scope.environment.redirector
            assert redirector is not None
            redirector.freeze(like=user.environment.redirector)
            provision(scope)
            reach_routes(scope, cleanups)
            own_url = portable_url and portable_url.replace("\0", scope.sandbox.root)
            driver = attach_databases(scope, cleanups, image).make(definition, own_url, None)
            default = scope.settings.databases.get("default")
            if default is None or default.is_isolated:
                # As with SQL in `init`, the plain names mean the database that is being built.
                scope.define(driver.values)
            set_up(scope, definition.init)
            template = driver.into_template(scope.resources.action_deadline())
        except BaseException:
            # Or else each init that fails would keep a server until the run ends.
            cleanups.close()
            raise
        user.session.at_end(cleanups.close)
        return template

    return user.session.once(("init", origin.layer, origin.settings.driver, definition, portable_url, image), build)


def release_inits(session: Session, layer: Layer, settings: Settings) -> None:
    """Free what the `init`s of a layer's own databases have built, once nothing is left to run within that layer."""
    if any(database.init for database in settings.isolated_databases):
        session.forget(lambda key: isinstance(key, tuple) and key[:3] == ("init", layer, settings.driver))
