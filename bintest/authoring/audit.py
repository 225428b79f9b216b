"""`bintest audit`: which tests still pass when their commands do nothing and exit 0."""

from typing import Any

from bintest.engine.loader import Plan
from bintest.engine.options import Options
from bintest.engine.run import run_plan
from bintest.plan.model import PlannedTest
from bintest.plan.select import narrow
from bintest.record import Record
from bintest.results import RunResult, TestResult
from bintest.sandbox.interrupts import Stop
from bintest.spec.expectations import Expect
from bintest.text.display import counted, visible

_ADD_OUTPUT = "check what it prints, as in stdout: {contains: ...}, or what it changes, with 'changes'"


class Finding(Record):
    id: str
    file: str
    line: int
    reason: str
    suggestion: str = ""


class Audit(Record):
    checked: int
    hollow: tuple[Finding, ...]
    # Tests whose setup went wrong, so that their commands were never reached.
    unjudged: tuple[Finding, ...]
    signal: int | None

    @property
    def exit_code(self) -> int:
        return 128 + self.signal if self.signal else int(bool(self.hollow or self.unjudged))

    def as_tree(self) -> dict[str, Any]:
        lists = {name: [vars(each) for each in getattr(self, name)] for name in ("hollow", "unjudged")}
        return {
            "schema_version": 1,
            "ok": self.exit_code == 0,
            "checked": self.checked,
            "errors": [],
            **lists,
        }

    def as_text(self) -> str:
        lines = []
        for word, findings in (("HOLLOW", self.hollow), ("NOT JUDGED", self.unjudged)):
            for each in findings:
                lines += [f"{word} {each.id}", f"  {each.file}:{each.line}: {each.reason}"]
                lines += [f"  To make it bite, {each.suggestion}", ""] if each.suggestion else [""]
        unjudged = f", {len(self.unjudged)} not judged" * bool(self.unjudged)
        summary = f"{counted(self.checked, 'test')} audited, {len(self.hollow)} hollow{unjudged}"
        return "".join(f"{visible(line)}\n" for line in (*lines, summary))


def audit(plan: Plan, options: Options, stop: Stop) -> Audit:
    """Setup and teardown run for real. A test without a command has nothing to replace."""
    with_commands = narrow(plan.files, lambda _, test: _has_command(test) and not test.test.xfail)
    files = {file.name for file in with_commands}
    result: RunResult = run_plan(
        plan.replace(files=[f for f in plan.files if f.name in files]), options.replace(hollow=True), stop
    )
    planned = {test.id: test for file in with_commands for test in file.tests}
    ran = [(planned[test.id], test) for test in result.tests if test.id in planned and test.status != "skipped"]
    return Audit(
        checked=len(ran),
        hollow=tuple(_finding(test, *_advice(test)) for test, outcome in ran if outcome.passed),
        unjudged=tuple(_finding(test, outcome.failures[0]) for test, outcome in ran if _never_began(test, outcome)),
        signal=result.signal,
    )


def _has_command(test: PlannedTest) -> bool:
    return any(step.run for step in test.test.steps)


def _never_began(test: PlannedTest, outcome: TestResult) -> bool:
    """A test's own setup may rest on an earlier test's command. That of a file or a suite cannot."""
    if outcome.status != "error":
        return False
    source, first = test.test.source, outcome.details[0]
    is_of_a_layer = first.assertion.startswith(
        ("setup", "init", "template", "databases", "sandbox", "binary", "fixtures")
    )
    own = [action.where for action in test.test.setup + tuple(a for step in test.test.steps for a in step.setup)]
    is_own = first.file == source.name and first.line in {source.position(where.path)[0] for where in own}
    return (is_of_a_layer or outcome.duration == 0) and not is_own


def _finding(test: PlannedTest, reason: str, suggestion: str = "") -> Finding:
    source = test.test.source
    line = source.position(test.test.where.path)[0]
    return Finding(id=test.id, file=source.name, line=line, reason=reason, suggestion=suggestion)


def _advice(test: PlannedTest) -> tuple[str, str]:
    expects: list[Expect] = [step.expect for step in test.test.steps]
    if any(expect.sql for expect in expects):
        return (
            "its SQL holds without the command",
            "check rows that the command adds or alters, with 'rows' or changes.tables",
        )
    if any(expect.files or expect.tree for expect in expects):
        return (
            "its files are the same without the command",
            "check the 'contents' that it writes, or use changes.files",
        )
    matchers = [matcher for expect in expects for matcher in expect.matchers()]
    if any(clause.kind.startswith("not_") for matcher in matchers for clause in matcher.clauses):
        return (
            "it checks only what is absent from the output",
            "add what must be there, as in stdout: {contains: ...}",
        )
    if matchers or any(expect.changes or expect.calls for expect in expects):
        return "all that it expects is true of a command that does nothing", _ADD_OUTPUT
    return "it checks only that the command exits 0", _ADD_OUTPUT
