"""What a deep audit finds of tables and schemas, and that it writes to nothing."""

import pytest
from audit.auditing import blind, deep, reasons
from engines import every_driver, spelled
from project import need

HEAD = """
databases: {default: {driver: DRIVER, isolation: per_test}}
setup:
  - sql:
      statements:
        - CREATE TABLE users (id integer PRIMARY KEY, name varchar(20), age integer, born date)
        - INSERT INTO users VALUES (1, 'Ann', 30, '1990-01-02'), (2, 'Bo', 40, NULL)
        - CREATE VIEW names AS SELECT name FROM users
tests:
"""
RENAME = """run: CLIENT "UPDATE users SET name = 'Alice' WHERE id = 1\""""
COLUMNS = {"users.id", "users.name", "users.age", "users.born"}
ROWS = ["a written row missing", "one more row", "an untouched row changed"]


def of_tables(project, driver, tests, head=HEAD):
    project.spec(spelled(head + "".join(f"  - name: {name}\n    {body}\n" for name, body in tests.items()), driver))
    found = blind(project)
    return {name: {e: p for e, p in found.get(name, {}).items() if e.startswith("users")} for name in tests}


@every_driver
def test_a_column_is_blind_unless_an_assertion_would_see_another_value(project, driver):
    alice = "{id: 1, name: Alice, age: 30, born: 1990-01-02}"
    expects = {
        "nothing": "{}",
        "one value": "{sql: [{query: SELECT name FROM users WHERE id = 1, returns: Alice}]}",
        "in a condition": "{sql: [{query: 'SELECT count(*) FROM users WHERE age = :age', params: {age: 30}, returns: 1}]}",
        "through a view": "{sql: [{table: names, rows: [{name: Alice}, {name: Bo}]}]}",
        "in a cte": "{sql: [{query: 'WITH u AS (SELECT age FROM users) SELECT sum(age) FROM u', returns: 70}]}",
        "whole": f"{{sql: [{{table: users, rows: [{alice}, {{id: 2, name: Bo, age: 40}}]}}]}}",
        "against itself": "{sql: [{table: users, rows: {query: SELECT * FROM users}}]}",
        "counted": "{sql: [{row_count: {table: users, equals: 2}}]}",
        "count of changes": "{changes: {tables: {users: {modified: 1}}}}",
        "rows of changes": "{changes: {tables: {users: {modified: [{name: Alice, age: {$is: not_null}}]}}}}",
        "varies": "{sql: [{query: SELECT age FROM users WHERE id = 1, rows: [{age: {$is: {greater_than: 1}}}]}]}",
    }
    found = of_tables(project, driver, {name: f"{RENAME}\n    expect: {each}" for name, each in expects.items()})
    assert {name: (COLUMNS - {*effects}, effects.get("users", [])) for name, effects in found.items()} == {
        "nothing": (set(), ROWS),
        "one value": ({"users.id", "users.name"}, ROWS[1:]),
        "in a condition": ({"users.age"}, ROWS[1:]),
        "through a view": ({"users.name"}, ROWS[2:]),
        "in a cte": ({"users.age"}, ROWS[2:]),
        "whole": (COLUMNS, []),
        "against itself": (set(), ROWS),
        "counted": (set(), ROWS[2:]),
        "count of changes": ({"users.id"}, []),
        "rows of changes": ({"users.id", "users.name", "users.age"}, []),
        "varies": ({"users.id", "users.age"}, ROWS[1:]),
    }


@pytest.mark.parametrize("driver", ["sqlite", "postgres"])
def test_a_later_step_counts_while_the_value_stays_as_it_was_written(project, driver):
    check = (
        "\n      - expect: {sql: [{query: 'SELECT name, age FROM users WHERE id = 1', rows: [{name: Alice, age: %d}]}]}"
    )
    steps = f"steps:\n      - {RENAME}"
    tests = {
        "checked": steps + check % 30,
        "overwritten": steps + '\n      - run: CLIENT "UPDATE users SET age = 31"' + check % 31,
        "printed": steps
        + '\n      - run: CLIENT "SELECT name FROM users WHERE id = 1"\n        expect: {stdout: "Alice\\n"}',
        "handed": steps + '\n      - run: echo Alice\n        expect: {stdout: "Alice\\n"}',
    }
    of_tables(project, driver, tests)
    report = deep(project).report
    open_in = {
        name: {e["effect"] for e in report["blind"] if e["id"].endswith(name) and e["step"] == 1} for name in tests
    }
    assert {name: COLUMNS - effects for name, effects in open_in.items()} == {
        "checked": {"users.id", "users.name", "users.age"},
        "overwritten": {"users.id", "users.name"},
        "printed": {"users.name"},
        "handed": set(),
    }


def test_a_large_result_is_judged_by_the_columns_that_its_file_has(project):
    project.write("specs/users.csv", "ID,name,age\n" + "".join(f"{n},n{n},{n}\n" for n in range(1, 2001)))
    insert = "WITH n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n WHERE i < 2000) INSERT INTO users SELECT i, 'n' || i, i, NULL FROM n"
    options = {"all": "", "partial": ", partial: true", "ignored": ", ignore_columns: [name]", "near": ", tolerance: 1"}
    test = f'run: CLIENT "{insert}"\n    expect: {{sql: [{{table: users, rows: {{path: users.csv}}%s}}]}}'
    head = HEAD.replace("CREATE VIEW names AS SELECT name FROM users", "DELETE FROM users")
    found = of_tables(project, "sqlite", {name: test % each for name, each in options.items()}, head)
    assert {name: [*effects] for name, effects in found.items()} == {
        "all": [],
        "partial": ["users.born"],
        "ignored": ["users.name"],
        "near": ["users.age"],
    }


def test_same_as_sees_all_that_it_does_not_ignore(project):
    head = HEAD.replace("tests:", "  - db_snapshot: {name: start}\ntests:")
    run = 'run: CLIENT "SELECT 1"\n    expect: {sql: [{same_as: start%s}]}'
    found = of_tables(project, "sqlite", {"all": run % "", "schema only": run % ", ignore_rows: true"}, head)
    assert found == {"all": {}, "schema only": {"users": ROWS[1:]}}
    assert not any("schema" in effects for effects in blind(project).values())


def test_what_a_migration_fills_in_is_an_effect_though_it_modifies_no_row(project):
    run = 'run: CLIENT "ALTER TABLE users ADD COLUMN nick text; UPDATE users SET nick = lower(name)"\n    expect: '
    changes = "changes: {tables: {users: {altered: true}}}"
    query = "sql: [{query: SELECT nick FROM users, rows: [{nick: ann}, {nick: bo}]}]"
    found = of_tables(project, "sqlite", {"open": f"{run}{{{changes}}}", "checked": f"{run}{{{changes}, {query}}}"})
    assert found == {"open": {"users.nick": ["another value"]}, "checked": {}}


def test_a_column_that_refuses_other_values_of_its_kind_is_still_judged(project):
    project.spec(spelled("""
        databases: {default: {driver: postgres, isolation: per_test}}
        setup: [{sql: {statements: ["CREATE TYPE mood AS ENUM ('ok')", "CREATE TABLE t (m mood, j json, a int[], b int[])"]}}]
        tests:
          - name: t
            run: CLIENT "INSERT INTO t VALUES ('ok', '[1]', '{1}')"
            expect: {sql: [{query: "SELECT m, a FROM public.t", rows: [{m: ok, a: [1]}]}]}
    """, "postgres"))  # fmt: skip
    assert [effect for effect in blind(project)["t"] if effect.startswith("t.")] == ["t.j", "t.b"]


def test_a_query_that_an_overlay_would_upset_kills_nothing(project):
    found = of_tables(
        project,
        "sqlite",
        {"t": f"{RENAME}\n    expect: {{sql: [{{query: SELECT max(rowid) FROM users, returns: 2}}]}}"},
    )
    assert {*found["t"]} == {"users", *COLUMNS}


def test_what_each_assertion_on_a_schema_leaves_open(project):
    expects = {
        "nothing": "{}",
        "tables": "{changes: {tables: {t: {created: true}}}}",
        "listed": "{changes: {schema: {added: [table t]}}}",
        "queried": "{changes: {schema: {added: [table t]}}, sql: [{query: SELECT a FROM t, returns_empty: true}]}",
        "text": "{sql: [{schema: {snapshot: true}}]}",
    }
    run = 'run: CLIENT "CREATE TABLE t (a int); CREATE INDEX by_a ON t (a)"'
    project.spec(
        spelled(HEAD + "".join(f"  - name: {n}\n    {run}\n    expect: {e}\n" for n, e in expects.items()), "sqlite")
    )
    project.passes("--update")
    parts = ["column t.a missing", "index by_a missing"]
    assert {name: effects.get("schema") for name, effects in blind(project).items()} == {
        "nothing": ["one more object", *parts, "table t missing"],
        "tables": ["one more object", *parts],
        "listed": parts,
        "queried": parts[1:],
        "text": None,
    }


def test_the_audit_fires_no_trigger_and_uses_up_no_sequence(project):
    project.spec(spelled("""
        databases: {default: {driver: postgres}}
        setup: [{sql: {statements: ["CREATE TABLE t (id serial PRIMARY KEY, a int)", "CREATE SEQUENCE s"]}}]
        tests:
          - name: first
            run: CLIENT "INSERT INTO t (a) VALUES (1)"
            expect: {sql: [{query: "SELECT a, nextval('s') AS n FROM t", rows: [{a: 1, n: 1}]}]}
          - name: second
            run: CLIENT "INSERT INTO t (a) VALUES (nextval('s'))"
            expect: {sql: [{table: t, rows: [{id: 1, a: 1}, {id: 2, a: 2}]}]}
    """, "postgres"))  # fmt: skip
    assert deep(project).report["unjudged"] == []


def test_a_database_of_the_users_is_judged_by_copies_and_never_asked_again(project, shop):
    shop.sql(
        "CREATE SEQUENCE asked; CREATE FUNCTION ask() RETURNS int LANGUAGE sql AS $$ SELECT nextval('asked')::int * 0 $$"
    )
    spec = project.spec(f"""
        databases: {{default: {{driver: postgres, url: "{shop.url}"}}}}
        tests:
          - {{name: copy, run: "true", expect: {{sql: [{{table: customers, rows: [{{column1: 1}}, {{column1: 2}}]}}]}}}}
          - {{name: query, run: "true", expect: {{sql: [{{query: "SELECT count(*) + ask() FROM customers", returns: 2}}]}}}}
          - {{name: open, run: "true"}}
    """)
    written = shop.sql("SELECT xmin::text, xmax::text FROM customers")
    report = deep(project, "-f", "query").report
    assert [(each["effect"], "database of yours" in each["reason"]) for each in report["untried"]] == [
        ("customers", True)
    ]
    # Once by the run itself, and once by the look for hollow tests.
    assert shop.sql("SELECT last_value FROM asked") == [(2,)]
    assert [name for name, effects in blind(project).items() if "customers" in effects] == ["open"]
    assert "give it an 'isolation'" in reasons(project)["customers"] and "tables" not in spec.read_text()
    assert shop.sql("SELECT xmin::text, xmax::text FROM customers") == written


def test_nothing_in_a_workdir_is_touched(project, app_db):
    need("sqlite3")
    mine = project.write("mine.txt", "mine\n")
    project.spec("""
        sandbox: {workdir: ..}
        tests:
          - name: t
            run: {shell: true, cmd: echo $$ > out.txt}
            expect: {files: [{path: out.txt, exists: true}]}
    """)
    before = mine.stat(), app_db.stat()
    assert blind(project)["t"]["out.txt"][-1] == "other contents"
    assert "workdir" in reasons(project)["out.txt"] and "files: {" not in project.read("specs/a.yaml")
    assert [(s.st_ctime_ns, s.st_ino) for s in (mine.stat(), app_db.stat())] == [
        (s.st_ctime_ns, s.st_ino) for s in before
    ]
    assert sorted(path.name for path in project.root.iterdir()) == [".git", "app.db", "mine.txt", "out.txt", "specs"]


def test_observing_a_database_in_wal_mode_leaves_no_file_that_a_test_would_see(project):
    need("sqlite3")
    project.spec("""
        databases: {default: {driver: sqlite, url: "sqlite:app.db"}}
        tests:
          - name: makes
            run: sqlite3 app.db "PRAGMA journal_mode = WAL; CREATE TABLE t (a)"
            expect: {changes: {files: {added: [app.db]}}}
          - name: writes
            run: sqlite3 app.db "INSERT INTO t VALUES (1)"
            expect: {changes: {files: {modified: [app.db]}}, tree: {exact: true, contains: [{path: app.db}]}}
          - name: copies
            run: sh -c 'cp app.db $TMPDIR/copy.db; sqlite3 $TMPDIR/copy.db "SELECT a FROM t"'
            expect: {stdout: "1\\n"}
    """)
    project.passes()
    assert "t.a" in blind(project)["writes"]
