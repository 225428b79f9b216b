"""A provided MySQL server beside a bare start of the same program, and a reset beside dropping and loading a dump."""

import contextlib
import json
import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import pymysql
from measure import BINTEST, Scoreboard, Timing, in_turns, run_once, write

from bintest.database.mysql.provided.installations import find_installations

START_ROUNDS, RESET_ROUNDS = 15, 9
TESTS = 40
SCHEMA = "".join(
    f"CREATE TABLE t{n} (id int PRIMARY KEY, v text);\n"
    f"INSERT INTO t{n} VALUES {', '.join(f'({i}, {os.urandom(16).hex()!r})' for i in range(1, 501))};\n"
    for n in range(20)
)
# Each of these fails on a database that an earlier test has had.
STATEMENTS = {"Inserts a row": "INSERT INTO t{} VALUES (0, 'new')", "Adds a column": "ALTER TABLE t{} ADD added int"}


class PlainServer:
    """A server with its default settings, on a data folder that is made in advance."""

    def __init__(self, folder: Path) -> None:
        installation = find_installations()[0]
        self._program, self._data, self._socket = installation.server, folder / "data", folder / "socket"
        if installation.is_mariadb:
            words = [
                installation.program("mariadb-install-db"),
                "--no-defaults",
                "--auth-root-authentication-method=normal",
            ]
        else:
            words = [self._program, "--no-defaults", "--initialize-insecure"]
        subprocess.run([*words, f"--datadir={self._data}"], check=True, capture_output=True)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Start the server, and enter the block once it has answered a query."""
        places = (f"--datadir={self._data}", f"--socket={self._socket}", "--skip-networking", "--user=root")
        with subprocess.Popen([self._program, "--no-defaults", *places], stderr=subprocess.PIPE) as server:
            next(line for line in server.stderr if b": ready for connections" in line)
            with pymysql.connect(unix_socket=str(self._socket), user="root", ssl_disabled=True) as connection:
                connection.query("SELECT 1")
            yield
            server.terminate()
            server.communicate()

    def start(self) -> Timing:
        began = time.perf_counter()
        with self.running():
            return Timing((time.perf_counter() - began,), 0)


def reported(words: list[str], folder: Path) -> dict:
    return json.loads(subprocess.run([*words, "-o", "json"], cwd=folder, stdout=subprocess.PIPE, check=True).stdout)


def until_the_query(folder: Path) -> Timing:
    """Time the span between two lines of --debug: the making of the sandbox, and the sending of the query."""
    words = [BINTEST, "run", "one.json", "--debug"]
    with subprocess.Popen(words, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as run:
        began, ended = (time.perf_counter() for line in run.stderr if b": sandbox " in line or b": query on " in line)
    return Timing((ended - began,), 0)


def starting(folder: Path, board: Scoreboard) -> None:
    test = {"name": "t", "expect": {"sql": [{"query": "SELECT 1", "returns": 1}]}}
    write(
        folder / "one.json", json.dumps({"version": 1, "databases": {"default": {"driver": "mysql"}}, "tests": [test]})
    )
    work = {
        "a bare start": PlainServer(folder).start,
        "from the sandbox to the first query": lambda: until_the_query(folder),
        "a whole run with that query": lambda: run_once([BINTEST, "run", "one.json"], folder),
    }
    timings = in_turns(work, START_ROUNDS)
    bare, first, whole = timings.values()
    board.ratio("The first query, against a bare start", first, bare, 1.5)
    board.ratio("A whole run, against a bare start", whole, bare)


def resetting(folder: Path, board: Scoreboard) -> None:
    """Time both ways on a provided server. A test's duration holds its reset, or its setup, and one statement."""
    dump = write(folder / "schema.sql", SCHEMA)
    anew = "DROP DATABASE $MYSQL_DATABASE; CREATE DATABASE $MYSQL_DATABASE; USE $MYSQL_DATABASE;"
    reload = f'echo "{anew}" | cat - "$0" | mariadb'

    def suite(statement: str, isolation: str):
        setup = [{"run": {"cmd": "sh", "args": ["-c", reload, str(dump)]}}] if isolation == "private" else []
        tests = [
            {"name": f"t{n}", "setup": [*setup, {"sql": {"statements": [statement.format(n % 5)]}}], "run": "true"}
            for n in range(TESTS)
        ]
        database = {"driver": "mysql", "isolation": isolation, "init": [{"sql_file": {"path": dump.name}}]}
        name = f"{isolation}-{statement.split()[0]}.json"
        write(folder / name, json.dumps({"version": 1, "databases": {"default": database}, "tests": tests}))

        def mean_duration() -> Timing:
            later = reported([BINTEST, "run", name], folder)["results"][0]["tests"][1:]
            return Timing((sum(test["duration"] for test in later) / len(later),), 0)

        return mean_duration

    for title, statement in STATEMENTS.items():
        timings = in_turns({way: suite(statement, way) for way in ("per_test", "per_file", "private")}, RESET_ROUNDS)
        board.ratio(f"{title}, against loading a dump", timings["per_test"], timings["private"], 0.5)
        board.row(f"{title}, `per_file`", None, ours=timings["per_file"])


def measure(folder: Path, board: Scoreboard) -> None:
    if not (find_installations() and shutil.which("mariadb")):
        raise SystemExit("please install mariadb-server-core and mariadb-client-core")
    board.heading("MySQL")
    starting(folder, board)
    resetting(folder, board)
