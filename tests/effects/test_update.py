import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bintest

STYLES = [
    '"old"  # c',
    "'old'",
    "old",
    "|  # c\n        old\n",
    ">-\n          old\n",
    "|+\n        old\n\n",
    "{equals: old}",
]
pieces = st.sampled_from(
    ["\n", "\r\n", " ", "\t", "a", "#", "${SANDBOX}", "$", "é", "\x85", "\u2028", ": ", "null", "'", "\\", "---"]
)
in_process = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=120)


def updated(project, before):
    path = project.write("specs/a.yaml", before)
    done = project.run("--update")
    return done, path.read_bytes()


@in_process
@given(st.binary() | st.lists(pieces).map("".join).map(str.encode), st.sampled_from(["{snapshot: true}", *STYLES]))
def test_update_then_run_is_green_for_any_bytes(project, monkeypatch, data, style):
    monkeypatch.chdir(project.root)
    project.write("specs/fixtures/out", data)
    head, tail = (
        "version: 1 # é\ntests:\n  - name: t\n    run: cat ${SPEC_DIR}/fixtures/out\n    expect:\n      stdout: ",
        "\n      stderr: ''\n",
    )
    path = project.write("specs/a.yaml", (head + style + tail).encode())
    is_text = data.decode(errors="ignore").encode() == data and b"\0" not in data
    assert bintest.run(update=True).ok == bintest.run().ok == (is_text or "snapshot" in style)
    text = path.read_bytes().decode()
    assert text.startswith(head) and text.endswith(tail) and ("# c" in text) >= ("# c" in style)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_encoding_and_the_line_ends_stay(project, encoding):
    text = "version: 1\r\n# café\r\ntests:\r\n  - name: t\r\n    run: seq 2\r\n    expect:\r\n      stdout: |\r\n        OLD\r\n\r\n# end\r\n"
    done, after = updated(project, text.encode(encoding))
    assert done.code == 0 and after == text.replace("OLD", "1\r\n        2").encode(encoding)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("[{a: 1, b: 'x'}]", "[{a: 1, b: 'x'}, {a: 2, b: y}]"),
        ("[]", "[{a: 1, b: x}, {a: 2, b: y}]"),
        (
            "[\n  {a: 9, b: z},\n  {a: 2, b: 'y'},  # keep\n  {a: 1, b: x}\n  ]",
            "[\n  {a: 2, b: 'y'},  # keep\n  {a: 1, b: x}\n  ]",
        ),
        ("[\n  {a: 2, b: 'y'}  # keep\n  ]", "[\n  {a: 2, b: 'y'},  # keep\n  {a: 1, b: x},\n  ]"),
        ("\n- a: 2  # id\n  # why\n  b: old", "\n- a: 2  # id\n  # why\n  b: y\n- {a: 1, b: x}"),
        ("\n- a: 1  # id\n- {a: 2}\n- {a: 3}", "\n- a: 1  # id\n  b: x\n- {a: 2, b: y}"),
        ("|\n  a,b\n  1,x", "|\n  a,b\n  1,x\n  2,y"),
    ],
)
def test_rows_that_still_hold_keep_their_text(project, before, after):
    def spec(rows):
        head = "version: 1\ndatabases: {default: {driver: sqlite}}\ntests:\n- name: t\n  expect:\n    sql:\n"
        return (
            head
            + "    - query: SELECT 1 a, 'x' b UNION SELECT 2, 'y'\n      rows: "
            + rows.replace("\n", "\n      ")
            + "\n"
        ).encode()

    done, text = updated(project, spec(before))
    assert done.code == 0 and text.decode() == spec(after).decode()


def test_what_is_not_safe_is_left_and_says_why(project):
    before = b"""version: 1
x-shared: &shared {stdout: old}
tests:
  - {name: anchor, run: echo new, expect: *shared}
  - {name: cases, cases: [{n: 1}, {n: 2}], run: "echo ${n}", expect: {stdout: old}}
  - {name: xfail, xfail: bug, run: echo new, expect: {stdout: old}}
  - {name: exit, run: sh -c 'echo new; exit 1', expect: {stdout: old, stderr: {snapshot: true}}}
  - {name: capture, run: echo new, capture: {id: {stdout: '\\d'}}, expect: {stdout: "${id}"}}
  - {name: timeout, timeout: 0.2, run: sleep 600, expect: {stdout: old}}
  - {name: csv, run: "echo '[{\\"a\\": [1]}]'", expect: {stdout: {rows: "a\\n1\\n"}}}
  - {name: itself, run: echo new, expect: {stdout: {snapshot: a.yaml}}}
"""
    other = project.write(
        "specs/b.toml", 'version = 1\ntests = [{name = "t", run = "echo new", expect = {stdout = "old"}}]'
    )
    done, after = updated(project, before)
    assert after == before and '"old"' in other.read_text() and "updated" not in done.report
    reasons = json.dumps([detail.get("facts") for test in done.tests for detail in test["details"]])
    assert all(reason in reasons for reason in ("anchor", "cases", "is a spec", "as a list", "TOML"))


def test_trees_and_queries_are_stored_portably(project):
    project.spec("""
        databases: {default: {driver: sqlite}}
        tests:
          - name: t
            run: {cmd: 'mkdir d; pwd > d/f; printf "\\0" > bin; ln -s d link', shell: true}
            expect: {tree: {snapshot: true}, sql: [{query: "SELECT 2 a, '' b UNION ALL SELECT 1, NULL", snapshot: true}]}
    """)
    assert "--update" in project.cli("run").out
    project.passes("--update")
    project.passes()
    assert project.read("specs/__snapshots__/a.yaml/t.sql0") == 'a,b\n1,\n2,""\n'
    digest = "6e340b9cffb37a989ca544e6bb780a2c78901d3fb33738768511a30617afa01d"
    assert (
        project.read("specs/__snapshots__/a.yaml/t.tree")
        == f"bin\n  sha256 {digest}\nd/\nd/f\n  | ${{SANDBOX}}\nlink -> d\n"
    )


def test_purge_deletes_only_orphans(project):
    project.write("specs/bintest.yaml", "exclude: [off.yaml]")
    project.write("specs/off.yaml", "")
    project.spec(
        "tests: [{name: runs, run: ls}, {name: skipped, skip: why, run: ls, expect: {stdout: {snapshot: true}}}]"
    )
    stay, go = (
        ["a.yaml/skipped.stdout", "off.yaml/t.stdout", "Button.js.snap"],
        ["a.yaml/old.stdout", "gone.yaml/t.stdout"],
    )
    for name in stay + go:
        project.write(f"specs/__snapshots__/{name}", "x")
    assert len(project.passes("--purge", "-f", "runs").report["updated"]) == len(go)
    assert [name for name in stay + go if project.read(f"specs/__snapshots__/{name}")] == stay


def test_json_values_of_every_kind_are_written_so_that_they_hold(project):
    project.spec("""
        databases: {default: {driver: postgres}}
        tests:
          - name: t
            expect:
              sql:
                - query: SELECT value AS v FROM jsonb_array_elements('[5, "5", true, null, "null", [1]]') UNION ALL SELECT NULL
                  rows: []
    """)
    project.passes("--update")
    project.passes()
