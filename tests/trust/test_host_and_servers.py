"""The host does not leak into a verdict, and bintest agrees with the databases under it."""

import contextlib
import socket
import sqlite3

import pytest
from project import need


@pytest.mark.parametrize("umask", [0o077, 0o002])
def test_the_callers_umask_reaches_reports_but_not_the_sandbox(project, umask):
    project.spec("""
        databases: {default: {driver: sqlite}, own: {driver: sqlite, url: "sqlite:db/own.db"}}
        setup: [{write_file: {path: a/b, contents: ""}}, {create_dir: c}, {sql: {database: own, statements: SELECT 1}}]
        tests:
          - name: t
            run: {shell: true, cmd: 'touch d; stat -c %a d a/b db/own.db $DATABASE_PATH . a c db ~ | uniq -c | tr -s " "'}
            expect: {stdout: " 4 644\\n 5 755\\n"}
          - {name: on a terminal, run: {shell: true, cmd: umask, tty: true}, expect: {stdout: "0022\\n"}}
    """)
    project.passes("--report", "json=r.json", umask=umask)
    assert (project.root / "r.json").stat().st_mode & 0o777 == 0o666 & ~umask


def test_names_of_databases_and_sandboxes_have_one_length(project):
    for number in range(11):
        run = "{shell: true, cmd: 'echo ${#PGDATABASE} ${#SANDBOX} >> $SPEC_DIR/lengths'}"
        project.spec(f"databases: {{default: {{driver: postgres}}}}\ntests: [{{name: t, run: {run}}}]", f"f{number}")
    project.passes()
    assert len(set(project.read("specs/lengths").splitlines())) == 1


def test_a_servers_settings_change_no_value(project, shop):
    settings = (
        "TimeZone = 'Asia/Kolkata'",
        "bytea_output = escape",
        "IntervalStyle = sql_standard",
        "extra_float_digits = -9",
    )
    for setting in settings:
        shop.sql(f"ALTER DATABASE {shop.name} SET {setting}")
    shop.sql("CREATE TABLE t (at timestamptz, b bytea, i interval, f float8)")
    project.judge(rf"""
        databases:
          default: {{driver: postgres, url: "{shop.url}"}}
          asked: {{driver: postgres, url: "{shop.url}?options=-cTimeZone%3DAsia/Tokyo"}}
        setup: [{{load: {{database: asked, table: t, rows: &rows [{{at: 2024-01-01 00:00, b: '\x00ff', i: 1 year 2 days, f: 0.123456789}}]}}}}]
        tests:
          - name: t
            expect:
              sql:
                - {{table: t, rows: *rows, returns: "2024-01-01 00:00:00+00\t\\x00ff\t1 year 2 days\t0.123456789"}}
                - {{database: asked, query: SELECT at FROM t, returns: "2024-01-01 09:00:00+09"}}
    """)


def test_load_fills_views_and_tables_under_row_security_and_moves_every_sequence(project, shop):
    shop.sql("""
        CREATE SEQUENCE ids;
        CREATE TABLE films (id int DEFAULT nextval('ids'), n int GENERATED ALWAYS AS IDENTITY, title text, tags text[]);
        CREATE VIEW shown AS SELECT id AS number, title FROM films;
        CREATE TABLE notes (id serial, tenant text, up int, UNIQUE (id), FOREIGN KEY (up) REFERENCES notes (id));
        ALTER TABLE notes ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
        CREATE POLICY own ON notes USING (tenant = 'a')""")
    project.judge(rf"""
        databases: {{default: {{driver: postgres, url: "{shop.url}"}}}}
        tests:
          - name: a sequence that it does not own
            setup: [{{load: {{table: films, rows: [{{id: 5, n: 8, tags: [a]}}]}}}}]
            expect: {{sql: [{{query: "SELECT nextval('ids'), nextval('films_n_seq')", returns: "6\t9"}}]}}
          - name: a view
            setup: [{{load: {{table: shown, rows: [{{number: 20, title: "it's \\ $1"}}]}}}}]
            expect: {{sql: [{{query: "SELECT title, nextval('ids') FROM films WHERE id = 20", returns: "it's \\ $1\t21"}}]}}
          - name: row security
            setup: [{{load: {{table: notes, rows: [{{id: 3, tenant: a, up: 4}}, {{id: 4, tenant: a}}]}}}}]
            expect: {{sql: [{{query: "SELECT nextval('notes_id_seq')", returns: 5}}]}}
          - {{name: against the policy => error policy, run: ls, setup: [{{load: {{table: notes, rows: [{{tenant: b}}]}}}}]}}
    """)


def test_record_copies_a_database_whose_policy_names_a_role(project, shop):
    shop.sql(f'CREATE POLICY "to us" ON customers FOR SELECT TO {shop.user}, postgres USING (true)')
    shop.sql(f"CREATE POLICY theirs ON customers TO {shop.user}; COMMENT ON POLICY theirs ON customers IS 'x'")
    query = "SELECT count(*) AS n FROM pg_policies"
    done = project.cli("record", "specs/a.yaml", "--database", shop.url, "--query", query, "--", "ls")
    assert done.code == 0 and "n: 2" in project.read("specs/a.yaml"), done.text


def test_connect_timeout_moves_on_to_the_next_host(project, server):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        hosts = f"127.0.0.1:{silent.getsockname()[1]},127.0.0.1:{server.port}"
        project.judge(f"""
            databases: {{default: {{driver: postgres, url: "postgres://postgres@{hosts}/postgres?connect_timeout=1"}}}}
            tests: [{{name: t, expect: {{sql: [{{query: SELECT 1, returns: 1}}]}}}}]
        """)


@pytest.mark.parametrize(("says", "is_kept"), [("aborting because of server version mismatch", True), ("no", False)])
def test_a_pg_dump_that_refuses_turns_no_kept_run_red(project, server, says, is_kept):
    for name in ("postgres", "initdb", "pg_dump"):
        project.write(f"older/{name}", f"#!/bin/sh\necho {says} >&2; exit 1\n", executable=True)
    project.env["BINTEST_POSTGRES_BIN"] = str(project.root / "older")
    project.spec(
        'databases: {default: {driver: postgres, url: "${PG_URL}", isolation: private}}\ntests: [{name: t, run: ls}]'
    )
    report = project.passes("--keep").report
    assert (bool(project.read(f"{report['results'][0]['kept']}/default.sql")), not report["warnings"]) == (is_kept,) * 2


def test_sqlite_tables_that_need_something_of_the_programs_own(project):
    with contextlib.closing(sqlite3.connect(project.write("app.db", b""))) as database:
        database.create_collation("LOCAL", lambda a, b: (a < b) - (a > b))
        database.create_function("own", 1, str, deterministic=True)
        database.executescript("""
            CREATE TABLE tags (name TEXT COLLATE LOCAL UNIQUE, a, b); INSERT INTO tags VALUES ('red', 1, 2);
            CREATE TABLE keyed (name TEXT COLLATE "LOCAL" PRIMARY KEY) WITHOUT ROWID; INSERT INTO keyed VALUES ('a'), ('b');
            CREATE TABLE made (a, b AS (own(a))); CREATE TABLE notes (body); CREATE TABLE vectors_chunks (a);
            PRAGMA writable_schema = ON;
            INSERT INTO sqlite_master VALUES ('table', 'vectors', 'vectors', 0, 'CREATE VIRTUAL TABLE vectors USING vec0(v)');
        """)
    insert = "import sqlite3; db = sqlite3.connect('app.db'); db.execute('INSERT INTO notes VALUES (1)'); db.commit()"
    done = project.judge(f"""
        databases: {{default: {{driver: sqlite, url: "sqlite:app.db"}}}}
        setup: [{{copy_file: {{from: ../app.db, to: .}}}}]
        tests:
          - name: t
            run: python -c "{insert}"
            expect:
              changes: {{tables: {{notes: {{added: 1}}}}}}
              sql:
                - {{table: tags, rows: [{{name: red, a: 1, b: 2}}]}}
                - {{query: SELECT name FROM tags NOT INDEXED, rows: [{{name: red}}]}}
                - {{table: keyed, rows: [{{name: a}}, {{name: b}}]}}
                - row_count: {{table: tags, equals: 1}}
          - {{name: no order is made up => error collation, expect: {{sql: [{{query: SELECT name FROM tags ORDER BY 1, returns: red}}]}}}}
    """)
    assert not done.report["warnings"]
    assert project.cli("record", "specs/b.yaml", "--input", "app.db", "--", "python", "-c", insert).code == 0


def test_sqlite_resets_and_attachments_in_wal_mode(project):
    need("sqlite3")
    project.judge("""
        databases: {default: {driver: sqlite, isolation: per_file}, wal: {driver: sqlite, isolation: per_file}, memory: {driver: sqlite}}
        setup:
          - sql: {statements: CREATE TABLE t (a)}
          - sql: {database: wal, statements: [PRAGMA journal_mode = WAL, "ATTACH 'side.db' AS side", CREATE TABLE side.s (a)]}
          - sql: {database: memory, statements: [PRAGMA journal_mode = WAL, "ATTACH ':memory:' AS side", CREATE TABLE side.s (a)]}
        tests:
          - name: t
            matrix: {round: [1, 2]}
            steps:
              - expect:
                  sql:
                    - {query: PRAGMA journal_mode, returns: delete}
                    - {database: wal, query: PRAGMA journal_mode, returns: wal}
                    - {database: wal, table_exists: side.s}
                    - {database: memory, table_exists: side.s}
              - expect: {sql: [{query: PRAGMA journal_mode = WAL, returns: wal}]}
    """)


def test_sqlite_loads(project):
    project.write("specs/fixtures/dump.sql", r"CREATE TABLE notes AS SELECT unistr('a\u000a\\\+01F600') AS body")
    project.write("specs/fixtures/spaced.csv", "id;a\n1;1 234,50\n2;20,25\n")
    project.write("specs/fixtures/rows.jsonl", '[{"a": 1}]')
    project.judge(r"""
        databases: {default: {driver: sqlite}}
        setup: [{sql: {statements: [PRAGMA foreign_keys = ON, "CREATE TABLE staff (id INTEGER PRIMARY KEY, boss REFERENCES staff)", "ATTACH ':memory:' AS raw"]}}]
        tests:
          - {name: a dump, setup: [{sql_file: {path: fixtures/dump.sql}}], expect: {sql: [{table: notes, returns: "a\n\\😀"}]}}
          - {name: a later row, run: ls, setup: [{load: {table: staff, rows: [{id: 1, boss: 2}, {id: 2}]}}]}
          - {name: no such row => error FOREIGN, run: ls, setup: [{load: {table: staff, rows: [{id: 3, boss: 9}]}}]}
          - {name: a schema, setup: [{load: {table: raw.o, rows: [{id: 7}]}}], expect: {sql: [{query: SELECT id FROM raw.o, returns: 7}]}}
          - {name: versions, setup: [{load: {table: v, rows: "v\n1.1\n1.10\n"}}], expect: {sql: [{table: v, returns: "1.1\n1.10"}]}}
          - {name: NaN => error NULL, run: ls, setup: [{load: {table: n, rows: [{x: .nan}]}}]}
          - {name: NaN in CSV => error NULL, run: ls, setup: [{load: {table: m, columns: {x: REAL}, rows: "x\nNaN\n"}}]}
          - name: amounts
            setup: [{load: {table: s, rows: "id,a\n1,\"1,234.50\"\n2,20.25\n3,\"1,000\"\n"}}]
            expect: {sql: [{query: SELECT sum(a) FROM s, returns: 2254.75}]}
          - name: amounts with spaces
            setup: [{load: {table: sp, rows: {path: fixtures/spaced.csv}}}]
            expect: {sql: [{query: SELECT sum(a) FROM sp, returns: 1254.75}]}
          - {name: an array => error JSON array, run: ls, setup: [{load: {table: j, rows: {path: fixtures/rows.jsonl}}}]}
    """)


SPELLINGS_OF_NOW = {
    "sqlite": [
        "date('now')", "date()", "datetime('NOW', '+1 hour')", "date(julianday())", "date(unixepoch('now'), 'unixepoch')",
        "strftime('%Y-%m-%d')", "strftime('%Y-%m-%d', coalesce(NULL, 'now'))",
    ],
    "postgres": [
        "localtimestamp(0)", "transaction_timestamp()", "statement_timestamp()", "pg_catalog.clock_timestamp()",
        "timeofday()::date", "'now'::timestamp", "timestamp with time zone 'now'", "CAST('today' AS date)",
        "date 'tomorrow' - 1", "date '2020-01-01' + age(date '2020-01-01')",
    ],
}  # fmt: skip


@pytest.mark.parametrize("driver", SPELLINGS_OF_NOW)
def test_the_clock_reaches_every_spelling_of_now(project, driver):
    checks = [f'{{query: "SELECT {now}", returns: {{regex: ^2022-01-01}}}}' for now in SPELLINGS_OF_NOW[driver]]
    project.judge(f"""
        databases: {{default: {{driver: {driver}}}}}
        clock: 2022-01-01 10:00:00
        tests:
          - {{name: t, expect: {{sql: [{", ".join(checks)}]}}}}
          - {{name: text stays, expect: {{sql: [{{query: "SELECT upper('now'), 'date()' WHERE 'a' <> 'now'", returns: "NOW\\tdate()"}}]}}}}
    """)


@pytest.mark.parametrize(
    ("query", "stored"),
    [
        ("SELECT a, rank() OVER (ORDER BY 1) AS r FROM t", "a,r\n1,1\n2,1\n"),
        ("SELECT a FROM t WHERE 'order by' <> (SELECT a FROM t ORDER BY a) -- order by", "a\n1\n2\n"),
        ("SELECT a FROM t ORDER /* down */ BY a DESC", "a\n2\n1\n"),
    ],
)
def test_only_the_outermost_order_by_orders_a_snapshot(project, query, stored):
    project.spec(f"""
        databases: {{default: {{driver: sqlite}}}}
        setup: [{{load: {{table: t, rows: [{{a: 2}}, {{a: 1}}]}}}}]
        tests: [{{name: t, expect: {{sql: [{{query: "{query}", snapshot: stored.csv}}]}}}}]
    """)
    project.passes("--update")
    assert project.read("specs/stored.csv") == stored
