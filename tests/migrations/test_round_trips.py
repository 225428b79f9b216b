"""`same_as`, `changes.schema` and `record` where the databases differ, or where a mistake would pass."""

import pytest
import yaml
from project import need


def test_same_as_on_postgres(project):
    project.judge("""
        databases: {default: {driver: postgres, isolation: per_test}}
        setup:
          - sql:
              statements:
                - CREATE TABLE t (id serial PRIMARY KEY, price numeric, at timestamptz DEFAULT now())
                - CREATE TABLE log (id serial, day int) PARTITION BY RANGE (day)
                - INSERT INTO t (price) VALUES (1.5)
          - db_snapshot: {name: before}
        x-same: &same {sql: [{same_as: before, ignore_tables: log}]}
        tests:
          - name: another search path and time zone
            run: psql -c "ALTER ROLE postgres SET search_path = other" -c "ALTER ROLE postgres SET timezone = 'Japan'"
            expect: *same
          - name: a column that moved to the end, and a sequence that moved on
            run: psql -c "ALTER TABLE t DROP price, ADD price numeric; UPDATE t SET price = 1.5; SELECT nextval('t_id_seq')"
            expect: *same
          - name: all the parts of an ignored table
            run: psql -c "CREATE TABLE part PARTITION OF log DEFAULT; CREATE INDEX ON log (day); GRANT SELECT ON log_id_seq TO PUBLIC"
            expect: *same
          - name: another scale => failed 1 with differing cells
            run: psql -c "UPDATE t SET price = 1.50"
            expect: *same
          - name: a database that is gone => failed missing table t
            run: dropdb ${PGDATABASE}
            expect: *same
          - name: a misspelled snapshot => error did you mean
            expect: {sql: [{same_as: befor}]}
          - name: a snapshot that is taken again
            setup: [{sql: {statements: DELETE FROM t}}, {db_snapshot: {name: before}}]
            expect: *same
    """)


def test_rows_that_a_policy_hides_are_never_taken_for_the_same(project, shop):
    project.judge(f"""
        databases: {{default: {{driver: postgres, url: "{shop.url}", isolation: private}}}}
        setup:
          - sql: {{statements: ["CREATE TABLE t (a int)", "ALTER TABLE t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY"]}}
          - db_snapshot: {{name: before}}
        tests:
          - {{name: with rows => error row-level security, expect: {{sql: [{{same_as: before}}]}}}}
          - {{name: without rows, expect: {{sql: [{{same_as: before, ignore_rows: true}}]}}}}
          - {{name: a crash => error row-level security, run: 'psql -c "CREATE TABLE IF NOT EXISTS u ()"', crash: resumable}}
    """)


def test_a_renamed_table_covers_its_parts_and_a_partition_is_one(project):
    project.judge("""
        databases: {default: {driver: postgres, isolation: per_test}}
        setup: [{sql: {statements: ["CREATE TABLE a (id serial PRIMARY KEY, n int)", "CREATE INDEX by_n ON a (n)"]}}]
        tests:
          - name: renamed
            run: psql -c "ALTER TABLE a RENAME TO b"
            expect: {changes: {schema: {added: [table b], removed: [table a]}}}
          - name: partitioned
            run: psql -c "CREATE TABLE p (n int) PARTITION BY LIST (n); CREATE TABLE q PARTITION OF p DEFAULT"
            expect: {changes: {schema: {added: [table p]}}}
          - name: what it needs is no part => failed type mood
            run: psql -c "CREATE TYPE mood AS ENUM (); CREATE TABLE p (m mood)"
            expect: {changes: {schema: {added: [table p]}}}
          - name: a dropped database
            run: dropdb ${PGDATABASE}
            expect: {changes: {schema: {removed: [table a]}}}
    """)


@pytest.mark.parametrize(("driver", "client"), [("postgres", ["psql", "-qf"]), ("sqlite", None)])
def test_record_pins_the_schemas_changes(project, driver, client):
    need("sqlite3")
    script = "CREATE TABLE t (a integer); CREATE INDEX by_a ON t (a);"
    project.write("up.sql", script)
    words = ["--database", driver, "--", *client, "up.sql"] if client else ["--", "sqlite3", "app.db", ".read up.sql"]
    assert project.cli("record", "specs/a.yaml", "--input", "up.sql", *words).code == 0
    expect = yaml.safe_load(project.read("specs/a.yaml"))["tests"][0]["expect"]
    assert expect["changes"]["schema"] == {"added": ["table t"]}
    assert expect["sql"] == [{"schema": "column t.a: integer\nindex by_a: (a) on t\ntable t\n"}]
    project.passes("--strict")
    project.write("specs/fixtures/a/up.sql", script.replace("INDEX", "UNIQUE INDEX"))
    assert project.run().tests[0]["failures"] == ["sql[0]: the schema differs in index by_a"]


@pytest.mark.parametrize(
    ("statement", "note", "pinned"),
    [
        ("CREATE TABLE t ($(seq -s , -f c%g 30))", "", {"schema": {"snapshot": True}}),
        ("CREATE TABLE t (a DEFAULT $$)", "", {"schema": {"contains": ["column t.a: default "]}}),
        ("CREATE TABLE t (a); CREATE VIEW v$$ AS SELECT 1", "", {"table": "t", "rows": []}),
        ("CREATE TABLE t (a); CREATE VIEW v$(date -u +%Y%m%d) AS SELECT 1", "", {"table": "t", "rows": []}),
    ],
)
def test_record_of_a_schema_that_is_long_or_varies(project, statement, note, pinned):
    need("sqlite3")
    done = project.cli("record", "specs/a.yaml", "--", "sh", "-c", f'sqlite3 app.db "{statement}"')
    assert done.code == 0 and note in done.text, done.text
    assert yaml.safe_load(project.read("specs/a.yaml"))["tests"][0]["expect"].get("sql", [None]) == [pinned]
    project.passes("--strict")


def test_update_rewrites_a_schema_and_statements(project):
    project.spec("""
        databases: {default: {driver: postgres}}
        tests:
          - name: t
            run: psql -c "CREATE TABLE t (a int)"
            expect: {statements: old, sql: [{schema: old}]}
            crash: {atomic: true}
    """)
    project.passes("--update")
    expect = yaml.safe_load(project.read("specs/a.yaml"))["tests"][0]["expect"]
    assert expect == {"statements": "CREATE TABLE t (a int)\n", "sql": [{"schema": "column t.a: integer\ntable t\n"}]}
