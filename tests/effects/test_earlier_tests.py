"""A test that runs without the earlier tests of its file gets the same verdict, or the report says why it may not."""

import json
import subprocess
import sys

import pytest

import bintest
from bintest.report.formats import FORMATS, render

LEFT_OUT = "earlier tests of specs/a.yaml were left out"
# `count` is red after `add`, and green alone.
COUNTS = """
    tests:
      - {name: off, skip: not yet, run: ls}
      - {name: add, tags: [slow], run: sh -c 'echo milk >> list'}
      - {name: count, tags: [quick], run: sh -c 'cat list | wc -l', expect: {stdout: "0\\n"}}
      - {name: later, run: 'touch ${SPEC_DIR}/ran'}
"""


@pytest.fixture(autouse=True)
def counts(project, monkeypatch):
    monkeypatch.chdir(project.root)
    return project.spec(COUNTS)


def verdicts(result):
    return {test.name: test.status for test in result.tests}


def test_last_failed_is_red_until_the_test_is_fixed(project, counts):
    assert not bintest.run().notes
    (project.root / "specs/ran").unlink()
    assert bintest.run("specs/a.yaml::count").ok
    again = bintest.run(last_failed=True)
    assert verdicts(again) == {"count": "failed"} and "earlier tests ran too" in again.notes[0]
    counts.write_text(counts.read_text().replace('"0', '"1'))
    assert verdicts(bintest.run(last_failed=True, strict=True)) == {"count": "passed"}
    assert json.loads(project.read(".bintest/last-failed.json"))["failed"] == []
    assert not (project.root / "specs/ran").exists()


def test_last_failed_reports_an_earlier_test_that_is_red_now(counts):
    bintest.run()
    counts.write_text(counts.read_text().replace("echo milk >> list", "exit 1"))
    assert verdicts(bintest.run(last_failed=True)) == {"add": "failed", "count": "passed"}


@pytest.mark.parametrize("selection", [{"filter": "count"}, {"tags": "quick"}, {"skip_tags": "slow"}])
@pytest.mark.parametrize("last_failed", [False, True])
def test_a_selection_stays_green_and_says_what_it_left_out(selection, last_failed):
    bintest.run()
    result = bintest.run(**selection, last_failed=last_failed, strict=True)
    assert result.ok and not result.warnings and LEFT_OUT in result.notes[-1]
    assert "earlier tests ran too" in bintest.run(last_failed=True).notes[0]


def test_every_format_has_the_note():
    result = bintest.run("specs/a.yaml::count")
    assert all(LEFT_OUT in render(form, result) for form in FORMATS)


def test_there_is_no_note_if_nothing_that_runs_was_left_out():
    assert not bintest.run(filter="add").notes and not bintest.run(filter="count", update=True).notes


def test_the_audit_has_the_note(project):
    assert f"note: {LEFT_OUT}" in project.cli("audit", "-f", "count").out


def test_pytest_keeps_the_order_or_has_the_note(project):
    def run(*words):
        command = [sys.executable, "-m", "pytest", "-q", "-p", "no:xdist", "--bintest", *words]
        return subprocess.run(command, env=project.env, capture_output=True, text=True, timeout=180).stdout

    backwards = run("specs/a.yaml::count", "specs/a.yaml::add")
    assert "1 failed, 1 passed" in backwards and LEFT_OUT not in backwards
    assert f"note: {LEFT_OUT}" in run("--lf")


def test_record_names_what_the_earlier_tests_left(project):
    assert "may depend on what they leave in list" in project.cli("record", "specs/a.yaml", "--", "ls").out
