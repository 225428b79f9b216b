"""After `resumable`, values are compared too, apart from times, random values and ids from a sequence."""

import json

import pytest
from engines import CLIENTS, need_engine
from migrations.crashing import outcome, psql, run, said, write

SAME = {"resumable": True, "rows": "same"}
DOUBLED = "UPDATE accounts SET total = total * 100"
SHOP = [
    "CREATE TABLE users (id serial PRIMARY KEY, name text UNIQUE, seen timestamptz, token uuid)",
    "CREATE TABLE orders (id bigint GENERATED ALWAYS AS IDENTITY, buyer int REFERENCES users, item text UNIQUE)",
    "INSERT INTO users (name) VALUES ('old')",
]
# A second run uses up an id for each row that is there already.
USERS = [f"INSERT INTO users (name) VALUES ('{name}') ON CONFLICT DO NOTHING" for name in ("Ann", "Bo")]
ORDER = "INSERT INTO orders (buyer, item) SELECT id, 'pen' FROM users WHERE name = 'Bo' ON CONFLICT DO NOTHING"


def statuses(project, *tests, **keys):
    return [outcome(test)[0] for test in run(project, *tests, **keys)]


def test_an_update_that_is_applied_twice(project):
    crashes = ("resumable", SAME, {**SAME, "rows": "counts"}, {**SAME, "ignore_columns": ["public.accounts.tot*"]})
    write(project, *({"run": psql(DOUBLED), "crash": each} for each in crashes))
    done = project.run()
    assert done.statuses == ["passed", "failed", "passed", "passed"], done.text
    assert "100000" in said(done.tests[1])
    assert sum("the values of accounts" in each for each in done.report["warnings"]) == 1, done.text


def test_a_value_that_changes_gives_is_demanded(project):
    project.write("specs/totals.csv", "id,total\n1,1000\n")
    inline, stored = (
        {"changes": {"tables": {"accounts": {"modified": rows}}}}
        for rows in ([{"id": 1, "total": 1000}], {"path": "totals.csv"})
    )
    *failing, ignoring = run(
        project,
        {"run": psql(DOUBLED), "crash": "resumable", "expect": inline},
        {"run": psql(DOUBLED), "crash": {"resumable": True, "rows": "counts"}, "expect": stored},
        {"run": psql(DOUBLED), "crash": {"resumable": True, "ignore_columns": "total"}, "expect": inline},
    )
    assert [test["status"] for test in (*failing, ignoring)] == ["failed", "failed", "passed"]
    assert all("changes.tables.accounts.modified" in said(test) for test in failing)


def test_changes_may_give_ids_captures_and_times_of_the_usual_run(project):
    stamp = "UPDATE users SET seen = now(), token = gen_random_uuid() WHERE name = 'Bo'"
    bo = {"id": 3, "name": "Bo", "seen": {"$is": "recent"}, "token": "${TOKEN}"}
    tables = {
        "users": {"added": [{"id": 2, "name": "Ann"}, bo]},
        "orders": {"added": [{"id": 1, "buyer": 3, "item": "pen"}]},
    }
    test = {
        "run": psql(*USERS, ORDER, stamp, "SELECT token FROM users WHERE name = 'Bo'"),
        "capture": {"TOKEN": {"stdout": "([0-9a-f][-0-9a-f]{35})"}},
        "expect": {"changes": {"tables": tables}},
        "crash": SAME,
    }
    assert statuses(project, test, sql=SHOP) == ["passed"]


def test_ids_that_were_used_up_do_not_count_but_the_rows_that_they_name_do(project):
    audit = "INSERT INTO audit SELECT id, name FROM users WHERE name <> 'old' ON CONFLICT DO NOTHING"
    drawn = [f"INSERT INTO tags VALUES (nextval('free'), '{name}') ON CONFLICT DO NOTHING" for name in "ab"]
    # Each run gives the pen to the next user.
    moved = "UPDATE orders SET buyer = (SELECT coalesce(min(id), buyer) FROM users WHERE id > buyer)"
    more = [
        "CREATE TABLE audit (subject_id int, name text UNIQUE)",
        "CREATE SEQUENCE free",
        "CREATE TABLE tags (id int PRIMARY KEY, name text UNIQUE)",
        "INSERT INTO orders (buyer, item) VALUES (1, 'ink')",
    ]
    right, wrong = run(
        project,
        {"run": psql(*USERS, ORDER, audit, *drawn), "crash": SAME},
        {"run": psql(*USERS, moved), "crash": SAME},
        sql=[*SHOP, *more],
    )
    assert (outcome(right), outcome(wrong)) == (("passed", 6, []), ("failed", 3, [3])), said(right)
    assert "the values of orders" in said(wrong)


def test_what_varies_hides_nothing_beside_it(project):
    settings = [
        "CREATE TABLE settings (name text PRIMARY KEY, value text)",
        "INSERT INTO settings VALUES ('at', ''), ('key', ''), ('fee', '5'), ('due', '2020-01-01')",
    ]
    varied = "UPDATE settings SET value = CASE name WHEN 'at' THEN now()::text WHEN 'key' THEN md5(random()::text) {} ELSE value END"
    cases = ("", "WHEN 'fee' THEN (value::int * 100)::text", "WHEN 'due' THEN (value::date + 1)::text")
    tests = ({"run": psql(varied.format(each)), "crash": SAME} for each in cases)
    assert statuses(project, *tests, sql=settings) == ["passed", "failed", "failed"]


def test_a_time_that_is_never_set(project):
    once = "INSERT INTO users (name) VALUES ('Ann') ON CONFLICT DO NOTHING RETURNING 'UPDATE users SET seen = now()'"
    (test,) = run(project, {"run": {**psql(), "stdin": f"{once} \\gexec\n"}, "crash": SAME}, sql=SHOP)
    assert outcome(test) == ("failed", 2, [1]), json.dumps(test)


KEYS = {
    "sqlite": ("", "integer PRIMARY KEY AUTOINCREMENT"),
    "duckdb": ("CREATE SEQUENCE s; ", "int PRIMARY KEY DEFAULT nextval('s')"),
    "mysql": ("", "int PRIMARY KEY AUTO_INCREMENT"),
}


@pytest.mark.parametrize("driver", KEYS)
def test_new_ids_do_not_count_on_other_engines_and_old_ones_do(project, driver):
    need_engine(driver)
    first, key = KEYS[driver]
    tables = (
        f"{first}CREATE TABLE users (id {key}, name varchar(9), n int); "
        "CREATE TABLE orders (buyer int, FOREIGN KEY (buyer) REFERENCES users (id)); "
        "INSERT INTO users (name, n) VALUES ('old', 0), ('old', 1)"
    )
    again = (
        "DELETE FROM orders; DELETE FROM users WHERE name = 'new'; INSERT INTO users (name) VALUES ('new'); "
        "INSERT INTO orders SELECT max(id) FROM users"
    )
    added = {"users": {"added": [{"id": 3, "name": "new"}]}, "orders": {"added": [{"buyer": 3}]}}
    flipped = {"users": {"modified": [{"id": 1, "n": 1}, {"id": 2, "n": 0}]}}
    tests = [
        {"name": "t", "run": f'{CLIENTS[driver]} "{sql}"', "crash": {**crash, "limit": 3}, "expect": expect}
        for sql, crash, expect in (
            (again, SAME, {"changes": {"tables": added}}),
            ("UPDATE users SET n = 1 - n", SAME, {}),
            ("UPDATE users SET n = 1 - n", {"resumable": True}, {"changes": {"tables": flipped}}),
        )
    ]
    spec = {
        "databases": {"default": {"driver": driver, "isolation": "per_test"}},
        "setup": [{"sql": {"statements": tables.split("; ")}}],
        "tests": [{**test, "name": f"t{number}"} for number, test in enumerate(tests)],
    }
    project.write("specs/a.json", json.dumps({"version": 1, "timeout": 30, "inherit_env": ["PATH"], **spec}))
    done = project.run()
    assert done.statuses == ["passed", "failed", "failed"], done.text


def test_a_counter_is_not_taken_for_an_id_that_it_happens_to_equal(project):
    tables = ["CREATE TABLE jobs (id serial PRIMARY KEY)", "CREATE TABLE stats AS SELECT 0 AS charges, 0 AS job_id"]
    start = "DELETE FROM jobs; INSERT INTO jobs DEFAULT VALUES; UPDATE stats SET "
    changes = ("charges = charges + 1", "job_id = (TABLE jobs)")
    tests = ({"run": psql(start + each), "crash": SAME} for each in changes)
    assert statuses(project, *tests, sql=tables) == ["failed", "passed"]


def test_an_old_value_is_not_taken_for_a_random_one(project):
    once = "INSERT INTO log SELECT 1 EXCEPT SELECT n FROM log RETURNING 1"
    script = f"""test -z "$(psql -XAtqc '{once}')" || psql -Xqc 'UPDATE users SET password = md5(random()::text)'"""
    tables = ["CREATE TABLE users AS SELECT 1 AS id, 'hunter2' AS password"]
    (test,) = run(project, {"run": {"cmd": script, "shell": True}, "crash": SAME}, sql=tables)
    assert outcome(test) == ("failed", 2, [1]) and "hunter2" in said(test)
