"""What holds on every driver: loads, starts, dumps, the clock, and databases of the user's."""

import pytest
from engines import UsersDatabase, every_driver, spelled

from bintest.database.registry import DRIVERS

STAFF = "CREATE TABLE staff (id integer PRIMARY KEY, boss integer, FOREIGN KEY (boss) REFERENCES staff (id))"


@pytest.fixture(params=DRIVERS)
def users(request, tmp_path):
    return UsersDatabase(request.param, request, tmp_path)


@pytest.fixture
def defined(users, request):
    return f"driver: {request.node.callspec.params['users']}, url: '{users.url}'"


@every_driver
def test_a_load_may_refer_ahead_and_is_whole_or_not_at_all(project, driver):
    spec = """
        databases: {default: {driver: DRIVER}}
        setup:
          - sql: {statements: ["STAFF", "CREATE TABLE desks (owner integer, FOREIGN KEY (owner) REFERENCES staff (id))"]}
          - sql: {statements: [PRAGMA foreign_keys = ON], on_error: continue}
        tests:
          - name: a key twice => error load[1]
            setup: [{load: [{table: fresh, rows: [{n: 1}]}, {table: staff, rows: [{id: 1}, {id: 1}]}]}]
            run: ls
          - {name: no such boss => error, setup: [{load: {table: staff, rows: [{id: 1, boss: 2}]}}], run: ls}
          - name: no such owner => error
            setup: [{load: [{table: desks, rows: [{owner: 9}]}, {table: staff, rows: [{id: 1}]}]}]
            run: ls
          - name: nothing is left of those
            expect: {sql: [{table: staff, rows: []}, {table: desks, rows: []}, {table_not_exists: fresh}]}
          - name: a later row and a later table
            setup: [{load: [{table: desks, rows: [{owner: 1}]}, {table: staff, rows: [{id: 1, boss: 2}, {id: 2}]}]}]
            expect: {sql: [{query: SELECT boss FROM desks JOIN staff ON id = owner, returns: 2}]}
    """
    project.judge(spelled(spec.replace("STAFF", STAFF), driver))


@every_driver
def test_awkward_values_come_back_as_they_were_loaded(project, driver):
    spec = r"""
        databases: {default: {driver: DRIVER, isolation: per_test}}
        x-rows: &rows
          - {id: 1, text: "it's \\ \"; -- /* :x %s 🎉", big: 9223372036854775807, day: 2024-02-29, at: "2024-02-29 12:00:00.25", ok: true, doc: {a: [1, null]}}
          - {id: 2, text: "a\r\nb\t ", big: -9223372036854775807, day: 1000-01-01, at: "1969-12-31 23:59:59", ok: false, doc: []}
          - {id: 3, text: "NULL"}
          - {id: 4, text: ""}
        setup: [{load: {table: odd one, rows: *rows}}]
        tests:
          - {name: loaded, expect: {sql: [{table: odd one, rows: *rows}]}, teardown: [{sql: {statements: ['DELETE FROM «odd one»']}}]}
          - {name: put back, expect: {sql: [{table: odd one, rows: *rows}]}, teardown: [{sql: {statements: ['DROP TABLE «odd one»']}}]}
          - {name: made again, expect: {sql: [{table: odd one, rows: *rows}]}}
    """
    misses = (
        "big: 9223372036854775806",
        "at: '2024-02-29 12:00:00'",
        r'text: "a\r\nb\t"',
        "text: 'null'",
        "doc: {a: [1]}",
    )
    for number, cell in enumerate(misses):
        check = f"{{table: odd one, rows: [{{{cell}}}], partial: true, match: subset}}"
        spec += f"      - {{name: miss {number} => failed, expect: {{sql: [{check}]}}}}\n    "
    project.judge(spelled(spec, driver))


@every_driver
def test_init_runs_once_and_each_file_has_its_own_copy(project, driver):
    suite = """
        databases:
          default:
            driver: DRIVER
            init: [{run: 'CLIENT "CREATE TABLE t (n integer); INSERT INTO t VALUES (1)"'}, {run: "sh -c 'echo ran >> ${SPEC_DIR}/log'"}]
    """
    project.write("specs/bintest.yaml", spelled(suite, driver))
    for name in "abc":
        test = """{name: t, run: 'CLIENT "INSERT INTO t VALUES (2)"', expect: {sql: [{table: t, rows: [{n: 1}, {n: 2}]}]}}"""
        project.spec(spelled(f"tests: [{test}]", driver), name)
    project.passes("-j", "2")
    assert project.read("specs/log") == "ran\n"


@every_driver
def test_what_an_assertion_writes_is_undone_unless_it_holds(project, driver):
    spec = """
        databases: {default: {driver: DRIVER}}
        setup: [{load: {table: t, rows: [{n: 1}]}}, {db_snapshot: {name: start}}]
        tests:
          - {name: rows => failed accepted, expect: {sql: [{query: DELETE FROM t, error: {contains: x}}]}}
          - {name: a table => failed accepted, expect: {sql: [{query: DROP TABLE t, error: {contains: x}}]}}
          - {name: no result => error, expect: {sql: [{query: ALTER TABLE t ADD m integer, returns_empty: true}]}}
          - {name: a refusal, expect: {sql: [{query: ALTER TABLE t ADD n integer, error: {regex: (?i)duplicate|exists}}]}}
          - {name: all is as it was, expect: {sql: [{same_as: start}]}}
    """
    project.judge(spelled(spec, driver))


@every_driver
def test_the_clock_stands_in_actions_files_and_defaults(project, driver):
    project.write(
        "specs/t.sql",
        "CREATE TABLE t (n integer, stamp timestamp DEFAULT CURRENT_TIMESTAMP);\nINSERT INTO t (n) VALUES (1);",
    )
    spec = """
        databases: {default: {driver: DRIVER}}
        clock: 2022-01-01 10:00:00
        setup: [{sql_file: {path: t.sql}}, {sql: {statements: ["INSERT INTO t VALUES (2, current_timestamp)"]}}]
        tests:
          - name: t
            expect:
              sql:
                - {query: SELECT DISTINCT stamp FROM t, rows: [{stamp: "2022-01-01T10:00:00Z"}]}
                - {query: "SELECT 'current_date'", returns: current_date}
    """
    project.judge(spelled(spec, driver))


@every_driver
def test_a_kept_database_can_start_another_spec(project, driver):
    spec = """
        databases: {default: {driver: DRIVER}}
        setup: [{load: {table: t, rows: [{n: 1, v: "a\\r\\nb ' \\\\ é"}]}}, {sql: {statements: [CREATE VIEW v AS SELECT v FROM t]}}]
        tests: [{name: t, run: 'true'}]
    """
    project.spec(spelled(spec, driver))
    project.passes("--keep")
    (kept,) = (path for path in project.tmp.rglob("default.*") if path.is_file())
    start = (
        f"init: [{{sql_file: {{path: '{kept}'}}}}]"
        if kept.suffix == ".sql"
        else f"url: '{driver}:{kept}', isolation: private"
    )
    project.spec(f"""
        databases: {{default: {{driver: {driver}, {start}}}}}
        tests: [{{name: t, expect: {{sql: [{{table: v, rows: [{{v: "a\\r\\nb ' \\\\ é"}}]}}]}}}}]
    """)
    project.passes()


def test_a_database_of_the_users_is_checked_as_it_is(project, users, defined):
    verdict = "error could not undo" if users.url.startswith("mysql") else "failed accepted"
    project.judge(f"""
        databases: {{default: {{{defined}}}}}
        tests:
          - name: a client writes
            run: {users.client} "INSERT INTO customers VALUES (3)"
            expect: {{changes: {{tables: {{customers: {{added: 1}}}}, schema: {{}}}}, sql: [{{row_count: {{table: customers, equals: 3}}}}]}}
          - {{name: a wrong assertion => failed accepted, expect: {{sql: [{{query: DELETE FROM customers, error: {{contains: x}}}}]}}}}
          - {{name: a worse one => {verdict}, expect: {{sql: [{{query: DROP TABLE customers, error: {{contains: x}}}}]}}}}
    """)
    assert users.sql("SELECT count(*) FROM customers") == "3"


def test_isolation_leads_every_spelling_to_a_copy(project, users, defined):
    done = project.judge(f"""
        databases: {{default: {{{defined}, isolation: per_test{users.template}}}}}
        tests:
          - name: t
            matrix: {{round: [1, 2]}}
            run: {users.client} "DELETE FROM customers"
            expect: {{changes: {{tables: {{customers: {{removed: 2}}}}}}}}
          - {{name: the url is shown without its password => failed, run: "echo {users.url} ${{DATABASE_URL}}", expect: {{stdout: x}}}}
    """)
    assert users.sql("SELECT count(*) FROM customers") == "2"
    assert "pa55" not in done.text


def test_record_runs_on_a_copy_and_writes_what_changed(project, users):
    done = project.cli(
        "record",
        "specs/a.yaml",
        "--database",
        users.url,
        "--",
        *users.client.split(),
        "INSERT INTO customers VALUES (7)",
    )
    assert done.code == 0, done.text
    written = project.read("specs/a.yaml")
    assert "customers:" in written and ": 7" in written and "pa55" not in written
    assert users.sql("SELECT count(*) FROM customers") == "2"
    project.passes()
    project.write("specs/a.yaml", written.replace("VALUES (7)", "VALUES (8)"))
    assert project.run().statuses == ["failed"]


@pytest.mark.parametrize(("driver", "library"), [("mysql", "pymysql"), ("duckdb", "duckdb")])
@pytest.mark.parametrize("url", ["", ", url: 'DRIVER://127.0.0.1:1/a'"])
def test_a_missing_extra_is_named(project, driver, library, url):
    project.env["PYTHONPATH"] = str(
        project.write("../hidden/sitecustomize.py", f"import sys; sys.modules['{library}'] = None").parent
    )
    project.judge(f"""
        databases: {{default: {{driver: {driver}{url.replace("DRIVER", driver)}}}}}
        tests: [{{name: "t => error bintest-runner[{driver}]", expect: {{sql: [{{table_exists: t}}]}}}}]
    """)


@every_driver
def test_a_row_that_the_database_refuses_is_traced_to_its_file_and_line(project, driver):
    """The file is longer than a batch or a statement, within which a database counts afresh."""
    rows = "".join(f"{number},{'x' * 90}\n" for number in range(25_000))
    project.write("specs/long.csv", f'n,note\n1,"two\nlines"\n{rows}99999999999,big\n2,last\n')
    spec = """
        databases: {default: {driver: DRIVER}}
        setup: [{sql: {statements: ["CREATE TABLE t (n integer CHECK (n < 30000), note text)"]}}]
        tests:
          - {name: a file, setup: [{load: {table: t, rows: {path: long.csv}}}], run: ls}
          - {name: inline, setup: [{load: {table: t, rows: [{n: 1}, {n: 99999999999}, {n: 2}]}}], run: ls}
    """
    project.spec(spelled(spec, driver))
    of_file, inline = (test["details"][0]["message"] for test in project.run().tests)
    if driver == "duckdb":
        assert of_file.startswith("specs/long.csv: Conversion Error") and inline.startswith("Conversion Error")
    else:
        assert of_file.startswith("specs/long.csv:25004: row 25002: ") and inline.startswith("rows: row 2: ")
        assert " at row " not in of_file
