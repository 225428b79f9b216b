"""`changes`: noting how files and tables are before a command, and comparing afterwards."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bintest.checks.mismatch import Judge, Mismatch
from bintest.engine.context.scope import Scope
from bintest.sandbox.trees import differences, empty_folder_differences, fingerprints
from bintest.spec.expectations import Changes
from bintest.text.globs import matches_path
from bintest.text.variables import fill

if TYPE_CHECKING:
    from bintest.rows.changes import TableState

SECTIONS = ("files", "home", "tables")
# For each section: how a file or a table was before an earlier attempt changed it wrongly. None if it was not there.
Earlier = dict[str, dict[str, Any]]


def table_states(scope: Scope, database: str, may_be_missing: bool = False) -> "Mapping[str, TableState]":
    from bintest.engine.queries import driver_of

    driver = driver_of(scope, database)
    if may_be_missing and driver.is_missing:
        return {}
    with driver.use(scope.patience()):
        return driver.states()


class ChangeWatch:
    """What an earlier attempt changed wrongly still counts as changed, unless something has put it back."""

    def __init__(self, scope: Scope, changes: Changes, earlier: Earlier) -> None:
        self._scope, self._changes, self._earlier = scope, changes, earlier
        self.sections = [section for section in SECTIONS if getattr(changes, section) is not None]
        self._before: dict[str, Mapping[str, Any]] = {}
        for section in self.sections:
            state = {**self._state(section, is_before=True), **earlier.get(section, {})}
            self._before[section] = {name: entry for name, entry in state.items() if entry is not None}

    def check(self, section: str, judge: Judge) -> list[Mismatch]:
        mismatches = self._compared(section, self._before[section], self._state(section), judge)
        fact = ("Note", "what an earlier attempt changed, and was not to, still counts")
        return (
            [each.replace(facts=(*each.facts, fact)) for each in mismatches]
            if self._earlier.get(section)
            else mismatches
        )

    def hold_against_later_attempts(self, section: str, judge: Judge) -> None:
        before, after = self._before[section], self._state(section, is_before=True)
        if section == "tables":
            labels = {f"{each.assertion}." for each in self._compared(section, before, after, judge)}
            names = [
                name
                for name in {*before, *after}
                if any(label.startswith(f"changes.tables.{name}.") for label in labels)
            ]
        else:
            diff = differences(before, after)
            names = [
                path
                for kind, patterns in self._patterns(section).items()
                for path in getattr(diff, kind)
                if not any(matches_path(path, pattern) for pattern in patterns)
            ]
        self._earlier.setdefault(section, {}).update({name: before.get(name) for name in names})

    def _state(self, section: str, is_before: bool = False) -> Mapping[str, Any]:
        if section == "tables":
            return table_states(self._scope, self._changes.database, may_be_missing=is_before)
        return fingerprints(self._folder(section))

    def _folder(self, section: str) -> str:
        return self._scope.home if section == "home" else self._scope.sandbox.work

    def _patterns(self, section: str) -> dict[str, list[str]]:
        def relative(pattern: str) -> str:
            if section == "home":
                pattern = pattern.removeprefix("~/").removeprefix("${HOME}/")
            return fill(pattern, self._scope.values).removeprefix(f"{self._folder(section)}/")

        return {kind: list(map(relative, patterns)) for kind, patterns in getattr(self._changes, section).items()}

    def _compared(
        self, section: str, before: Mapping[str, Any], after: Mapping[str, Any], judge: Judge
    ) -> list[Mismatch]:
        where = self._changes.where / section
        if section == "tables":
            from bintest.checks.table_changes import check_table_changes
            from bintest.rows.changes import deltas

            for name, state in after.items():
                if state.unwatched:
                    judge.warn(
                        where, f"the rows of '{name}' are not watched, since bintest's SQLite says: {state.unwatched}"
                    )
            return check_table_changes(self._changes, deltas(before, after), judge)
        from bintest.checks.trees import check_file_changes

        if section == "home":
            self._scope.warn_if_home_is_elsewhere(where)
        folders = empty_folder_differences(before, after)
        return check_file_changes(where, self._patterns(section), differences(before, after), folders, judge)
