"""The assertions of a step that look beyond its exit code and its output."""

import contextlib
import functools
from collections.abc import Callable, Iterator

from bintest.checks.matchers import check_matcher
from bintest.checks.mismatch import Judge, Mismatch, from_error
from bintest.engine.change_watch import ChangeWatch, Earlier
from bintest.engine.context.blame import TROUBLE, blame
from bintest.engine.context.scope import Scope
from bintest.engine.judge import TestJudge
from bintest.errors import RunError
from bintest.sandbox.processes.pipes import OVERFLOW
from bintest.spec.expectations import Expect
from bintest.spec.source import KeyPath, Where
from bintest.text.words import join_words

Check = tuple[Where, str, Callable[[], list[Mismatch]]]
# By the place of each `changes` in a test.
Unforgiven = dict[KeyPath, Earlier]


class Observation:
    """Made before the step's command, to note what `changes` compares with."""

    def __init__(self, scope: Scope, expect: Expect, unforgiven: Unforgiven) -> None:
        self._scope, self._expect = scope, expect
        self._earlier_calls: dict[str, list[int]] = {}
        self._watch = None
        if changes := expect.changes:
            has_tables = changes.tables is not None
            with blame(
                changes.where,
                "changes",
                scope.databases.facts(changes.database) if scope.databases and has_tables else (),
            ):
                self._watch = ChangeWatch(scope, changes, unforgiven.setdefault(changes.where.path, {}))

    def hold_against_later_attempts(self, judge: Judge) -> None:
        """Also after a timeout, when nothing was checked."""
        if watch := self._watch:
            for section in watch.sections:
                with contextlib.suppress(*TROUBLE):
                    watch.hold_against_later_attempts(section, judge)

    def before_command(self) -> None:
        self._earlier_calls = {name: list(map(len, self._calls(name))) for name in self._expect.calls or ()}

    def check(self, judge: TestJudge) -> list[Mismatch]:
        mismatches = []
        for where, label, check in self._checks(judge):
            try:
                mismatches += check()
            except TROUBLE as error:
                mismatches.append(from_error(error, where, label))
        return mismatches

    def _checks(self, judge: TestJudge) -> Iterator[Check]:
        scope, expect = self._scope, self._expect
        # First, because a query of ours may itself change something.
        if (changes := expect.changes) and self._watch:
            for section in self._watch.sections:
                yield changes.where, f"changes.{section}", functools.partial(self._watch.check, section, judge)
        if expect.files or expect.tree:
            from bintest.engine.file_checks import check_file, check_tree

            for index, file in enumerate(expect.files):
                yield (
                    file.where,
                    (label := f"files[{index}]"),
                    functools.partial(check_file, scope, file, label, judge),
                )
            if expect.tree:
                yield expect.tree.where, "tree", functools.partial(check_tree, scope, expect.tree, judge)
        if expect.sql:
            from bintest.engine.queries import check_sql

            for index, sql in enumerate(expect.sql):
                yield (
                    sql.where,
                    (label := f"sql[{index}]"),
                    functools.partial(check_sql, scope, sql, label, judge),
                )
        for key, check in (
            ("calls", self._check_calls),
            ("services", self._check_log),
            ("fixtures", self._check_fixture),
        ):
            for name in getattr(expect, key) or ():
                yield expect.where / key / name, f"{key}.{name}", functools.partial(check, name, judge)

    def _calls(self, name: str) -> list[list[list[str]]]:
        """For each folder of stubs. A service calls those of its own layer. Then, for each service, the real calls."""
        services = self._scope.services.values()
        folders = dict.fromkeys([self._scope.stubs, *(service.stubs for service in services)])
        real = [service.relays.calls(name) if service.relays else [] for service in services]
        return [*(stubs.calls(name) for stubs in folders if stubs), *real]

    def _check_calls(self, name: str, judge: Judge) -> list[Mismatch]:
        from bintest.checks.calls import check_calls

        where, expected = self._expect.where / "calls" / name, (self._expect.calls or {})[name]
        fresh = [calls[earlier:] for calls, earlier in zip(self._calls(name), self._earlier_calls[name], strict=True)]
        for service, calls in zip(reversed(self._scope.services), reversed(fresh), strict=False):
            if calls:
                note = (
                    f"the service '{service}' ran the real program, as {join_words([name, *calls[0]])}, because it "
                    "started without this stub; define the stub beside the service"
                )
                return [Mismatch(where=where, assertion=f"calls.{name}", note=note)]
        return check_calls(where, name, expected, [call for calls in fresh for call in calls], judge.values)

    def _check_log(self, name: str, judge: Judge) -> list[Mismatch]:
        log = self._scope.services[name].log
        content = log.read()
        if log.has_overflowed:
            raise RunError(OVERFLOW)
        return check_matcher((self._expect.services or {})[name], f"services.{name}", content, judge)

    def _check_fixture(self, name: str, _: Judge) -> list[Mismatch]:
        from bintest.engine.world.hooks import sandbox_context

        note = self._scope.fixtures[name].check((self._expect.fixtures or {})[name], sandbox_context(self._scope))
        where = self._expect.where / "fixtures" / name
        return [Mismatch(where=where, assertion=f"fixtures.{name}", note=note)] if note else []
