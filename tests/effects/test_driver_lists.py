"""`driver: [a, b]` runs a file once for each, and all that goes by a file's name still holds."""

import json
import re
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import jsonschema
import pytest
from project import until

from bintest.load.schemas import load_schema

BOTH = "databases: {default: {driver: [sqlite, postgres]}}\n"
ONE_TEST = "tests: [{name: t, run: 'true'}]\n"
ON_BOTH = ["t[driver=sqlite]", "t[driver=postgres]"]
FAILS_ON_SQLITE = "run: 'test ${DRIVER} != sqlite'"


def listed(project, body=ONE_TEST, name="a"):
    return project.spec(BOTH + textwrap.dedent(body).lstrip("\n"), name)


def suite(project, body, folder="specs"):
    project.write(f"{folder}/bintest.yaml", "version: 1\ntimeout: 30\n" + textwrap.dedent(body))


def names(done):
    return [test["name"] for test in done.tests]


def verdicts(done):
    return {test["name"]: test["status"] for test in done.tests}


@pytest.fixture
def note(project):
    """Gives a command that adds a line to the file `log`."""
    return lambda text, then="true": json.dumps(f'sh -c "echo {text} >> {project.root}/log; {then}"')


def logged(project):
    return project.read("log").splitlines()


def test_each_driver_has_a_whole_run_with_its_own_database(project, note):
    project.write("specs/schema.sqlite.sql", "CREATE TABLE t AS SELECT 'sqlite' AS made, typeof(1) AS kind;")
    project.write(
        "specs/schema.postgres.sql", "CREATE TABLE t AS SELECT 'postgres' AS made, pg_typeof(1)::text AS kind;"
    )
    project.spec(f"""
        databases:
          default:
            driver: [postgres, sqlite]
            init: [{{sql_file: {{path: "schema.${{DRIVER}}.sql"}}}}]
        vars: {{label: "on ${{DRIVER}}"}}
        env: {{ENGINE: "${{DRIVER}}"}}
        setup: [{{run: {note("up ${DRIVER}", "mkdir once")}}}]
        teardown: [{{run: {note("down ${DRIVER}")}}}]
        tests:
          - name: t
            run: printenv DRIVER ENGINE label DATABASE_URL
            expect:
              stdout: {{regex: '^${{DRIVER}}\\n${{DRIVER}}\\non ${{DRIVER}}\\n${{DRIVER}}', not_contains: "x${{DRIVER}}"}}
              sql: [{{query: SELECT made FROM t, returns: "${{DRIVER}}"}}]
          - {{name: m, matrix: {{a: [1]}}, run: 'true'}}
    """)
    done = project.passes("--strict")
    assert names(done) == ["t[driver=postgres]", "m[driver=postgres,a=1]", "t[driver=sqlite]", "m[driver=sqlite,a=1]"]
    assert logged(project) == ["up postgres", "down postgres", "up sqlite", "down sqlite"]


def test_a_list_of_one_names_its_tests_and_no_list_leaves_the_name_free(project):
    project.spec("databases: {default: {driver: [sqlite]}}\n" + ONE_TEST)
    own = "vars: {DRIVER: mine}\ntests: [{name: t, run: printenv DRIVER, expect: {stdout: {contains: mine}}}]"
    project.spec("databases: {default: {driver: sqlite}}\n" + own, "b")
    project.env["PYTHONVERBOSE"] = "1"
    assert names(project.passes()) == ["t[driver=sqlite]", "t"]
    assert "bintest.plan.drivers" not in project.passes("specs/b.yaml").err


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["specs/a.yaml::t"], ON_BOTH),
        (["specs/a.yaml::t[driver=postgres]"], ["t[driver=postgres]"]),
        (["specs/a.yaml::m[driver=sqlite,a=2]"], ["m[driver=sqlite,a=2]"]),
        (["specs/a.yaml::m[a=2]"], ["m[driver=sqlite,a=2]", "m[driver=postgres,a=2]"]),
        (["specs/a.yaml::m[driver=sqlite]"], ["m[driver=sqlite,a=1]", "m[driver=sqlite,a=2]"]),
        (["--filter", "driver=sqlite"], ["t[driver=sqlite]", "m[driver=sqlite,a=1]", "m[driver=sqlite,a=2]"]),
    ],
)
def test_selection(project, words, expected):
    listed(project, "tests: [{name: t, run: 'true'}, {name: m, matrix: {a: [1, 2]}, run: 'true'}]")
    assert project.cli("list", *words).out.split() == [f"specs/a.yaml::{name}" for name in expected]


@pytest.mark.parametrize(
    ("database", "rest", "line", "cause"),
    [
        ("driver: []", ONE_TEST, 3, "needs at least one"),
        ("driver: [sqlite, sqlite, sqlite]", ONE_TEST, 3, "'sqlite' is listed twice"),
        ("driver: [sqlite, postgers], extensions: vector", ONE_TEST, 3, "did you mean 'postgres'"),
        ("driver: postgers", ONE_TEST, 3, "did you mean 'postgres'"),
        ("driver: [sqlite, postgres], url: 'sqlite:a.db'", ONE_TEST, 3, "leave out the url, or give one driver"),
        ("driver: [sqlite]}, b: {driver: [sqlite]", ONE_TEST, 3, "only one database of a file"),
        ("driver: [sqlite], extensions: vector", ONE_TEST, 3, "'extensions' needs driver: postgres"),
        ("driver: [sqlite], version: 16", ONE_TEST, 3, "'version' is for a server"),
        ("driver: [postgres, mysql], version: 16", ONE_TEST, 3, "'version' is for one server"),
        ("driver: [sqlite, postgres], settings: {port: 1}", ONE_TEST, 3, "bintest sets 'port' itself"),
        (None, "vars: {DRIVER: x}\n" + ONE_TEST, 4, "DRIVER is built in"),
        (None, "tests: [{name: t, run: x, vars: {DRIVER: x}}]", 4, "DRIVER is built in"),
        (None, "tests: [{name: t, run: x, cases: [{DRIVER: x}, {DRIVER: y}]}]", 4, "DRIVER is built in"),
        (None, "tests: [{name: t, run: x, matrix: {DRIVER: [x]}}]", 4, "DRIVER is built in"),
        (None, "tests: [{name: t, run: x, capture: {DRIVER: {stdout: x}}}]", 4, "DRIVER is built in"),
        (None, "tests:\n- {name: t, run: x}\n- {name: t, run: x}", 6, "duplicate test name 't'"),
        (None, "tests: [{name: t, run: x, crash: {atomic: true, at: commits}}]", 4, "its list of drivers has sqlite"),
        (None, "tests: [{name: t, expect: {sql: [{database: b, table_exists: t}]}}]", 4, "'b' is not defined"),
    ],
)
def test_a_problem_is_told_once(project, database, rest, line, cause):
    project.spec((f"databases: {{default: {{{database}}}}}\n" if database else BOTH) + rest)
    done = project.run()
    errors = done.report["errors"]
    assert done.code == 2 and {(each["file"], each["line"]) for each in errors} == {("specs/a.yaml", line)}
    assert cause in errors[0]["message"] and len(errors) == 1, errors


def test_the_clients_of_the_other_drivers_lead_nowhere(project):
    project.env["PGHOST"] = "of-the-host"
    project.spec("""
        databases: {default: {driver: [sqlite, postgres, mysql]}}
        inherit_env: true
        tests:
          - name: t
            run: sh -c 'echo $PGHOST $MYSQL_HOST $MYSQL_UNIX_PORT'
            env: {MYSQL_UNIX_PORT: of-the-spec}
            expect: {stdout: {regex: '^(/bintest-has-no-database-here ){2}of-the-spec$'}}
    """)
    project.passes("--filter", "driver=sqlite")


def test_a_warning_is_told_once(project):
    listed(project, "env: {DRIVER: x}\ntests: [{name: t, run: echo $DRIVER}]")
    report = project.cli("validate", "-o", "json").report
    hidden, unbraced = report["warnings"]
    assert "hides the built-in DRIVER" in hidden and "write ${DRIVER}" in unbraced
    assert report["planned"] == {"files": 1, "tests": 2}


def test_the_keys_of_a_server_go_to_the_driver_that_has_one(project):
    project.spec("""
        databases: {default: {driver: [sqlite, postgres], extensions: plpgsql, settings: {work_mem: 7MB}}}
        tests:
          - {name: t, run: 'true'}
          - name: set
            require: [{cmd: 'test "$DRIVER" = postgres'}]
            expect: {sql: [{query: SHOW work_mem, returns: 7MB}]}
    """)
    assert project.run().statuses == ["passed", "skipped", "passed", "passed"]


@pytest.mark.parametrize("is_in_suite", [False, True])
def test_an_unavailable_driver_skips_only_its_own_tests(project, is_in_suite):
    settings = "databases: {default: {driver: [postgres, sqlite], version: 99}}\non_unavailable: skip\n"
    suite(project, settings + "setup: [{sql: {statements: [SELECT 1]}}]" if is_in_suite else "")
    project.spec(ONE_TEST if is_in_suite else settings + ONE_TEST)
    done = project.run()
    assert (done.code, done.statuses) == (0, ["skipped", "passed"]) and "99" in done.tests[0]["skip_reason"]


def test_a_binary_is_built_for_each_driver_only_if_its_path_differs(project, note):
    build = note("${BINARY}", "cp /bin/true ${BINARY}")
    for name, path in (("a", "./app-${DRIVER}"), ("b/b", "./app")):
        listed(project, f"binary: {{path: '{path}', build: {build}}}\ntests: [{{name: t, run: '${{BINARY}}'}}]", name)
    project.passes()
    assert [Path(path).name for path in logged(project)] == ["app-sqlite", "app-postgres", "app"]


def test_a_suite_is_set_up_for_one_driver_after_the_other(project, note):
    suite(
        project,
        f"""
        serial: true
        databases:
          default: {{driver: [sqlite, postgres], init: [{{run: {note("init ${DRIVER}")}}}]}}
          other: {{driver: sqlite, init: [{{run: {note("other ${DRIVER}")}}}]}}
        setup: [{{run: {note("up ${DRIVER}")}}}]
        teardown: [{{run: {note("down ${DRIVER}", "false")}}}]
        """,
    )
    suite(project, "", "specs/b")
    for name in ("a", "b/b"):
        project.spec(f"tests: [{{name: t, run: {note(name + ' ${DRIVER}', 'sleep 0.1')}}}]", name)
    done = project.run("-j", "4")
    order = ("init", "other", "up", "a", "b/b", "down")
    assert logged(project) == [f"{what} {driver}" for driver in ("sqlite", "postgres") for what in order]
    assert [file["file"] for file in done.report["results"]] == ["specs/a.yaml", "specs/b/b.yaml", "specs/bintest.yaml"]
    assert names(done) == [*ON_BOTH, *ON_BOTH, "<teardown>[driver=sqlite]", "<teardown>[driver=postgres]"]


def test_a_file_that_redefines_the_database_gets_the_suite_of_its_driver(project, note):
    suite(project, BOTH + f"setup: [{{run: {note('up ${DRIVER}')}}}]")
    project.spec(
        "databases: {default: {driver: postgres}}\ntests: [{name: t, run: printenv DRIVER, expect: {exit: 1}}]"
    )
    assert names(project.passes()) == ["t"] and logged(project) == ["up postgres"]
    project.spec("databases: {other: {driver: [sqlite]}}\n" + ONE_TEST)
    (error,) = project.run().report["errors"]
    assert "'default' has one at specs/bintest.yaml:3" in error["message"]


def test_drivers_run_at_once_but_take_turns_in_a_workdir(project, note):
    meet = note("${DRIVER}", f"until [ $(wc -l < {project.root}/log) = 2 ]; do sleep 0.01; done")
    suite(project, BOTH + "jobs: 2")
    project.spec(f"tests: [{{name: t, run: {meet}}}]")
    assert names(project.passes()) == ON_BOTH
    project.write("work/kept", "")
    alone = "sh -c 'mkdir busy && sleep 1.5 && rmdir busy'"
    project.spec(f'sandbox: {{workdir: ../work}}\ntests: [{{name: t, run: "{alone}"}}]')
    assert names(project.passes()) == ON_BOTH


def test_reports_have_one_entry_for_the_file_and_lose_no_driver(project):
    listed(project, f"teardown: [{{{FAILS_ON_SQLITE}}}]\n" + ONE_TEST)
    reports = [word for form in ("json", "junit", "tap") for word in ("--report", f"{form}={form}")]
    done = project.cli("run", "--sandbox-dir", "kept", "--repeat", "2", "-j", "2", *reports)
    report = json.loads(project.read("json"))
    jsonschema.validate(report, load_schema("report"))
    (file,) = report["results"]
    first, second = file["drivers"]
    assert [test["name"] for test in file["tests"]] == [ON_BOTH[0], "<teardown>[driver=sqlite]", ON_BOTH[1]]
    assert (file["kept"], file["servers"]) == (first["kept"], second["servers"]) and first["kept"] != second["kept"]
    for run in (first, second):
        assert f"Kept the sandbox of specs/a.yaml[driver={run['driver']}] in {run['kept']}" in done.out
    assert done.out.count("specs/a.yaml (3 tests)") == 1 and "Rerun: bintest run specs/a.yaml\n" in done.out
    assert project.read("junit").count("<testsuite ") == 1 and "server.default[driver=postgres]" in project.read(
        "junit"
    )
    assert "not ok 2 - specs/a.yaml::<teardown>[driver=sqlite]" in project.read("tap")
    (planned,) = project.cli("list", "-o", "json").report["files"]
    assert [(test["driver"], test["order"]) for test in planned["tests"]] == [("sqlite", 0), ("postgres", 1)]


def test_shards_and_shuffling_keep_a_files_drivers_together(project, note):
    for name in "ab":
        listed(project, f"tests: [{{name: t, run: {note(name + ' ${DRIVER}')}}}]", name)
    shards = [project.cli("list", "--shard", f"{number}/3").out.split() for number in (1, 2, 3)]
    assert shards == [[f"specs/{name}.yaml::{test}" for test in ON_BOTH] for name in "ab"] + [[]]
    project.passes("--seed", "0")
    assert logged(project) == ["b sqlite", "b postgres", "a sqlite", "a postgres"]


@pytest.mark.parametrize("fails", ["test", "file", "suite"])
def test_last_failed_takes_only_the_driver_that_failed(project, fails):
    teardown = f"teardown: [{{{FAILS_ON_SQLITE}}}]\n"
    suite(project, BOTH + teardown * (fails == "suite"))
    project.spec(
        f"tests: [{{name: t, {FAILS_ON_SQLITE}}}]" if fails == "test" else teardown * (fails == "file") + ONE_TEST
    )
    assert project.run().code == 1
    project.passes("--filter", "driver=postgres")
    assert project.cli("list", "--last-failed").out == "specs/a.yaml::t[driver=sqlite]\n"


def test_update_rewrites_only_what_is_right_for_every_driver(project):
    path = listed(
        project,
        """
        tests:
          - {name: same, run: printf new, expect: {stdout: old}}
          - {name: named, run: "printf 'new ${DRIVER}'", expect: {stdout: "old ${DRIVER}"}}
          - {name: rows, expect: {sql: [{query: SELECT 2 AS n, rows: [{n: 1}]}]}}
          - {name: differs, run: "printf ${DRIVER}", expect: {stdout: neither}}
          - {name: first holds, run: "printf ${DRIVER}", expect: {stdout: sqlite}}
          - {name: last holds, run: "printf ${DRIVER}", expect: {stdout: postgres}}
        """,
    )
    before = path.read_text()
    done = project.run("--update", "-j", "2")
    assert path.read_text() == before.replace(": old", ": new").replace('"old', '"new').replace("{n: 1}", "{n: 2}")
    red = {test["name"]: test["details"] for test in done.tests if test["status"] == "failed"}
    assert [*red] == [
        "differs[driver=sqlite]",
        "last holds[driver=sqlite]",
        "differs[driver=postgres]",
        "first holds[driver=postgres]",
    ]
    assert all("shared by the drivers" in detail["facts"]["Not updated"] for (detail,) in red.values())
    assert len(done.report["updated"]) == 3 and verdicts(project.run()) == verdicts(done)


def test_snapshots_are_for_each_driver_and_purge_keeps_them(project):
    path = listed(
        project,
        """
        tests:
          - {name: t, run: "printf ${DRIVER}", expect: {stdout: {snapshot: true}}}
          - {name: p, run: "printf ${DRIVER}", expect: {stdout: {snapshot: "__snapshots__/a.yaml/${DRIVER}.txt"}}}
        """,
    )

    def stored():
        return sorted(each.read_text() for each in (project.root / "specs/__snapshots__/a.yaml").iterdir())

    project.passes("--update")
    project.passes("--purge", "--filter", "driver=sqlite")
    project.passes("--purge", "specs/a.yaml::t[driver=sqlite]")
    assert stored() == ["postgres", "postgres", "sqlite", "sqlite"]
    path.write_text(path.read_text().replace(", postgres]", "]"))
    project.passes("--purge")
    assert stored() == ["sqlite", "sqlite"]


def test_a_snapshot_that_drivers_share_cannot_hold_two_things(project):
    listed(project, 'tests: [{name: t, run: "printf ${DRIVER}", expect: {stdout: {snapshot: one.txt}}}]')
    assert project.run("--update", "-j", "2").statuses == ["passed", "failed"]


def test_audit_judges_each_driver(project):
    listed(project, "tests: [{name: t, run: 'true'}, {name: u, run: printf x, expect: {stdout: x}}]")
    report = project.cli("audit", "-o", "json").report
    assert report["checked"] == 4 and [each["id"].partition("::")[2] for each in report["hollow"]] == ON_BOTH


@pytest.mark.parametrize(
    ("words", "driver"),
    [
        (["specs"], "sqlite"),
        (["specs", "--driver", "postgres"], "postgres"),
        ([f"specs/a.yaml::{ON_BOTH[1]}"], "postgres"),
    ],
)
def test_up_says_which_driver(project, words, driver):
    listed(project)
    with open(project.root / "err", "w") as err:
        process = project.start("up", *words, stderr=err)
        try:
            until(lambda: "is up" in project.read("err"))
        finally:
            process.send_signal(signal.SIGINT)
            done = project.finish(process)
    assert f"is up on {driver}" in project.read("err") and f"DRIVER={driver}\n" in done.out
    assert f"DATABASE_URL={driver}" in done.out


def test_up_refuses_a_driver_that_is_not_listed(project):
    listed(project)
    done = project.cli("up", "specs", "--driver", "other")
    assert done.code == 2 and "must be sqlite or postgres, not 'other'" in done.err


@pytest.mark.parametrize("is_in_suite", [False, True])
def test_record_gives_a_test_for_every_driver(project, is_in_suite):
    suite(project, BOTH) if is_in_suite else listed(project)
    done = project.cli("record", "specs/a.yaml", "--name", "r", "--", "sh", "-c", "test -n '${DRIVER}' && seq 500")
    assert "recorded on sqlite alone, and expects the same of postgres" in done.out, done.text
    assert "snapshot" in project.read("specs/a.yaml")
    assert names(project.passes("specs/a.yaml::r")) == ["r[driver=sqlite]", "r[driver=postgres]"]


def test_record_runs_on_the_driver_that_is_asked_for(project):
    listed(project)
    done = project.cli("record", "specs/a.yaml", "--name", "r", "--database", "postgres", "--", "echo", "${DRIVER}")
    assert "recorded on postgres alone" in done.out, done.text
    assert project.run("specs/a.yaml::r").statuses == ["failed", "passed"]


def test_hooks_and_artifacts_tell_the_drivers_apart(project):
    project.write(
        "specs/hooks.py",
        """
        import bintest

        @bintest.hook
        def suite_start(context):
            open("log", "a").write(context.values["DRIVER"] + "\\n")

        @bintest.hook
        def shutdown(context):
            raise ValueError("no")
        """,
    )
    suite(project, BOTH + "plugins: [hooks.py]\nteardown: [{run: 'false'}]")
    project.spec('tests: [{name: t, run: "printf ${DRIVER}", expect: {stdout: x}}]')
    done = project.run("--artifacts", "out")
    assert logged(project) == ["sqlite", "postgres"]
    assert names(done) == [*ON_BOTH, "<teardown>[driver=sqlite]", "<teardown>[driver=postgres]", "<teardown>"]
    assert [project.read(test["artifacts"][0]) for test in done.tests[:2]] == ["sqlite", "postgres"]


def test_convert_keeps_the_list(project):
    listed(project)
    assert project.cli("convert", "specs/a.yaml", "specs/a.toml").code == 0
    assert names(project.passes("specs/a.toml")) == ON_BOTH


def test_watch_follows_a_path_with_the_driver_in_it(project):
    for driver in ("sqlite", "postgres"):
        project.write(f"sql/{driver}.sql", "SELECT 1;")
    listed(project, "setup: [{sql_file: {path: '../sql/${DRIVER}.sql'}}]\n" + ONE_TEST)
    with open(project.root / "err", "w") as err:
        process = project.start("run", "--watch", stderr=err)
        try:
            until(lambda: "Watching" in project.read("err"))
            project.write("sql/postgres.sql", "SELECT 2;")
            until(lambda: "sql/postgres.sql changed" in project.read("err"))
        finally:
            process.send_signal(signal.SIGINT)
            done = project.finish(process)
    assert "2 passed, 0 failed" in done.out


def in_python(project, *words):
    return subprocess.run([sys.executable, *words], cwd=project.root, env=project.env, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("words", "summary"),
    [
        ([], "1 failed, 1 passed, 1 error"),
        (["-n", "2"], "1 failed, 1 passed, 1 error"),
        (["specs/a.yaml::t"], "1 failed, 1 passed, 1 error"),
        (["specs/a.yaml::t[driver=postgres]"], "1 passed"),
        (["specs/a.yaml::t[driver=sqlite]"], "1 failed, 1 error"),
    ],
)
def test_pytest_has_an_item_for_each_driver(project, words, summary):
    listed(project, f"teardown: [{{{FAILS_ON_SQLITE}}}]\ntests: [{{name: t, {FAILS_ON_SQLITE}}}]")
    done = in_python(project, "-m", "pytest", "--bintest", "-q", *words)
    assert re.search(rf"(?m)^{summary} in ", done.stdout) and "not found" not in done.stderr, done.stdout + done.stderr


def test_pytest_runs_again_only_the_driver_that_failed(project):
    listed(project, f"tests: [{{name: t, {FAILS_ON_SQLITE}}}]")
    first, again = (in_python(project, "-m", "pytest", "--bintest", "-q", "--lf").stdout for _ in range(2))
    assert "\n1 failed, 1 passed in " in first and "\n1 failed in " in again


def test_the_api_gives_one_result_for_the_file(project):
    listed(project)
    code = "import bintest; (file,) = bintest.run().files; print(*(each.driver for each in file.drivers))"
    assert in_python(project, "-c", code).stdout == "sqlite postgres\n"
