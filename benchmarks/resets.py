"""A suite in which each test gets a fresh database, beside its commands alone and beside other ways to run it."""

import json
import shlex
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlsplit

from measure import BINTEST, Scoreboard, Timing, in_turns, run_once, write
from plain_postgres import PSQL, plain_server

ROUNDS = 5
FILES, TESTS = 10, 20
SHUFFLES = 20
REPOSITORY = Path(__file__).resolve().parent.parent
PYTEST = str(REPOSITORY / ".venv-peers/bin/pytest")
# A baseline: at this commit, bintest has the server clone the database for each test.
CLONING_COMMIT = "ddd3801"
SCHEMA = "".join(
    f"CREATE TABLE t{n} (id int PRIMARY KEY, v text);\n"
    f"INSERT INTO t{n} SELECT i, md5(i::text) FROM generate_series(1, 500) i;\n"
    for n in range(20)
)
# Each of these fails on a database that an earlier test has had.
INSERT = "INSERT INTO t{table} VALUES ({key}, 'new')"
ALTER = "ALTER TABLE t{table} ADD COLUMN added int"
CREATE_ROLE = "CREATE ROLE added"
CONFTEST = """
from pathlib import Path
from pytest_postgresql import factories

server = factories.postgresql_noproc(load=[Path("schema.sql")])
database = factories.postgresql("server")
"""
PYTEST_FILE = """
import subprocess
import pytest

@pytest.mark.parametrize("number", range({tests}))
def test_insert(database, number):
    url = f"postgresql://postgres@127.0.0.1:{{database.info.port}}/{{database.info.dbname}}?sslmode=disable"
    subprocess.run([{psql!r}, url, "-c", {statement!r}.format(table=number % 5, key=0)], check=True)
"""


def write_suite(folder: Path, isolation: str, statement: str) -> str:
    database = {"driver": "postgres", "isolation": isolation, "init": [{"sql_file": {"path": "../schema.sql"}}]}
    write(folder / "bintest.yaml", json.dumps({"version": 1, "databases": {"default": database}}))
    tests = [
        {"name": f"t{n}", "run": {"cmd": PSQL, "args": ["${DATABASE_URL}", "-c", statement.format(table=n % 5, key=0)]}}
        for n in range(TESTS)
    ]
    for number in range(FILES):
        write(folder / f"f{number}.json", json.dumps({"version": 1, "tests": tests}))
    return folder.name


def commands_alone(folder: Path) -> Timing:
    """Time the commands two at a time, on a server that is already running."""
    with plain_server() as (url, _):
        subprocess.run([PSQL, "-q", url, "-f", folder / "schema.sql"], check=True)
        lines = (shlex.quote(INSERT.format(table=n % 5, key=-n)) + "\n" for n in range(FILES * TESTS))
        write(folder / "statements", "".join(lines))
        return run_once(["sh", "-c", 'xargs -P 2 -n 1 "$0" "$1" -c < statements', PSQL, url], folder)


def with_pytest(folder: Path) -> Timing:
    """Time pytest-postgresql with the start of a server, which it cannot start itself as root."""
    write(folder / "conftest.py", CONFTEST)
    for number in range(FILES):
        write(folder / f"test_{number}.py", PYTEST_FILE.format(tests=TESTS, psql=PSQL, statement=INSERT))
    began = time.perf_counter()
    with plain_server() as (url, _):
        run_once([PYTEST, "-q", "-n", "2", f"--postgresql-port={urlsplit(url).port}"], folder)
    return Timing((time.perf_counter() - began,), 0)


def cloning_bintest(folder: Path) -> list[str]:
    archive = subprocess.check_output(["git", "archive", CLONING_COMMIT, "bintest", "schema"], cwd=REPOSITORY)
    (earlier := folder / "earlier").mkdir()
    subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", earlier], check=True)
    return ["env", f"PYTHONPATH={earlier}", sys.executable, "-m", "bintest"]


def measure(folder: Path, board: Scoreboard) -> None:
    def suite(isolation: str, statement: str, program: list[str]) -> Callable[[], Timing]:
        name = write_suite(folder / f"{isolation}-{statement.split()[0]}", isolation, statement)
        return lambda: run_once([*program, "run", name, "-j", "2"], folder)

    write(folder / "schema.sql", SCHEMA)
    work = {
        "the commands alone": lambda: commands_alone(folder),
        "per_test": suite("per_test", INSERT, [BINTEST]),
        "per_file": suite("per_file", INSERT, [BINTEST]),
        "pytest-postgresql": lambda: with_pytest(folder),
        "alters": suite("per_test", ALTER, [BINTEST]),
        "cloning": suite("per_file", ALTER, cloning_bintest(folder)),
        "creates a role": suite("per_test", CREATE_ROLE, [BINTEST]),
    }
    timings = in_turns(work, ROUNDS)
    board.heading("A fresh database for each test")
    for title, name, baseline, most in (
        ("Inserts a row, against the commands alone", "per_test", "the commands alone", 2.5),
        ("Inserts a row, against pytest-postgresql", "per_test", "pytest-postgresql", 0.3),
        ("Inserts a row, `per_file`, against the commands alone", "per_file", "the commands alone", 2.5),
        ("Adds a column, against cloning", "alters", "cloning", 0.8),
    ):
        board.ratio(title, timings[name], timings[baseline], most)
    board.row("Creates a role", None, ours=timings["creates a role"])
    shuffled = ([BINTEST, "run", "per_test-INSERT", "-j", "4", "--seed", str(seed)] for seed in range(SHUFFLES))
    red = sum(subprocess.run(words, cwd=folder, stdout=subprocess.DEVNULL).returncode != 0 for words in shuffled)
    board.row(f"Failed runs, of {SHUFFLES} shuffled with four jobs", red, most=0)
