"""A suite's layer: entered before its first file, and left after its last."""

import contextlib
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

from bintest.checks.failures import Failed, errors_at
from bintest.checks.mismatch import Mismatch
from bintest.disk import shown_path
from bintest.engine.actions.performing import set_up
from bintest.engine.context.scope import Scope
from bintest.engine.context.session import Session
from bintest.engine.layers import (
    CleanupStack,
    Once,
    attach_databases,
    enter,
    make_databases,
    open_scope,
    provision,
    reach_routes,
    release_inits,
    require_answers,
    scratch_scope,
)
from bintest.engine.outcome.publish import with_details
from bintest.plan.model import PlannedFile, PlannedSuite
from bintest.results import TEARDOWN, DriverResult, FileResult, TestResult, qualified

if TYPE_CHECKING:
    from bintest.engine.services.routes.service import RouteService


def kept_in(session: Session, suite: PlannedSuite | None) -> str | None:
    """Return where to keep sandboxes, as `Session.new_sandbox` takes it."""
    folders = (each.suite.sandbox_dir for each in reversed(suite.chain() if suite else []))
    return session.options.sandbox_dir or next(filter(None, folders), "" if session.options.keep else None)


def teardown_result(
    session: Session, scope: Scope | None, file: str, mismatches: list[Mismatch], driver: str | None = None
) -> TestResult:
    session.has_failed = True
    name = qualified(TEARDOWN, driver)
    result = TestResult(id=f"{file}::{name}", name=name, file=file, status="error")
    return with_details(result, mismatches, session, scope)


class SuiteRun:
    def __init__(self, session: Session, planned: PlannedSuite, outer: "SuiteRun | None") -> None:
        self.outer = outer
        # The files and inner suites that have not finished yet.
        self.users = 0
        self.files: list[PlannedFile] = []
        self._database_failure: Mismatch | None = None
        self.scope: Scope | None = None
        self._session, self._planned = session, planned
        self._cleanups = CleanupStack()
        self._outer_routes: list[RouteService] = []
        self._lock = threading.Lock()
        self.enter = Once(self._enter)

    def release(self) -> list[FileResult]:
        """Count one user as finished, and return the failed teardowns of the suites that end with it."""
        with self._lock:
            self.users -= 1
            if self.users:
                return []
        return self.leave() + (self.outer.release() if self.outer else [])

    def leave(self) -> list[FileResult]:
        with self._using_outer_routes():
            mismatches = self._cleanups.close()
            mismatches += (fault for service in self._outer_routes for fault in service.take_faults())
        self._outer_routes = []
        release_inits(self._session, self._planned.suite, self._planned.settings)
        # pytest may yet run one of its tests again.
        scope, self.scope, self.enter = self.scope, None, Once(self._enter)
        if not mismatches:
            return []
        name, driver = self._planned.suite.source.name, self._planned.settings.driver
        result = teardown_result(self._session, scope, name, mismatches, driver)
        drivers = (DriverResult(driver=driver),) if driver else ()
        return [FileResult(file=name, tests=(result,), suite=self._planned.top_folder(), drivers=drivers)]

    def _enter(self) -> Scope:
        session, planned, suite = self._session, self._planned, self._planned.suite
        try:
            outer = self.outer.enter() if self.outer else None
        finally:
            self.scope = self.outer.scope if self.outer else None
        is_active = bool(suite.setup or suite.teardown or suite.services or suite.fixtures)
        kept = kept_in(session, planned) if is_active else None
        scope = self.scope = open_scope(
            session, self._cleanups, suite, planned.settings, outer, planned.inputs, self.files, kept
        )
        if kept is not None:
            session.kept_suites[qualified(suite.source.name, planned.settings.driver)] = shown_path(scope.sandbox.root)
        if session.plugins:
            from bintest.engine.services.hooks import call_suite_hook

            scope.plugins = session.plugins.for_suite(planned)
            self._cleanups.add(suite.where, "suite_finish", lambda: call_suite_hook(scope, "suite_finish"))
            with errors_at(suite.where, "suite_start"):
                call_suite_hook(scope, "suite_start")
        self._outer_routes = list(scope.routes.values()) if is_active or suite.template else []
        with self._using_outer_routes():
            if is_active:
                provision(scope, uses_template=False)
                try:
                    enter(scope, self._cleanups, self._make_databases)
                except Failed as failure:
                    raise Failed(self._explained(failure.mismatch)) from None
            if suite.template:
                scope.template = self._build_template(scope).sandbox
        return scope

    @contextlib.contextmanager
    def _using_outer_routes(self) -> Iterator[None]:
        """Borrow the outer routes for a setup or teardown, whose requests must not pass for a running test's."""
        if not (self._outer_routes and self.scope):
            yield
            return
        from bintest.engine.services.routes.sharing import borrowing

        with borrowing(self._outer_routes, self.scope):
            yield

    def _make_databases(self, scope: Scope, cleanups: CleanupStack) -> None:
        """Make the databases if a command may use them. That may fail at first, as when setup starts their server."""
        suite = self._planned.suite
        actions = (*suite.setup, *suite.teardown)
        named = {name for action in actions for name in action.databases}
        if any(database.name in named for database in scope.settings.isolated_databases):
            make_databases(scope, cleanups)
        elif suite.services or any(action.command for action in actions):
            try:
                with self._session.trying():
                    make_databases(scope, cleanups)
            except Failed as failure:
                self._database_failure = failure.mismatch
                # From an empty one, a command can still create the template.
                with self._session.trying(), contextlib.suppress(Failed):
                    assert scope.databases is not None
                    scope.databases.make_isolated(None)
        else:
            attach_databases(scope, cleanups)

    def _explained(self, mismatch: Mismatch) -> Mismatch:
        if (earlier := self._database_failure) is None:
            return mismatch
        if earlier.is_unavailable:
            return earlier
        mismatch = mismatch.with_fact(f"Before that, {earlier.assertion} failed", earlier.note)
        return mismatch.replace(output=mismatch.output + earlier.output)

    def _build_template(self, origin: Scope) -> Scope:
        scope = scratch_scope(origin, self._cleanups, origin)
        provision(scope)
        connections = CleanupStack()
        try:
            reach_routes(scope, connections)
            if scope.settings.databases:
                attach_databases(scope, connections)
            set_up(scope, self._planned.suite.template)
            require_answers(scope)
        finally:
            connections.close()
            # Nothing may still be writing to it when it is copied.
            scope.sandbox.processes.end_all()
        return scope
