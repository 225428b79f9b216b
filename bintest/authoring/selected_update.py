"""--update under a selection: the earlier tests of a file run too, so that the new values hold in a whole run."""

from collections.abc import Iterable, Sequence

from bintest.authoring.update import Updates
from bintest.checks.mismatch import Fix
from bintest.engine.context.options import RunListener
from bintest.plan.earlier import WidenedSelection, why_blocked
from bintest.plan.model import PlannedFile, PlannedTest
from bintest.results import FileResult, RunResult, TestResult
from bintest.spec.source import SourceFile


class SelectedUpdates(Updates, RunListener):
    """Rewrites only the selected tests, and wraps `listener` to keep the others out of the report.

    An earlier test that is red for more than a stale value is reported, and ends the updates of its file.
    """

    def __init__(self, sources: Iterable[str], earlier: WidenedSelection, listener: RunListener) -> None:
        super().__init__(sources)
        self._earlier, self._listener = earlier, listener
        self._added = {test.id: test for file in earlier.files for test in file.tests if test.id in earlier.added}
        # For each run of a file: the first of its added tests that was red.
        self._red: dict[tuple[SourceFile, str | None], str] = {}

    def apply(self, fix: Fix, test: PlannedTest) -> str | None:
        # Nothing is written, but its later steps go on, as they would in an update of the whole file.
        if test.id in self._added:
            return None
        if barred := self._earlier.blocked_by.get(test.id):
            return why_blocked(barred)
        if red := self._red.get(_run_of(test)):
            return f"the earlier test '{red}' is red, and this one may depend on it; fix that test first"
        return super().apply(fix, test)

    def run_started(self, files: Sequence[PlannedFile]) -> None:
        selected = (tuple(test for test in file.tests if test.id not in self._added) for file in files)
        self._listener.run_started([file.replace(tests=tests) for file, tests in zip(files, selected, strict=True)])

    def test_started(self, test: PlannedTest) -> None:
        if test.id not in self._added:
            self._listener.test_started(test)

    def test_progressed(self, test: PlannedTest, stage: str) -> None:
        self._listener.test_progressed(test, stage)

    def test_finished(self, result: TestResult) -> None:
        if result.id not in self._added:
            self._listener.test_finished(result)
        elif result.is_red:
            self._red.setdefault(_run_of(self._added[result.id]), result.name)

    def file_finished(self, result: FileResult) -> None:
        self._listener.file_finished(self._shown(result))

    def reported(self, result: RunResult) -> RunResult:
        return result.replace(files=tuple(map(self._shown, result.files)))

    def _shown(self, file: FileResult) -> FileResult:
        return file.replace(tests=tuple(test for test in file.tests if test.is_red or test.id not in self._added))


def _run_of(test: PlannedTest) -> tuple[SourceFile, str | None]:
    return test.test.source, test.settings.driver
