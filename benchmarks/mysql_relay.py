"""What MySQL's relay adds to a statement, and what a crash there costs beside its run."""

import functools
import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from measure import BINTEST, Scoreboard, Timing, in_turns, write

from bintest.database.mysql.provided.installations import find_installations

STATEMENTS, COMMITS, ROUNDS = 5_000, 20, 7
IMPORTER = f"""
import os, pymysql
login = {{key: os.environ[f"MYSQL_{{key.upper()}}"] for key in ("host", "user", "database")}}
port, password = int(os.environ["MYSQL_TCP_PORT"]), os.environ["MYSQL_PWD"]
with pymysql.connect(**login, port=port, password=password, autocommit=True, ssl_disabled=True).cursor() as cursor:
    for number in range({STATEMENTS}):
        cursor.execute("INSERT INTO items VALUES (%s, %s)", [number, "a name"])
"""


def measure(folder: Path, board: Scoreboard) -> None:
    if not (find_installations() and shutil.which("mariadb")):
        raise SystemExit("please install mariadb-server-core and mariadb-client-core")
    board.heading("MySQL's relay")
    clients = {"mariadb": _inserting(folder, STATEMENTS), "PyMySQL": {"cmd": sys.executable, "args": ["-c", IMPORTER]}}
    for name, command in clients.items():
        times = _in_turns(folder, command, expect={"statements": {"not_contains": "DROP"}})
        board.added(f"The relay, added to a statement by {name}", *times, STATEMENTS, 0.2)
    crash = {"sql": [{"table_exists": "items"}]}
    times = _in_turns(folder, _inserting(folder, COMMITS), crash=crash)
    board.added("A crash of mariadb, with its run and its reset", *times, COMMITS, 100)


def _inserting(folder: Path, count: int) -> dict[str, Any]:
    script = write(
        folder / f"{count}.sql", "".join(f"INSERT INTO items VALUES ({n}, 'a name');\n" for n in range(count))
    )
    return {"cmd": "mariadb", "args": ["${MYSQL_DATABASE}", "-e", f"source {script}"]}


def _in_turns(folder: Path, command: dict[str, Any], **keys: Any) -> list[Timing]:
    """Time a test with these keys, and the same without."""
    table = {"sql": {"statements": ["CREATE TABLE items (id int PRIMARY KEY, name text)"]}}
    head = {"version": 1, "timeout": 60, "databases": {"default": {"driver": "mysql", "init": [table]}}}
    specs = {
        way: write(folder / f"{way}.json", json.dumps({**head, "tests": [{"name": way, "run": command, **more}]}))
        for way, more in {"relayed": keys, "direct": {}}.items()
    }
    return list(in_turns({way: functools.partial(_timed, spec) for way, spec in specs.items()}, ROUNDS).values())


def _timed(spec: Path) -> Timing:
    """Return the test's own duration, without the start of bintest and of its server."""
    done = subprocess.run([BINTEST, "run", spec, "-o", "json"], cwd=spec.parent, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{spec.name} failed: {done.stdout[:2000]}")
    return Timing((json.loads(done.stdout)["results"][0]["tests"][0]["duration"],), 0)
