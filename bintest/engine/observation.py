"""The assertions of a step that look beyond its exit code and its output."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

from bintest.checks.matchers import check_matcher
from bintest.checks.mismatch import Judge, Mismatch, from_error
from bintest.engine.blame import TROUBLE, blame
from bintest.engine.scope import Scope
from bintest.errors import RunError
from bintest.sandbox.pipes import OVERFLOW
from bintest.sandbox.trees import differences, fingerprints
from bintest.spec.expectations import Changes, Expect
from bintest.spec.source import Where

if TYPE_CHECKING:
    from bintest.rows.changes import TableState

Check = tuple[Where, str, Callable[[], list[Mismatch]]]


def table_states(scope: Scope, database: str, may_be_missing: bool = False) -> "Mapping[str, TableState]":
    from bintest.engine.queries import driver_of

    driver = driver_of(scope, database)
    if may_be_missing and driver.is_missing:
        return {}
    with driver.use(scope.patience()):
        return driver.states()


class Observation:
    """Made before the step's command, to note what `changes` compares with."""

    def __init__(self, scope: Scope, expect: Expect) -> None:
        self._scope, self._expect = scope, expect
        self._earlier_calls: dict[str, list[int]] = {}
        if changes := expect.changes:
            with blame(changes.where, "changes"):
                self._tables = {} if changes.tables is None else table_states(scope, changes.database, True)
                self._files = {} if changes.files is None else fingerprints(scope.sandbox.work)

    def before_command(self) -> None:
        self._earlier_calls = {name: list(map(len, self._calls(name))) for name in self._expect.calls or ()}

    def check(self, judge: Judge) -> list[Mismatch]:
        mismatches = []
        for where, label, check in self._checks(judge):
            try:
                mismatches += check()
            except TROUBLE as error:
                mismatches.append(from_error(error, where, label))
        return mismatches

    def _checks(self, judge: Judge) -> Iterator[Check]:
        scope, expect = self._scope, self._expect
        # First, because a query of ours may itself change something.
        if changes := expect.changes:
            if changes.files is not None:
                yield changes.where, "changes.files", functools.partial(self._file_changes, changes)
            if changes.tables is not None:
                yield changes.where, "changes.tables", functools.partial(self._table_changes, changes, judge)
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

    def _file_changes(self, changes: Changes) -> list[Mismatch]:
        from bintest.checks.trees import check_file_changes

        diff = differences(self._files, fingerprints(self._scope.sandbox.work))
        return check_file_changes(changes, diff, self._scope.values)

    def _table_changes(self, changes: Changes, judge: Judge) -> list[Mismatch]:
        from bintest.checks.table_changes import check_table_changes
        from bintest.rows.changes import deltas

        return check_table_changes(changes, deltas(self._tables, table_states(self._scope, changes.database)), judge)

    def _calls(self, name: str) -> list[list[list[str]]]:
        """For each folder of stubs. A service calls those of its own layer."""
        scope = self._scope
        folders = [scope.stubs, *(service.stubs for service in scope.services.values())]
        return [stubs.calls(name) for stubs in dict.fromkeys(folders) if stubs]

    def _check_calls(self, name: str, judge: Judge) -> list[Mismatch]:
        from bintest.checks.calls import check_calls

        expected = (self._expect.calls or {})[name]
        every = zip(self._calls(name), self._earlier_calls[name], strict=True)
        calls = [call for calls, earlier in every for call in calls[earlier:]]
        return check_calls(self._expect.where / "calls" / name, name, expected, calls, judge.values)

    def _check_log(self, name: str, judge: Judge) -> list[Mismatch]:
        log = self._scope.services[name].log
        content = log.read()
        if log.has_overflowed:
            raise RunError(OVERFLOW)
        return check_matcher((self._expect.services or {})[name], f"services.{name}", content, judge)

    def _check_fixture(self, name: str, _: Judge) -> list[Mismatch]:
        from bintest.engine.hooks import sandbox_context

        note = self._scope.fixtures[name].check((self._expect.fixtures or {})[name], sandbox_context(self._scope))
        where = self._expect.where / "fixtures" / name
        return [Mismatch(where=where, assertion=f"fixtures.{name}", note=note)] if note else []
