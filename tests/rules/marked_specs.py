"""A spec with one test, run in this process. A « stands before each key that a message is to point at."""

import textwrap

import pytest

import bintest

SQLITE = """
databases:
  default: {driver: sqlite}
setup:
  - sql:
      statements:
        - CREATE TABLE people (id integer PRIMARY KEY, name text)
        - INSERT INTO people VALUES (1, 'Ann')
"""


class MarkedSpec:
    """`test` has the keys of the test but its name, and `above` those of the file."""

    def __init__(self, folder, test, above=""):
        keys = textwrap.indent(textwrap.dedent(test).strip("\n"), "    ")
        # A long timeout, so that a busy machine changes no verdict.
        text = f"version: 1\ntimeout: 30\n{textwrap.dedent(above)}\ntests:\n  - name: t\n{keys}\n"
        self.marks = [
            (number, len("".join(parts[:end])) + 1)
            for number, parts in enumerate((line.split("«") for line in text.split("\n")), 1)
            for end in range(1, len(parts))
        ]
        self.path = folder / "a.yaml"
        self.path.write_text(text.replace("«", ""))
        (folder / "bintest.yaml").write_text("root: true\n")

    def run(self, **options):
        result = bintest.run(self.path, **options)
        assert not result.has_fault
        return result

    def ends_as(self, status, **options):
        """The test's details, which must point at the marks."""
        [test] = self.run(**options).tests
        assert test.status == status, test.failures
        assert sorted({(detail.line, detail.column) for detail in test.details}) == self.marks, test.failures
        return test.details

    def problems(self):
        with pytest.raises(bintest.SpecError) as refusal:
            self.run()
        problems = refusal.value.problems
        assert [(problem.line, problem.column) for problem in problems] == self.marks, str(refusal.value)
        return [problem.message for problem in problems]

    def warnings(self):
        """Those of a test that passes. A warning has a line, and no column."""
        result = self.run()
        assert result.ok, result.tests[0].failures
        found = [warning.rpartition("a.yaml:")[2].split(": ", 1) for warning in result.warnings]
        assert [int(line) for line, _ in found] == [line for line, _ in self.marks], result.warnings
        return [message for _, message in found]


def told(details):
    return [f"{detail.assertion}: {detail.message}" for detail in details]
