"""Which commits count on MySQL and MariaDB, judged by what each crash leaves on a real server."""

import pytest
from migrations.crashing import outcome
from migrations.mysql_crashing import ANYTHING, is_mariadb, leaving, mariadb, messages, passes, python, run


def put(number, table="log"):
    return f"INSERT INTO {table} (n) VALUES ({number})"


A, B = "CREATE TABLE a (n int)", "CREATE TABLE b (n int)"
WRITER = "CREATE FUNCTION put(v int) RETURNS int BEGIN INSERT INTO log (n) VALUES (v); RETURN v; END"
RESULTS = "CREATE PROCEDURE results(v int) BEGIN SELECT 1; INSERT INTO log (n) VALUES (v); SELECT 2, 3; END"
TRIGGER = "CREATE TRIGGER copy BEFORE INSERT ON log FOR EACH ROW INSERT INTO plain VALUES (NEW.n + 4)"

# The statements, the states that the crashes leave, and the setup.
SCRIPTS = {
    "autocommit": ([put(1), "SELECT * FROM log", "UPDATE log SET n = 0 WHERE n = 9", put(2)], ["1", "12"]),
    "transactions": (["BEGIN", put(1), "ROLLBACK", "START TRANSACTION", put(2), put(3), "COMMIT", "COMMIT"], ["23"]),
    "a savepoint": (["BEGIN", put(1), "SAVEPOINT s", put(2), "ROLLBACK TO s", "COMMIT", put(3)], ["1", "13"]),
    "DDL in a transaction": (["BEGIN", put(1), A, put(2), "ROLLBACK"], ["1", "1a", "12a"]),
    "DDL without autocommit": (["SET autocommit = 0", put(1), A, put(2), B, put(3)], ["1", "1a", "12a", "12ab"]),
    "DDL in a comment": (["BEGIN", put(1), f"/*!40000 {A} */", "ROLLBACK"], ["1", "1a"]),
    "a temporary table": (["BEGIN", put(1), "CREATE TEMPORARY TABLE temp (n int)", put(2), "COMMIT"], ["12"]),
    "BEGIN in a transaction": (["BEGIN", put(1), "BEGIN", put(2), "COMMIT"], ["1", "12"]),
    "autocommit is switched on": (["SET autocommit = 0", put(1), "SET autocommit = 1", put(2)], ["1", "12"]),
    "autocommit was on": (["BEGIN", put(1), "SET autocommit = 1", put(2), "COMMIT"], ["12"]),
    "locks": (["SET autocommit = 0", put(1), "LOCK TABLES log WRITE", put(2), "UNLOCK TABLES", put(3)], ["1", "12"]),
    "chains": (["BEGIN", put(1), "COMMIT AND CHAIN", put(2), "ROLLBACK AND CHAIN", put(3), "COMMIT"], ["1", "13"]),
    "maintenance": (
        ["SET autocommit = 0", put(1), "ANALYZE TABLE log", put(2), "FLUSH TABLES", put(3), "CHECK TABLE log", put(4)],
        ["1", "12", "123"],
    ),
    "XA": (
        [*("XA START 'x'", put(1), "XA END 'x'", "XA PREPARE 'x'", "XA COMMIT 'x'"),
         *("XA START 'y'", put(2), "XA END 'y'", "XA COMMIT 'y' ONE PHASE")],
        ["", "1", "12"],
    ),
    "MyISAM": (["BEGIN", put(1), put(2, "plain"), put(3, "plain"), "COMMIT"], ["2", "23", "123"]),
    "MyISAM alone": (["BEGIN", put(1, "plain"), "COMMIT", "BEGIN", put(2, "plain"), "ROLLBACK"], ["1", "12"]),
    "an engine for a while": (
        ["ALTER TABLE log ENGINE = MyISAM", "BEGIN", put(1), put(2), "COMMIT", "ALTER TABLE log ENGINE = InnoDB"],
        ["", "1", "12", "12", "12"],
    ),
    "a function": (["SELECT put(1)", "DO put(2)", "SET @v = put(3)", "SELECT abs(4)"], ["1", "12", "123"], WRITER),
    "a view of a function": (["SELECT * FROM view"], ["1"], WRITER, "CREATE VIEW view AS SELECT put(1)"),
    "a function for a while": ([WRITER, "SELECT put(1)", "DROP FUNCTION put"], ["", "1", "1"]),
    "a trigger on MyISAM": (["BEGIN", put(1), "SELECT * FROM log", "COMMIT"], ["5", "15"], TRIGGER),
    "a table for a while": (
        ["CREATE TABLE a (n int) ENGINE = MEMORY", "RENAME TABLE a TO b", "BEGIN", put(1, "b"), "ROLLBACK", "DROP TABLE b"],
        ["a", "b", "b", ""],
    ),
    "result sets": (["CALL results(1)", "SELECT 1", "CALL results(2)", put(3)], ["1", "12", "123"], RESULTS),
    "PREPARE": (
        [f"PREPARE s FROM '{put('?')}'", "SET @v = 1", "BEGIN", "EXECUTE s USING @v", f"PREPARE t FROM '{A}'", "EXECUTE t"],
        ["1", "1a"],
    ),
    "PREPARE from a variable": (
        ["SET @t = concat('CREATE TABLE ', 'a (n int)')", "PREPARE s FROM @t", "BEGIN", put(1), "EXECUTE s", put(2)],
        ["1", "1a", "12a"],
    ),
    "a CALL from a variable": (
        ["SET @t = 'CALL results(1)'", "PREPARE s FROM @t", "EXECUTE s", put(2)], ["1", "12"], RESULTS
    ),
    "semicolons in texts": (
        ["INSERT INTO log VALUES (1, 'a;\\';b') # ; c\n", "/* ; */ INSERT INTO log VALUES (2, \";\") -- ;\n", put(3)],
        ["1", "12", "123"],
    ),
}  # fmt: skip
ONLY_ON_MARIADB = {
    "Aria": (["BEGIN", put(1), put(2, "plain"), "COMMIT"], ["2", "12"], "ALTER TABLE plain ENGINE = Aria"),
    "what commits only on MySQL": (["BEGIN", put(1), "LOAD INDEX INTO CACHE plain", "COMMIT"], ["", "1"]),
    "RETURNING": ([f"{put(1)} RETURNING n", put(2)], ["1", "12"]),
    "EXECUTE IMMEDIATE": (["BEGIN", put(1), f"EXECUTE IMMEDIATE '{A}'", "EXECUTE IMMEDIATE 'SELECT 1'"], ["1", "1a"]),
    "SET STATEMENT": (["BEGIN", put(1), f"SET STATEMENT lock_wait_timeout = 9 FOR {A}"], ["1", "1a"]),
    "compound statements": (
        [f"BEGIN NOT ATOMIC SELECT 1; {put(1)}; SELECT 2; END", f"IF 1 THEN {put(2)}; END IF", put(3)],
        ["1", "12", "123"],
    ),
}
TWICE = "INSERT INTO {} (n) VALUES (1), (2), (1)"
MESSAGES = {
    "DDL that fails": (["BEGIN", put(1), "!CREATE TABLE log (n int)", put(2), "ROLLBACK"], ["1", "12"]),
    "DDL that is no SQL": (["BEGIN", put(1), "!CREATE TABEL a", put(2), "COMMIT"], ["12"]),
    "a FLUSH that fails": (["BEGIN", put(1), "!FLUSH TABLES none WITH READ LOCK", put(2)], ["1", "12"]),
    "a procedure that fails in its own transaction": (
        ["!CALL half()", "FLUSH TABLES"], ["", "1"], f"CREATE PROCEDURE half() BEGIN START TRANSACTION; {put(1)}; {put(1)}; END"
    ),
    "a write that fails": ([f"!{TWICE.format('log')}", put(3)], ["3"]),
    "a write to MyISAM that fails": ([f"!{TWICE.format('plain')}", put(3)], ["12", "123"]),
    "a message that fails half way": ([f"!{put(1)}; {put(2)}; {put(1)}; {put(3)}", put(4)], ["1", "12", "124"]),
    "a procedure that fails": (
        ["!CALL half()", put(2)], ["1", "12"], f"CREATE PROCEDURE half() BEGIN {put(1)}; {put(1)}; END"
    ),
    "a comment at the end": ([f"{put(1)}; {put(2)}; -- done\n", "# only this"], ["1", "12"]),
    "a like message that wrote nothing": (
        ["DELETE FROM log; DELETE FROM plain", "SELECT 1; SELECT 2", f"{put(1)}; {put(2)}"], ["1", "12"]
    ),
    "no backslash escapes": (
        ["SET sql_mode = NO_BACKSLASH_ESCAPES", f"INSERT INTO log VALUES (1, '\\'); {put(2)}"], ["1", "12"]
    ),
}  # fmt: skip


@pytest.mark.parametrize("is_one_message", [False, True], ids=["one by one", "in one message"])
def test_each_crash_leaves_just_the_commits_so_far(project, is_one_message):
    scripts = {**SCRIPTS, **(ONLY_ON_MARIADB if is_mariadb() else {})}
    between = "; " if is_one_message else "%%"
    tests = {
        name: leaving(mariadb(between.join(statements), "--comments", "--delimiter=%%"), states, setup)
        for name, (statements, states, *setup) in scripts.items()
    }
    passes(project, tests)


def test_errors_and_odd_messages_lose_no_commit(project):
    passes(
        project, {name: leaving(messages(*texts), states, setup) for name, (texts, states, *setup) in MESSAGES.items()}
    )


def test_a_procedure_that_commits_within_is_a_warning(project):
    def calling(body, *around):
        setup = [{"sql": {"statements": [f"CREATE PROCEDURE p() BEGIN {body}; END"]}}]
        return {"setup": setup, "run": mariadb("CALL p()".join(around or ("", ""))), "crash": ANYTHING}

    def warns(test):
        return "runs code on the server that itself commits" in str(passes(project, {"t": test}).report["warnings"])

    assert warns(calling(f"{put(1)}; {put(2)}"))
    assert warns(calling(f"{put(1)}; COMMIT", "BEGIN; ", "; COMMIT"))
    assert not warns(calling(f"{put(1)}; {put(2)}", "BEGIN; ", "; COMMIT"))
    assert not warns(calling(put(1)))


def test_accounts_and_global_variables_are_restored_and_compared(project):
    account = (
        "CREATE USER app IDENTIFIED BY 'secret'; CREATE ROLE reader; GRANT reader TO app; GRANT SELECT ON log TO app"
    )
    again = "CREATE USER IF NOT EXISTS app IDENTIFIED BY 'secret'; GRANT SELECT ON *.* TO app"
    doubled = "SET GLOBAL max_connections = @@global.max_connections * 2"
    tests = {
        "restored": {"run": mariadb(f"{account}; {put(1)}"), "crash": ANYTHING},
        "resumable": {"run": mariadb(again), "crash": "resumable"},
        "an account first": {"run": mariadb(f"CREATE USER app IDENTIFIED BY 'secret'; {put(1)}"), "crash": "atomic"},
        "an account last": {"run": mariadb(f"{put(1)}; CREATE USER app"), "crash": "atomic"},
        "a variable": {
            "run": mariadb(f"{doubled}; {put(1)}"),
            "crash": {"sql": [{"query": "SELECT @@global.max_connections", "returns": 600}]},
        },
        "a variable first": {"run": mariadb(f"{doubled}; {put(1)}"), "crash": "atomic"},
        "a counter last": {
            "setup": [{"sql": {"statements": ["CREATE TABLE a (id serial)"]}}],
            "run": mariadb(f"{put(1)}; ALTER TABLE a AUTO_INCREMENT = 9"),
            "crash": "atomic",
        },
    }
    done = run(project, tests)
    assert done.statuses == ["passed", "passed", "failed", "failed", "passed", "failed", "failed"], done.text
    assert done.tests[0]["crashes"][0]["commits"] == 5
    assert (
        "role app@%" in str(done.tests[2])
        and "a password" in str(done.tests[2])
        and "max_connections" in str(done.tests[5])
    )


def test_a_connection_belongs_to_the_database_that_it_logs_in_to(project):
    other = {"archive": {"driver": "mysql", "isolation": "per_test"}}
    start = 'import urllib.parse\nurl = urllib.parse.urlsplit(os.environ["ARCHIVE_DATABASE_URL"])\n'
    by_its_own_port = "database=url.path[1:], port=url.port"
    move = python(f"{start}send({put(1)!r}); send({A!r}, database=url.path[1:]); send({B!r}, {by_its_own_port})")
    (test,) = run(project, {"t": {"run": move, "crash": "atomic"}}, others=other).tests
    assert outcome(test) == ("failed", 3, [1, 2])
    both = python(f"{start}send('DO 1', {by_its_own_port}); send('DO 2'); send('DO 3', database=url.path[1:])")
    passes(project, {"t": {"run": both, "expect": {"statements": "SET NAMES utf8mb4\nDO 2\n"}}}, others=other)
