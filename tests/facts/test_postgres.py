"""A server of the user's, and the one that bintest provides."""

import os
import subprocess

import pytest
from project import is_alive, until

from bintest.database.postgres.installations import wheel_folder
from bintest.database.postgres.provided.mirror import mirror

PRIVATE = 'databases: {default: {driver: postgres, url: "${PG_URL}", isolation: ISOLATION}}\n'
WAITING = """
tests:
  - name: t
    run: {cmd: 'psql -Atc "SELECT pg_read_file(\\$\\$postmaster.pid\\$\\$)" > $SPEC_DIR/facts; exec sleep 600', shell: true}
  - {name: later, run: ls}
"""


def test_types_and_lost_connections(project):
    project.judge(r"""
        databases: {default: {driver: postgres}}
        setup:
          - sql:
              statements:
                - CREATE TYPE mood AS ENUM ('a b', 'c')
                - CREATE TABLE t (id serial, n numeric, z timestamptz, j jsonb, m mood[], b bytea, d date)
                - CREATE TABLE hits (n int)
          - load:
              table: t
              rows: &rows
                - {id: 7, n: 123456789012345678901234567890.5, z: "2024-02-29T12:00:00+02:00", j: {a: [1, null]}, m: [a b], b: '\x00ff', d: infinity}
        tests:
          - name: values survive a load, and sequences move on
            run: psql -Atqc "SELECT nextval('t_id_seq')"
            expect:
              stdout: "8\n"
              sql:
                - {table: t, rows: *rows}
                - {query: "SELECT z, j ? 'a', m FROM t", returns: "2024-02-29 10:00:00+00\ttrue\t{\"a b\"}"}
          - name: a dropped connection is opened again
            run: psql -c "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
            expect: {sql: [{table_exists: t}]}
          - name: a statement that may have run => error
            setup:
              - sql: {statements: "DO $$ BEGIN INSERT INTO hits VALUES (1); COMMIT; PERFORM pg_terminate_backend(pg_backend_pid()), pg_sleep(9); END $$", on_error: continue}
            run: ls
          - {name: is not repeated, expect: {sql: [{row_count: {table: hits, equals: 1}}]}}
          - name: the URL works in SQLAlchemy
            run: python -c "import os, sqlalchemy; sqlalchemy.create_engine(os.environ['DATABASE_URL']).connect()"
    """)


def test_a_dump_loads_and_its_settings_do_not_leak(project, server):
    server.sql("CREATE ROLE elsewhere")
    server.sql("CREATE DATABASE dumped")
    script = """
        CREATE TABLE t AS SELECT E'a\\tb;\\n\\\\.' AS v; ALTER TABLE t OWNER TO elsewhere;
        CREATE FUNCTION f() RETURNS int LANGUAGE sql BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; END;
        CREATE FUNCTION g() RETURNS int LANGUAGE plpgsql AS $$ BEGIN RETURN 2; END $$"""
    server.sql(script, dbname="dumped")
    project.write("specs/fixtures/dump.sql", subprocess.check_output(["pg_dump", server.url + "?dbname=dumped"]))
    project.judge(r"""
        databases: {default: {driver: postgres}}
        setup: [{sql_file: {path: fixtures/dump.sql}}]
        tests: [{name: t, expect: {sql: [{query: "SELECT v, f() + g() AS n FROM t", rows: [{v: "a\tb;\n\\.", n: 3}]}]}}]
    """)


def test_clones_of_a_template_leave_the_server_as_it_was(project, server):
    server.sql("CREATE DATABASE model")
    server.sql(
        "CREATE SCHEMA app; CREATE TABLE app.t (n int); ALTER DATABASE model SET search_path = app, public",
        dbname="model",
    )
    before = server.databases()
    for name in "abc":
        project.spec(
            PRIVATE.replace("ISOLATION", "per_file, template: model")
            + """
tests:
  - name: t
    matrix: {round: [1, 2]}
    run: {cmd: 'psql -c "DROP TABLE t" && (psql -c "SELECT pg_sleep(600)" &)', shell: true}
""",
            name,
        )
    project.passes("-j", "3")
    assert server.databases() == before and server.sql("SELECT * FROM t", dbname="model") == []


def test_a_role_without_createdb_is_told_so(project, server):
    server.sql("CREATE ROLE modest LOGIN")
    project.env["PG_URL"] = server.url.replace("postgres@", "modest:hunter2@")
    done = project.judge(PRIVATE.replace("ISOLATION", "private") + "tests: [{name: t => error CREATEDB, run: ls}]")
    assert "hunter2" not in done.text


@pytest.mark.parametrize(
    "url", ["u:hunter2@127.0.0.1:1/x", "u:hunter2%zz@127.0.0.1:1/x", "u@127.0.0.1:1/x?password=hunter2"]
)
def test_no_password_reaches_a_report(project, url):
    project.spec(f"""
        databases: {{default: {{driver: postgres, url: "postgres://{url}"}}}}
        tests: [{{name: t, run: "echo postgres://{url}", expect: {{stdout: x, sql: [{{table_not_exists: t}}]}}}}]
    """)
    done = project.cli("run", "-v", "--debug", "--passthrough", "--report", "json=r.json", "--report", "junit=r.xml")
    assert done.code == 1 and "****" in done.out
    assert "hunter2" not in done.text + project.read("r.json") + project.read("r.xml")


def test_the_next_run_drops_only_what_a_killed_run_made(project, server):
    server.sql("CREATE DATABASE bintest_00000000_00000000_99999999_1")
    before = server.databases()
    project.spec(PRIVATE.replace("ISOLATION", "per_file") + WAITING)
    project.spec(PRIVATE.replace("ISOLATION", "private") + "tests: [{name: t, run: ls}]", "next")
    process = project.start("run", "specs/a.yaml")
    until(lambda: len(server.databases() - before) == 3)
    project.passes("specs/next.yaml")
    assert len(server.databases() - before) == 3
    process.kill()
    project.finish(process)
    until(lambda: not server.sql("SELECT 1 FROM pg_stat_activity WHERE application_name LIKE 'bintest%'"))
    project.passes("specs/next.yaml")
    assert server.databases() == before


def test_the_provided_server_is_unprivileged_and_dies_with_bintest(project):
    project.spec("databases: {default: {driver: postgres}}" + WAITING)
    process = project.start("run")
    pid, data, *_ = until(lambda: project.read("specs/facts")).split("\n")
    assert os.stat(data).st_uid != 0
    process.kill()
    project.finish(process)
    until(lambda: not is_alive(pid))
    project.spec("tests: [{name: t, run: ls}]")
    project.passes()
    # A run of another test may have begun to sweep it first.
    until(lambda: not os.path.exists(data))


def test_a_server_that_goes_away_gives_errors(project):
    project.judge("""
        databases: {default: {driver: postgres}}
        tests:
          - name: stops it
            run: {cmd: 'p=$(psql -Atc "SELECT pg_read_file(''postmaster.pid'')" | head -1); kill -QUIT $p; while pg_isready; do :; done', shell: true}
          - {name: is no pass => error cannot connect, expect: {sql: [{table_not_exists: t}]}}
    """)


def test_binaries_out_of_reach_a_damaged_cache_and_a_kept_dump(project, tmp_path):
    tmp_path.chmod(0o700)
    binaries, libraries = mirror(wheel_folder(), str(tmp_path / "private/install"))
    os.rename(tmp_path / "private/install/bundled", tmp_path / "private.libs")
    project.env.update(BINTEST_POSTGRES_BIN=binaries, XDG_CACHE_HOME=str(tmp_path / "cache"))
    project.env["LD_LIBRARY_PATH"] = f"{libraries}:{tmp_path}/private.libs"
    project.spec("databases: {default: {driver: postgres}}\ntests: [{name: t, run: psql -c 'CREATE TABLE kept ()'}]")
    project.passes()
    (control,) = tmp_path.glob("cache/bintest/*/global/pg_control")
    control.write_bytes(b"damaged")
    kept = project.passes("--keep").report["results"][0]["kept"]
    assert (
        "CREATE TABLE public.kept" in project.read(f"{kept}/default.sql") and tmp_path.stat().st_mode & 0o777 == 0o700
    )


def test_without_a_server_the_test_says_what_to_install(project):
    project.env["BINTEST_POSTGRES_BIN"] = str(project.root)
    project.judge("""
        databases: {default: {driver: postgres}}
        tests: [{name: t => error pixeltable, run: ls}, {name: u => skipped, on_unavailable: skip, run: ls}]
    """)
