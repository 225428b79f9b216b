"""The JUnit report. junit-xml drops control characters silently, so all text is escaped visibly first."""

import re
from typing import Any

from junit_xml import TestCase, TestSuite, to_xml_report_string

from bintest.errors import Problem
from bintest.report.excerpts import problem_lines
from bintest.report.failures import failure_text
from bintest.report.style import PLAIN, Style
from bintest.results import STRICT_FAILURE, Crashes, RunResult, TestResult, qualified
from bintest.text.display import cut, visible

_TOTAL_TIME = r'(<testsuites?(?: \w+="[^"]*")*? time=")([^"]*)'
_BODY_CHARACTERS = 50_000
_MESSAGE_CHARACTERS = 1_000


def render(result: RunResult, _: Style) -> str:
    invalid: dict[str, list[Problem]] = {}
    for problem in result.problems:
        invalid.setdefault(problem.file or "bintest", []).append(problem)
    suites = [TestSuite(visible(file), [_load_case(file, problems)]) for file, problems in invalid.items()]
    for file in result.files:
        servers = {f"server.{name}": server for name, server in file.servers}
        for run in file.drivers:
            servers.update((qualified(f"server.{name}", run.driver), server) for name, server in run.servers)
        suites.append(TestSuite(visible(file.file), list(map(_case, file.tests)), properties=servers))
    if result.warnings:
        said = _body("".join(f"warning: {visible(warning)}\n" for warning in result.warnings))
        if result.fails_on_warnings:
            case = TestCase("<warnings>", "bintest")
            case.add_error_info(STRICT_FAILURE, said, "warning")
            suites.append(TestSuite("bintest", [case]))
        suites = suites or [TestSuite("bintest", [])]
        suites[-1].stderr = said
    if result.notes:
        suites[-1].stdout = _body("".join(f"note: {visible(note)}\n" for note in result.notes))
    return re.sub(_TOTAL_TIME, _as_decimal, str(to_xml_report_string(suites, encoding="utf-8")))


def _as_decimal(found: re.Match[str]) -> str:
    """Rewrite a total time as a decimal. The library writes 1e-06, which CI servers do not read."""
    return f"{found[1]}{float(found[2]):f}"


def _load_case(file: str, problems: list[Problem]) -> Any:
    case = TestCase("<load>", visible(file), file=visible(file))
    body = "\n".join(line for problem in problems for line in problem_lines(problem, PLAIN))
    case.add_error_info(_message(str(problems[0])), _body(body), "invalid")
    return case


def _case(test: TestResult) -> Any:
    # The library leaves out a time of zero, which some readers need.
    case = TestCase(visible(test.name), visible(test.file), max(test.duration, 1e-6), file=visible(test.file))
    case.stdout = "".join(map(_of_crashes, test.crashes)) or None
    if test.is_red:
        add = case.add_failure_info if test.status == "failed" else case.add_error_info
        add(_message("; ".join(test.failures)), _body(failure_text(test)), visible(test.details[0].assertion))
    elif test.status != "passed":
        case.add_skipped_info(
            _message(f"{'expected to fail: ' * (test.status == 'xfailed')}{test.reason or 'skipped'}")
        )
    return case


def _of_crashes(crashes: Crashes) -> str:
    return f"{crashes}\n" + "".join(f"a second run repeated {visible(call)}\n" for call in crashes.repeated)


def _message(text: str) -> str:
    return cut(visible(text), _MESSAGE_CHARACTERS)


def _body(text: str) -> str:
    return cut(visible(text, keep="\n\t"), _BODY_CHARACTERS)
