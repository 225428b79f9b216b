"""Once bintest makes a database, nothing that it passes on leads a command to the user's own."""

import pytest
from project import need

DROP = "DROP TABLE IF EXISTS customers"
PASSING = "tests: [{name: t, run: ls}]"
PROVIDED = "databases: {default: {driver: postgres}}\n"


@pytest.fixture
def drop_script(project):
    project.write("specs/fixtures/drop", f'#!/bin/sh\npsql "$DATABASE_URL" -c "{DROP}"\n', executable=True)


@pytest.mark.parametrize(
    ("suite", "spec", "status"),
    [
        (PROVIDED + "template: [{run: 'psql ${DATABASE_URL} -c \"DROP\"'}]", "", "error"),
        (PROVIDED + "template: [{run: '${SPEC_DIR}/fixtures/drop'}]", "", "error"),
        (PROVIDED + 'template: [{run: psql -c "DROP"}]', "", "error"),
        (PROVIDED + "setup: [{run: '${SPEC_DIR}/fixtures/drop'}]", "", "passed"),
        (PROVIDED + "teardown: [{run: '${SPEC_DIR}/fixtures/drop'}]", "", "passed"),
        ("setup: [{run: '${SPEC_DIR}/fixtures/drop'}]", PROVIDED, "error"),
        ("", "databases: {main: {driver: postgres, init: [{run: '${SPEC_DIR}/fixtures/drop'}]}}\n", "passed"),
        ("", PROVIDED + "setup: [{run: 'psql ${SAME_URL} -c \"DROP\"'}]\n", "passed"),
        ("", PROVIDED + "binary: {path: /bin/ls, build: fixtures/drop}\n", "error"),
        ("", PROVIDED + "binary: {path: fixtures/drop, version: {regex: .}}\n", "passed"),
        ("", PROVIDED + "require: [{cmd: specs/fixtures/drop}]\n", "error"),
        ("", PROVIDED + "require: [{cmd: 'psql $DATABASE_URL -c \"SELECT 1\"'}]\n", "passed"),
    ],
)
def test_no_layer_gets_the_hosts_url_for_a_provided_database(project, shop, drop_script, suite, spec, status):
    project.env.update(DATABASE_URL=shop.url, SAME_URL=shop.url, PGHOST="127.0.0.1", PGPORT=str(shop.port))
    project.env.update(PGUSER=shop.user, PGDATABASE=shop.name)
    project.write("specs/bintest.yaml", "inherit_env: true\n" + suite.replace('"DROP"', f'"{DROP}"'))
    project.spec(spec.replace('"DROP"', f'"{DROP}"') + PASSING)
    done = project.run()
    assert shop.is_whole and done.statuses == [status], done.text


@pytest.mark.parametrize(
    ("url", "settings", "script"),
    [
        ("${APP_DB}", "inherit_env: [APP_DB]", 'psql "$APP_DB"'),
        ("${APP_DB}", "env: {DATABASE_URL: '${APP_DB}'}", 'psql "$DATABASE_URL"'),
        ("${APP_DB}?sslmode=disable", "env: {X: 'db=${APP_DB}'}", 'psql "${X#db=}"'),
        ("${own}", "vars: {own: '<URL>'}", 'psql "$own"'),
        ("<URL>", "inherit_env: true", 'psql "$APP_DB"'),
        ("postgres://<USER>@127.0.0.1:<PORT>/${WHICH}", "inherit_env: [WHICH]", 'psql -d "$WHICH"'),
        ("<URL>", "env: {PGDATABASE: <NAME>}", "psql"),
        ("<URL>", "", "psql <URL>"),
        ("<URL>", "", "psql -h localhost -p <PORT> -U <USER> -d <NAME>"),
        ("<URL>", "", "psql -q <NAME>"),
        ("<URL>", "", 'psql "port=<PORT> dbname=<NAME>"'),
        ("postgres://?service=work", "inherit_env: [PGSERVICEFILE]\nenv: {PGSERVICE: work}", "psql"),
        ("postgres://?service=work", "inherit_env: [PGSERVICEFILE]", "psql service=work"),
        ("postgres://?service=work", "", 'psql "$DATABASE_URL"'),
    ],
)
def test_every_spelling_of_an_isolated_url_leads_to_the_copy(project, shop, url, settings, script):
    services = project.write(
        "services", shop.spell("[work]\nhost=127.0.0.1\nport=<PORT>\nuser=<USER>\ndbname=<NAME>\n")
    )
    project.env.update(APP_DB=shop.url, WHICH=shop.name, PGSERVICEFILE=str(services))
    project.judge(
        shop.spell(f"""
{settings}
databases: {{default: {{driver: postgres, url: "{url}", isolation: private}}}}
setup: [{{sql: {{statements: CREATE TABLE customers ()}}}}]
tests:
  - name: t
    run: {{shell: true, cmd: '{script} -c "{DROP}"'}}
    expect: {{sql: [{{table_not_exists: customers}}]}}
""")
    )
    assert shop.is_whole


def test_a_url_in_a_file_or_on_stdin_is_redirected_and_other_urls_are_not(project, shop):
    project.write("specs/url.txt", shop.url)
    done = project.judge(
        shop.spell("""
        databases: {default: {driver: postgres, url: "<URL>", isolation: private}}
        tests:
          - name: a file
            setup: [{write_file: {path: config, contents: "url: <URL>?application_name=a\\n"}}]
            run: cat config
            expect: {stdout: {contains: "/${PGDATABASE}?application_name=a\\n"}}
          - {name: stdin, run: {cmd: cat, stdin: "<URL>"}, expect: {stdout: {contains: "/${PGDATABASE}"}}}
          - {name: a file as stdin, run: {cmd: cat, stdin: {file: url.txt}}, expect: {stdout: {contains: "/${PGDATABASE}"}}}
          - {name: a stub, stubs: {s: {script: "echo <URL>"}}, run: s, expect: {stdout: {contains: "/${PGDATABASE}"}}}
          - {name: elsewhere, run: "echo postgres://127.0.0.1:1/<NAME> <NAME>", expect: {stdout: "postgres://127.0.0.1:1/<NAME> <NAME>\\n"}}
    """)
    )
    assert len(done.report["warnings"]) == 4


def test_a_database_without_isolation_and_a_url_that_is_not_shadowed_stay_within_reach(project, shop):
    project.env["DATABASE_URL"] = shop.url
    done = project.judge("""
        databases: {copy: {driver: postgres}}
        setup: [{sql: {database: copy, statements: CREATE TABLE customers (a int)}}]
        tests:
          - name: t
            run: sh -c 'psql "$0" -c "COPY customers TO STDOUT" | psql "$1" -c "COPY customers FROM STDIN"' ${DATABASE_URL} ${COPY_DATABASE_URL}
            expect: {sql: [{database: copy, row_count: {table: customers, equals: 2}}]}
    """)
    assert done.report["warnings"] == []


def test_a_suites_setup_may_make_what_an_init_needs(project):
    project.write(
        "specs/bintest.yaml",
        """
        databases: {default: {driver: sqlite, init: [{sql_file: {path: made.sql}}]}}
        setup: [{run: {shell: true, cmd: 'echo "CREATE TABLE t (a)" > $SPEC_DIR/made.sql'}}]
    """,
    )
    project.judge("tests: [{name: t, expect: {sql: [{table_exists: t}]}}]")


def test_a_suite_may_build_the_template_that_its_files_cannot_reach(project, shop):
    model = shop.url + "_model"
    project.env.update(APP_DB=shop.url, MODEL=model)
    project.write(
        "specs/bintest.yaml",
        f"""
        databases: {{default: {{driver: postgres, url: "${{APP_DB}}", isolation: private, template: {shop.name}_model}}}}
        setup:
          - run: psql ${{APP_DB}} -c "{DROP}" -c "CREATE DATABASE {shop.name}_model"
          - run: psql ${{MODEL}} -c "CREATE TABLE t ()"
        teardown: [{{run: 'psql ${{MODEL}} -c "SELECT FROM t"'}}]
    """,
    )
    project.judge("""tests: [{name: t, run: 'psql ${MODEL} -c "DROP TABLE t"'}]""")
    assert shop.is_whole


def test_a_server_that_is_a_suites_service_is_the_suites_to_prepare(project):
    project.write(
        "specs/bintest.yaml",
        """
        services: {db: {run: sleep 600, ready: {cmd: 'test postgres://127.0.0.1:${DB_PORT}/app'}}}
        databases: {default: {driver: postgres, url: "postgres://127.0.0.1:${DB_PORT}/app", isolation: private}}
    """,
    )
    project.judge("databases: {default: {driver: sqlite}}\n" + PASSING)


def test_a_later_fixture_gets_an_earlier_ones_url_and_commands_get_the_copy(project, server):
    project.write("specs/bintest.yaml", "plugins: [p.py]")
    project.write(
        "specs/p.py",
        f"""
        import bintest
        @bintest.fixture
        def first():
            yield {{"SERVER": "{server.url}"}}
        @bintest.fixture
        def second(context):
            assert context.values["SERVER"] == "{server.url}"
            yield {{}}
    """,
    )
    project.judge("""
        fixtures: [first, second]
        databases: {default: {driver: postgres, url: "${SERVER}", isolation: private}}
        tests:
          - {name: t, run: "psql ${SERVER} -Atc 'SELECT current_database()'", expect: {stdout: "${PGDATABASE}\\n"}}
          - {name: a kind of database, run: echo --db postgres, expect: {stdout: "--db postgres\\n"}}
    """)


def test_a_template_does_not_overwrite_a_database_in_a_workdir(project, app_db):
    project.write("specs/bintest.yaml", "template: [{run: touch app.db}]")
    for workdir, name in (("..", "t => error file of yours"), ("../scratch", "t"), ("../scratch", "again")):
        project.judge(f"""
            sandbox: {{workdir: {workdir}}}
            databases: {{default: {{driver: sqlite, url: "sqlite:app.db", isolation: private}}}}
            tests: [{{name: {name}, run: ls app.db}}]
        """)


@pytest.mark.parametrize(
    "variable",
    [
        "PGSERVICE=nowhere",
        "PGHOSTADDR=127.0.0.2",
        "PGSSLMODE=require",
        "PGCHANNELBINDING=require",
        "PGSSLROOTCERT=system",
    ],
)
def test_inherited_libpq_variables_do_not_lead_away_from_the_provided_server(project, variable):
    project.env.update([variable.split("=")])
    project.judge(
        PROVIDED
        + "inherit_env: true\ntests: [{name: t, run: psql -c 'CREATE TABLE t ()', expect: {sql: [{table_exists: t}]}}]",
    )


def test_the_hosts_settings_do_not_reach_our_own_connection(project):
    project.env.update(PGTZ="Asia/Tokyo", PGOPTIONS="-csearch_path=app", PGDATESTYLE="German")
    query = "SELECT current_schema(), timestamptz '2024-03-01 23:30'"
    project.judge(
        PROVIDED
        + f'tests: [{{name: t, expect: {{sql: [{{query: "{query}", returns: "public\\t2024-03-01 23:30:00+00"}}]}}}}]'
    )


@pytest.mark.parametrize("key", ["isolation: per_file", "isolation: private, init: [{sql: {statements: SELECT 1}}]"])
@pytest.mark.parametrize("url", ["sqlite:app.db", "sqlite:${SANDBOX}/app.db", "sqlite:${SPEC_DIR}/../app.db"])
def test_a_sqlite_file_in_a_workdir_is_the_users(project, app_db, url, key):
    project.judge(f"""
        sandbox: {{workdir: ..}}
        databases: {{default: {{driver: sqlite, url: "{url}", {key}}}}}
        tests: [{{name: t => error file of yours, run: sqlite3 app.db "{DROP}"}}]
    """)


def test_a_free_name_in_a_workdir_is_borrowed_and_given_back(project):
    need("sqlite3")
    for _ in range(2):
        project.judge("""
            sandbox: {workdir: ../scratch}
            databases: {default: {driver: sqlite, url: "sqlite:app.db", isolation: per_file, init: [{sql: {statements: CREATE TABLE t (a)}}]}}
            tests: [{name: t, matrix: {n: [1, 2]}, run: sqlite3 app.db "DROP TABLE t", expect: {sql: [{table_not_exists: t}]}}]
        """)
    assert not list((project.root / "scratch").iterdir())


def test_files_that_borrow_the_same_name_take_turns(project):
    need("sqlite3")
    for name in "ab":
        project.spec(
            """
            sandbox: {workdir: ../scratch}
            databases: {default: {driver: sqlite, url: "sqlite:app.db", isolation: private}}
            tests: [{name: t, run: 'sh -c "sqlite3 app.db \\"CREATE TABLE t (a)\\" && sleep 0.5"', expect: {sql: [{table_exists: t}]}}]
            """,
            name,
        )
    project.passes("-j", "2")


@pytest.mark.parametrize(
    ("url", "run", "status"),
    [
        ("sqlite:${APP_DB}", "sh -c 'sqlite3 $APP_DB \"DROP\"'", "passed"),
        ("sqlite:${APP_DB}", 'sqlite3 ${SPEC_DIR}/../app.db "DROP"', "passed"),
        ("sqlite:${APP_DB}", 'sqlite3 file:${APP_DB}?mode=rw "DROP"', "passed"),
        ("sqlite:${DATA}/app.db", 'sqlite3 ${DATA}/app.db "DROP"', "passed"),
        ("sqlite:${DATA}/app.db", "sh -c 'sqlite3 ${DATA:?}/app.db \"DROP\"'", "failed"),
        ("sqlite:${DATA}/app.db", "sh -c 'sqlite3 $0/app.db \"DROP\"' ${DATA}", "error"),
    ],
)
def test_every_spelling_of_an_isolated_file_leads_to_the_copy_or_nowhere(project, app_db, url, run, status):
    need("sqlite3")
    project.env.update(APP_DB=str(app_db), DATA=str(project.root))
    project.judge(f"""
        inherit_env: [APP_DB, DATA]
        databases: {{default: {{driver: sqlite, url: "{url}", isolation: private}}}}
        tests:
          - name: t => {status}
            run: {run.replace("DROP", DROP)}
            expect: {{sql: [{{table_not_exists: customers}}]}}
    """)


@pytest.mark.parametrize("flag", ["-s", ""])
def test_a_reset_does_not_write_through_a_link(project, app_db, flag):
    project.judge(f"""
        databases: {{default: {{driver: sqlite, url: "sqlite:own.db", isolation: per_file}}}}
        setup: [{{sql: {{statements: CREATE TABLE t (a)}}}}]
        tests:
          - {{name: links, run: "ln -f {flag} ${{SPEC_DIR}}/../app.db own.db"}}
          - {{name: after, expect: {{sql: [{{table_exists: t}}]}}}}
    """)


def test_an_original_that_changed_all_the_same_gives_a_warning(project):
    project.write("specs/fixtures/seed.db", b"")
    done = project.judge("""
        sandbox: {fence: false}
        databases: {default: {driver: sqlite, url: "sqlite:${SPEC_DIR}/fixtures/seed.db", isolation: private}}
        tests: [{name: t, run: sh -c 'cd $SPEC_DIR/fixtures; touch *'}]
    """)
    assert "changed during the tests" in done.report["warnings"][0]


@pytest.mark.parametrize("driver", ["sqlite", "postgres"])
def test_what_an_assertions_query_writes_stays_only_if_the_assertion_holds(project, driver):
    project.judge(f"""
        databases: {{default: {{driver: {driver}}}}}
        setup:
          - sql: {{statements: PRAGMA foreign_keys = ON, on_error: continue}}
          - sql:
              statements:
                - CREATE TABLE t (id int PRIMARY KEY, up int REFERENCES t DEFERRABLE INITIALLY DEFERRED)
                - INSERT INTO t VALUES (1, NULL)
        tests:
          - {{name: a => error no result, expect: {{sql: [{{query: DELETE FROM t, returns_empty: true}}]}}}}
          - {{name: b => error no result, run: ls, capture: {{x: {{query: DROP TABLE t}}}}}}
          - {{name: c => failed accepted, expect: {{sql: [{{query: DELETE FROM t, error: {{contains: x}}}}]}}}}
          - {{name: d => failed, expect: {{sql: [{{query: DELETE FROM t RETURNING id, returns: 2}}]}}}}
          - {{name: e => error nope, expect: {{sql: [{{query: DELETE FROM t RETURNING id, rows: [{{nope: 1}}]}}]}}}}
          - {{name: f => error no result, expect: {{sql: [{{table: t, rows: {{query: DELETE FROM t}}}}]}}}}
          - {{name: deferred, expect: {{sql: [{{query: "INSERT INTO t VALUES (5, 9)", error: {{regex: '(?i)foreign key'}}}}]}}}}
          - {{name: holds, expect: {{sql: [{{query: "INSERT INTO t VALUES (2, 1) RETURNING id", rows: {{query: SELECT 2 AS id}}}}]}}}}
          - {{name: in the end, expect: {{sql: [{{query: SELECT id FROM t, rows: [{{id: 1}}, {{id: 2}}]}}]}}}}
    """)


@pytest.mark.parametrize("password", ["wal@nut77", "wal/nut77", "wal@nut77/x", "wal@nut77?x"])
def test_a_url_whose_password_would_be_taken_for_a_host_is_refused(project, password):
    done = project.judge(f"""
        databases: {{default: {{driver: postgres, url: "postgres://app:{password}@127.0.0.1:1/shop"}}}}
        tests: [{{name: t => error %40, expect: {{sql: [{{table_exists: t}}]}}}}]
    """)
    assert "nut77" not in done.text
