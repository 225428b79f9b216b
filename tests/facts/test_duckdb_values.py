"""DuckDB's own types and objects: loading them, and writing them down."""

import subprocess

import pytest
from project import need

HEAD = "databases: {default: {driver: duckdb, isolation: per_test}}\n"


def judge(project, tests):
    return project.judge(HEAD + "tests:\n" + tests.lstrip("\n"))


@pytest.mark.parametrize("form", ["list", "copy"])
def test_every_type_is_loaded_as_duckdb_itself_reads_it(project, form):
    columns = {
        "struct(a integer, \"b c\" blob[])": ("{a: 1, b c: ['\\x00ff', null]}", "{a: 1, 'b c': ['\\x00\\xff', NULL]}"),
        "struct(a integer, b varchar)": ("{b: \"it's\"}", "{a: NULL, b: 'it''s'}"),
        "map(date, struct(n decimal(4, 2)))": ("{2024-02-29: {n: 1.5}}", "MAP {'2024-02-29': {n: 1.50}}"),
        "varchar[][]": ("[[a, 'NULL', ''], [], null]", "[['a', 'NULL', ''], [], NULL]"),
        "boolean[2]": ("[true, false]", "[true, false]"),
        "union(word varchar, number integer)": ("1", "union_value(number := 1)"),
        "union(number integer, word varchar)[]": ("[two, 3]", "[union_value(word := 'two')::union(number integer, word varchar), 3]"),
        "uhugeint": (str(2**128 - 1), f"'{2**128 - 1}'"),
        "double[]": ("[.nan, -.inf, 1e100]", "['nan', '-inf', '1e100']"),
        "enum('a''b', 'c')": ("\"a'b\"", "'a''b'"),
        "bit": ("'0101'", "'0101'"),
        "interval": ("1 month 2 days", "'1 month 2 days'"),
        "timestamp": ("2024-02-29T13:00:00+01:00", "'2024-02-29 12:00:00'"),
        "timestamptz": ("2024-02-29 12:00", "'2024-02-29 12:00:00+00'"),
        "date": ("infinity", "'infinity'"),
        "json": ("{a: [1, null]}", "'{\"a\": [1, null]}'"),
        "varchar": ('"a\\0b"', "'a' || chr(0) || 'b'"),
    }  # fmt: skip
    if form == "copy":
        # A query's result does not tell a union's member.
        columns = {name: pair for name, pair in columns.items() if not name.startswith("union")}
    definitions = ", ".join(f"c{n} {each}" for n, each in enumerate(columns))
    cells = ", ".join(f"c{n}: {cell}" for n, (cell, _) in enumerate(columns.values()))
    values = ", ".join(sql for _, sql in columns.values())
    project.write(
        "specs/tables.sql",
        f"CREATE TABLE t ({definitions}); CREATE TABLE own AS FROM t;"
        f"INSERT INTO own VALUES ({values}); INSERT INTO own DEFAULT VALUES;",
    )
    rows = f"[{{{cells}}}, {{}}]" if form == "list" else "{query: FROM own}"
    judge(
        project,
        f"""
        - name: t
          setup: [{{sql_file: {{path: tables.sql}}}}, {{load: {{table: t, rows: {rows}}}}}]
          expect:
            sql:
              - {{query: (FROM t EXCEPT ALL FROM own) UNION ALL (FROM own EXCEPT ALL FROM t), returns_empty: true}}
              - {{table: own, rows: [{{{cells}}}, {{}}]}}
        """,
    )


def test_loading(project):
    judge(
        project,
        """
        - name: a CSV file has lists as JSON, or as DuckDB writes them
          setup:
            - load: {table: t, columns: {tags: "varchar[]"}, rows: "id,tags\\n1,\\"[a, b]\\"\\n2,\\"[\\"\\"c\\"\\"]\\"\\n3,\\n"}
          expect: {sql: [{table: t, rows: [{id: 1, tags: [a, b]}, {id: 2, tags: [c]}, {id: 3}]}]}
        - name: a mapping names the member of a union
          setup: [{load: {table: t, columns: {u: "union(n integer, s varchar)"}, rows: [{u: {s: 1}}]}}]
          expect: {sql: [{query: SELECT union_tag(u) FROM t, returns: s}]}
        - name: a new table gets types that hold its values
          setup:
            - load: {table: s.t, rows: [{i: 1, f: 0.5, big: 123456789012345678901234567890.5, d: 2024-02-29, j: [1]}]}
            - load: {table: u, rows: {query: "SELECT {a: [1]} AS s, MAP {'k': true} AS m"}}
          expect:
            sql:
              - schema: |
                  column s.t.big: decimal(38,1)
                  column s.t.d: date
                  column s.t.f: double
                  column s.t.i: bigint
                  column s.t.j: json
                  column u.m: map(varchar, boolean)
                  column u.s: struct(a bigint[])
                  schema s
                  table s.t
                  table u
        - name: rows refer to later rows and later tables
          setup:
            - sql:
                statements:
                  - CREATE TABLE teams (id integer PRIMARY KEY)
                  - CREATE TABLE people (id integer PRIMARY KEY, boss integer REFERENCES people, team integer REFERENCES teams)
            - load:
                - {table: people, rows: [{id: 1, boss: 2, team: 7}, {id: 2, boss: 3}, {id: 3}]}
                - {table: teams, rows: [{id: 7}]}
          expect: {sql: [{row_count: {table: people, equals: 3}}]}
        - name: a sequence moves past the loaded ids, and never back
          setup:
            - sql: {statements: ["CREATE SEQUENCE ids INCREMENT 2; CREATE TABLE t (id integer DEFAULT nextval('ids'))"]}
            - load: {table: t, rows: [{id: 7}]}
            - load: {table: t, rows: [{id: 2}]}
          expect: {sql: [{query: INSERT INTO t DEFAULT VALUES RETURNING id, returns: 9}]}
        - name: a fraction => error 1.5 is not a whole number
          setup: [{load: {table: t, columns: {n: "integer[]"}, rows: [{n: [1.5]}]}}]
          expect: {sql: [{table_exists: t}]}
        - name: a misspelt field => error the record has no field
          setup: [{load: {table: t, columns: {s: struct(name varchar)}, rows: [{s: {nme: Ann}}]}}]
          expect: {sql: [{table_exists: t}]}
        - name: a number for a list => error 1 is not a list that fits INTEGER[]
          setup: [{load: {table: t, columns: {n: "integer[]"}, rows: [{n: 1}]}}]
          expect: {sql: [{table_exists: t}]}
        - name: a word for a number => error column price
          setup: [{load: {table: t, columns: {price: integer}, rows: [{price: free}]}}]
          expect: {sql: [{table_exists: t}]}
        - name: rows in a circle => error Violates foreign key
          setup:
            - sql: {statements: "CREATE TABLE t (id integer PRIMARY KEY, next integer REFERENCES t)"}
            - load: {table: t, rows: [{id: 1, next: 2}, {id: 2, next: 1}]}
          expect: {sql: [{table_exists: t}]}
        """,
    )


def test_queries(project):
    judge(
        project,
        """
        - name: a parameter stays text, and other colons stay colons
          expect:
            sql:
              - query: "SELECT {a:n, 'b':n} AS s, :text AS t, list_transform([1], lambda x:x + :low) AS l FROM range(1) r(n)"
                params: {text: "'); DROP TABLE t; -- \\\\ :low", low: -1}
                rows: [{s: {a: 0, b: 0}, t: "'); DROP TABLE t; -- \\\\ :low", l: [0]}]
        - name: every form of a query has a result
          setup: [{sql: {statements: "CREATE TABLE t AS SELECT 'a' AS k, 1 AS n"}}]
          expect:
            sql:
              - {query: PIVOT t ON k USING sum(n), rows: [{a: 1}]}
              - {query: DESCRIBE t, partial: true, rows: [{column_name: k}, {column_name: n}]}
              - {query: PRAGMA table_info(t), returns: {contains: VARCHAR}}
              - {query: SELECT count(*) AS Count FROM t, returns: 1}
              - {query: "SELECT 1 AS a, 2 AS a, 0.5::decimal(1, 1), true, [1, NULL]", returns: "1\\t2\\t0.5\\ttrue\\t[1, null]"}
              - {query: "WITH a AS (FROM t), b AS (SELECT {x: [n]} AS s FROM a) FROM a", cte: b, rows: [{s: {x: [1]}}]}
        - name: a count of written rows => error gives no result
          setup: [{sql: {statements: CREATE TABLE t (n integer)}}]
          expect: {sql: [{query: WITH one AS (SELECT 1) INSERT INTO t FROM one, returns: 1}]}
        - name: a file is no table => error
          setup: [{write_file: {path: data.csv, contents: "n\\n1\\n"}}]
          expect: {sql: [{row_count: {table: data.csv, equals: 1}}]}
        - name: the clock
          clock: 2024-02-29T12:00:00Z
          expect:
            sql:
              - query: >-
                  SELECT now() AS a, today() AS b, current_date AS c, current_localtimestamp() AS d, localtime AS e,
                  get_current_timestamp() AS f, age(DATE '2024-02-28') AS g, 'now()' AS h, ago(INTERVAL 1 hour) AS i
                rows: |
                  a,b,c,d,e,f,g,h,i
                  2024-02-29 12:00,2024-02-29,2024-02-29,2024-02-29 12:00,12:00,2024-02-29 12:00,1 day,now(),2024-02-29 11:00
        """,
    )


def test_the_schema_as_text(project):
    project.write(
        "specs/all.sql",
        """
        CREATE SCHEMA billing;
        CREATE TYPE mood AS ENUM ('sad', 'so, so');
        CREATE TYPE point AS STRUCT(X integer);
        CREATE SEQUENCE ids START 5 INCREMENT 2;
        CREATE TABLE people (
          id integer PRIMARY KEY DEFAULT nextval('ids'), name text COLLATE nocase NOT NULL DEFAULT 'NOT NULL',
          boss integer REFERENCES people (id), twice integer AS (id * 2), CHECK (id > 0), UNIQUE (name, boss));
        CREATE TABLE billing."Big Bills" (sum decimal(8, 2));
        CREATE TABLE "billing.Big Bills" (n integer);
        CREATE UNIQUE INDEX people_name ON people (name);
        CREATE INDEX by_sum ON billing."Big Bills" (sum);
        CREATE VIEW names AS SELECT name AS NICK FROM people;
        CREATE MACRO scaled(n, factor := 2) AS n * factor;
        CREATE MACRO one() AS TABLE SELECT 1;
        COMMENT ON COLUMN billing."Big Bills".sum IS 'In euros';
        SELECT nextval('ids');
        """,
    )
    judge(
        project,
        """
        - name: t
          setup: [{sql_file: {path: all.sql}}]
          expect:
            sql:
              - schema: |
                  column billing.Big Bills.sum: decimal(8,2)
                  column main.billing.Big Bills.n: integer
                  column people.boss: integer
                  column people.id: integer not null default nextval('ids')
                  column people.name: varchar collate nocase not null default 'NOT NULL'
                  column people.twice: integer generated always as((id * 2))
                  comment billing.Big Bills.sum: In euros
                  constraint people.check: check ((id > 0))
                  constraint people.foreign key (boss): foreign key (boss) references people (id)
                  constraint people.primary key: primary key (id)
                  constraint people.unique (name, boss): unique (name, boss)
                  index billing.by_sum: (sum) on billing.Big Bills
                  index people_name: unique (name)
                  macro one(): as table select 1
                  macro scaled(n, factor): (n, factor := 2) as (n * factor)
                  schema billing
                  sequence ids: increment 2
                  table billing.Big Bills
                  table main.billing.Big Bills
                  table people
                  type mood: enum (sad, 'so, so')
                  type point: struct(X integer)
                  view names: select name as NICK from people
        """,
    )


def test_a_trigger_alters_its_table(project):
    need("duckdb")
    if pytest.importorskip("duckdb").__version__.startswith("1."):
        pytest.skip("triggers came with DuckDB 2.0")
    judge(
        project,
        """
        - name: t
          setup: [{sql: {statements: "CREATE TABLE t (n integer); CREATE TABLE log (n integer)"}}]
          run: duckdb ${DATABASE_PATH} -c "CREATE TRIGGER noted AFTER INSERT ON t FOR EACH STATEMENT INSERT INTO log VALUES (1)"
          expect: {changes: {tables: {t: {altered: true}}, schema: {added: [trigger t.noted]}}}
        """,
    )


def test_dumps_load_as_they_were_written(project):
    need("duckdb")
    source = project.root / "source.duckdb"
    tables = """
        CREATE TABLE z (id integer PRIMARY KEY); INSERT INTO z VALUES (1);
        CREATE TABLE a (z integer REFERENCES z, d double, t varchar, l varchar[]);
        INSERT INTO a VALUES (1, '-inf', e'(inf);\\n${HOME}', ['it''s']), (1, 'nan', '', NULL);"""
    export = f"EXPORT DATABASE '{project.root}/exported'"
    subprocess.run(["duckdb", source, "-c", tables + export], check=True)
    (project.root / "specs").mkdir()
    (project.root / "exported").rename(project.root / "specs/moved")
    project.write("specs/dump.sql", subprocess.run(["duckdb", source, ".dump"], capture_output=True, check=True).stdout)
    project.write("specs/loop/schema.sql", "IMPORT DATABASE 'loop';")
    project.write("specs/loop/load.sql", "")
    rows = """[{table: a, rows: [{z: 1, d: -.inf, t: "(inf);\\n$${HOME}", l: ["it's"]}, {z: 1, d: .nan, t: ""}]}]"""
    done = judge(
        project,
        f"""
        - {{name: dump, setup: [{{sql_file: {{path: dump.sql}}}}], expect: {{sql: {rows}}}}}
        - name: export
          setup: [{{sql: {{statements: "IMPORT DATABASE :folder", params: {{folder: "${{SPEC_DIR}}/moved"}}}}}}]
          expect: {{sql: {rows}}}
        - name: no export => error which EXPORT DATABASE would have written
          setup: [{{sql: {{statements: "IMPORT DATABASE 'nothing'"}}}}]
          expect: {{sql: {rows}}}
        - name: an import of itself => error has an IMPORT DATABASE of its own
          setup: [{{sql: {{statements: "IMPORT DATABASE :folder", params: {{folder: "${{SPEC_DIR}}/loop"}}}}}}]
          expect: {{sql: {rows}}}
        """,
    )
    assert "dump.sql" not in done.text


def test_update_writes_nested_values_that_then_hold(project):
    query = "SELECT {a: [1.50, NULL], b: 'true', c: true} AS s, MAP {1: 'nan'::double} AS m, ['null'::json] AS j, row(1, '') AS r"
    project.spec(HEAD + f'tests:\n- name: t\n  expect:\n    sql:\n    - query: "{query}"\n      rows: [{{s: null}}]\n')
    project.run("--update")
    assert "{a: [1.50, null], b: " in project.read("specs/a.yaml")
    project.passes()
