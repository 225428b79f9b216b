"""Keeping out of the reports the tests that run only for the sake of later ones."""

from collections.abc import Sequence

from bintest.engine.context.options import RunListener
from bintest.plan.earlier import WidenedSelection
from bintest.plan.model import PlannedFile, PlannedTest
from bintest.results import FileResult, RunResult, TestResult
from bintest.spec.source import SourceFile


class EarlierTests(RunListener):
    """Wraps `listener`, and hides from it the tests that were put back, unless they are red."""

    def __init__(self, earlier: WidenedSelection, listener: RunListener) -> None:
        self._listener = listener
        self._added = {test.id: test for file in earlier.files for test in file.tests if test.id in earlier.added}
        # For each run of a file: the first of its added tests that was red.
        self._red: dict[tuple[SourceFile, str | None], str] = {}

    def red_before(self, test: PlannedTest) -> str | None:
        return self._red.get(_run_of(test))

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
