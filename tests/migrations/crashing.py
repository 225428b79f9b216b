"""Specs with one database and one test, for the tests of `crash` and `statements`."""

import json
import sys

ACCOUNTS = [
    "CREATE TABLE accounts (id int PRIMARY KEY, total int)",
    "INSERT INTO accounts VALUES (1, 10), (2, 0)",
    "CREATE TABLE log (n int, at timestamptz DEFAULT clock_timestamp())",
]
TAKE = "UPDATE accounts SET total = total - 5 WHERE id = 1"
GIVE = "UPDATE accounts SET total = total + 5 WHERE id = 2"
PROVIDED = {"driver": "postgres", "isolation": "per_test"}
ON_USERS_SERVER = {"driver": "postgres", "url": "${PG_URL}", "isolation": "private"}
# It holds whatever happens, so that only the crashes themselves are looked at.
ANYTHING = {"sql": [{"table_exists": "log"}]}


def psql(*statements):
    return {"cmd": "psql", "args": ["-Xq", "-v", "ON_ERROR_STOP=1", *(w for each in statements for w in ("-c", each))]}


def shell(script):
    return {"cmd": script, "shell": True}


def python(code):
    return {"cmd": sys.executable, "args": ["-c", f"import psycopg\n{code}"]}


def write(project, *tests, database=PROVIDED, sql=(), name="a", **keys):
    setup = [{"sql": {"statements": [*ACCOUNTS, *sql]}}, *keys.pop("setup", ())]
    named = [{"name": f"t{number}", **test} for number, test in enumerate(tests)]
    spec = {"version": 1, "timeout": 30, "inherit_env": ["PATH"], "databases": {"default": database}, **keys}
    project.write(f"specs/{name}.json", json.dumps({**spec, "setup": setup, "tests": named}, indent=1))


def run(project, *tests, **keys):
    """The results of the tests. Nothing may be left behind."""
    write(project, *tests, **keys)
    done = project.run()
    assert len(done.tests) == len(tests), done.text
    assert not list(project.tmp.iterdir())
    return done.tests


def outcome(test):
    """Its status, the commits of its usual run, and those that it did not survive."""
    assert "crashes" in test, json.dumps(test, indent=1)
    return test["status"], test["crashes"][0]["commits"], test["crashes"][0]["failed"]


def said(test):
    return json.dumps(test["details"])
