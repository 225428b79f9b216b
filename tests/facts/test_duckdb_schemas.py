"""DuckDB 2 has schemas within schemas, and its listings name only the innermost."""

import pytest

from bintest.database.duckdb.kind import KIND
from bintest.errors import RunError
from bintest.rows.schema import schema_text
from bintest.sandbox.processes.interrupts import Deadline

SCHEMAS = """CREATE SCHEMA raw; CREATE SCHEMA prod; CREATE SCHEMA prod.raw; CREATE SCHEMA prod.main;
    CREATE SCHEMA main.raw; CREATE SCHEMA "prod.raw" """
OBJECTS = """CREATE SEQUENCE {0}.ids; CREATE TYPE {0}.amount AS integer; CREATE MACRO {0}.f(a := {1}) AS a;
    CREATE TABLE {0}.t (id int PRIMARY KEY DEFAULT nextval('{0}.ids'), n{1} int); CREATE INDEX i ON {0}.t (n{1});
    INSERT INTO {0}.t VALUES ({1}, 0); CREATE VIEW {0}.v AS SELECT {1}"""
# Each is spelled as in SQL, and as bintest names its table.
PLACES = {"main": "t", "raw": "raw.t", "prod.raw": "prod.raw.t", "prod.main": "prod.main.t", "main.raw": "main.raw.t"}


def execute(driver, text):
    for statement in text.split(";"):
        driver.query(statement)


@pytest.fixture
def database(tmp_path):
    driver = KIND.open(str(tmp_path / "shop.duckdb"), str(tmp_path))
    with driver.use(Deadline(timeout=60), creates=True):
        execute(driver, SCHEMAS)
        yield driver
    driver.close(None)


def test_namesakes_in_all_schemas_are_told_apart(database):
    for number, schema in enumerate(PLACES):
        execute(database, OBJECTS.format(schema, number))
    execute(database, 'CREATE TABLE "prod.raw".t AS SELECT 5; CREATE TABLE prod."raw.t" AS SELECT 6')
    names = [*PLACES.values(), '"prod.raw".t', 'prod."raw.t"']
    tables, lines = database.read_tables(), schema_text(database.schema()).splitlines()
    for number, name in enumerate(names):
        assert tables[name].content.rows[0][0] == str(number)
        assert database.query(f"FROM {database.find_table(name)}").rows[0][0] == str(number)
    for number, name in enumerate(PLACES.values()):
        prefix = name.removesuffix("t")
        assert {
            f"column {name}.n{number}: integer",
            f"constraint {name}.primary key: primary key (id)",
            f"index {prefix}i: (n{number}) on {name}",
            f"macro {prefix}f(a): (a := {number}) as a",
            f"sequence {prefix}ids",
            f"type {prefix}amount: integer",
            f"view {prefix}v: select {number}",
        } <= {*lines}
    assert database.find_table("shop.prod.raw.t") == database.find_table("PROD.Raw.t")
    assert database.find_table("prod.t") is None
    database.query("USE shop.prod.raw")
    assert database.find_table("t") == database.find_table("prod.raw.t")
    assert database.quote_table("new") == '"shop"."prod"."raw"."new"'


def test_a_table_that_has_no_name_of_its_own_is_an_error(database):
    execute(database, 'CREATE TABLE prod.raw.t (n int); CREATE TABLE "prod.raw".t (n int)')
    database.query('CREATE TABLE """prod.raw"".t" (n int)')
    with pytest.raises(RunError, match="both go by the name"):
        database.read_tables()


def test_specs_name_a_nested_table_by_its_whole_path(project):
    project.judge("""
        databases: {default: {driver: duckdb, isolation: per_test}}
        inherit_env: [PATH]
        setup:
          - sql:
              statements: >
                CREATE SCHEMA raw; CREATE SCHEMA prod; CREATE SCHEMA prod.raw;
                CREATE SEQUENCE raw.ids; CREATE SEQUENCE prod.raw.ids; CREATE TABLE raw.orders (id int);
                CREATE TABLE prod.raw.orders (id int PRIMARY KEY DEFAULT nextval('prod.raw.ids'), parent int REFERENCES prod.raw.orders (id))
          - load: {table: prod.raw.orders, rows: [{id: 7, parent: 3}, {id: 3, parent: null}]}
          - load: {table: stage.raw.orders, rows: [{id: 1}]}
          - db_snapshot: {name: s}
        tests:
          - name: changes
            run: duckdb ${DATABASE_PATH} "INSERT INTO prod.raw.orders DEFAULT VALUES; DROP TABLE raw.orders"
            expect:
              changes: {tables: {prod.raw.orders: {added: [{id: 8}]}, raw.orders: {dropped: true}}}
              sql: [{table_not_exists: raw.orders}, {table_exists: prod.raw.orders}, {table: stage.raw.orders, rows: [{id: 1}]}]
          - name: same_as => failed stage.raw.orders
            run: duckdb ${DATABASE_PATH} "DELETE FROM stage.raw.orders"
            expect: {sql: [{same_as: s}]}
    """)


def test_a_sequence_that_is_behind_its_column_is_noticed(database):
    def lagging():
        return [each.line for each in database.schema().values() if each.kind == "lagging"]

    execute(database, f"{OBJECTS.format('raw', 0)}; {OBJECTS.format('prod.raw', 1)}")
    assert lagging() == ["lagging sequence prod.raw.ids: behind prod.raw.t.id"]
    database.query("SELECT nextval('prod.raw.ids')")
    assert lagging() == []


def test_a_snapshot_that_names_only_the_inner_schema_stays_valid(project):
    earlier = "column raw.t.n: integer\nschema prod\nschema raw\ntable raw.t\n"
    project.write("specs/earlier.txt", earlier)
    project.write("specs/other.txt", earlier.replace("integer", "varchar"))
    done = project.judge("""
        databases: {default: {driver: duckdb}}
        setup: [{sql: {statements: CREATE SCHEMA prod; CREATE SCHEMA prod.raw; CREATE TABLE prod.raw.t (n int)}}]
        tests:
          - {name: the same, expect: {sql: [{schema: {snapshot: earlier.txt}}]}}
          - {name: another => failed, expect: {sql: [{schema: {snapshot: other.txt}}]}}
    """)
    assert "which schema holds the nested" in str(done.report["warnings"])
