"""`load`, `changes` and queries on more rows than one batch, and `load` as a list."""

import time

import pytest
from project import need

from bintest.database.postgres.address import parse_url
from bintest.database.postgres.driver import Postgres
from bintest.database.sqlite.kind import KIND as SQLITE
from bintest.rows.spool import Spool
from bintest.sandbox.processes.interrupts import Deadline

EITHER = pytest.mark.parametrize("driver", ["postgres", "sqlite"])
COUNT = 30_000


def csv_of(header, line, last=""):
    return f"{header}\n" + "".join(line.format(n=n) + "\n" for n in range(COUNT)) + last


def loading(project, driver, text, create="", name="t", expect="{}"):
    project.write("specs/fixtures/t.csv", text.encode())
    project.judge(f"""
        databases: {{default: {{driver: {driver}}}}}
        setup: [{{sql: {{statements: "{create or "SELECT 1"}"}}}}]
        tests:
          - {{name: "{name}", setup: [{{load: {{table: t, rows: {{path: fixtures/t.csv}}, defaults: {{k: {{generate: sequence}}}}}}}}], run: ls}}
          - {{name: afterwards, expect: {{sql: [{expect}]}}}}
    """)


@EITHER
def test_cells_survive_the_ends_of_batches(project, driver):
    text = csv_of("n,note,day", '{n},"two\r\nlines, \\N\t""{n}""",2024-02-29').replace("2024-02-29\n", "2024-02-29\r\n")
    query = "SELECT count(*), sum(n), max(k), max(day), min(length(note)) FROM t"
    loading(
        project,
        driver,
        text.replace("day\n", "day\r\n"),
        expect=f'{{query: "{query}", returns: "{COUNT}\\t{sum(range(COUNT))}\\t{COUNT}\\t2024-02-29\\t17"}}',
    )


@EITHER
def test_the_last_row_decides_a_type_and_a_decimal_mark(project, driver):
    text = csv_of("n;price;code", "{n};1.500;{n}", "-1;2,5;x\n")
    query = "SELECT cast(max(price) AS int), max(code) FROM t"
    project.write("specs/fixtures/t.csv", text)
    project.judge(f"""
        databases: {{default: {{driver: {driver}}}}}
        setup: [{{load: {{table: t, rows: {{path: fixtures/t.csv}}, columns: {{price: numeric}}}}}}]
        tests: [{{name: t, expect: {{sql: [{{query: "{query}", returns: "1500\\tx"}}]}}}}]
    """)


@EITHER
@pytest.mark.parametrize(
    ("last", "said"),
    [
        ("1,30.02.2024\n", f"t.csv:{COUNT + 2}: row {COUNT + 1}, column 'day'"),
        ('"",2024-02-29\n', f"row {COUNT + 1}, column 'n'"),
        ("1\n", f"t.csv:{COUNT + 2}: this row has 1 cell"),
        ('1,"2024\n', f"t.csv:{COUNT + 2}: a quoted cell is not closed"),
    ],
)
def test_a_fault_in_the_last_row_is_placed_and_loads_nothing(project, driver, last, said):
    create, text = "CREATE TABLE t (n int, day date, k int)", csv_of("n,day", "{n},2024-02-29", last)
    loading(project, driver, text, create, f"t => error {said}", "{row_count: {table: t, equals: 0}}")


@EITHER
def test_a_list_is_one_transaction_in_which_rows_refer_to_later_ones(project, driver):
    keys = "PRAGMA foreign_keys = ON" if driver == "sqlite" else "ALTER TABLE a ADD FOREIGN KEY (b) REFERENCES b"
    unchanged = "SELECT 0" if driver == "sqlite" else "SELECT count(*) FROM pg_constraint WHERE condeferrable"
    project.judge(
        f"""
        databases: {{default: {{driver: {driver}}}}}
        setup: [{{sql: {{statements: ["CREATE TABLE a (id int PRIMARY KEY, b int{" REFERENCES b" * (driver == "sqlite")})", "CREATE TABLE b (id int PRIMARY KEY, a int REFERENCES a)", "{keys}"]}}}}]
        tests:
          - name: dangling => error KEY
            setup: [{{load: [{{table: made, rows: [{{n: 1}}]}}, {{table: a, rows: [{{id: 1, b: 9}}]}}, {{table: b, rows: [{{id: 2, a: 1}}]}}]}}]
            run: ls
          - name: "misspelled => error load[1], into 'b': the table 'b' has no column 'aa'"
            setup: [{{load: [{{table: a, rows: [{{id: 1}}]}}, {{table: b, rows: [{{id: 2, aa: 1}}]}}]}}]
            run: ls
          - {{name: neither left anything, expect: {{sql: [{{table_not_exists: made}}, {{row_count: {{table: a, equals: 0}}}}]}}}}
          - name: a circle
            setup: [{{load: [{{table: a, rows: [{{id: 1, b: 2}}]}}, {{table: b, rows: [{{id: 2, a: 1}}]}}, {{table: c, rows: {{query: SELECT id FROM b}}}}]}}]
            expect: {{sql: [{{table: c, returns: 2}}, {{query: {unchanged}, returns: 0}}]}}
    """.replace("error KEY", "error FOREIGN KEY" if driver == "sqlite" else "error violates foreign key")
    )


def test_a_list_goes_to_one_database(project):
    project.spec("""
        databases: {default: {driver: sqlite}, other: {driver: sqlite}}
        setup: [{load: [{table: a, rows: [{n: 1}]}, {table: a, rows: [{n: 1}], database: other}]}]
        tests: [{name: t, run: ls}]
    """)
    assert "a.yaml:4:" in (said := project.cli("validate").text) and "all must use one database" in said


def test_a_missing_schema_is_created_with_its_table(project):
    project.judge("""
        databases: {default: {driver: postgres}}
        setup: [{load: {table: raw.orders, rows: [{n: 1}]}}, {load: [{table: RAW.items, rows: [{n: 2}]}]}]
        tests: [{name: t, expect: {sql: [{query: "SELECT a.n + b.n FROM raw.orders a, raw.items b", returns: 3}]}}]
    """)


@pytest.mark.parametrize(
    ("statements", "changes"),
    [
        ("UPDATE big SET note = 'x' WHERE id = 30000", "{big: {modified: [{id: 30000, note: x}]}}"),
        ("DELETE FROM big WHERE id = 7", "{big: {removed: [{id: 7}]}}"),
        (
            "DELETE FROM big WHERE id = 7; VACUUM big; INSERT INTO big VALUES (-7, 'x'); VACUUM FREEZE big",
            "{big: {removed: 1, added: [{id: -7}]}}",
        ),
        ("DELETE FROM big WHERE id > 20000; VACUUM big", "{big: {removed: 20000}}"),
        ("BEGIN; SAVEPOINT s; UPDATE big SET note = 'x' WHERE id = 1; RELEASE s; COMMIT", "{big: {modified: 1}}"),
        ("UPDATE big SET id = id WHERE id % 999 = 0; CLUSTER big USING big_pkey", "{}"),
        (
            "TRUNCATE big; INSERT INTO big SELECT i, repeat('y', 200) FROM generate_series(1, 40000) i",
            "{big: {modified: 40000}}",
        ),
        ("ALTER TYPE mood RENAME VALUE 'ok' TO 'fine'", "{big: {modified: 40000}}"),
        (
            "ALTER TABLE big DROP last, ADD last int DEFAULT 2; ALTER TABLE big ALTER last DROP DEFAULT",
            "{big: {modified: 40000}}",
        ),
    ],
)
def test_every_change_to_a_large_table_is_seen(project, statements, changes):
    project.write("specs/fixtures/change.sql", statements)
    project.judge(f"""
        databases: {{default: {{driver: postgres}}}}
        setup:
          - sql:
              statements:
                - CREATE TYPE mood AS ENUM ('ok')
                - CREATE TABLE big (id int PRIMARY KEY, note text, mood mood, last int)
                - INSERT INTO big SELECT i, repeat('x', 200), 'ok', 1 FROM generate_series(1, 40000) i
        tests: [{{name: t, run: 'psql -v ON_ERROR_STOP=1 -f ${{SPEC_DIR}}/fixtures/change.sql', expect: {{changes: {{tables: {changes}}}}}}}]
    """)


def test_text_that_is_not_utf8_is_watched_on_sqlite(project):
    need("sqlite3")
    project.judge("""
        databases: {default: {driver: sqlite}}
        setup: [{sql: {statements: ["CREATE TABLE t (a text)", "INSERT INTO t VALUES (CAST(x'ff' AS text)), ('a')"]}}]
        tests:
          - name: t
            run: sqlite3 ${DATABASE_PATH} "UPDATE t SET a = CAST(x'fe' AS text) WHERE a <> 'a'"
            expect: {changes: {tables: {t: {added: 1, removed: 1}}}}
    """)


@EITHER
def test_reading_for_changes_may_take_longer_than_the_timeout(shop, monkeypatch, driver):
    """Here time passes only as rows arrive: each block takes a minute, of the 100 s that a wait may take."""
    database = Postgres(parse_url(shop.url)) if driver == "postgres" else SQLITE.open(None)
    numbers = (
        "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 100000) SELECT i, i + 1 AS j FROM n"
    )
    blocks, add, clock = [], Spool.add, time.monotonic
    with database.use(Deadline(timeout=100), creates=True):
        database.query(f"CREATE TABLE t AS {numbers}")
        monkeypatch.setattr(Spool, "add", lambda spool, block: blocks.append(block) or add(spool, block))
        monkeypatch.setattr(time, "monotonic", lambda: clock() + 60 * len(blocks))
        assert len(database.read_tables()["t"].content.rows) == 100_000 and len(blocks) > 2
    database.close(None)


@EITHER
def test_a_result_past_the_limit_does_not_fill_the_memory(project, driver):
    endless = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n"
    project.judge(f"""
        timeout: 120
        databases: {{default: {{driver: {driver}}}}}
        tests:
          - name: t => error more rows than the limit of 5,000,000
            expect: {{sql: [{{query: "{endless}", returns_empty: false}}]}}
          - name: its peak is below 200 MB
            run: {{cmd: grep VmHWM /proc/$PPID/status, shell: true}}
            expect: {{stdout: {{regex: '\\s1?\\d{{5}} kB'}}}}
    """)
