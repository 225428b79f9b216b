"""Watching changes nothing: a client gets the same messages, and leaves the same database, with and without `locks`."""

import difflib
import json
import random
import re
import sys

from locks import conversing
from locks.conversing import COPY_DONE, FLUSH, SYNC, bind, execute, extended, parse, query
from locks.servers import both_servers, use_server

SCHEMA = """
    CREATE SCHEMA s;
    CREATE TABLE users (id int PRIMARY KEY, age int);
    CREATE TABLE orders (id serial PRIMARY KEY, user_id int REFERENCES users DEFERRABLE INITIALLY DEFERRED);
    CREATE TABLE other (n int);
    INSERT INTO users VALUES (3, 30), (1, 10), (2, 20); INSERT INTO orders (user_id) VALUES (2), (1);
    CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE NOTICE ''deferred''; RETURN NEW; END';
    CREATE CONSTRAINT TRIGGER noted AFTER INSERT ON other INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note();
    CREATE FUNCTION locking() RETURNS int LANGUAGE plpgsql AS 'BEGIN LOCK other; RETURN 1; END';
    ANALYZE"""
LOCK = "ALTER TABLE users ALTER age SET DEFAULT 1"
SETTINGS = "SELECT string_agg(name || setting, ' ') FROM pg_settings WHERE name ~ '^enable_|^jit$|_cost$'"
STATE = (
    "SELECT (SELECT array_agg(u) FROM users u), (SELECT array_agg(o) FROM orders o), (SELECT array_agg(n) FROM other), "
    "(SELECT last_value FROM orders_id_seq), (SELECT count(*) FROM pg_index WHERE indexrelid > 16384)"
)
# Its rows have another order under the plan that it gets under a lock.
PLANNED = """CREATE FUNCTION s.planned() RETURNS SETOF int LANGUAGE plpgsql
    AS 'BEGIN RETURN QUERY SELECT id FROM (VALUES (2), (1), (3), (4), (5)) v (id) JOIN users USING (id); END'"""
STATEMENTS = [
    *("BEGIN", "BEGIN", "BEGIN ISOLATION LEVEL REPEATABLE READ", "COMMIT", "COMMIT", "ROLLBACK", "COMMIT AND CHAIN"),
    *("SAVEPOINT a", "ROLLBACK TO a", "RELEASE a", "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE", "END", "ABORT"),
    *(LOCK, LOCK, LOCK, "LOCK users", "SELECT locking()", "SET CONSTRAINTS ALL IMMEDIATE", "ALTER TABLE nowhere ADD a int"),
    *("SELECT * FROM users", "SELECT id FROM users WHERE id > 0", "SELECT max(id) FROM users", "SELECT 1 / (id - 1) FROM users"),
    *("UPDATE users SET age = age + 1 WHERE id = 1 RETURNING *", "SELECT 'é;', /* ; */ nothing", "SELEC 1"),
    *("INSERT INTO orders (user_id) VALUES (1)", "INSERT INTO orders (user_id) VALUES (9)", "INSERT INTO other VALUES (1)"),
    *("ALTER TABLE users ADD CHECK (age < 0)", "VACUUM users", "VACUUM FULL other", "REINDEX TABLE users", "ANALYZE other"),
    *("CREATE INDEX CONCURRENTLY IF NOT EXISTS i ON other (n)", "DROP INDEX IF EXISTS i", "DISCARD TEMP", "TRUNCATE other"),
    *("DO 'BEGIN INSERT INTO other VALUES (2); COMMIT; END'", f"DO $$ BEGIN {LOCK}; RAISE NOTICE 'x'; END $$"),
    *("SET LOCAL lock_timeout = '1s'", "SHOW lock_timeout", "SET random_page_cost = 2", "SHOW enable_seqscan", SETTINGS),
    *("EXPLAIN (COSTS OFF) SELECT * FROM users WHERE id = 1", "COPY users TO STDOUT", "NOTIFY here", "LISTEN here"),
    *("DECLARE c BINARY CURSOR FOR SELECT * FROM users", "FETCH 1 FROM c", "SET TimeZone = 'Asia/Tokyo'"),
]  # fmt: skip
LOCKING = r"ALTER|locking|REINDEX|DROP|TRUNCATE|VACUUM|INDEX|DO "
BLOCK = r"BEGIN ISO|VACUUM|CREATE INDEX|LOCK|SET (LOCAL|TRANSACTION|CONSTRAINTS)|DECLARE|DO '"


def simple(*texts):
    return [[[query(text)], "Z"] for text in texts]


def pipeline(*texts):
    return [[[*(message for text in texts for message in extended(text)), SYNC], "Z"]]


def copying(start, data, end):
    return [[start, "G"], [[["d", data], *end], "Z"]]


COPY = "COPY other FROM STDIN"
CHOSEN = [
    simple("", ";", "-- nothing", "/* ; */ ;", "SELECT 1;;", "SELECT $1", "SELECT 1; SELECT $1; SELECT 3"),
    simple("SELECT 1 -- ;\r; SELECT 2", r"SELECT E'\';', $a$;$a$; SELECT 'é', nothing", "(SELECT 1); (SELECT 2)"),
    simple("CREATE FUNCTION s.f() RETURNS int BEGIN ATOMIC SELECT 1; SELECT CASE WHEN true THEN 2 END; END; SELECT s.f()"),
    simple("INSERT INTO orders (user_id) VALUES (1); COMMIT; SELEC", "SELECT 1; VACUUM", "VACUUM; SELECT 1"),
    simple("BEGIN", "LOCK users", "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE", "SELECT 1", "COMMIT"),
    simple("PREPARE p (int) AS SELECT * FROM users WHERE id = $1", f"{LOCK}; EXECUTE p (1)", "EXPLAIN EXECUTE p (1)"),
    simple(LOCK, "SELECT name FROM pg_prepared_statements", "DEALLOCATE ALL", LOCK, "DISCARD ALL", LOCK),
    simple("BEGIN", LOCK, "SELECT name FROM pg_prepared_statements", "SELECT current_setting('enable_seqscan')"),
    simple("SET search_path = ''", "SET ROLE pg_monitor", "BEGIN READ ONLY", "SELECT 1", "COMMENT ON SCHEMA s IS ''"),
    simple("SET enable_indexscan = off", f"BEGIN; SET LOCAL jit = on; {LOCK}; SELECT 1 FROM users", SETTINGS, "END"),
    simple("SET standard_conforming_strings = off", r"SELECT 'a\'; b'; SELECT 2", "SET client_encoding = LATIN1", LOCK),
    simple("PREPARE p (int) AS SELECT $1 FROM users", f"{LOCK}; EXECUTE p (nextval('orders_id_seq'))"),
    simple("BEGIN", LOCK, "DECLARE c CURSOR FOR SELECT FROM users WHERE id < 9", "FETCH 2 c", "FETCH BACKWARD c"),
    simple("BEGIN", "SET random_page_cost = 2", LOCK, "DO 'BEGIN RESET ALL; END'", "SHOW random_page_cost"),
    simple(PLANNED, "BEGIN", LOCK, "SELECT count(*) FROM s.planned()", "COMMIT", "SELECT s.planned()"),
    copying([query(COPY)], "1\n", [COPY_DONE]) + copying([query(f"{LOCK}; {COPY}; SELECT 1")], "2\n", [COPY_DONE]),
    copying([query(COPY)], "x\n", [COPY_DONE]) + copying([query(COPY)], "3\n", [["f", "no", ""]]),
    copying([*extended(LOCK), *extended(COPY), SYNC], "4\n", [COPY_DONE, SYNC]),
    [[[query(COPY), ["d", "5\n"], COPY_DONE, query("SELECT 1")], "ZZ"]],
    [[[*extended(LOCK), *extended("SELECT * FROM users WHERE id = $1", "1"), *extended("SAVEPOINT a"), SYNC], "Z"]],
    [[[parse("SELECT 1", "a"), SYNC, parse(LOCK, "a"), SYNC, bind(name="a"), execute(), SYNC], "ZZZ"]],
    [[[parse(LOCK), bind(), SYNC, query(SETTINGS), parse(LOCK), bind("1"), execute(), query("SELECT 1"), SYNC], "ZZZ"]],
    [[[parse(LOCK, "a"), parse("SELECT 1", "b"), bind(name="a", portal="a"), bind(name="b", portal="b")], ""],
     [[execute("b"), execute("a"), SYNC], "Z"]],
    [[[query(f"BEGIN; {LOCK}"), parse("SELECT * FROM users"), bind(), execute(rows=1), FLUSH], "Zs"],
     [[execute(rows=1), SYNC, execute(), bind(), execute(), SYNC], "ZZ"]],
    [[[*extended(LOCK), query("SELECT 1; SELECT 2"), *extended("SELEC"), query("SELECT 3"), SYNC], "ZZ"]],
    pipeline("VACUUM", "VACUUM") + pipeline("BEGIN", LOCK, "INSERT INTO other VALUES (1)", "COMMIT", "VACUUM"),
    pipeline("CREATE DATABASE a", "DROP DATABASE a", "DISCARD ALL", "VACUUM") + simple("SELECT 1; COMMIT; SELECT 2; ABORT"),
    pipeline(LOCK, "BEGIN", "ROLLBACK", SETTINGS),
]  # fmt: skip


def generated(count):
    chance = random.Random(30)

    def one_round():
        texts = chance.choices(STATEMENTS, k=chance.choice([1, 1, 1, 2, 3, 5]))
        if chance.random() < 0.6:
            return simple("; ".join(texts))
        # After a lock or a commit within a statement, the rest of a pipeline may run in a block or with a snapshot, as the docs say.
        locking = next((place for place, text in enumerate(texts) if re.search(LOCKING, text)), len(texts))
        return pipeline(*texts[: locking + 1], *(each for each in texts[locking + 1 :] if not re.match(BLOCK, each)))

    return [[each for _ in range(10) for each in one_round()] for _ in range(count)]


def answers(project, conversations):
    """Return what the client printed without `locks` and with it."""
    ending = simple("ROLLBACK", "RESET ROLE", "SET search_path = public", SETTINGS, STATE)
    project.write("conversations.json", json.dumps([each + ending for each in conversations]))
    script = f"{sys.executable} {conversing.__file__} {project.root}/conversations.json > {project.root}"
    tests = [
        {"name": name, "run": {"cmd": f"{script}/{name}", "shell": True}, "expect": expect}
        for name, expect in (("without", {"exit": 0}), ("with", {"locks": "safe"}))
    ]
    database = {"driver": "postgres", "isolation": "per_test", "init": [{"sql": {"statements": [SCHEMA]}}]}
    spec = {"version": 1, "timeout": 120, "databases": {"default": database}, "tests": tests}
    project.write("specs/a.json", json.dumps(spec))
    unwatched, watched = project.run().tests
    assert unwatched["status"] == "passed", unwatched["failures"]
    assert watched["locks"][0]["taken"]
    assert all(each.startswith("locks") for each in watched["failures"]), watched["failures"]
    return [(project.root / name).read_text().split("conversation ")[1:] for name in ("without", "with")]


def unwarned(text):
    """Leave out the warning of a COMMIT without a BEGIN, which now comes after the deferred triggers have run."""
    return [line for line in text.splitlines() if "Mthere is no transaction in progress" not in line]


@both_servers
def test_a_client_gets_the_same_messages(project, major):
    use_server(project, major)
    conversations = CHOSEN + generated(150)
    differing = [
        "\n".join([str(conversation), *difflib.unified_diff(without.splitlines(), watched.splitlines())])
        for conversation, without, watched in zip(conversations, *answers(project, conversations), strict=True)
        if without != watched and (conversation in CHOSEN or unwarned(without) != unwarned(watched))
    ]
    assert not differing, "\n\n".join(differing[:3])
