"""bintest's own connection never stops a command, and loses nothing by leaving."""

import pytest
from project import need

PROVIDED = "databases: {default: {driver: postgres, isolation: per_test}}"
ISOLATED = 'databases: {default: {driver: postgres, url: "${PG_URL}", isolation: per_test}}'
EITHER = pytest.mark.parametrize("databases", [PROVIDED, ISOLATED], ids=["provided", "isolated"])


@EITHER
@pytest.mark.parametrize("session", ["SELECT 1", "CREATE TEMP TABLE mine ()"])
def test_commands_drop_copy_and_restore_the_database(project, server, databases, session):
    project.judge(f"""
        {databases}
        setup: [{{sql: {{statements: CREATE TABLE t AS SELECT 1 AS n}}}}]
        tests:
          - name: drops
            setup: &opened [{{sql: {{statements: "{session}"}}}}]
            run: dropdb ${{PGDATABASE}}
            expect: {{changes: {{tables: {{t: {{dropped: true}}}}}}}}
          - name: drops unnoticed => failed the table was dropped
            run: dropdb ${{PGDATABASE}}
            expect: {{changes: {{tables: {{}}}}}}
          - name: copies
            setup: *opened
            run: {{cmd: 'createdb -T $PGDATABASE $PGDATABASE.x && dropdb $PGDATABASE.x', shell: true}}
            expect: {{changes: {{tables: {{}}}}}}
          - name: restores
            setup: *opened
            steps:
              - run: pg_dump -Fc -f dump
              - run: pg_restore --clean --create --exit-on-error -d template1 dump
                expect: {{changes: {{tables: {{}}}}, sql: [{{table: t, returns: 1}}]}}
          - name: creates
            setup: [{{run: "dropdb ${{PGDATABASE}}"}}]
            run: {{cmd: 'createdb && psql -c "CREATE TABLE u AS SELECT 2 AS n"', shell: true}}
            expect: {{changes: {{tables: {{u: {{created: true, added: [{{n: 2}}]}}}}}}}}
          - name: was never there => error does not exist
            setup: [{{run: "dropdb ${{PGDATABASE}}"}}]
            run: ls
            expect: {{changes: {{tables: {{}}}}}}
    """)


@EITHER
def test_dbmate_creates_and_drops_the_database_in_each_test(project, server, databases):
    need("dbmate")
    project.write(
        "specs/fixtures/db/1_users.sql",
        "-- migrate:up\nCREATE TABLE users (id int);\n-- migrate:down\nDROP TABLE users;\n",
    )
    project.env["PG_URL"] += "?sslmode=disable"
    project.judge(f"""
        {databases}
        env: {{DBMATE_MIGRATIONS_DIR: "${{SPEC_DIR}}/fixtures/db"}}
        setup: [{{run: dbmate drop}}]
        tests:
          - name: t
            matrix: {{round: [1, 2]}}
            steps:
              - run: dbmate up
                expect:
                  stdout: {{contains: Creating}}
                  changes: {{tables: {{users: {{created: true}}, schema_migrations: {{created: true, added: 1}}}}}}
              - run: dbmate drop
              - run: dbmate create
    """)


def test_a_command_drops_a_database_that_bintest_only_connects_to(project, shop):
    project.judge(
        shop.spell("""
        databases: {default: {driver: postgres, url: "<URL>"}}
        tests:
          - name: t
            run: dropdb -h 127.0.0.1 -p <PORT> -U <USER> <NAME>
            expect: {changes: {tables: {customers: {dropped: true}}}}
        """)
    )


def test_a_command_is_alone_and_may_replace_any_database(project):
    project.judge(f"""
        {PROVIDED}
        tests:
          - name: t
            matrix: {{round: [1, 2]}}
            steps:
              - {{setup: [{{sql: {{statements: CREATE TABLE t ()}}}}], expect: {{sql: [{{table_exists: t}}]}}}}
              - run: psql -Atc "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()"
                expect: {{stdout: "1\\n", changes: {{tables: {{}}}}}}
              - run: createdb -T postgres copy
              - run: psql -c "DROP DATABASE postgres"
    """)


@pytest.mark.parametrize(
    ("statements", "query", "value"),
    [
        ("CREATE TEMP TABLE mine AS SELECT 7", "TABLE mine", 7),
        ("SET work_mem = 99", "SHOW work_mem", "99kB"),
        ("SET app.tenant = 7", "SHOW app.tenant", 7),
        ("SET ROLE pg_monitor", "SELECT current_user", "pg_monitor"),
        ("SELECT set_tenant()", "SHOW app.tenant", 7),
        ("SELECT nextval('numbers')", "SELECT currval('numbers')", 1),
        ("SELECT pg_advisory_lock(7)", "SELECT pg_advisory_unlock(7)", "true"),
        ("PREPARE mine AS SELECT 7", "EXECUTE mine", 7),
    ],
)
def test_what_the_spec_left_in_its_session_outlasts_a_command(project, statements, query, value):
    function = (
        "CREATE FUNCTION set_tenant() RETURNS text LANGUAGE sql AS $$ SELECT set_config('app.tenant', '7', false) $$"
    )
    project.judge(f"""
        databases: {{default: {{driver: postgres, init: [{{sql: {{statements: "{function if "()" in statements else "CREATE SEQUENCE numbers"}"}}}}]}}}}
        setup: [{{sql: {{statements: "{statements}"}}}}]
        tests: [{{name: t, run: ls, expect: {{sql: [{{query: "{query}", returns: "{value}"}}]}}}}]
    """)


def test_a_command_that_changes_settings_or_the_password_changes_no_table(project):
    project.judge(f"""
        {PROVIDED}
        setup: [{{sql: {{statements: CREATE TABLE t AS SELECT now()}}}}]
        tests:
          - name: t
            matrix:
              statement: [SET TimeZone = 'Asia/Tokyo', SET search_path = nowhere, PASSWORD 'other', NOLOGIN]
            run: psql -c "ALTER ROLE postgres ${{statement}}"
            expect: {{changes: {{tables: {{}}}}, sql: [{{query: SELECT session_user, returns: postgres}}]}}
    """)
