"""A provided PostgreSQL, its reset, and row comparison, each beside the plain way to do it."""

import contextlib
import itertools
import json
import os
import random
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import psycopg
from measure import BINTEST, Scoreboard, run_once, write

from bintest.database.postgres.binaries import anyone_can_enter, find_server_folder, mirror

ROUNDS = 5
RESETS = 20
SCHEMA = [
    f"CREATE TABLE t{n} (id int PRIMARY KEY, v text); "
    f"INSERT INTO t{n} SELECT i, md5(i::text) FROM generate_series(1, 500) i"
    for n in range(20)
]
ROWS = """SELECT i AS id, md5(i::text) AS name, (i / 100.0 + {shift})::numeric(12,2) AS price,
          date '2020-01-01' + i % 1000 AS day FROM generate_series(1, {count}) i"""


def timed(work: Callable[[], object], rounds: int = ROUNDS) -> float:
    samples = []
    for _ in range(rounds):
        began = time.perf_counter()
        work()
        samples.append(time.perf_counter() - began)
    return statistics.median(samples)


@contextlib.contextmanager
def plain_server() -> Iterator[tuple[str, float]]:
    """initdb and pg_ctl with durability off. Gives the URL, and how long the two took."""
    with tempfile.TemporaryDirectory() as home:
        binaries, options = find_server_folder(), {"cwd": home, "stdout": subprocess.DEVNULL, "check": True}
        if os.geteuid() == 0:
            os.chown(home, 65534, 65534)
            options.update(user=65534, group=65534)
            if not anyone_can_enter(binaries):
                original, (binaries, libraries) = binaries, mirror(binaries, f"{home}/install")
                shutil.copy(f"{original}/pg_ctl", binaries)
                options["env"] = {"LD_LIBRARY_PATH": libraries}
        control = [f"{binaries}/pg_ctl", "-D", "data", "-l", "log", "-w"]
        began = time.perf_counter()
        subprocess.run([f"{binaries}/initdb", "-N", "-U", "postgres", "-A", "trust", "-E", "UTF8", "data"], **options)
        subprocess.run([*control, "-o", f"-F -h '' -k {home}", "start"], **options)
        try:
            yield f"postgresql://postgres@/postgres?host={home}", time.perf_counter() - began
        finally:
            subprocess.run([*control, "-m", "immediate", "stop"], **options)


def measure(folder: Path, board: Scoreboard) -> None:
    first_query(folder, board)
    with plain_server() as (url, _):
        reset(folder, url, board)
        comparison(folder, url, board)


def first_query(folder: Path, board: Scoreboard) -> None:
    test = {"name": "t", "expect": {"sql": [{"query": "SELECT 1", "returns": "1"}]}}
    write(
        folder / "first.json",
        json.dumps({"version": 1, "databases": {"default": {"driver": "postgres"}}, "tests": [test]}),
    )
    ours, plain = [], []
    for _ in range(ROUNDS + 1):
        ours.append(run_once([BINTEST, "run", "first.json"], folder).seconds)
        with plain_server() as (_, seconds):
            plain.append(seconds)
    board.heading("First query on a provided PostgreSQL")
    board.time("bintest, the whole process", statistics.median(ours[1:]))
    board.time("plain initdb and start", statistics.median(plain[1:]))
    board.target("against initdb and start", statistics.median(ours[1:]) / statistics.median(plain[1:]), 0.6)


def reset(folder: Path, url: str, board: Scoreboard) -> None:
    def test_seconds(isolation: str) -> float:
        tests = [{"name": f"t{number}", "run": "sleep 0.1"} for number in range(RESETS + 1)]
        database = {"driver": "postgres", "isolation": isolation, "init": [{"sql": {"statements": SCHEMA}}]}
        write(folder / "reset.json", json.dumps({"version": 1, "databases": {"default": database}, "tests": tests}))
        report = json.loads(subprocess.check_output([BINTEST, "run", "reset.json", "-o", "json"], cwd=folder))
        return statistics.mean(test["duration"] for test in report["results"][0]["tests"][1:])

    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute("CREATE DATABASE model")
        with psycopg.connect(url, dbname="model") as model:
            model.execute(";".join(SCHEMA))
        admin.execute("CREATE DATABASE copy TEMPLATE model")
        plain = timed(
            lambda: [admin.execute(s) for s in ("DROP DATABASE copy", "CREATE DATABASE copy TEMPLATE model")], RESETS
        )
    wait = test_seconds("per_file") - test_seconds("private")
    board.heading("A per_file reset: 20 tables, 10,000 rows, tests of 100 ms")
    board.time("bintest, added to each test", wait)
    board.time("plain DROP and CREATE DATABASE", plain)
    board.target("against DROP and CREATE", wait / plain, 0.5)


def comparison(folder: Path, url: str, board: Scoreboard) -> None:
    def test_seconds(count: int, shift: int | None) -> float:
        """With no shift the rows are only fetched."""
        query = ROWS.format(count=count, shift=0)
        check = {"returns_empty": False} if shift is None else {"rows": {"path": f"{count}-{shift}.csv"}}
        tests = [
            {"name": "connect", "expect": {"sql": [{"query": "SELECT 1 AS a", "rows": [{"a": 1}]}]}},
            {"name": "t", "timeout": 60, "expect": {"sql": [{"query": query, **check}]}},
        ]
        spec = {"version": 1, "databases": {"default": {"driver": "postgres", "url": url}}, "tests": tests}
        write(folder / "rows.json", json.dumps(spec))
        done = subprocess.run([BINTEST, "run", "rows.json", "-o", "json"], cwd=folder, capture_output=True)
        test = json.loads(done.stdout)["results"][0]["tests"][1]
        assert test["status"] == ("failed" if shift else "passed"), test["failures"]
        return test["duration"]

    with psycopg.connect(url) as connection:
        for count, shift in itertools.product((10_000, 100_000), (0, 1)):
            rows = connection.execute(ROWS.format(count=count, shift=shift)).fetchall()
            lines = [",".join(map(str, row)) + "\n" for row in random.Random(1).sample(rows, count)]
            write(folder / f"{count}-{shift}.csv", "id,name,price,day\n" + "".join(lines))
    cases = list(itertools.product((10_000, 100_000), (None, 0, 1)))
    samples = [{case: test_seconds(*case) for case in cases} for _ in range(ROUNDS)]
    times = {case: statistics.median(sample[case] for sample in samples) for case in cases}
    fetching = times[100_000, None]
    board.heading("A test of unordered rows of 4 columns, against a shuffled CSV file")
    board.time("only fetching 100,000", fetching)
    for label, shift in (("equal", 0), ("all differing", 1)):
        small, large = times[10_000, shift], times[100_000, shift]
        board.time(f"10,000, {label}", small)
        board.time(f"100,000, {label}", large)
        board.target(f"{label}: beyond the fetch, against it", (large - fetching) / fetching, 3)
        board.target(f"{label}: ten times the rows", large / small, 12)
