"""What --update takes from each kind of assertion, and when it takes nothing."""

import pytest
from rules.marked_specs import SQLITE, MarkedSpec

WORLD = SQLITE + "services: {web: {run: sh -c 'echo up; exec sleep 600', ready: {log: up}}}"


def snapshots_in(folder):
    return {path.name: path.read_text() for path in folder.glob("__snapshots__/a.yaml/*")}


@pytest.mark.parametrize(
    ("expect", "stored"),
    [
        ("files: [{path: a, contents: {snapshot: true}}]", {"t.files0": "one\n"}),
        ("tree: {contains: [{path: a, contents: {snapshot: true}}]}", {"t.tree.contains0": "one\n"}),
        ("tree: {snapshot: true}", {"t.tree": "a\n  | one\n"}),
        ("services: {web: {snapshot: true}}", {"t.services.web": "up\n"}),
        ("sql: [{table: people, snapshot: true}]", {"t.sql0": "id,name\n1,Ann\n"}),
        ("sql: [{table: people, returns: {snapshot: true}}]", {"t.sql0.returns": "1\tAnn"}),
        ("sql: [{query: SELECT a, error: {snapshot: true}}]", {"t.sql0.error": "SQLITE_ERROR: no such column: a"}),
    ],
)
def test_a_snapshot_is_written_and_then_holds(tmp_path, expect, stored):
    spec = MarkedSpec(tmp_path, f"run: sh -c 'echo one > a'\nexpect: {{{expect}}}", WORLD)
    spec.run(update=True)
    assert snapshots_in(tmp_path) == stored
    assert spec.ends_as("passed") == ()


@pytest.mark.parametrize(
    ("keys", "ending", "wrong"),
    [
        ("«run: sh -c 'echo new; exit 1'", "", "exit"),
        ("run: echo new", "«exit: 1,", "exit"),
        ("run: echo new", "«signal: TERM,", "signal"),
        ("run: echo new\ncapture: {«id: {stdout: old}}", "", "capture.id"),
    ],
)
def test_nothing_is_taken_from_a_command_that_went_wrong(tmp_path, keys, ending, wrong):
    spec = MarkedSpec(tmp_path, f"{keys}\nexpect: {{{ending} «stdout: old, stderr: {{«snapshot: true}}}}")
    before = spec.path.read_text()
    assert [detail.assertion for detail in spec.ends_as("failed", update=True)] == [wrong, "stdout", "stderr"]
    assert (spec.path.read_text(), snapshots_in(tmp_path)) == (before, {})


def test_another_failure_does_not_keep_an_update_back(tmp_path):
    spec = MarkedSpec(tmp_path, "run: echo new\nexpect: {stdout: {snapshot: true}, files: [{«path: a, exists: true}]}")
    assert [detail.assertion for detail in spec.ends_as("failed", update=True)] == ["files[0]"]
    assert snapshots_in(tmp_path) == {"t.stdout": "new\n"}
