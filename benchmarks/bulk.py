"""`changes` and `load` on a million rows, beside what the database's own tools take for the least of that work."""

import json
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

from measure import BINTEST, Scoreboard, Timing, in_turns, run_once, write
from plain_postgres import PSQL, plain_server

ROUNDS = 5
TABLE = "CREATE TABLE items (id int PRIMARY KEY, name text, price numeric(12,2), day date)"
ROWS = """SELECT i AS id, md5(i::text) AS name, (i / 100.0)::numeric(12,2) AS price,
          date '2020-01-01' + i % 1000 AS day FROM generate_series(1, 1000000) i"""
HASHING = "SELECT sum(hashtextextended(items::text, 0)) FROM items"
LOAD = {"name": "t", "setup": [{"load": {"table": "items", "rows": {"path": "items.csv"}}}], "run": "true"}


def timed_test(folder: Path, database: dict[str, str], test: dict[str, Any]) -> Timing:
    """Return the test's own duration, and the memory of the whole process."""
    connect = {"name": "connect", "expect": {"sql": [{"query": "SELECT 1", "returns": "1"}]}}
    write(
        folder / "bulk.json", json.dumps({"version": 1, "databases": {"default": database}, "tests": [connect, test]})
    )
    whole = run_once([BINTEST, "run", "bulk.json", "--report", "json=report.json"], folder)
    return Timing(
        (json.loads((folder / "report.json").read_text())["results"][0]["tests"][1]["duration"],), whole.megabytes
    )


def one_changed(client: list[str], key: int = 500_000) -> dict[str, Any]:
    update = f"UPDATE items SET name = name || 'x' WHERE id = {key}"
    expect = {"changes": {"tables": {"items": {"modified": [{"id": key}]}}}}
    return {"name": "t", "run": {"cmd": client[0], "args": [*client[1:], update]}, "expect": expect}


def report(board: Scoreboard, feature: str, timings: dict[str, Timing]) -> None:
    """Print four timings: bintest's and then the baseline's, on PostgreSQL and then on SQLite."""
    names = list(timings)
    for engine, baseline, most in zip(names[::2], names[1::2], (3, None), strict=True):
        board.ratio(f"`{feature}`, {engine}, against {baseline}", timings[engine], timings[baseline], most)
        board.memory(f"`{feature}`, {engine}", timings[engine], 250)


def measure(folder: Path, board: Scoreboard) -> None:
    with plain_server() as (url, _):
        psql, sqlite3 = [PSQL, "-q", url, "-c"], [shutil.which("sqlite3") or "sqlite3", str(folder / "items.db")]
        postgres, sqlite = {"driver": "postgres", "url": url}, {"driver": "sqlite", "url": f"sqlite:{sqlite3[1]}"}
        subprocess.run([*psql, f"\\copy ({' '.join(ROWS.split())}) TO items.csv CSV HEADER"], cwd=folder, check=True)

        def emptied(client: list[str], then: Callable[[], Timing]) -> Callable[[], Timing]:
            def run() -> Timing:
                subprocess.run([*client, f"DROP TABLE IF EXISTS items; {TABLE}"], check=True, capture_output=True)
                return then()

            return run

        board.heading("Many rows")
        loads = {
            "PostgreSQL": emptied(psql, lambda: timed_test(folder, postgres, LOAD)),
            "`\\copy`": emptied(psql, lambda: run_once([*psql, "\\copy items FROM items.csv CSV HEADER"], folder)),
            "SQLite": emptied(sqlite3, lambda: timed_test(folder, sqlite, LOAD)),
            "`.import`": emptied(
                sqlite3, lambda: run_once([*sqlite3, ".import --csv --skip 1 items.csv items"], folder)
            ),
        }
        report(board, "load", in_turns(loads, ROUNDS))
        subprocess.run([*psql, "VACUUM ANALYZE items"], check=True)
        changes = {
            "PostgreSQL": lambda: timed_test(folder, postgres, one_changed(psql)),
            "one hashing scan": lambda: run_once([*psql, HASHING], folder),
            "SQLite": lambda: timed_test(folder, sqlite, one_changed(sqlite3)),
            "`.sha3sum`": lambda: run_once([*sqlite3, ".sha3sum items"], folder),
        }
        report(board, "changes", in_turns(changes, ROUNDS))
