"""To all appearances each file has a server of its own, which starts as its suites and its init left it."""

import os
import tempfile
from pathlib import Path

import pytest

from bintest.disk import signature

PSQL = "psql -XAtq -v ON_ERROR_STOP=1"
PROVIDED = "databases: {default: {driver: postgres}}\n"
ROLES = "SELECT string_agg(rolname, ' ' ORDER BY rolname) FROM pg_roles WHERE rolname ~ '^of_'"


def suite(project, body, folder=""):
    project.spec(body, f"{folder}bintest")


@pytest.mark.parametrize("flags", [["--repeat", "2"], ["-j", "3"]])
@pytest.mark.parametrize(
    "statement",
    [
        "CREATE ROLE app",
        "CREATE DATABASE other",
        "ALTER SYSTEM SET work_mem = 99",
        "ALTER ROLE postgres CREATEDB VALID UNTIL $$2000-01-01$$",
    ],
)
def test_no_file_or_round_sees_what_another_added(project, statement, flags):
    for name in "abc":
        project.spec(
            f"""
            {PROVIDED}
            tests:
              - name: t
                run: {PSQL} -c "SHOW work_mem" -c '{statement}' -c "SELECT pg_reload_conf()"
                expect: {{stdout: "4MB\\nt\\n"}}
            """,
            name,
        )
    project.passes(*flags)


def test_files_start_from_their_own_suites_and_inits(project):
    def expecting(roles):
        return f"""tests: [{{name: t, run: '{PSQL} -c "CREATE ROLE of_file"', expect: {{sql: [{{query: "{ROLES}", returns: {roles}}}]}}}}]"""

    counted = "{run: {cmd: 'echo >> $SPEC_DIR/inits', shell: true}}"
    suite(
        project,
        f"databases: {{default: {{driver: postgres, init: [{{sql: {{statements: CREATE ROLE of_init}}}}, {counted}]}}}}",
    )
    for folder in ("left", "right"):
        suite(
            project,
            f"setup: [{{sql: {{statements: [CREATE ROLE of_{folder}, CREATE TABLE suites_own ()]}}}}]",
            f"{folder}/",
        )
        project.spec(expecting(f"of_file of_init of_{folder}"), f"{folder}/a")
        project.spec("tests: [{name: t, expect: {sql: [{table_not_exists: suites_own}]}}]", f"{folder}/b")
    project.spec(expecting("of_file of_init"), "top")
    own = "databases: {other: {driver: postgres, init: [{sql: {statements: CREATE ROLE of_other IN ROLE of_left}}]}}\n"
    project.spec(own + expecting("of_file of_init of_left of_other"), "left/c")
    project.spec(PROVIDED + expecting("of_file"), "without")
    project.passes("-j", "2")
    assert project.read("specs/inits") == "\n"


def test_each_file_has_its_own_copy_of_a_database_that_the_suite_made(project):
    suite(
        project,
        f"""
        {PROVIDED}
        setup: [{{run: createdb shared}}, {{run: '{PSQL} shared -c "CREATE UNLOGGED TABLE t AS SELECT 1 AS n"'}}]
        teardown: [{{run: {{cmd: 'test $({PSQL} shared -c "TABLE t") = 1', shell: true}}}}]
        """,
    )
    for name in "abc":
        project.spec(
            f"""tests: [{{name: t, run: '{PSQL} shared -c "UPDATE t SET n = n + 1 RETURNING n"', expect: {{stdout: "2\\n"}}}}]""",
            name,
        )
    project.passes()


def test_a_down_migration_may_drop_the_role_that_init_made(project):
    project.judge(f"""
        databases:
          default:
            driver: postgres
            isolation: per_test
            init: [{{sql: {{statements: [CREATE ROLE app, CREATE TABLE t (), GRANT SELECT ON t TO app]}}}}]
        tests:
          - name: the grant is in the way
            matrix: {{round: [1, 2]}}
            run: {PSQL} -c "DROP ROLE app"
            expect: {{exit: 1, stderr: {{contains: privileges for table t}}}}
          - name: and nothing else is
            matrix: {{round: [1, 2]}}
            run: {PSQL} -c "DROP TABLE t" -c "DROP ROLE app"
    """)


def test_per_file_leaves_roles_and_says_when_one_is_gone(project):
    project.judge(f"""
        databases: {{default: {{driver: postgres, isolation: per_file}}}}
        setup: [{{sql: {{statements: [CREATE ROLE app, CREATE TABLE t (), GRANT SELECT ON t TO app]}}}}]
        tests:
          - {{name: adds, run: '{PSQL} -c "CREATE ROLE stays"'}}
          - {{name: finds it, run: '{PSQL} -c "DROP ROLE stays" -c "DROP TABLE t" -c "DROP ROLE app"'}}
          - {{name: "t => error it needs the role 'app'", run: ls}}
    """)


def test_a_reset_of_the_server_spares_a_database_that_is_not_reset(project):
    project.judge("""
        databases: {default: {driver: postgres, isolation: per_test}, log: {driver: postgres}, also: {driver: postgres, isolation: per_test}}
        tests:
          - name: writes
            setup: [{sql: {database: log, statements: CREATE TABLE t ()}}, {sql: {database: also, statements: CREATE TABLE t ()}}]
            run: psql -c "ALTER SYSTEM SET work_mem = 99"
          - {name: reads, expect: {sql: [{database: log, table_exists: t}, {database: also, table_not_exists: t}]}}
    """)


@pytest.mark.parametrize(
    "ending",
    [
        "psql -c 'ALTER ROLE postgres NOLOGIN'",
        "kill -KILL $(psql -Atc 'SELECT pg_read_file($$postmaster.pid$$)' | head -1)",
    ],
)
def test_snapshots_and_named_values_outlast_a_restart(project, ending):
    project.write("specs/fixtures/end.sh", ending)
    project.judge("""
        databases: {default: {driver: postgres, isolation: per_test}}
        setup: [{sql: {statements: CREATE TABLE t AS SELECT 1 AS n}}, {write_file: {path: url, contents: "${DATABASE_URL}"}}]
        tests:
          - name: saves
            setup: [{sql: {statements: UPDATE t SET n = 2}}, {db_snapshot: {name: two}}]
            run: sh ${SPEC_DIR}/fixtures/end.sh
          - name: starts afresh
            run: {cmd: 'psql -At $(cat url) -c "UPDATE t SET n = n + 2" -c "TABLE t"', shell: true}
            expect: {stdout: "UPDATE 1\\n3\\n"}
          - {name: restores, setup: [{db_restore: {name: two}}], expect: {sql: [{table: t, returns: 2}]}}
    """)


def test_a_crash_after_a_reset_loses_nothing_that_was_checkpointed(project):
    project.judge(f"""
        databases: {{default: {{driver: postgres, isolation: per_file, init: [{{sql: {{statements: CREATE TABLE t AS SELECT 1 AS n}}}}]}}}}
        tests:
          - name: t
            matrix: {{round: [1, 2]}}
            steps:
              - run: {PSQL} -c "SET synchronous_commit = on" -c "UPDATE t SET n = n + 1"
              - {{run: {{cmd: 'kill -KILL $(psql -Atc "SELECT pid FROM pg_stat_activity WHERE backend_type = \\$\\$checkpointer\\$\\$"); sleep 0.2', shell: true}}}}
              - {{eventually: {{timeout: 30}}, expect: {{sql: [{{table: t, returns: 2}}]}}}}
    """)


def test_a_replication_slot_from_the_setup_starts_afresh(project):
    project.judge("""
        databases: {default: {driver: postgres, isolation: per_test, extensions: citext, settings: {wal_level: logical}}}
        setup: [{sql: {statements: [CREATE TABLE t (n int), "SELECT pg_create_logical_replication_slot('s', 'test_decoding')"]}}]
        tests:
          - name: t
            matrix: {n: [1, 2, 3]}
            run: psql -c "SET synchronous_commit = on" -c "INSERT INTO t VALUES (${n})"
            expect:
              sql:
                - query: SELECT data FROM pg_logical_slot_peek_changes('s', NULL, NULL) WHERE data ~ 'INSERT'
                  returns: "table public.t: INSERT: n[integer]:${n}"
          - {name: saves, setup: [{db_snapshot: {name: s}}], run: ls}
          - {name: u => error ends with that test, setup: [{db_restore: {name: s}}], run: ls}
    """)


def test_tablespaces_and_prepared_transactions_are_reset(project):
    project.judge(f"""
        databases:
          default:
            driver: postgres
            isolation: per_test
            settings: {{allow_in_place_tablespaces: on, max_prepared_transactions: 2}}
            init: [{{sql: {{statements: ["CREATE TABLESPACE far LOCATION ''", CREATE TABLE t TABLESPACE far AS SELECT 1 AS n]}}}}]
        tests:
          - name: t
            matrix: {{round: [1, 2, 3]}}
            run: {PSQL} -c "UPDATE t SET n = n + 1 RETURNING n" -c CHECKPOINT -c BEGIN -c "DELETE FROM t" -c "PREPARE TRANSACTION 'p'"
            expect: {{stdout: "2\\n"}}
    """)


@pytest.mark.parametrize("where", ["", 'url: "${PG_URL}", '])
@pytest.mark.parametrize("by", ["init", "setup"])
def test_clones_and_resets_keep_owner_grants_settings_and_comment(project, server, where, by):
    role = f"owner_{by}_{len(where)}"
    statements = f"CREATE ROLE {role}; ALTER DATABASE :DBNAME OWNER TO {role}; REVOKE ALL ON DATABASE :DBNAME FROM PUBLIC; GRANT CONNECT ON DATABASE :DBNAME TO pg_monitor WITH GRANT OPTION; ALTER DATABASE :DBNAME SET work_mem = 99; COMMENT ON DATABASE :DBNAME IS ''it''''s''".replace(
        "''it''''s''", "$$it''s$$"
    )
    actions = f"[{{run: {{cmd: psql, args: [-v, ON_ERROR_STOP=1], stdin: '{statements}'}}}}]"
    project.judge(f"""
        databases: {{default: {{driver: postgres, {where}isolation: per_test, init: {actions if by == "init" else "[]"}}}}}
        setup: {actions if by == "setup" else "[]"}
        tests:
          - name: t
            matrix: {{round: [1, 2]}}
            expect:
              sql:
                - query: SELECT datdba::regrole, datacl, current_setting('work_mem'), shobj_description(oid, 'pg_database') FROM pg_database WHERE datname = current_database()
                  returns: "{role}\\t{{{role}=CTc/{role},pg_monitor=c*/{role}}}\\t99kB\\tit's"
    """)


def test_a_database_on_which_nobody_has_a_grant_is_reset(project):
    project.judge(f"""
        databases: {{default: {{driver: postgres, isolation: per_file}}}}
        setup: [{{run: '{PSQL} -c "REVOKE ALL ON DATABASE ${{PGDATABASE}} FROM PUBLIC, postgres"'}}]
        tests:
          - name: t
            matrix: {{round: [1, 2]}}
            expect: {{sql: [{{query: "SELECT has_database_privilege('pg_monitor', current_database(), 'CONNECT')", returns: false}}]}}
    """)


def test_sqlite_takes_per_test_and_a_parallel_test_does_not(project):
    body = "databases: {default: {driver: sqlite, isolation: per_test}}\ntests: [{name: t, matrix: {n: [1, 2]}, setup: [{sql: {statements: CREATE TABLE t (a)}}], run: ls}]"
    project.judge(body)
    project.spec(body.replace("run: ls", "run: ls, parallel: true"))
    assert "cannot use the per_test database 'default'" in project.cli("validate").text


def test_an_init_that_fails_gives_its_server_back(project):
    init = "[{run: {cmd: 'echo $PGPORT >> $SPEC_DIR/ports; exit 1', shell: true}}]"
    for name in "abc":
        project.spec(f"databases: {{default: {{driver: postgres, init: {init}}}}}\ntests: [{{name: t, run: ls}}]", name)
    assert project.run().statuses == ["error"] * 3 and len(set(project.read("specs/ports").split())) == 1


def test_what_else_is_in_a_tablespaces_folder_is_left_alone(project):
    """It may hold files of the user's, and the tablespace of a cluster of another version."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        theirs = [Path(folder, "notes"), *(Path(folder, f"PG_9.6_1/{oid}/1") for oid in range(16384, 16420))]
        for path in theirs:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(str(path))
        if os.geteuid() == 0:
            os.chown(folder, 65534, 65534)
        before = [signature(str(path)) for path in theirs]
        project.judge(f"""
            databases: {{default: {{driver: postgres, isolation: per_test}}}}
            setup: [{{sql: {{statements: ["CREATE TABLESPACE far LOCATION '{folder}'", CREATE TABLE t TABLESPACE far AS SELECT 1 AS n]}}}}]
            tests:
              - name: t
                matrix: {{round: [1, 2, 3]}}
                run: {PSQL} -c "UPDATE t SET n = n + 1 RETURNING n" -c CHECKPOINT
                expect: {{stdout: "2\\n"}}
        """)
        assert [signature(str(path)) for path in theirs] == before
