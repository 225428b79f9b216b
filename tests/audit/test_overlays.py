"""The audit trusts a CTE overlay only if a query gives the same rows on it as on the table."""

from audit.auditing import blind
from engines import spelled

SPEC = """
databases: {default: {driver: DRIVER}}
setup:
  - sql:
      statements:
        - CREATE TABLE users (id integer PRIMARY KEY, name %s, age integer)
        - INSERT INTO users VALUES (1, 'Ann', 30), (2, 'Bo', 40)
tests:
  - name: t
    run: CLIENT "UPDATE users SET name = 'Alice' WHERE id = 1"
    expect: {sql: [{query: "%s", returns: %s}]}
"""


def blind_to(project, driver, type_of_name, query, result):
    project.spec(spelled(SPEC % (type_of_name, query, result), driver))
    return {effect: passes for effect, passes in blind(project)["t"].items() if effect.startswith("users")}


def test_an_overlay_that_loses_the_collation_of_a_column_proves_nothing_about_that_column(project):
    """The query never looks at Alice's name, but it no longer finds Bo once an expression stands for the column."""
    query = "SELECT sum(id + age) + count(*) FILTER (WHERE name = 'BO') FROM users"
    assert {*blind_to(project, "sqlite", "text COLLATE NOCASE", query, 74)} - {"users"} == {"users.name"}


def test_an_overlay_whose_rows_have_another_type_proves_nothing_at_all(project):
    found = blind_to(project, "postgres", "text", "SELECT DISTINCT pg_typeof(users)::text FROM users", "users")
    assert {*found} == {"users", "users.id", "users.name", "users.age"}
    assert found["users"] == ["a written row missing", "one more row", "an untouched row changed"]


def test_a_view_that_a_query_does_not_read_gets_no_overlay(project):
    """This one could not be made, since the overlay lacks the column that it reads."""
    view = "CREATE VIEW places AS SELECT ctid::text AS place FROM users"
    spec = SPEC.replace("        - INSERT", f"        - {view}\n        - INSERT")
    project.spec(spelled(spec % ("text", "SELECT name FROM users WHERE id = 1", "Alice"), "postgres"))
    assert {"users.name", "users.age"} & {*blind(project)["t"]} == {"users.age"}


def test_a_table_outside_the_default_schema_gets_an_overlay_too(project):
    spec = SPEC.replace(" users", " app.users").replace("- CREATE TABLE", "- CREATE SCHEMA app\n        - CREATE TABLE")
    project.spec(spelled(spec % ("text", "SELECT name FROM app.users WHERE id = 1", "Alice"), "postgres"))
    assert {"app.users.name", "app.users.age"} & {*blind(project)["t"]} == {"app.users.age"}


def test_a_nested_schema_is_not_taken_for_its_namesake(project):
    spec = """
        databases: {default: {driver: duckdb}}
        setup:
          - sql:
              statements: >
                CREATE SCHEMA raw; CREATE SCHEMA prod; CREATE SCHEMA prod.raw;
                CREATE TABLE raw.t (n int); CREATE TABLE prod.raw.t (n int)
        tests:
          - name: t
            run: CLIENT "INSERT INTO raw.t VALUES (1); INSERT INTO prod.raw.t VALUES (1)"
            expect: {sql: [{query: 'SELECT n FROM "prod"."raw".t', returns: 1}]}
    """
    project.spec(spelled(spec, "duckdb"))
    assert {effect for effect in blind(project)["t"] if "raw.t" in effect} == {"raw.t", "raw.t.n"}
