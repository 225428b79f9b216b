"""What the fence adds to a command, a watched call, a connection and a statement, and that other specs pay nothing."""

import functools
import json
import os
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
    board.heading("The fence: each spec with it, less the same spec with sandbox.fence off")
    compare = functools.partial(_compare, folder, board)
    file = {"driver": "sqlite", "url": f"sqlite:{write(folder / 'app.db', '')}"}
    compare("a command", file, ["echo hello"] * COMMANDS, COMMANDS, 3)
    compare("a watched call", file, [{"cmd": sys.executable, "args": ["-c", FILE_WORK]}], 3 * FILES, 0.2)
    inserts = write(folder / "inserts.sql", INSERTS)
    with plain_server() as (url, _):
        postgres = {"driver": "postgres", "url": url}
        compare("a statement by psql", postgres, [f"{PSQL} -Xqf {inserts}"], STATEMENTS, 0.2)
        subprocess.run([PSQL, "-Xq", url, "-c", CREATE, "-f", inserts], check=True)
        reads = write(
            folder / "reads.sql",
            "".join(f"SELECT name FROM items WHERE id = {n};\n" for n in range(STATEMENTS)),
        )
        reader = write(folder / "reader.sh", f"{PSQL} -Xqf {reads} -o /dev/null '{url}'")
        compare("a query on the original", postgres, [f"sh {reader}"], STATEMENTS, 0.2)
        connections = write(folder / "connections.sql", "\\connect\n" * CONNECTIONS)
        compare("a connection", postgres, [f"{PSQL} -Xqf {connections}"], CONNECTIONS, None)
    with PlainServer(folder).running():
        mysql = {"driver": "mysql", "url": f"mysql://root@localhost/mysql?socket={folder}/socket"}
        client = {"cmd": "mariadb", "args": ["${MYSQL_DATABASE}"], "stdin": f"BEGIN;\n{INSERTS}COMMIT;"}
        compare("a statement by mariadb", mysql, [client], STATEMENTS, 0.2)
    plain = {"version": 1, "databases": {"default": {"driver": "sqlite"}}, "tests": [{"name": "t", "run": "true"}]}
    env = {name: value for name, value in os.environ.items() if "DATABASE_" not in name}
    words = [BINTEST, "run", write(folder / "plain.json", json.dumps(plain))]
    imports = subprocess.run(words, env={**env, "PYTHONPROFILEIMPORTTIME": "1"}, capture_output=True, text=True).stderr
    loaded = [name for name in ("sandbox.fence", "sandbox.supervisor", "ctypes") if name in imports]
    board.target("its parts that a spec with no original loads", len(loaded), 0, "")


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
    added = (times["on"].seconds - times["off"].seconds) / count
    board.time(f"{name}, {count:,} times, without", times["off"].seconds)
    board.time("with the fence", times["on"].seconds, f"{added * 1000:+.3f} ms each")
    if most:
        board.target(f"added to {name}", added * 1000, most, "ms")


def _timed(spec: Path) -> Timing:
    """The tests' own durations, without the start of bintest and the making of the copy."""
    done = subprocess.run([BINTEST, "run", spec, "-o", "json"], cwd=spec.parent, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{spec.name} failed: {done.stdout[:2000]}")
    return Timing((sum(test["duration"] for test in json.loads(done.stdout)["results"][0]["tests"]),), 0)
