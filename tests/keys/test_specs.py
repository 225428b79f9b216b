"""Each spec gives its verdicts, and its near misses report what is stored beside it.

After a deliberate change, rewrite the reports and read their diff:

    REWRITE_REPORTS=1 pytest tests/keys/test_specs.py
"""

import os

import pytest
from engines import need_engine
from keys.runs import all_runs, run_copy
from keys.stored_reports import render
from keys.written_tests import read_tests


@pytest.mark.parametrize("run", list(all_runs()), ids=str)
def test_verdicts_and_reports(run, tmp_path):
    if run.driver:
        need_engine(run.driver)
    tests = read_tests(run.text)
    result = run_copy(run.spec, run.text, tmp_path)

    statuses = {test.name: test.status for test in result.tests}
    wanted = {test.name: "xfailed" if test.is_miss else "passed" for test in tests}
    assert statuses == wanted, [(test.name, test.failures) for test in result.tests if test.is_red]
    assert not any(detail.is_error for test in result.tests for detail in test.details)
    assert result.ok

    report = run.as_usual(render(result, tests, run.text, tmp_path))
    # Only the spec as it is written rewrites its report, so that other drivers are still held to that.
    if os.environ.get("REWRITE_REPORTS") and run.text == run.spec.read_text():
        run.stored_report.write_text(report)
    assert report == run.stored_report.read_text()
