"""The verdict in the corners of the protocol and of transactions, which a file of SQL for psql does not reach."""

import json

import psycopg
import pytest
from locks.servers import NEWEST, use_server
from migrations.crashing import ON_USERS_SERVER, PROVIDED, psql, python, run, said, shell
from migrations.test_relay import node

SCHEMA = [
    "CREATE TABLE users (id int PRIMARY KEY, age int, email text UNIQUE)",
    "CREATE TABLE orders (id serial PRIMARY KEY, user_id int REFERENCES users INITIALLY DEFERRED, total int)",
    "CREATE INDEX ON orders (total)",
    "CREATE TABLE visits (user_id int); CREATE INDEX ON visits (user_id)",
    "INSERT INTO users VALUES (1, 30, 'a'), (2, 30, 'b'), (3, 30, 'c')",
    "INSERT INTO orders (user_id, total) VALUES (1, 1), (2, 2); INSERT INTO visits VALUES (1)",
    "CREATE FUNCTION index_ages() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN CREATE INDEX ON users (age); RETURN NEW; END'",
    "CREATE TABLE triggers (n int); CREATE TRIGGER a BEFORE INSERT ON triggers FOR EACH ROW EXECUTE FUNCTION index_ages()",
    "CREATE FUNCTION recount() RETURNS int LANGUAGE plpgsql AS 'BEGIN RETURN (SELECT count(*) FROM orders); END'",
    "CREATE PROCEDURE batches() LANGUAGE plpgsql AS 'BEGIN UPDATE users SET age = 1; COMMIT; UPDATE orders SET total = 1; END'",
    "CREATE TYPE state AS ENUM ('new'); CREATE TABLE tasks (state state, rank int); CREATE INDEX ON tasks (state, rank)",
    "CREATE FUNCTION patient() RETURNS void LANGUAGE sql SET lock_timeout = 0 AS 'LOCK log'",
    "CREATE TABLE teams (id int PRIMARY KEY, cluster int); INSERT INTO teams VALUES (1), (2)",
    "CREATE TABLE members (n int, team int REFERENCES teams ON DELETE CASCADE, PRIMARY KEY (n, team))",
    "CREATE FUNCTION altering(text) RETURNS void LANGUAGE plpgsql AS "
    "$$BEGIN EXECUTE format('ALTER TABLE %I ADD a int', $1); RESET lock_timeout; END$$",
    "INSERT INTO members VALUES (1, 1); CREATE TABLE nothing (id int PRIMARY KEY)",
    "ANALYZE",
]  # fmt: skip
LOCK, FILL, INDEX = "ALTER TABLE log ADD a int", "UPDATE users SET age = 1", "CREATE INDEX ON users (age)"
UNIQUE = "ALTER TABLE users ADD UNIQUE (age)"
TIMEOUT = {"timeout": "2s"}


def tolerant(*statements):
    """Go on after an error, and exit with 0."""
    return {"cmd": "psql", "args": ["-Xq", *(word for each in (*statements, "SELECT") for word in ("-c", each))]}


def do(body):
    return f"DO $$ BEGIN {body}; END $$"


def locking_function(timeout):
    return f"CREATE FUNCTION f() RETURNS void AS $$ {LOCK}; $$ SET lock_timeout = '{timeout}' LANGUAGE sql"


def locked(*statements):
    return psql("BEGIN", LOCK, *statements, "COMMIT")


def client(*lines):
    return python("\n".join(["c, d = psycopg.connect(), psycopg.connect(autocommit=True)", *lines]))


PASSED = {
    "a lock that a savepoint released": psql("BEGIN", "SAVEPOINT a", LOCK, "ROLLBACK TO a", FILL, "COMMIT"),
    "a lock that a rollback released": psql("BEGIN", LOCK, "ROLLBACK", FILL),
    "a commit within a message": psql(f"{LOCK}; COMMIT; {FILL}"),
    "a chained commit": psql("BEGIN", LOCK, "COMMIT AND CHAIN", FILL, "COMMIT"),
    "a scan in the transaction before": psql(FILL, "ALTER TABLE users ADD a int"),
    "a scan on another connection": client(f"c.execute('{LOCK}')", f"d.execute('{FILL}')", "c.commit()"),
    "a lookup by a parameter": client(f"c.execute('{LOCK}')", "c.execute('SELECT * FROM users WHERE id = %b', [1])"),
    "a lookup that has a plan already": client(
        "for n in range(9): c.execute('INSERT INTO orders (user_id) VALUES (%s)', [1], prepare=True); c.commit()",
        f"c.execute('{LOCK}'); c.execute('INSERT INTO orders (user_id) VALUES (%s)', [1], prepare=True); c.commit()",
    ),
    "a lookup in a pipeline": client(
        f"with d.pipeline(): d.execute('{LOCK}'); d.execute('UPDATE users SET age = 1 WHERE email = %s', ['a'])"
    ),
    "a lookup by PREPARE": psql("PREPARE p AS SELECT * FROM users WHERE id = 1", "EXECUTE p", f"{LOCK}; EXECUTE p"),
    "a lookup that is ordered by another key": locked("SELECT * FROM users WHERE email = 'a' ORDER BY id LIMIT 1"),
    "a key after an enum": locked("SELECT * FROM tasks WHERE state = 'new' AND rank = 1"),
    "a view of an open range": psql(do(f"{LOCK}; PERFORM FROM users WHERE id = 1; CREATE VIEW v AS SELECT FROM users WHERE id > 0")),
    "a cursor of a lookup": locked("DECLARE c CURSOR FOR SELECT * FROM users WHERE id = 1", "FETCH ALL FROM c"),
    "batches with a message and a temporary table": psql(
        do(f"CREATE TEMP TABLE t AS SELECT id FROM users; RAISE NOTICE 'alter table'; {FILL}; COMMIT; DROP TABLE t")
    ),
    "a concurrent index beside an idle transaction": client(
        "c.execute('SELECT 1')", "d.execute('CREATE INDEX CONCURRENTLY ON users (age)')"
    ),
    "the last key of an empty table": locked("SELECT coalesce(max(id), 0) FROM nothing"),
    "batches on a column named like a command": psql(do("UPDATE teams SET cluster = 1; COMMIT")),
    "a deletion by both columns of a key": locked("DELETE FROM members WHERE n = 1 AND team = 1"),
    "a cascade ahead of the lock": psql(f"DELETE FROM teams WHERE id = 2; {LOCK}; DELETE FROM orders WHERE id = 1"),
    "a deferred lookup": locked("INSERT INTO orders (user_id) VALUES (1)"),
    "a guard in a block": psql(do("IF EXISTS (SELECT 1 FROM log) THEN RAISE 'rows'; END IF; DROP TABLE log")),
    "a key from a new table with rows": psql(
        "CREATE TABLE n (u int); INSERT INTO n VALUES (1); ALTER TABLE n ADD FOREIGN KEY (u) REFERENCES users"
    ),
    "work on a truncated table": psql("TRUNCATE visits; INSERT INTO visits VALUES (1); CREATE INDEX ON visits (user_id)"),
    "a truncation in a block": psql(do("TRUNCATE orders")),
    "a procedure that only commits rows": psql("CALL batches()"),
    "a statement that is refused": tolerant(FILL, "ALTER TABLE users ADD age int", "SELECT 1 / 0", do("RAISE 'no'")),
    "a failed lookup": tolerant(f"BEGIN; {LOCK}; SAVEPOINT a", "UPDATE users SET id = 2 WHERE id = 1", "ROLLBACK TO a"),
    "a failed concurrent index": tolerant("CREATE UNIQUE INDEX CONCURRENTLY ON users (age)"),
    "a caught error before any work": psql(do("ALTER TABLE users ADD age int; EXCEPTION WHEN others THEN NULL")),
}  # fmt: skip
FAILED = {
    "work that is rolled back": psql("BEGIN", INDEX, "ROLLBACK"),
    "work that is never committed": client(f"c.execute('{INDEX}')"),
    "a lock that outlives a savepoint": psql(f"BEGIN; {LOCK}; SAVEPOINT a; LOCK users; ROLLBACK TO a; {FILL}"),
    "a lock that is taken again": psql(f"BEGIN; SAVEPOINT a; LOCK log; ROLLBACK TO a; LOCK log; {FILL}"),
    "a pipeline": client(f"with d.pipeline(): d.execute('{LOCK}'); d.execute('UPDATE users SET age = %s', [1])"),
    "a prepared statement": client(f"d.execute('{INDEX}', prepare=True)"),
    "the second of two connections": client(f"c.execute('{LOCK}')", f"d.execute('{INDEX}')"),
    "an unforeseen trigger": psql("INSERT INTO triggers VALUES (1)"),
    "a scan by a function in a lookup": locked("UPDATE orders SET total = recount() WHERE id = 1"),
    "a deferred scan": locked("DELETE FROM users WHERE id = 3"),
    "a deferred scan without a block": psql(do(f"{LOCK}; DELETE FROM users WHERE id = 3")),
    "a cursor from before the lock": psql(f"BEGIN; DECLARE c CURSOR FOR TABLE users; FETCH c; {LOCK}; FETCH ALL c"),
    "an enum": locked("SELECT * FROM tasks WHERE state = 'new'"),
    "a later column of an index": locked("SELECT * FROM tasks WHERE rank = 1"),
    "a value that most rows have": psql("INSERT INTO visits SELECT 1 FROM generate_series(1, 500); ANALYZE visits", f"{LOCK}; DELETE FROM visits WHERE user_id = 1"),
    "a held cursor": locked("DECLARE c CURSOR WITH HOLD FOR SELECT * FROM users"),
    "an ordered cursor": psql(f"BEGIN; DECLARE c CURSOR FOR SELECT id FROM users WHERE id > 0; {LOCK}; FETCH ALL c"),
    "a search for orphans": locked("SELECT 1 FROM visits WHERE NOT EXISTS (SELECT FROM users WHERE id = user_id) LIMIT 1"),
    "a far offset": locked("SELECT * FROM users LIMIT 1 OFFSET 1000000"),
    "an open range of places": locked("SELECT * FROM users WHERE ctid > '(0,0)'"),
    "a range from first to last": locked("DELETE FROM orders WHERE id BETWEEN (SELECT min(id) FROM orders) AND (SELECT max(id) FROM orders)"),
    "a block in single quotes": locked("DO 'BEGIN UPDATE orders SET total = length(''a'') WHERE total IS NULL; END'"),
    "a new function with a comment": locked(
        "CREATE FUNCTION f() RETURNS void AS '-- it''s all\nUPDATE users SET age = 1 WHERE id > 0' LANGUAGE sql", "SELECT f()"
    ),
    "a new function whose body comes last": locked(
        "CREATE FUNCTION f() RETURNS void LANGUAGE sql AS $$UPDATE users SET age = 1 WHERE id > 0$$", "SELECT f()"
    ),
    "a validation after a new table's key": psql(
        "ALTER TABLE users ADD CONSTRAINT c CHECK (age > 0) NOT VALID",
        "CREATE TABLE n (u int REFERENCES users); ALTER TABLE users VALIDATE CONSTRAINT c",
    ),
    "a count beside the last key": locked("SELECT max(id), count(*) FROM nothing"),
    "a cascade by the second column of a key": locked("DELETE FROM teams WHERE id = 2"),
    "a copy": locked("COPY users TO STDOUT"),
    "a copy of an open range": locked("COPY (SELECT * FROM users WHERE id > 0) TO STDOUT"),
    "a new table of an open range": locked("CREATE TABLE n AS SELECT * FROM users WHERE id > 0"),
    "an open range in a block": psql(do(f"{LOCK}; UPDATE users SET age = 1 WHERE id > 0")),
    "an ordered loop": psql(f"DO $$ DECLARE r record; BEGIN {LOCK}; FOR r IN SELECT id FROM users ORDER BY id LOOP END LOOP; END $$"),
    "a scan beside a lookup that does not run": psql(do(f"IF false THEN PERFORM max(id) FROM users; END IF; {INDEX}")),
    "a key on an indexed column": psql("ALTER TABLE visits ADD FOREIGN KEY (user_id) REFERENCES users"),
    "such a key in a block": psql(do("ALTER TABLE visits ADD FOREIGN KEY (user_id) REFERENCES users")),
    "a table under another name": psql(f"ALTER TABLE users RENAME TO old; {FILL.replace('users', 'old')} WHERE id > 0"),
    "a truncation that is undone": psql("BEGIN; SAVEPOINT a; TRUNCATE visits; ROLLBACK TO a; CREATE INDEX ON visits (user_id)"),
    "a rewrite beside a truncation": psql(do("TRUNCATE log; ALTER TABLE users ALTER age TYPE bigint")),
    "a failed scan under a lock": tolerant(f"BEGIN; {LOCK}; SAVEPOINT a", "UPDATE users SET id = 9", "ROLLBACK TO a"),
    "a failed scan that is left": tolerant(f"BEGIN; {LOCK}", "UPDATE users SET id = 9", "ROLLBACK"),
    "a whole schema's indexes": psql("REINDEX SCHEMA public"),
}  # fmt: skip
ERRORS = {
    "a lock before a commit in a block": (psql(do(f"LOCK log; {FILL}; COMMIT")), "it commits inside the server"),
    "an index before a commit in a block": (psql(do(f"{INDEX}; COMMIT")), "it commits inside the server"),
    "a caught error after the work": (psql(do(f"{UNIQUE}; EXCEPTION WHEN others THEN NULL")), "an EXCEPTION clause"),
    "a failure after the work": (tolerant(UNIQUE), "it failed after it had begun to read"),
    "a failure in a savepoint": (tolerant("BEGIN; SAVEPOINT a", UNIQUE, "ROLLBACK TO a"), "it failed after"),
    "a failure without a rollback": (client(f"try: c.execute('{UNIQUE}')", "except Exception: c.close()"), "it failed after"),
    "a failure at the end of a block": (tolerant(do(f"{INDEX}; RAISE 'no'")), "it failed after"),
    "a failure after the counters have moved on": (
        tolerant(do(f"{INDEX}; PERFORM pg_stat_force_next_flush(); RAISE 'no'")), "it failed after",
    ),
    "no counters": (psql("SET track_counts = off", INDEX), "set track_counts to on"),
    "strings that are read otherwise": (
        psql("SET standard_conforming_strings = off", f"SELECT 'a\\''; {INDEX}"), "a message of its own",
    ),
    "a probe that is refused": (
        tolerant("REVOKE ALL ON FUNCTION pg_lock_status FROM public", "SET ROLE pg_monitor", "SELECT 1"),
        "permission denied for function pg_lock_status",
    ),
}  # fmt: skip
TIMEOUTS = {
    "at the limit": (psql("SET lock_timeout = 2000", LOCK), "passed"),
    "above it": (psql("SET lock_timeout = '1min'", LOCK), "failed"),
    "local": (psql(f"SET LOCAL lock_timeout = '1s'; {LOCK}"), "passed"),
    "local to an earlier transaction": (psql("BEGIN; SET LOCAL lock_timeout = '1s'; COMMIT", LOCK), "failed"),
    "from the connection": (shell(f"PGOPTIONS='-c lock_timeout=500ms' psql -c '{LOCK}'"), "passed"),
    "for a LOCK": (psql("SET lock_timeout = '1s'; LOCK log"), "passed"),
    "none for a LOCK": (psql("BEGIN", "LOCK log"), "failed"),
    "NOWAIT, and a change under that lock": (psql(f"LOCK log NOWAIT; {LOCK}; CREATE INDEX ON log (a)"), "passed"),
    "NOWAIT for a weaker lock": (psql(f"LOCK log IN SHARE MODE NOWAIT; {LOCK}"), "failed"),
    "a column named nowait": (psql("ALTER TABLE log RENAME n TO nowait"), "failed"),
    "set first in a block": (psql(do(f"SET LOCAL lock_timeout = '1s'; {LOCK}")), "passed"),
    "set last in a block": (psql(do(f"{LOCK}; SET LOCAL lock_timeout = '1s'")), "failed"),
    "lifted in a block": (psql("SET lock_timeout = '1s'", do(f"SET LOCAL lock_timeout = 0; {LOCK}")), "failed"),
    "lifted and put back": (psql("SET lock_timeout = '1s'", do(f"SET lock_timeout = 0; {LOCK}; SET lock_timeout = '1s'")), "failed"),
    "set and reset": (psql(do(f"SET lock_timeout = '1s'; {LOCK}; RESET lock_timeout")), "passed"),
    "set in a branch that is not taken": (psql(do(f"IF false THEN SET lock_timeout = '1s'; END IF; {LOCK}")), "failed"),
    "set by a function's call": (psql(do(f"PERFORM set_config('lock_timeout', '1s', true); {LOCK}")), "passed"),
    "declared for a function": (psql(locking_function("1s"), "SELECT f()"), "passed"),
    "lifted for a function": (psql(locking_function("0"), "SET lock_timeout = '1s'", "SELECT f()"), "failed"),
    "lifted for an older function": (psql("SET lock_timeout = '1s'", "SELECT patient()"), "failed"),
    "NOWAIT in a block": (psql(do(f"LOCK log NOWAIT; {LOCK}")), "passed"),
    "NOWAIT for another table": (psql(do(f"LOCK users NOWAIT; {LOCK}")), "failed"),
    "reset in a loop": (psql("SET lock_timeout = '1s'", do("FOR n IN 1..2 LOOP LOCK log; RESET lock_timeout; END LOOP")), "failed"),
    "reset by the first of two calls": (psql("SET lock_timeout = '1s'", "SELECT altering('log'), altering('users')"), "failed"),
    "reset after the only call": (psql("SET lock_timeout = '1s'", "SELECT altering('log')"), "passed"),
    "set after a new type": (psql(do(f"CREATE TYPE t AS (); EXECUTE 'SET lock_timeout = ''1s'''; {LOCK}")), "passed"),
    "set from a constant": (
        psql(f"DO $$ DECLARE t constant text := '1s'; BEGIN PERFORM set_config('lock_timeout', t::text, true); {LOCK}; END $$"),
        "passed",
    ),
    "none for VACUUM FULL": (psql("VACUUM FULL log"), "failed"),
    "none for a concurrent index": (psql("CREATE INDEX CONCURRENTLY i ON log (n)", "DROP INDEX CONCURRENTLY i"), "passed"),
}  # fmt: skip


def results(project, commands, locks="safe", **keys):
    tests = [{"run": command, "expect": {"locks": locks}} for command in commands.values()]
    return dict(zip(commands, run(project, *tests, sql=SCHEMA, **keys), strict=True))


def with_another_status(found, status):
    return {name: (test["status"], test["failures"]) for name, test in found.items() if test["status"] != status}


@pytest.fixture(params=["usual", "newest"])
def project(project, request):
    if request.param == "newest":
        use_server(project, NEWEST)
    return project


def test_what_stalls_nobody_passes(project):
    assert with_another_status(results(project, PASSED), "passed") == {}


def test_what_would_stall_fails(project):
    found = results(project, FAILED)
    assert with_another_status(found, "failed") == {}
    assert {each["assertion"] for test in found.values() for each in test["details"]} == {"locks.safe"}


def test_what_cannot_be_seen_is_an_error_that_says_why(project):
    found = results(project, {name: command for name, (command, _) in ERRORS.items()})
    assert with_another_status(found, "error") == {}
    assert [name for name, (_, reason) in ERRORS.items() if reason not in said(found[name])] == []


def test_a_timeout_counts_when_the_lock_is_taken(project):
    found = results(project, {name: command for name, (command, _) in TIMEOUTS.items()}, TIMEOUT)
    assert {name: test["status"] for name, test in found.items()} == {name: each[1] for name, each in TIMEOUTS.items()}


def test_it_works_with_node_and_on_a_users_server(project, server):
    def lookup(condition):
        return node(
            f"const c = new pg.Client(); await c.connect(); await c.query('BEGIN; {LOCK}');"
            f"await c.query('UPDATE users SET age = 1 WHERE {condition} = $1', [1]); await c.end()"
        )

    found = results(project, {"id": lookup("id"), "age": lookup("age")}, database=ON_USERS_SERVER)
    assert [test["status"] for test in found.values()] == ["passed", "failed"]


def test_statements_and_crash_see_only_the_commands_own(project):
    command = psql(f"ALTER TABLE log ADD IF NOT EXISTS a int; {FILL} WHERE id = 1", "ALTER TABLE log DROP IF EXISTS n")
    lines = f"ALTER TABLE log ADD IF NOT EXISTS a int\n{FILL} WHERE id = 1\nALTER TABLE log DROP IF EXISTS n\n"
    test = {"run": command, "expect": {"statements": lines, "locks": "safe"}, "crash": "resumable"}
    (found,) = run(project, test, sql=SCHEMA, database=PROVIDED)
    assert (found["status"], found["crashes"][0]["commits"]) == ("passed", 2), json.dumps(found)
    assert [lock["table"] for lock in found["locks"][0]["taken"]] == ["log", "log"]


def test_a_large_result_and_a_long_pipeline_pass_whole(project):
    command = client(
        "assert len(c.execute('SELECT repeat($$x$$, 100) FROM generate_series(1, 100000)').fetchall()) == 100000",
        "c.cursor().executemany('INSERT INTO log (n) SELECT length(%s)', [['x' * 2000]] * 1000)",
        "with c.cursor().copy('COPY log (n) FROM STDIN') as copy: copy.write('1\\n' * 200000)",
        "c.commit()",
    )
    expect = {"locks": "safe", "sql": [{"row_count": {"table": "log", "equals": 201000}}]}
    (found,) = run(project, {"run": command, "expect": expect})
    assert found["status"] == "passed", found["failures"]


def test_a_statement_can_still_be_cancelled(project):
    command = client(
        "import threading; threading.Timer(0.3, d.cancel).start()",
        "try: d.execute('SELECT pg_sleep(60)')",
        "except psycopg.errors.QueryCanceled: print(d.execute('SELECT 1').fetchall())",
    )
    (found,) = run(project, {"run": command, "expect": {"locks": "safe", "stdout": "[(1,)]\n"}})
    assert found["status"] == "passed", found["failures"]


def test_a_name_that_is_no_utf_8_does_no_harm(project, server):
    server.sql("CREATE DATABASE old_bytes TEMPLATE template0 ENCODING 'SQL_ASCII'")
    with psycopg.connect(server.url, dbname="old_bytes", autocommit=True) as connection:
        connection.execute(b'CREATE TABLE "caf\xe9" (n int)')
    try:
        database = {**ON_USERS_SERVER, "template": "old_bytes"}
        found = results(project, {"safe": psql(LOCK), "unsafe": psql(INDEX)}, database=database)
    finally:
        server.sql("DROP DATABASE old_bytes")
    assert [test["status"] for test in found.values()] == ["passed", "failed"], found
