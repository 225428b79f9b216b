"""Restoring a DuckDB database restores its write-ahead log too, whether or not it had one."""

import subprocess
import sys

import pytest

from bintest.database.duckdb.files import replace_database
from bintest.database.duckdb.kind import KIND
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline

# It dies without a checkpoint, so what it wrote is only in the log.
KILLED = """import duckdb, os, sys
connection = duckdb.connect(sys.argv[1])
connection.execute(sys.argv[2])
os._exit(0 if os.path.getsize(sys.argv[1] + ".wal") else 1)"""
# It takes the lock that DuckDB takes to read.
READER = """import fcntl, sys
fcntl.lockf(file := open(sys.argv[1]), fcntl.LOCK_SH)
print("locked", flush=True)
sys.stdin.read()"""


def killed_after(statement, path="${DATABASE_PATH}"):
    return f"{{cmd: {sys.executable}, args: ['${{SPEC_DIR}}/killed.py', '{path}', '{statement}']}}"


def test_rows_that_are_only_in_the_log_do_not_reach_the_next_test(project):
    project.write("specs/killed.py", KILLED)
    project.judge(f"""
        databases: {{default: {{driver: duckdb, isolation: per_test}}}}
        setup: [{{sql: {{statements: [CREATE TABLE t (n integer), CHECKPOINT]}}}}]
        tests:
          - name: writes
            run: {killed_after("INSERT INTO t VALUES (1)")}
          - name: starts afresh
            expect: {{sql: [{{row_count: {{table: t, equals: 0}}}}]}}
    """)


def test_a_snapshot_brings_back_its_own_log_or_none(project):
    project.write("specs/killed.py", KILLED)
    project.judge(f"""
        databases: {{default: {{driver: duckdb, url: "duckdb:app.duckdb"}}}}
        setup:
          - db_snapshot: {{name: missing}}
          - run: {killed_after("CREATE TABLE t AS SELECT 1 AS n", "app.duckdb")}
          - db_snapshot: {{name: logged}}
          - db_restore: {{name: missing}}
        tests:
          - name: no file and no log
            expect: {{files: [{{path: app.duckdb, exists: false}}, {{path: app.duckdb.wal, exists: false}}]}}
          - name: the log of the snapshot
            setup: [{{db_restore: {{name: logged}}}}]
            expect: {{sql: [{{table: t, rows: [{{n: 1}}]}}]}}
    """)


def test_a_restore_does_not_replace_a_file_that_a_program_is_reading(tmp_path):
    saved, target = tmp_path / "saved.duckdb", tmp_path / "app.duckdb"
    saved.write_text("saved"), target.write_text("in use")
    words = [sys.executable, "-c", READER, target]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        reader.stdout.readline()
        with pytest.raises(RunError, match="still locked"):
            replace_database(str(saved), str(target), KIND.layout, Deadline(timeout=0.05))
    assert target.read_text() == "in use"
