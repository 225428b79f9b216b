"""A suite's layer: entered before its first file, and left after its last."""

import threading

from bintest.checks.mismatch import Mismatch
from bintest.engine.actions import set_up
from bintest.engine.blame import blame
from bintest.engine.layers import Entrance, Lifetime, attach_databases, enter, furnish, open_scope, side_scope
from bintest.engine.scope import Scope
from bintest.engine.session import Session
from bintest.files import shown_path
from bintest.plan.model import PlannedSuite
from bintest.plan.needs import databases_used_by, without_absent_databases
from bintest.results import TEARDOWN, FileResult, TestResult


def kept_in(session: Session, suite: PlannedSuite | None) -> str | None:
    """Where to keep sandboxes, as `Session.new_sandbox` takes it."""
    folders = (each.suite.sandbox_dir for each in reversed(suite.chain() if suite else []))
    return session.options.sandbox_dir or next(filter(None, folders), "" if session.options.keep else None)


def teardown_result(session: Session, scope: Scope | None, file: str, mismatches: list[Mismatch]) -> TestResult:
    from bintest.engine.publish import with_details

    session.has_failed = True
    result = TestResult(id=f"{file}::{TEARDOWN}", name=TEARDOWN, file=file, status="error")
    return with_details(result, mismatches, session, scope)


class SuiteRun:
    def __init__(self, session: Session, planned: PlannedSuite, outer: "SuiteRun | None") -> None:
        self.outer = outer
        # The files and inner suites that have not finished yet.
        self.users = 0
        self.scope: Scope | None = None
        self._session, self._planned = session, planned
        self._lifetime = Lifetime()
        self._lock = threading.Lock()
        self.enter = Entrance(self._enter)

    def release(self) -> list[FileResult]:
        """One user has finished. Gives the failed teardowns of the suites that end with it."""
        with self._lock:
            self.users -= 1
            if self.users:
                return []
        return self.leave() + (self.outer.release() if self.outer else [])

    def leave(self) -> list[FileResult]:
        if not (mismatches := self._lifetime.leave()):
            return []
        name = self._planned.suite.source.name
        result = teardown_result(self._session, self.scope, name, mismatches)
        return [FileResult(file=name, tests=(result,), suite=self._planned.top_folder())]

    def _enter(self) -> Scope:
        session, planned, suite = self._session, self._planned, self._planned.suite
        try:
            outer = self.outer.enter() if self.outer else None
        finally:
            self.scope = self.outer.scope if self.outer else None
        databases = databases_used_by(suite, planned.settings)
        settings = without_absent_databases(planned.settings, databases)
        is_active = bool(suite.setup or suite.teardown or suite.services or suite.fixtures)
        kept = kept_in(session, planned) if is_active else None
        scope = self.scope = open_scope(session, self._lifetime, suite, settings, outer, planned.inputs, kept)
        scope.full_settings = planned.settings
        if kept is not None:
            session.kept_suites[suite.source.name] = shown_path(scope.sandbox.root)
        if session.plugins:
            from bintest.engine.hooks import call_suite_hook

            scope.plugins = session.plugins.for_suite(planned)
            self._lifetime.on_leaving(suite.where, "suite_finish", lambda: call_suite_hook(scope, "suite_finish"))
            with blame(suite.where, "suite_start"):
                call_suite_hook(scope, "suite_start")
        if is_active:
            furnish(scope, uses_template=False)
            enter(scope, self._lifetime, databases)
        if suite.template:
            scope.template = self._build_template(scope).sandbox
        return scope

    def _build_template(self, origin: Scope) -> Scope:
        scope = side_scope(origin, self._lifetime)
        scope.masker = origin.masker
        connections = Lifetime()
        try:
            if scope.settings.databases:
                attach_databases(scope, connections)
            set_up(scope, self._planned.suite.template)
        finally:
            connections.leave()
            # Nothing may still be writing to it when it is copied.
            scope.sandbox.family.end_all()
        return scope
