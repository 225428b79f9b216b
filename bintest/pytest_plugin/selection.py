"""Keeping pytest's order and selection true to the sandbox that the tests of a file share."""

from collections.abc import Generator
from typing import Any

import pytest

from bintest.plan.earlier import notes_on_left_out
from bintest.plan.model import PlannedFile
from bintest.pytest_plugin.collection import SpecFile, SpecItem
from bintest.text.display import visible


class SharedSandboxes:
    def __init__(self) -> None:
        # The files with only the tests that pytest has selected.
        self._selected: dict[object, PlannedFile] = {}
        self._notes: dict[str, None] = {}

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_finish(self, session: pytest.Session) -> None:
        """Put each file's tests together and in their order again, which --ff or a plugin may have changed."""
        groups: dict[object, list[Any]] = {}
        for item in session.items:
            groups.setdefault(item.parent if isinstance(item, SpecItem) else item, []).append(item)
        for parent, items in groups.items():
            if isinstance(parent, SpecFile):
                file = parent.file
                order = [test.id for group in file.in_order() for test in group]
                places = {name: place for place, name in enumerate(order)}
                items.sort(key=lambda item: places[item.test.id])
                self._selected[parent] = file.replace(tests=tuple(item.test for item in items), all_tests=file.tests)
        session.items[:] = [item for items in groups.values() for item in items]

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self, item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        """Put the notes on a file's first report, which is how they get from an xdist worker to the terminal."""
        report = yield
        if file := self._selected.pop(item.parent, None):
            vars(report)["bintest_notes"] = notes_on_left_out([file])
        return report

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._notes.update(dict.fromkeys(getattr(report, "bintest_notes", ())))

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        for note in self._notes:
            terminalreporter.write_line(f"note: {visible(note)}")
