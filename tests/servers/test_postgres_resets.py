"""Corners of checkpoints and resets on PostgreSQL."""

import pytest
from project import skip_outside_ci


# 15 is the first version whose CREATE DATABASE does not flush by default.
@pytest.mark.parametrize("version", [15, 18])
def test_a_snapshot_has_the_rows_of_an_unlogged_table_and_leaves_no_database_behind(project, version):
    project.env["VERSION"] = str(version)
    project.spec("""
        databases: {default: {driver: postgres, version: "${VERSION}"}}
        on_unavailable: skip
        setup:
          - sql: {statements: [CREATE UNLOGGED TABLE t AS SELECT 1 AS n]}
          - db_snapshot: {name: first}
          - sql: {statements: [DELETE FROM t]}
          - db_snapshot: {name: second}
          - db_restore: {name: first}
        tests:
          - name: t
            expect:
              sql:
                - {table: t, rows: [{n: 1}]}
                - {query: "SELECT datname FROM pg_database WHERE datname ~ 'flush'", returns_empty: true}
    """)
    done = project.run()
    if done.statuses == ["skipped"]:
        skip_outside_ci(f"PostgreSQL {version} is not installed")
    assert done.statuses == ["passed"], done.text


def test_a_new_role_is_removed_without_a_restart(project):
    project.judge("""
        databases: {default: {driver: postgres, isolation: per_test}}
        tests:
          - name: t
            matrix: {round: [1, 2]}
            run: {shell: true, cmd: 'psql -XAtq -c "SELECT pg_postmaster_start_time()" -c "CREATE ROLE app" >> "$SPEC_DIR/starts"'}
    """)
    first, second = project.read("specs/starts").splitlines()
    assert first == second


def test_a_clone_keeps_the_quoted_names_in_a_search_path(project, server):
    done = project.judge("""
        databases: {default: {driver: postgres, url: "${PG_URL}", isolation: per_test}}
        setup:
          - run: {cmd: psql, args: [-Xq, -v, ON_ERROR_STOP=1], stdin: 'ALTER DATABASE :DBNAME SET search_path = "A ""b", public'}
        tests:
          - name: t
            matrix: {round: [1, 2]}
            expect: {sql: [{query: SHOW search_path, returns: '"A ""b", public'}]}
    """)
    assert len(done.tests) == 2
