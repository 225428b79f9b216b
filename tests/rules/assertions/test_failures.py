"""What a failure or an error says, where a pair in tests/keys/ would be too long or cannot be green."""

import pytest
from rules.marked_specs import SQLITE, MarkedSpec, told

NAMES = [f"f{number}" for number in range(10, 62)]
FIRST_50 = ", ".join(NAMES[:50]) + " and 2 more"


@pytest.mark.parametrize(
    ("expect", "failure"),
    [
        ("«exit: '${n}'", "exit: ${n} is not a named value here"),
        ("«exit: [1, '${word}']", "exit: ${word} must hold a whole number, but it is 'many'"),
        ("calls: {«gh: '${n}'}", "calls.gh: ${n} is not a named value here"),
        ("sql: [{«row_count: {table: people, equals: '${n}'}}]", "sql[0]: ${n} is not a named value here"),
        ("sql: [{«query: SELECT nobody, returns: 1}]", "sql[0]: SQLITE_ERROR: no such column: nobody"),
        ("sql: [{«query_file: none.sql, error: x}]", "sql[0]: "),
        ("«changes: {tables: {people: {added: '${n}'}}}", "changes.tables: ${n} is not a named value here"),
        ("«changes: {tables: {people: {}, main.people: {}}}", "changes.tables: a table is listed twice"),
        ("«stdout: {rows: {query: SELECT nobody}}", "stdout: SQLITE_ERROR: no such column: nobody"),
        ("files: [{«path: '${nowhere}', exists: false}]", "files[0]: unknown variable ${nowhere}"),
        ("«tree: {excludes: ['${nowhere}']}", "tree: unknown variable ${nowhere}"),
    ],
)
def test_what_cannot_be_checked_is_an_error(tmp_path, expect, failure):
    spec = MarkedSpec(tmp_path, f"run: echo\nexpect: {{{expect}}}", SQLITE + "stubs: {gh: {}}\nvars: {word: many}")
    [found] = told(spec.ends_as("error"))
    assert found.startswith(failure)


def test_a_database_that_cannot_be_read_before_the_command(tmp_path):
    above = "databases: {default: {driver: sqlite, url: 'sqlite:a.db'}}\nsetup: [{write_file: {path: a.db, contents: plain text}}]"
    [detail] = MarkedSpec(tmp_path, "run: echo\nexpect: {«changes: {tables: {}}}", above).ends_as("error")
    assert (detail.assertion, [name for name, _ in detail.facts]) == ("changes", ["Database"])


def test_an_error_hides_no_other_assertion(tmp_path):
    test = """
        run: echo
        expect:
          sql: [{«query: SELECT nobody, returns: 1}]
          files: [{«path: a, exists: true}]
          «exit: 1
          «stdout: ""
    """
    details = MarkedSpec(tmp_path, test, SQLITE).ends_as("error")
    found = [(detail.assertion, detail.is_error) for detail in details]
    assert found == [("exit", False), ("stdout", False), ("files[0]", False), ("sql[0]", True)]
    assert dict(details[-1].facts)["Query"] == "SELECT nobody"


@pytest.mark.parametrize(
    ("expect", "labels"),
    [
        (
            "tree: {contains: [{«path: a}, {«path: b}], excludes: [«c], «exact: true, «snapshot: true}",
            ["tree.contains[0]", "tree.contains[1]", "tree.excludes[0]", "tree.exact", "tree"],
        ),
        ("sql: [{table: people, «returns: x, «returns_null: true, «rows: [], «snapshot: true}]", ["sql[0]"] * 4),
    ],
)
def test_every_part_of_an_assertion_is_told(tmp_path, expect, labels):
    details = MarkedSpec(tmp_path, f"run: touch c\nexpect: {{{expect}}}", SQLITE).ends_as("failed")
    assert [detail.assertion for detail in details] == labels


def test_a_path_that_is_too_long_to_watch_is_an_error(tmp_path):
    spec = MarkedSpec(tmp_path, f"run: mkdir -p {'/'.join(['a' * 200] * 21)}\nexpect: {{«changes: {{files: {{}}}}}}")
    [found] = told(spec.ends_as("error"))
    assert found.startswith("changes.files: File name too long")


def test_a_wrong_exit_comes_first_and_then_a_missed_capture(tmp_path):
    test = "«run: sh -c 'exit 1'\ncapture: {«id: {stdout: x}}\nexpect: {«stdout: x}"
    details = MarkedSpec(tmp_path, test).ends_as("failed")
    assert [detail.assertion for detail in details] == ["exit", "capture.id", "stdout"]


@pytest.mark.parametrize(
    ("expect", "outputs"),
    [
        ("«exit: 1, files: [{«path: a, exists: true}]", [["stdout", "stderr"], []]),
        ("«stdout: x", [["stderr"]]),
        ("«exit: 1, «stderr: x", [["stdout"], []]),
        ("stdout: {«snapshot: true}, «stderr: x", [[], []]),
        ("stdout: {format: csv, «rows: [{out: 1}]}", [["stdout", "stderr"]]),
        ("calls: {«gh: 0}", [["Calls", "stdout", "stderr"]]),
    ],
)
def test_each_stream_is_shown_once(tmp_path, expect, outputs):
    test = f"run: sh -c 'gh; echo out; echo err >&2'\nexpect: {{{expect}}}"
    details = MarkedSpec(tmp_path, test, "stubs: {gh: {}}").ends_as("failed")
    assert [[name for name, _ in detail.output] for detail in details] == outputs
    assert {detail.command for detail in details} == {"gh; echo out; echo err >&2"}


@pytest.mark.parametrize(
    ("expect", "failure"),
    [
        ("files: [{«path: 'f*', exists: false}]", f"files[0]: f* matches {FIRST_50}, but must match none"),
        ("tree: {excludes: [«'f*']}", f"tree.excludes[0]: should not exist: {FIRST_50}"),
        ("tree: {«exact: true}", f"tree.exact: files that are not listed: {FIRST_50}"),
        ("changes: {«files: {}}", f"changes.files: added, but not listed: {FIRST_50}"),
        (f"changes: {{«home: {{removed: {NAMES}}}}}", f"changes.home: listed, but not removed: {FIRST_50}"),
    ],
    ids=["files", "excludes", "exact", "unlisted", "listed"],
)
def test_a_long_list_of_paths_is_cut(tmp_path, expect, failure):
    spec = MarkedSpec(tmp_path, f"run: touch {' '.join(NAMES)}\nexpect: {{{expect}}}")
    assert told(spec.ends_as("failed")) == [failure]


@pytest.mark.parametrize(("names", "shown"), [([], "none"), (NAMES[:41], ", ".join(NAMES[:40]) + " and 1 more")])
def test_a_missing_table_is_told_with_those_that_there_are(tmp_path, names, shown):
    statements = ["SELECT 1", *(f"CREATE TABLE {name} (a)" for name in names)]
    above = f"databases: {{default: {{driver: sqlite}}}}\nsetup: [{{sql: {{statements: {statements}}}}}]"
    [detail] = MarkedSpec(tmp_path, "expect: {sql: [{«table_exists: people}]}", above).ends_as("failed")
    assert dict(detail.facts)["Tables"] == shown


def test_a_query_is_told_as_it_ran(tmp_path):
    test = """
        vars: {who: Bo}
        expect:
          sql:
            - query: |
                SELECT :name
              params: {name: "${who}"}
              «returns: Ann
    """
    [detail] = MarkedSpec(tmp_path, test, SQLITE).ends_as("failed")
    assert detail.facts[:2] == (("Query", "SELECT :name"), ("Params", '{"name": "Bo"}'))


def test_a_pipe_has_no_contents(tmp_path):
    spec = MarkedSpec(tmp_path, "run: mkfifo a\nexpect: {files: [{«path: a, contents: ''}]}")
    assert told(spec.ends_as("failed")) == ["files[0]: it is not a regular file, and so has no contents"]


@pytest.mark.parametrize("contents", ["{snapshot: same.csv}", "{rows: {path: same.csv}}"])
def test_a_file_is_not_compared_with_itself(tmp_path, contents):
    (tmp_path / "same.csv").write_text("a\n1\n")
    spec = MarkedSpec(tmp_path, f"expect: {{files: [{{«path: '${{SPEC_DIR}}/same.csv', contents: {contents}}}]}}")
    [detail] = spec.ends_as("error")
    assert detail.message.endswith("same.csv would be compared with itself; keep the expected data in another file")


def test_a_service_that_ran_the_real_program(tmp_path):
    above = """
        services:
          idle: {run: sleep 600}
          web:
            run: sh -c 'until test -e go; do sleep 0.01; done; uname -s; uname -m; touch done; exec sleep 600'
    """
    test = """
        stubs: {uname: {}}
        run: sh -c 'touch go; until test -e done; do sleep 0.01; done'
        expect: {calls: {«uname: 0}}
    """
    assert told(MarkedSpec(tmp_path, test, above).ends_as("failed")) == [
        "calls.uname: the service 'web' ran the real program, as uname -s, because it started without this stub; "
        "define the stub beside the service"
    ]


def test_the_result_of_a_failed_query_is_an_artifact(tmp_path):
    spec = MarkedSpec(tmp_path, "expect: {sql: [{table: people, «returns_empty: true}]}", SQLITE)
    spec.ends_as("failed", artifacts=tmp_path / "out")
    assert [path.read_text() for path in tmp_path.glob("out/**/*.csv")] == ["id,name\n1,Ann\n"]


def test_a_variable_that_cannot_be_worked_out_is_an_error_of_the_check_that_names_it(tmp_path):
    test = """
        env: {BAD: "${NOPE}"}
        setup: [{write_file: {path: a, contents: x}}]
        expect: {files: [{path: a, contents: {«not_contains: "${BAD}"}}, {«path: b, exists: true}]}
    """
    first, second = told(MarkedSpec(tmp_path, test).ends_as("error"))
    assert first.startswith("files[0]: unknown variable ${NOPE}") and second == "files[1]: b does not exist"
