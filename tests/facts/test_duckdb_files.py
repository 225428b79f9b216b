"""DuckDB's files: their locks, their names, and what bintest's own DuckDB leaves alone."""

import signal
import subprocess
import sys
import threading

import pytest
from project import need, until

from bintest.database.duckdb.files import copy_database, replace_database
from bintest.database.duckdb.kind import KIND
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline

HEAD = "databases: {default: {driver: duckdb, isolation: per_test}}\n"
# Its row is only in the log.
KILLED = """import duckdb, os, sys
connection = duckdb.connect(sys.argv[1])
connection.execute("CREATE TABLE t (n integer); CREATE VIEW v AS FROM shop.main.t; CHECKPOINT; INSERT INTO t VALUES (1)")
os._exit(0)"""
HOLDER = "import duckdb, sys; connection = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"


@pytest.fixture
def shop(project):
    path = project.write("specs/data/shop.duckdb", b"")
    path.unlink()
    subprocess.run([sys.executable, "-c", KILLED, path], check=True)
    assert path.with_suffix(".duckdb.wal").stat().st_size
    return path


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def by_url(more=""):
    return f"databases: {{default: {{driver: duckdb, url: 'duckdb:${{SPEC_DIR}}/data/shop.duckdb'{more}}}}}\n"


def test_reading_leaves_a_file_and_its_log_as_they_are(project, shop):
    before = files_in(shop.parent)
    project.judge(
        by_url()
        + """setup: [{db_snapshot: {name: a}}]
tests:
  - name: t
    run: "true"
    expect: {changes: {tables: {}}, sql: [{table: v, rows: [{n: 1}]}, {same_as: a}]}"""
    )
    assert files_in(shop.parent) == before


def test_copies_have_the_name_and_the_log_of_the_original(project, shop):
    need("duckdb")
    before = files_in(shop.parent)
    shop.chmod(0o444)
    test = """
  - name: t%d
    run: duckdb ${DATABASE_PATH} -c "INSERT INTO shop.t VALUES (2)"
    expect: {sql: [{table: v, rows: [{n: 1}, {n: 2}]}]}"""
    for name in "abc":
        project.spec(by_url(", isolation: per_test") + "tests:" + test % 1 + test % 2, name)
    project.passes("-j", "3")
    assert files_in(shop.parent) == before


def test_files_that_run_at_once_take_turns_at_one_database(project, shop):
    check = "{query: INSERT INTO t VALUES (2) RETURNING n, returns: 2}, {table_exists: t}"
    for name in "abc":
        project.spec(by_url() + f"tests: [{{name: t, expect: {{sql: [{', '.join([check] * 5)}]}}}}]", name)
    project.passes("-j", "3")
    project.spec(by_url() + "tests: [{name: t, expect: {sql: [{row_count: {table: t, equals: 16}}]}}]", "d")
    project.passes("specs/d.yaml")


def test_a_restore_keeps_a_link_and_a_mode(project, shop):
    real = project.root / "real.duckdb"
    shop.with_suffix(".duckdb.wal").unlink()
    shop.rename(real)
    real.chmod(0o600)
    shop.symlink_to(real)
    project.judge(
        by_url()
        + """setup: [{db_snapshot: {name: a}}, {sql: {statements: DROP TABLE t}}, {db_restore: {name: a}}]
tests: [{name: t, expect: {sql: [{table_exists: t}]}}]"""
    )
    assert shop.is_symlink() and real.stat().st_mode & 0o777 == 0o600
    assert list(project.root.glob("real*")) == [real]


def test_a_lock_is_waited_for_and_then_explained(project, shop):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, shop], **pipes) as holder:
        holder.stdout.readline()
        project.judge(
            by_url()
            + f"""timeout: 0.2
tests:
  - {{name: a query => error PID {holder.pid}, expect: {{sql: [{{query: FROM nothing, error: {{contains: Error}}}}]}}}}"""
        )
        for touch in (copy_database, replace_database):
            paths = [str(shop), str(project.root / "other")]
            with pytest.raises(RunError, match="still locked"):
                touch(*(paths if touch is copy_database else paths[::-1]), KIND.layout, Deadline(timeout=0))
        project.spec(
            by_url() + "tests: [{name: t, run: 'touch ${SPEC_DIR}/ran', expect: {sql: [{table: t, returns: 1}]}}]"
        )
        waiting = project.start("run")
        until((project.root / "specs/ran").exists)
    assert project.finish(waiting).code == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "not a valid DuckDB"), (b"text" * 9999, "not a valid DuckDB"), (None, "does not exist")],
    ids=["empty", "text", "missing"],
)
def test_what_is_no_database_is_an_error(project, content, message):
    if content is not None:
        project.write("specs/data/shop.duckdb", content)
    project.judge(
        by_url() + f"tests: [{{name: t => error {message}, expect: {{sql: [{{query: FROM t, error: {{regex: .}}}}]}}}}]"
    )


def test_a_session_lasts_over_commands_and_goes_back_with_a_reset(project):
    need("duckdb")
    project.write("specs/settings.sql", "SET TimeZone = 'Asia/Tokyo'; CREATE SCHEMA s; USE s;")
    project.judge(
        HEAD
        + """setup:
  - sql: {statements: ["SET default_null_order = 'nulls_first'", "ATTACH 'other.duckdb'", CREATE TABLE other.t (n integer)]}
x-state: &state SELECT current_setting('TimeZone'), current_schema(), lower(current_setting('default_null_order'))
tests:
  - name: it lasts, and holds no file
    setup: [{sql: {statements: [CREATE TEMP TABLE kept AS SELECT 1, SET TimeZone = 'Europe/Oslo', CREATE SCHEMA s, USE s]}}]
    run: duckdb ${DATABASE_PATH} -c "ATTACH 'other.duckdb'; INSERT INTO other.t VALUES (7)"
    expect:
      sql:
        - {table: kept, returns: 1}
        - {table: other.t, returns: 7}
        - {query: *state, returns: "Europe/Oslo\\ts\\tnulls_first"}
  - name: it is as setup left it, also after a file
    setup: [{sql_file: {path: settings.sql}}]
    expect: {sql: [{table_not_exists: kept}, {table_exists: other.t}, {query: *state, returns: "UTC\\tmain\\tnulls_first"}]}
  - name: a zone changes no row
    setup:
      - sql: {statements: CREATE TABLE t AS SELECT now()}
      - db_snapshot: {name: before}
      - sql: {statements: [SET TimeZone = 'Asia/Tokyo', RESET search_path]}
    expect: {sql: [{same_as: before}, {query: *state, returns: "Asia/Tokyo\\tmain\\tnulls_first"}]}"""
    )


def test_a_database_in_memory_lasts_for_the_file(project):
    project.judge("""
        databases: {default: {driver: duckdb, url: "duckdb::memory:", isolation: per_test}}
        setup: [{sql: {statements: CREATE TABLE memory.t AS SELECT 1}}]
        tests:
          - {name: a, expect: {sql: [{query: DELETE FROM t RETURNING *, returns: 1}]}}
          - {name: b, expect: {sql: [{table: t, returns: 1}]}}
    """)


def test_paths_count_from_the_sandbox(project):
    project.write("in.csv", "n\n666\n")
    project.judge(
        HEAD
        + """setup:
  - write_file: {path: in.csv, contents: "n\\n1\\n"}
  - write_file: {path: viewed.csv, contents: "n\\n2\\n"}
tests:
  - name: reading
    setup: [{sql: {statements: [CREATE TABLE t (n integer), COPY t FROM 'in.csv', CREATE VIEW v AS FROM 'viewed.csv']}}]
    expect:
      sql:
        - {query: "FROM t JOIN 'in.csv' USING (n) JOIN read_csv(['in.csv', 'in.csv']) USING (n)", returns: "1\\n1"}
        - {query: "FROM read_csv(:file)", params: {file: in.csv}, returns: 1}
        - {query: "SELECT 'in.csv' IS DISTINCT FROM 'in.csv', trim('i' FROM 'in.csv')", returns: "false\\tn.csv"}
        - {table: v, returns: 2}
        - {schema: {contains: "viewed.csv", not_contains: /}}
  - name: a view of a file that the project has too => error would take from the folder where bintest runs
    setup: [{sql: {statements: [CREATE VIEW inside AS FROM 'in.csv', CREATE VIEW outside AS FROM inside]}}]
    expect: {sql: [{table: outside, returns: 666}]}
  - name: writing
    setup:
      - sql:
          statements:
            - COPY (FROM 'in.csv') TO 'a.csv'
            - COPY (SELECT 1) TO b.csv
            - COPY (SELECT 1) TO :file
            - EXPORT DATABASE 'd'
            - ATTACH IF NOT EXISTS 'e.duckdb' AS e
          params: {file: c.csv}
    run: cat a.csv b.csv c.csv d/load.sql e.duckdb
  - name: a computed path => error cannot tell which file
    setup: [{sql: {statements: COPY (SELECT 1) TO ('f' || '.csv')}}]
    run: "true"
"""
    )
    assert {path.name for path in project.root.iterdir()} <= {".git", ".bintest", "in.csv", "specs"}


def test_nothing_is_downloaded_or_written_at_home(project):
    """Every statement names a repository that is a folder of this test's."""
    (home := project.root / "home").mkdir()
    project.env["HOME"] = str(home)
    project.write("specs/export/schema.sql", f"INSERT INTO t VALUES (1); INSTALL httpfs FROM '{home}';")
    project.write("specs/export/load.sql", "")
    refused = [
        f"INSTALL httpfs FROM '{home}'",
        f"force /* ! */ install json FROM '{home}'",
        f"EXPLAIN ANALYZE INSTALL httpfs FROM '{home}'",
        "UPDATE EXTENSIONS",
        "SET GLOBAL autoinstall_known_extensions = true",
        "RESET autoinstall_known_extensions",
        f"PRAGMA custom_extension_repository = '{home}'",
        f"IMPORT DATABASE '{project.root}/specs/export'",
        "LOAD excel",
        "FROM read_xlsx('a.xlsx')",
    ]
    tests = "".join(
        f'  - {{name: "{n} => error never downloads", expect: {{sql: [{{query: "{sql}", error: {{regex: .}}}}]}}}}\n'
        for n, sql in enumerate(refused)
    )
    project.judge(
        HEAD
        + f"""setup: [{{sql: {{statements: [INSTALL json, LOAD json, CREATE TABLE t (n integer), CREATE TABLE extensions (n integer)]}}}}]
tests:
{tests}
  - name: a table of that name
    setup: [{{sql: {{statements: [UPDATE extensions SET n = 1, SET autoinstall_known_extensions = false]}}}}]
    expect: {{sql: [{{query: "CREATE PERSISTENT SECRET s (TYPE http)", error: {{contains: disabled}}}}]}}"""
    )
    assert not list(home.iterdir())


ENDLESS = "SELECT count(*) FROM range(1000000000000) r(n) WHERE hash(n) = 9"


def test_a_query_that_times_out_leaves_the_file_free(project):
    need("duckdb")
    project.judge(
        HEAD
        + f"""tests:
  - {{name: t => failed timed out, timeout: 0.3, expect: {{sql: [{{query: "{ENDLESS}", returns: 0}}]}}}}
  - name: next
    run: duckdb ${{DATABASE_PATH}} -c "CREATE TABLE t (n integer)"
    expect: {{sql: [{{table_exists: t}}]}}"""
    )


def test_ctrl_c_ends_a_query(project):
    begun = project.root / "begun.csv"
    statements = f"""["COPY (SELECT 1) TO '{begun}'", "{ENDLESS}"]"""
    project.spec(
        HEAD + f"timeout: 600\ntests: [{{name: t, setup: [{{sql: {{statements: {statements}}}}}], run: 'true'}}]"
    )
    running = project.start("run")
    until(begun.exists)
    running.send_signal(signal.SIGINT)
    assert project.finish(running).code == 130
    assert not list(project.tmp.iterdir())


def test_record_starts_from_a_copy_of_the_same_name(project, shop):
    need("duckdb")
    before = files_in(shop.parent)
    insert = ["duckdb", str(shop), "-c", "INSERT INTO shop.t VALUES (2)"]
    done = project.cli("record", "specs/a.yaml", "--database", f"duckdb:{shop}", "--query", "FROM v", "--", *insert)
    assert done.code == 0, done.text
    assert [path.name for path in (project.root / "specs/fixtures").rglob("*.*")] == ["shop.duckdb"]
    assert "added" in project.read("specs/a.yaml") and files_in(shop.parent) == before
    project.passes()


def test_record_reads_a_file_that_the_command_made(project):
    need("duckdb")
    done = project.cli(
        "record", "specs/a.yaml", "--", "duckdb", "new.duckdb", "-c", "CREATE TABLE t AS SELECT {a: [1]} AS s"
    )
    assert "- s: {a: [1]}" in project.read("specs/a.yaml"), done.text
    project.passes()


def test_a_restore_waits_for_sql_on_another_thread(tmp_path):
    driver, deadline = KIND.open(f"{tmp_path}/a.duckdb", str(tmp_path)), Deadline(timeout=60)
    driver.create()
    restoring = threading.Thread(target=driver.restore, args=(driver.checkpoint(deadline), deadline))
    with driver.lock:
        restoring.start()
        restoring.join(0.3)
        assert restoring.is_alive()
    restoring.join()
    driver.close(None)
