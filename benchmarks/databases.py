"""The start of a provided PostgreSQL and row comparison, each beside the plain way to do it."""

import itertools
import json
import random
import statistics
import subprocess
from pathlib import Path

import psycopg
from measure import BINTEST, Scoreboard, Timing, run_once, write
from plain_postgres import plain_server

ROUNDS = 5
ROWS = """SELECT i AS id, md5(i::text) AS name, (i / 100.0 + {shift})::numeric(12,2) AS price,
          date '2020-01-01' + i % 1000 AS day FROM generate_series(1, {count}) i"""


def measure(folder: Path, board: Scoreboard) -> None:
    board.heading("Starting a server, and comparing rows")
    first_query(folder, board)
    with plain_server() as (url, _):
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
    run, start = Timing(tuple(ours[1:]), 0), Timing(tuple(plain[1:]), 0)
    board.row("A run with one query, against `initdb` and start", run.seconds / start.seconds, "×", 0.6, run, start)


def comparison(folder: Path, url: str, board: Scoreboard) -> None:
    def test_seconds(count: int, shift: int | None) -> float:
        """Return the duration of a test that compares rows, or with no shift only fetches them."""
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
    fetching = Timing((times[100_000, None],), 0)
    for label, shift in (("equal", 0), ("differing", 1)):
        small, large = times[10_000, shift], times[100_000, shift]
        comparing = Timing((large - fetching.seconds,), 0)
        board.ratio(f"Comparing 100,000 {label} rows, against fetching them", comparing, fetching, 3)
        board.row(f"A test of 100,000 {label} rows, against 10,000", large / small, "×", 12)
