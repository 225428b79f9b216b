"""`crash` compares all that a database holds: also roles, large objects, settings and sequences."""

import pytest
from engines import need_engine
from migrations.crashing import PROVIDED, TAKE, outcome, psql, run, said, shell

NOTES = ["CREATE TABLE notes (id serial PRIMARY KEY, body oid)", "INSERT INTO notes (body) VALUES (NULL), (NULL)"]
SAME = {"resumable": True, "rows": "same"}
# What is committed first, the words of the failure, and the object that stands for it.
FIRSTS = [
    ("CREATE ROLE app", "extra role app", "role app"),
    ("ALTER ROLE reader PASSWORD 'x'", "has a password", "role reader"),
    ("GRANT pg_monitor TO reader", "member of pg_monitor", "role r*"),
    ("ALTER ROLE reader SET work_mem = '1MB'", "work_mem", "role reader"),
    ("SELECT lo_from_bytea(0, 'a')", "pg_largeobject", "large object *"),
    ("SELECT setval('notes_id_seq', 100)", "gives 101 next instead of 3", "sequence notes_id_seq"),
    ("ALTER SEQUENCE notes_id_seq RESTART", "gives 1 next instead of 3", "sequence public.notes_id_seq"),
]


def test_atomic_sees_what_was_committed_first_unless_that_is_ignored(project):
    tests = [
        {"run": psql(first, TAKE), "crash": {"atomic": True, **keys}}
        for first, _, name in FIRSTS
        for keys in ({}, {"ignore_objects": name})
    ]
    results = run(project, *tests, sql=[*NOTES, "CREATE ROLE reader"])
    for (first, words, _), seeing, ignoring in zip(FIRSTS, results[::2], results[1::2], strict=True):
        assert (seeing["status"], ignoring["status"]) == ("failed", "passed"), (first, said(ignoring))
        assert words in said(seeing)


def test_ids_that_a_rollback_used_up_are_no_difference(project):
    burning = ("BEGIN", "INSERT INTO notes (body) VALUES (NULL)", "ROLLBACK", "INSERT INTO log VALUES (1)", TAKE)
    (test,) = run(project, {"run": psql(*burning), "crash": {"atomic": True, "ignore_tables": "log"}}, sql=NOTES)
    assert outcome(test) == ("passed", 2, [])


def test_resumable_sees_a_sequence_or_a_role_that_a_second_run_passes_over(project):
    once = "INSERT INTO notes VALUES (9) ON CONFLICT DO NOTHING RETURNING $${}$$ \\gexec\n"
    lasts = {
        "SELECT setval('notes_id_seq', 9)": "lagging sequence notes_id_seq",
        "SELECT setval('notes_id_seq', 1000); UPDATE accounts SET total = total": "notes_id_seq",
        "CREATE ROLE app": "missing role app",
    }
    tests = ({"run": {**psql(), "stdin": once.format(each)}, "crash": "resumable"} for each in lasts)
    for test, words in zip(run(project, *tests, sql=NOTES), lasts.values(), strict=True):
        assert outcome(test) == ("failed", 2, [1]) and words in said(test)


def test_salts_expiries_and_the_ids_of_large_objects_do_not_count(project, shop):
    stored = "UPDATE notes SET body = lo_from_bytea(0, id::text::bytea) WHERE body IS NULL AND id = {}"
    appended = "SELECT lo_put(body, length(lo_get(body)), 'x') FROM notes WHERE id = 1"
    password = (
        "DO $$ BEGIN EXECUTE format('ALTER ROLE reader PASSWORD %L VALID UNTIL %L', 'x', now() + '9 days'); END $$"
    )
    right = {"run": psql(stored.format(1), stored.format(2)), "crash": SAME}
    wrong = {"run": psql(stored.format(1), appended), "crash": SAME}
    results = run(project, right, wrong, {"run": psql(password), "crash": SAME}, sql=[*NOTES, "CREATE ROLE reader"])
    # There bintest is no superuser, and may not read pg_largeobject.
    results += run(project, right, wrong, database={**PROVIDED, "url": shop.url}, sql=NOTES)
    assert [test["status"] for test in results] == ["passed", "failed", "passed", "passed", "failed"], list(
        map(said, results)
    )


def test_a_failure_names_the_database_and_the_roles_of_a_server_once(project):
    script = (
        f'psql "$ARCHIVE_DATABASE_URL" -c "CREATE TABLE t (n int); CREATE ROLE app" && psql -c "{TAKE}" -c "{TAKE}"'
    )
    databases = {"default": PROVIDED, "archive": PROVIDED}
    (test,) = run(project, {"run": shell(script), "crash": "atomic"}, databases=databases)
    assert test["status"] == "failed"
    assert "in the database 'archive', the schema is not as before the step: extra table t" in said(test)
    assert "'default', the schema is not as before the step: extra role app" in said(test)
    assert not any("'archive'" in each["message"] and "role" in each["message"] for each in test["details"])


@pytest.mark.parametrize(
    ("second", "status"),
    [("DELETE FROM sqlite_sequence", "failed"), ("BEGIN; INSERT INTO t VALUES (NULL); ROLLBACK", "passed")],
)
def test_sqlites_counter_that_is_reset_in_a_commit_of_its_own(project, second, status):
    need_engine("sqlite")
    sql = ["CREATE TABLE t (id integer PRIMARY KEY AUTOINCREMENT)", "INSERT INTO t VALUES (7)"]
    project.spec(f"""
        databases: {{default: {{driver: sqlite}}}}
        setup: [{{sql: {{statements: {sql}}}}}]
        tests: [{{name: t, run: 'sqlite3 ${{DATABASE_PATH}} "DELETE FROM t; {second}"', crash: atomic}}]
    """)
    assert project.run().statuses == [status]
