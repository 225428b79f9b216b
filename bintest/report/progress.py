"""The human report while the run goes on: finished files in sorted order, and on a terminal, a status line."""

import threading
import time
from collections.abc import Callable, Sequence

from bintest.engine.context.options import RunListener
from bintest.plan.model import PlannedFile, PlannedTest
from bintest.report.human import file_lines
from bintest.report.style import Style, width_of
from bintest.results import FileResult, TestResult
from bintest.text.display import visible

_CLEAR_LINE = "\r\x1b[K"
_REFRESH = 0.1


class StatusLine(RunListener):
    """A status line for one run or several in turn. `columns` is the terminal's width, or None to show no line."""

    def __init__(self, write: Callable[[str], None], style: Style, columns: int | None) -> None:
        self._write, self._style, self._columns = write, style, columns
        self._lock = threading.Lock()
        self._running: dict[str, float] = {}
        self._stages: dict[str, str] = {}
        self._runs = self._total = self._done = self._red = 0
        self._has_status = False
        self._has_ended = threading.Event()

    def run_started(self, files: Sequence[PlannedFile]) -> None:
        self._runs += 1
        self._done = self._red = 0
        self._total = sum(len(file.tests) for file in files)
        if self._columns and self._runs == 1:
            threading.Thread(target=self._keep_status, daemon=True).start()

    def test_started(self, test: PlannedTest) -> None:
        self._running[test.id] = time.monotonic()

    def test_progressed(self, test: PlannedTest, stage: str) -> None:
        self._stages[test.id] = stage

    def test_finished(self, result: TestResult) -> None:
        self._running.pop(result.id, None)
        self._done += 1
        self._red += result.is_red

    def close(self) -> None:
        with self._lock:
            self._has_ended.set()
            self._replace_status("")

    def _keep_status(self) -> None:
        while True:
            with self._lock:
                if self._has_ended.is_set():
                    return
                self._replace_status(self._status())
                self._has_status = True
            self._has_ended.wait(_REFRESH)

    def _replace_status(self, text: str) -> None:
        self._write(_CLEAR_LINE * self._has_status + text)
        self._has_status = False

    def _status(self) -> str:
        run = f"run {self._runs}: " * (self._runs > 1)
        text = f"[{run}{self._done}/{self._total}{f', {self._red} failed' * bool(self._red)}]"
        # Show the oldest running test that has a stage, or else the oldest of all.
        for name, began in sorted(self._running.copy().items(), key=lambda test: not self._stages.get(test[0]))[:1]:
            waited, stage = time.monotonic() - began, self._stages.get(name)
            text += f"{f' {waited:.0f}s' * (waited >= 1)}{f' {stage}:' * bool(stage)} {visible(name)}"
        text = text[: self._columns]
        while width_of(text) >= (self._columns or 1) and text:
            text = text[:-1]
        return self._style.paint(text, "dim")


class Progress(StatusLine):
    def __init__(self, write: Callable[[str], None], style: Style, columns: int | None) -> None:
        super().__init__(write, style, columns)
        self.listed: set[str] = set()
        self._unlisted: list[str] = []
        self._finished: dict[str, FileResult] = {}

    def run_started(self, files: Sequence[PlannedFile]) -> None:
        self._unlisted = sorted({file.name for file in files}, reverse=True)
        super().run_started(files)

    def file_finished(self, result: FileResult) -> None:
        with self._lock:
            self._finished[result.file] = result
            while self._unlisted and self._unlisted[-1] in self._finished:
                name = self._unlisted.pop()
                if lines := file_lines(self._finished.pop(name), self._style):
                    self.listed.add(name)
                    self._replace_status("\n".join(lines) + "\n")
