"""A SQLite file that is named through a link has its write-ahead log beside the file, not beside the link."""

from engines import output_of
from project import need


def test_the_copy_has_the_rows_that_are_only_in_the_log(project):
    need("sqlite3")
    real = project.root / "real.db"
    output_of(["sqlite3", real, "PRAGMA journal_mode = WAL; CREATE TABLE t (n int)"])
    output_of(["sqlite3", real, ".dbconfig no_ckpt_on_close on", "INSERT INTO t VALUES (1)"])
    assert (project.root / "real.db-wal").stat().st_size
    (project.root / "link.db").symlink_to(real)
    project.judge("""
        databases: {default: {driver: sqlite, url: "sqlite:${SPEC_DIR}/../link.db", isolation: private}}
        tests: [{name: t, expect: {sql: [{table: t, rows: [{n: 1}]}]}}]
    """)
