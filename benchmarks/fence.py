"""What the fence adds to a command, a watched call, a connection and a statement."""

import functools
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from measure import BINTEST, Scoreboard, Timing, in_turns, write
from mysql import PlainServer
from plain_postgres import PSQL, plain_server

COMMANDS, FILES, CONNECTIONS, STATEMENTS = 200, 2_000, 200, 5_000
# Each round makes a file, renames it and removes it: three watched calls.
FILE_WORK = f"""
import os
for _ in range({FILES}):
    open("new", "w").close(), os.rename("new", "old"), os.remove("old")
"""
INSERTS = "".join(f"INSERT INTO items VALUES ({number}, 'a name');\n" for number in range(STATEMENTS))
CREATE = "CREATE TABLE items (id int PRIMARY KEY, name text)"


def measure(folder: Path, board: Scoreboard) -> None:
    board.heading("The fence")
    compare = functools.partial(_compare, folder, board)
    file = {"driver": "sqlite", "url": f"sqlite:{write(folder / 'app.db', '')}"}
    compare("commands", file, ["echo hello"] * COMMANDS, COMMANDS, 3)
    compare("watched system calls", file, [{"cmd": sys.executable, "args": ["-c", FILE_WORK]}], 3 * FILES, 0.2)
    inserts = write(folder / "inserts.sql", INSERTS)
    with plain_server() as (url, _):
        postgres = {"driver": "postgres", "url": url}
        compare("INSERTs by psql, on the copy", postgres, [f"{PSQL} -Xqf {inserts}"], STATEMENTS, 0.2)
        subprocess.run([PSQL, "-Xq", url, "-c", CREATE, "-f", inserts], check=True)
        reads = write(
            folder / "reads.sql",
            "".join(f"SELECT name FROM items WHERE id = {n};\n" for n in range(STATEMENTS)),
        )
        reader = write(folder / "reader.sh", f"{PSQL} -Xqf {reads} -o /dev/null '{url}'")
        compare("queries by psql, on the original", postgres, [f"sh {reader}"], STATEMENTS, 0.2)
        connections = write(folder / "connections.sql", "\\connect\n" * CONNECTIONS)
        compare("connections by psql", postgres, [f"{PSQL} -Xqf {connections}"], CONNECTIONS, None)
    with PlainServer(folder).running():
        mysql = {"driver": "mysql", "url": f"mysql://root@localhost/mysql?socket={folder}/socket"}
        client = {"cmd": "mariadb", "args": ["${MYSQL_DATABASE}"], "stdin": f"BEGIN;\n{INSERTS}COMMIT;"}
        compare("INSERTs by mariadb, on the copy", mysql, [client], STATEMENTS, 0.2)


def _compare(
    folder: Path,
    board: Scoreboard,
    name: str,
    database: dict[str, str],
    runs: list[Any],
    count: int,
    most: float | None,
) -> None:
    tests = [{"name": f"t{number}", "run": run} for number, run in enumerate(runs)]
    common = {"version": 1, "timeout": 60, "databases": {"default": {**database, "isolation": "private"}}}
    work = {}
    for way, is_on in (("on", True), ("off", False)):
        spec = {**common, "sandbox": {"fence": is_on}, "setup": [{"sql": {"statements": CREATE}}], "tests": tests}
        work[way] = functools.partial(_timed, write(folder / f"{way}.json", json.dumps(spec)))
    times = in_turns(work, 9)
    board.added(f"{count:,} {name}", times["on"], times["off"], count, most)


def _timed(spec: Path) -> Timing:
    """Return the tests' own durations, without the start of bintest and the making of the copy."""
    done = subprocess.run([BINTEST, "run", spec, "-o", "json"], cwd=spec.parent, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{spec.name} failed: {done.stdout[:2000]}")
    return Timing((sum(test["duration"] for test in json.loads(done.stdout)["results"][0]["tests"]),), 0)
