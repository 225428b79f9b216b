"""Specs on MySQL that note what each crash leaves, and the clients that they run."""

import json
import sys
from pathlib import Path

import pytest
from engines import need_engine
from project import need, skip_outside_ci

from bintest.database.mysql.provided.installations import find_installations

NODE_MODULES = Path(sys.prefix, "node/node_modules")
PROVIDED = {"driver": "mysql", "isolation": "per_test"}
ON_USERS_SERVER = {"driver": "mysql", "url": "${MY_URL}", "isolation": "per_test"}
TABLES = ["CREATE TABLE log (n int PRIMARY KEY, s longtext)", "CREATE TABLE plain (n int PRIMARY KEY) ENGINE=MyISAM"]
# No restore between crashes reaches the database `notes`. A table of the command's is noted by its name.
NOTES = [
    "CREATE DATABASE notes",
    "CREATE TABLE notes.seen (place serial, state text)",
    """CREATE FUNCTION note() RETURNS int BEGIN
        INSERT INTO notes.seen (state) SELECT concat(
            ifnull((SELECT group_concat(n ORDER BY n SEPARATOR '') FROM (SELECT n FROM log UNION SELECT n FROM plain) t), ''),
            ifnull((SELECT group_concat(table_name ORDER BY table_name SEPARATOR '') FROM information_schema.tables
                WHERE table_schema = database() AND length(table_name) = 1), ''));
        RETURN 1; END""",
]
ANYTHING = {"sql": [{"table_exists": "log"}]}
_PYMYSQL = """
import os, pymysql
from pymysql.constants import CLIENT
def connect(**options):
    return pymysql.connect(**{"host": os.environ["MYSQL_HOST"], "port": int(os.environ["MYSQL_TCP_PORT"]), "autocommit": True,
        "user": os.environ["MYSQL_USER"], "password": os.environ["MYSQL_PWD"].encode(), "database": os.environ["MYSQL_DATABASE"],
        "ssl_disabled": True, **options})
def send(*messages, **options):
    cursor = connect(client_flag=CLIENT.MULTI_STATEMENTS, local_infile=True, **options).cursor()
    for message in messages:
        try:
            cursor.execute(message.removeprefix("!"))
            while cursor.nextset(): pass
        except pymysql.Error:
            if not message.startswith("!"): raise
        else:
            assert not message.startswith("!"), message
"""


def is_mariadb():
    need_engine("mysql")
    return find_installations()[0].is_mariadb


def mariadb(script, *options):
    return {"cmd": "mariadb", "args": [*options, "${MYSQL_DATABASE}", "-e", script]}


def python(code):
    return {"cmd": sys.executable, "args": ["-c", _PYMYSQL + code], "env": {"PYTHONPATH": str(Path(__file__).parent)}}


def messages(*texts):
    """Send each text as one message. One that starts with ! has to fail."""
    return python(f"send(*{texts!r})")


def node(code):
    need("node")
    if not (NODE_MODULES / "mysql2").exists():
        skip_outside_ci("please run: make .venv/.node")
    script = (
        "const mysql = require('mysql2/promise'), uri = process.env.DATABASE_URL;"
        f"(async () => {{ {code} }})().catch(e => {{ console.error(e); process.exit(1) }})"
    )
    return {"cmd": "node", "args": ["-e", script], "env": {"NODE_PATH": str(NODE_MODULES)}}


def leaving(command, states, sql=(), **expect):
    """A test that the crashes of a command leave these states: each has the numbers in both tables, and the new tables."""
    crashed = {"run": command, "crash": {"sql": [{"query": "SELECT note()", "returns": 1}]}, "expect": expect}
    noted = {"query": "SELECT group_concat(concat('[', state, ']') ORDER BY place SEPARATOR '') FROM notes.seen"}
    steps = [
        {"setup": [{"sql": {"statements": [*NOTES, *sql]}}], **{key: value for key, value in crashed.items() if value}},
        {"expect": {"sql": [{**noted, "returns": "".join(f"[{each}]" for each in states)}]}},
    ]
    return {"steps": steps}


def run(project, tests, database=PROVIDED, others=None, **keys):
    """Run tests that are given by their names, and return the finished run. Nothing may be left behind."""
    write(project, tests, database, others, **keys)
    done = project.run()
    assert len(done.tests) == len(tests), done.text
    assert not list(project.tmp.iterdir())
    return done


def write(project, tests, database=PROVIDED, others=None, **keys):
    need_engine("mysql")
    spec = {
        "version": 1,
        "timeout": 30,
        "inherit_env": ["PATH"],
        "databases": {"default": database, **(others or {})},
        "setup": [{"sql": {"statements": TABLES}}],
        **keys,
        "tests": [{"name": name, **test} for name, test in tests.items()],
    }
    project.write("specs/a.json", json.dumps(spec, indent=1))


def passes(project, tests, *arguments, **keys):
    done = run(project, tests, *arguments, **keys)
    if wrong := [test for test in done.tests if test["status"] != "passed"]:
        details = ({**each, "command": None, "name": test["name"]} for test in wrong for each in test["details"])
        pytest.fail("\n".join(json.dumps({key: each[key] for key in each if each[key]}) for each in details), False)
    return done
