"""An assertion that would check nothing, or cannot be checked, keeps its spec from loading."""

import pytest
from rules.marked_specs import SQLITE, MarkedSpec

DEFINED = SQLITE + "stubs: {gh: {}, python3.12: {}}\nservices: {web: {run: sleep 600}}\n"
NO_CHECK = "this query checks nothing; add an expectation such as 'returns' or 'rows'"
NO_SUBSET = "a subset of no rows checks nothing"
NO_CONTENTS = "a file that must not exist has no contents"
IN_HOME = "'files' covers the working folder; list ~/ under 'home'"
ONE_VALUE = "a parameter is a single value; write it as text, such as '{1,2}' for an array or '[1, 2]' for JSON"


def as_csv(name):
    return f"this would be read as CSV text; for a file write {{path: {name}}}"


@pytest.mark.parametrize(
    ("expect", "message"),
    [
        ("«signal: TREM", "unknown signal 'TREM'; did you mean 'TERM'?"),
        ("«stdout: {snapshot: false}", "stdout checks nothing"),
        ("«stderr: {snapshot: false}", "stderr checks nothing"),
        ("stdout: {«json_contains: {}}", "json_contains is empty, so it checks nothing"),
        ("stdout: {match: subset, «rows: []}", NO_SUBSET),
        ("stdout: {«rows: people.csv}", as_csv("people.csv")),
        ("stdout: {«rows: PEOPLE.JSONL}", as_csv("PEOPLE.JSONL")),
        ("stdout: {rows: {query: SELECT 1, params: {a: 1, «b: [1]}}}", ONE_VALUE),
        ("services: {«web: {snapshot: false}}", "web checks nothing"),
        ("files: [{path: a, exists: false, «contents: x}]", NO_CONTENTS),
        ("files: [{path: a, «contents: {snapshot: false}}]", "contents checks nothing"),
        ("«tree: {exact: false}", "tree checks nothing"),
        ("«tree: {contains: [], excludes: [], snapshot: false}", "tree checks nothing"),
        ("tree: {contains: [{path: a, «contents: {snapshot: false}}]}", "contents checks nothing"),
        ("changes: {files: {«added: [a, ~/b]}}", IN_HOME),
        ("changes: {files: {added: [a], «removed: [~/b]}}", IN_HOME),
        ("changes: {tables: {people: {«added: new.csv}}}", as_csv("new.csv")),
        ("sql: [{«table: people, snapshot: false}]", NO_CHECK),
        ("sql: [{table: people, match: subset, «rows: []}]", NO_SUBSET),
        ("sql: [{table: people, «returns: {snapshot: false}}]", "returns checks nothing"),
        ("sql: [{query: SELECT 1, «error: {snapshot: false}}]", "error checks nothing"),
        ("sql: [{query: SELECT 1, params: {«a: {b: 1}}, returns: 1}]", ONE_VALUE),
    ],
)
def test_what_the_schema_cannot_see(tmp_path, expect, message):
    assert MarkedSpec(tmp_path, f"run: echo\nexpect: {{{expect}}}", DEFINED).problems() == [message]


@pytest.mark.parametrize(
    ("expect", "noun", "name"),
    [
        ("calls: {«git: 0}", "stub", "git"),
        ("services: {«api: up}", "service", "api"),
        ("fixtures: {«queue: 1}", "fixture", "queue"),
        ("changes: {database: old, «tables: {}}", "database", "old"),
        ("changes: {«tables: {}}", "database", "default"),
        ("sql: [{table_exists: a, «database: old}]", "database", "old"),
        ("sql: [{«row_count: {table: a, equals: 1}}]", "database", "default"),
        ("stdout: {«rows: {query: SELECT 1}}", "database", "default"),
    ],
)
def test_a_name_that_nothing_defines(tmp_path, expect, noun, name):
    problems = MarkedSpec(tmp_path, f"run: echo\nexpect: {{{expect}}}").problems()
    assert problems == [f"the {noun} '{name}' is not defined; add it under '{noun}s'"]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("exit", "0"),
        ("signal", "TERM"),
        ("stdout", "''"),
        ("stderr", "''"),
        ("calls", "{gh: 0, python3.12: 0}"),
        ("changes", "{files: {}, tables: {}}"),
    ],
)
def test_what_needs_a_command(tmp_path, key, value):
    problems = MarkedSpec(tmp_path, f"expect: {{«{key}: {value}}}", DEFINED).problems()
    assert problems == [f"'{key}' is about a command, but there is no 'run'"]


@pytest.mark.parametrize("expect", ["{}", "{files: []}", "{sql: [], tree: null}"])
def test_a_step_with_no_command_and_no_assertion(tmp_path, expect):
    problems = MarkedSpec(tmp_path, f"steps: [{{«expect: {expect}}}]").problems()
    assert problems == ["this checks nothing: add 'run', or an 'expect' on files or SQL"]


@pytest.mark.parametrize("section", ["files", "home", "tables"])
def test_changes_in_a_parallel_test(tmp_path, section):
    spec = MarkedSpec(tmp_path, f"parallel: true\nrun: echo\nexpect: {{«changes: {{{section}: {{}}}}}}", SQLITE)
    assert spec.problems() == ["a parallel test cannot use 'changes': others change things too"]


def test_stderr_on_a_terminal(tmp_path):
    spec = MarkedSpec(tmp_path, "run: {cmd: echo, tty: true}\nexpect: {stdout: '', «stderr: ''}")
    assert spec.problems() == ["'stderr' is part of stdout on a terminal; check stdout"]


def test_an_item_that_the_schema_refuses_hides_no_other_problem(tmp_path):
    test = """
        run: echo
        expect:
          stdout: {rows: [«1, {a: 1}]}
          files: [«1, {path: a, exists: false, «contents: x}]
          sql: [«1, {«table: people, snapshot: false}]
    """
    problems = MarkedSpec(tmp_path, test, SQLITE).problems()
    assert (problems[2], problems[4]) == (NO_CONTENTS, NO_CHECK)


@pytest.mark.parametrize(
    ("command", "expect"),
    [
        (r"printf 'file\na.csv\n'", r'stdout: {format: csv, rows: "file\na.csv"}'),
        ("echo file", "stdout: {format: csv, rows: file}"),
        ("echo '[]'", "stdout: {rows: []}"),
        ("""echo '[{"a":1}]'""", "stdout: {match: subset, rows: [{a: 1}]}"),
        ("echo", "files: null, sql: null, tree: null"),
        ("echo", "changes: {files: null, home: null, tables: null}"),
    ],
)
def test_what_only_looks_like_a_problem(tmp_path, command, expect):
    assert MarkedSpec(tmp_path, f"run: {command}\nexpect: {{{expect}}}", SQLITE).warnings() == []


def test_a_version_cannot_be_compared_with_a_query(tmp_path):
    above = "binary: {path: /bin/echo, version: {«rows: {query: SELECT 1}}}"
    assert MarkedSpec(tmp_path, "run: echo", above).problems() == [
        "the version is checked before there is any database"
    ]
