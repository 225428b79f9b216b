"""Corners of making and restoring databases that the usual specs do not reach."""

from engines import spelled

from bintest.resources.secrets import Secrets
from bintest.text.masking import Masker


def test_a_sqlite_database_in_memory_gets_back_the_settings_of_its_snapshot(project):
    project.judge("""
        databases: {default: {driver: sqlite, url: "sqlite::memory:"}}
        tests:
          - name: t
            setup:
              - sql: {statements: PRAGMA recursive_triggers = ON}
              - db_snapshot: {name: s}
              - sql: {statements: PRAGMA recursive_triggers = OFF}
              - db_restore: {name: s}
            expect: {sql: [{query: PRAGMA recursive_triggers, returns: 1}]}
    """)


def test_a_sqlite_file_that_a_command_overwrote_is_made_anew(project):
    project.judge("""
        databases: {default: {driver: sqlite, isolation: per_test, init: [{load: {table: t, rows: [{n: 1}]}}]}}
        tests:
          - {name: overwrites, run: {shell: true, cmd: 'yes | head -c 9000 > "$DATABASE_PATH"'}}
          - {name: starts afresh, expect: {sql: [{table: t, rows: [{n: 1}]}]}}
    """)


def test_a_mysql_reset_brings_back_bits_and_every_digit_of_a_float(project):
    project.judge(spelled("""
        databases: {default: {driver: mysql, isolation: per_file}}
        setup:
          - sql: {statements: ["CREATE TABLE t (b bit(16), f float)", "INSERT INTO t VALUES (65408, 1.2345678)"]}
        tests:
          - name: deletes
            run: CLIENT "DELETE FROM t"
          - name: starts afresh
            expect: {sql: [{query: "SELECT b + 0 AS b, round(f + 0e0, 7) AS f FROM t", rows: [{b: 65408, f: 1.2345678}]}]}
    """, "mysql"))  # fmt: skip


def test_a_mysql_reset_keeps_a_global_variable_that_the_setup_set(project):
    project.judge(spelled("""
        databases: {default: {driver: mysql, isolation: per_test}}
        setup:
          - run: CLIENT "SET GLOBAL max_connections = 77"
        tests:
          - name: changes
            run: CLIENT "SET GLOBAL max_connections = 88"
          - {name: starts afresh, expect: {sql: [{query: SELECT @@global.max_connections, returns: 77}]}}
    """, "mysql"))  # fmt: skip


def test_assertions_run_as_the_commands_role_after_its_password_has_changed(project):
    project.judge("""
        databases: {default: {driver: postgres}}
        tests:
          - name: t
            run: psql -Xqc "ALTER ROLE CURRENT_USER PASSWORD 'another'"
            expect: {sql: [{query: SELECT current_user, returns: "${PGUSER}"}]}
    """)


def test_the_init_of_a_second_database_leaves_a_default_without_isolation_its_values(project):
    project.env["DATABASE_PATH"] = "the host's"
    project.judge("""
        inherit_env: [DATABASE_PATH]
        databases:
          default: {driver: sqlite, url: "sqlite:mine.db"}
          second: {driver: sqlite, init: [{run: {shell: true, cmd: 'echo "$DATABASE_PATH" > "$SPEC_DIR/seen"'}}]}
        tests: [{name: t, run: "true"}]
    """)
    assert project.read("specs/seen") == "the host's\n"


def test_a_variable_of_the_host_that_would_bypass_the_database_is_an_error(project):
    project.env["PGSERVICE"] = "production"
    project.judge("""
        databases: {default: {driver: postgres}}
        tests: [{name: t => error this uses a libpq variable, run: "echo ${PGSERVICE}"}]
    """)


def test_a_secret_is_masked_with_its_quotes_and_backslashes_doubled():
    secrets = Secrets((), Masker())
    secrets.masker.add("wal'nut\\77")
    secrets.add_as_in_sql(())
    assert "nut" not in secrets.masked(r"SELECT 'wal''nut\77', E'wal''nut\\77'")
