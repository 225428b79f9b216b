"""What holds on every driver, in a database that bintest provides."""

import sqlite3
import subprocess

import pyarrow
import pyarrow.parquet
from engines import every_driver, spelled
from project import need


@every_driver
def test_assertions(project, driver, tmp_path):
    # With a lower limit, since a driver takes seconds to reach the real one.
    (tmp_path / "sitecustomize.py").write_text("from bintest import limits\nlimits.RESULT_ROWS = 50_000\n")
    project.env["PYTHONPATH"] = str(tmp_path)
    spec = r"""
        databases: {default: {driver: DRIVER}}
        setup:
          - sql:
              statements:
                - CREATE TABLE «a ‹quote›b» (id integer PRIMARY KEY, v text); CREATE VIEW one AS SELECT 1 AS n
                - CREATE TABLE many AS WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < 500) SELECT n FROM r
                - INSERT INTO «a ‹quote›b» VALUES (1, :v), (2, :nothing), (3, '')
              params: {v: "it's 100% :x", nothing: null}
        tests:
          - name: names are quoted and values are bound
            expect:
              sql:
                - {table: a "b, rows: [{id: 1, v: "it's 100% :x"}, {id: 2}, {id: 3, v: ""}]}
                - {query: "SELECT :a + :b, :c", params: {a: 1, b: 2, c: 007}, returns: "3\t007"}
                - table_exists: one
                - table_not_exists: one; DROP VIEW one
                - row_count: {table: one, greater_than: 0, less_than: 2}
          - {name: text is not null => failed, expect: {sql: [{query: SELECT 'NULL', returns_null: true}]}}
          - {name: rejected => error nope, expect: {sql: [{query: SELECT * FROM nope, returns_empty: true}]}}
          - {name: as expected, expect: {sql: [{query: SELECT * FROM nope, error: {contains: nope}}]}}
          - {name: accepted => failed accepted, expect: {sql: [{query: SELECT 1, error: {contains: x}}]}}
          - {name: no result => error no result, expect: {sql: [{query: CREATE TABLE z (a int), returns_empty: true}]}}
          - {name: two => error one statement, expect: {sql: [{query: SELECT 1; SELECT 2, returns: 2}]}}
          - {name: a missing column => error nmae, expect: {sql: [{table: one, rows: [{nmae: 1}]}]}}
          - name: endless => failed timed out
            timeout: 0.3
            expect: {sql: [{query: "SELECT sum(a.n * b.n % (c.n + 1) + d.n * e.n) FROM many a, many b, many c, many d, many e", returns: 1}]}
          - name: too many rows => error limit of 50,000
            timeout: 120
            expect: {sql: [{query: "SELECT NULL FROM many a, many b, many c", returns: 1}]}
          - name: a failed transaction => error nope
            setup: [{sql: {statements: [BEGIN, 'DELETE FROM «a ‹quote›b»', SELECT nope]}}]
            run: ls
          - {name: is rolled back, expect: {sql: [{row_count: {table: a "b, equals: 3}}]}}
          - name: the clock
            clock: 2024-02-29 23:30:00-01:00
            expect: {sql: [{query: SELECT CURRENT_DATE, returns: 2024-03-01}]}
    """
    project.judge(spelled(spec, driver))


@every_driver
def test_reset_snapshots_and_changes(project, driver):
    spec = """
        databases:
          default:
            driver: DRIVER
            isolation: per_file
            init: [{sql: {statements: ["CREATE TABLE t (id integer PRIMARY KEY, v text)", "CREATE TABLE log (v text)"]}}]
        setup: [{load: {table: t, rows: [{id: 1, v: a}, {id: 2, v: b}]}}]
        tests:
          - name: all is listed
            run: CLIENT "UPDATE t SET v = 'z' WHERE id = 1; DELETE FROM t WHERE id = 2; DROP TABLE log; CREATE TABLE n (a int)"
            expect: {changes: {tables: {t: {modified: [{v: z}], removed: 1}, log: {dropped: true}, n: {created: true}}}}
          - name: an index => failed altered
            run: CLIENT "CREATE INDEX i ON t (id)"
            expect: {changes: {tables: {}}}
          - name: a row => failed log.added
            run: CLIENT "INSERT INTO log VALUES ('x')"
            expect: {changes: {tables: {}}}
          - name: each attempt starts afresh => failed
            retry: 2
            run: CLIENT "INSERT INTO log VALUES ('x')"
            expect: {sql: [{row_count: {table: log, equals: 2}}]}
          - name: a snapshot can be restored twice
            setup: [{db_snapshot: {name: s}}]
            steps:
              - {run: 'CLIENT "DROP TABLE t"', teardown: [{db_restore: {name: s}}]}
              - {run: 'CLIENT "DROP TABLE t"', teardown: [{db_restore: {name: s}}]}
              - expect: {sql: [{row_count: {table: t, equals: 2}}]}
          - {name: an unknown one => error has been taken, setup: [{db_restore: {name: ss}}], run: ls}
    """
    project.judge(spelled(spec, driver))


@every_driver
def test_load_takes_every_format(project, driver):
    rows = [{"id": 1, "name": "Zoë", "price": 10.5}, {"id": 2, "name": "007", "price": None}]
    files = {
        "csv": "id;name;price\r\n1;Zoë;10,5\r\n2;007;\r\n".encode("cp1252"),
        "TSV": "id\tname\tprice\n1\tZoë\t10.5\n2\t007\t\n".encode("utf-16"),
        "json": '[{"id": 1, "name": "Zoë", "price": 10.5}, {"id": 2, "name": "007"}]',
        "jsonl": '{"id": 1, "name": "Zoë", "price": 10.5}\n{"id": 2, "name": "007"}\n',
        "yaml": "- {id: 1, name: Zoë, price: 10.5}\n- {id: 2, name: 007}\n",
    }
    for extension, content in files.items():
        project.write(f"specs/fixtures/t.{extension}", content)
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(rows), project.root / "specs/fixtures/t.parquet")
    spec = """
        databases: {default: {driver: DRIVER}}
        tests:
          - name: format
            matrix: {kind: [csv, TSV, json, jsonl, yaml, parquet]}
            setup:
              - load:
                  table: t_${kind}
                  rows: {path: "fixtures/t.${kind}"}
                  defaults: {n: {generate: sequence}, u: {generate: uuid7}, at: {generate: now}, ok: true}
            expect:
              sql:
                - table: t_${kind}
                  ignore_columns: [u, at]
                  rows: [{id: 1, name: Zoë, price: 10.50, n: 1, ok: true}, {id: 2, name: "007", n: 2, ok: true}]
                - {table: t_csv, partial: true, rows: {path: "fixtures/t.${kind}"}}
          - {name: sums are numbers, expect: {sql: [{query: "SELECT sum(price * id), count(DISTINCT u) FROM t_csv", returns: "10.5\\t2"}]}}
          - {name: not a number => error row 1, setup: [{load: {table: t_csv, rows: "id\\nmany\\n"}}], run: ls}
          - name: expected rows never come from the sandbox => error beside the spec
            setup: [{write_file: {path: own.csv, contents: "n\\n1\\n"}}]
            expect: {sql: [{query: SELECT 1 AS n, rows: {path: own.csv}}]}
    """
    project.judge(spelled(spec, driver))


def test_sqlite_files_as_commands_treat_them(project):
    need("sqlite3")
    source = project.root / "source.db"
    with sqlite3.connect(source) as connection:
        connection.executescript("""
            CREATE TABLE t (v); INSERT INTO t VALUES ('a;
            b'); CREATE VIRTUAL TABLE f USING fts5(x); INSERT INTO f VALUES ('found');
            CREATE TRIGGER g AFTER INSERT ON t BEGIN DELETE FROM f; END;
        """)
    project.write("specs/fixtures/dump.sql", subprocess.check_output(["sqlite3", source, ".dump"]))
    before = source.read_bytes()
    project.judge("""
        databases:
          default: {driver: sqlite, url: "sqlite:app.db"}
          memory: {driver: sqlite, url: "sqlite::memory:"}
          copy: {driver: sqlite, url: "sqlite:${SPEC_DIR}/../source.db", isolation: private}
        tests:
          - {name: missing => error does not exist, expect: {sql: [{table_not_exists: t}]}}
          - {name: and not created, expect: {tree: {exact: true}}}
          - name: a dump loads, and its settings do not last
            setup: [{sql: {database: memory, statements: PRAGMA foreign_keys = ON}}, {sql_file: {database: memory, path: fixtures/dump.sql}}]
            expect: {sql: [{database: memory, query: "SELECT x, (SELECT * FROM pragma_foreign_keys) FROM f('found')", returns: "found\\t1"}]}
          - name: replaced and overwritten
            steps:
              - {run: sqlite3 app.db "CREATE TABLE a (x)", expect: {sql: [{table_exists: a}]}}
              - {run: {cmd: 'sqlite3 n.db "CREATE TABLE b (x)"; mv n.db app.db', shell: true}, expect: {sql: [{table_exists: b}]}}
              - {run: {cmd: 'sqlite3 n.db "CREATE TABLE c (x)"; cp n.db app.db', shell: true}, expect: {sql: [{table: c, rows: []}]}}
          - name: no lock is held in WAL mode
            steps:
              - {run: sqlite3 app.db "PRAGMA journal_mode = WAL", expect: {sql: [{table_exists: c}]}}
              - {run: sqlite3 app.db "PRAGMA journal_mode = DELETE", expect: {stdout: "delete\\n"}}
          - name: the copy is changed
            run: sqlite3 ${COPY_DATABASE_PATH} "DELETE FROM t"
            expect: {changes: {database: copy, tables: {t: {removed: 1}}}}
    """)
    assert source.read_bytes() == before
