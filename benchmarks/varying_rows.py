"""Whole runs that compare 100,000 rows with `$is`, beside the same rows spelled out."""

import functools
import json
import sqlite3
import uuid
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from measure import BINTEST, Scoreboard, in_turns, run_once, write

ROWS, ROUNDS = 100_000, 3
# The spec's clock, so that the stored times are recent.
CLOCK = "2024-02-29 12:00:00"
UUID, RECENT, NOT_NULL = {"$is": "uuid"}, {"$is": "recent"}, {"$is": "not_null"}
HEX, POSITIVE = {"$is": {"regex": "^[0-9a-f]{8}-"}}, {"$is": {"greater_than": 0}}


class Case(NamedTuple):
    columns: tuple[str, ...]
    # The conditions that stand in the row with this number.
    conditions: Callable[[int], dict[str, Any]]
    options: tuple[tuple[str, Any], ...] = ()


def every_other(number: int) -> dict[str, Any]:
    return {"token": UUID} if number % 2 else {}


CASES = {
    "`uuid` and `recent`": Case(("id", "token", "made", "price"), lambda _: {"token": UUID, "made": RECENT}),
    "Regex and bound, alone": Case(("token", "price"), lambda _: {"token": HEX, "price": POSITIVE}),
    "Mixed": Case(("id", "token", "made", "price"), every_other),
    "Mixed, alone": Case(("token",), every_other),
    "Three conditions, alone": Case(("token",), lambda n: {"token": (UUID, HEX, NOT_NULL)[n % 3]}),
    "Mixed, `ordered`": Case(("id", "token", "made", "price"), every_other, (("ordered", True),)),
    "Mixed, `tolerance`": Case(("token", "price"), every_other, (("tolerance", 0.001),)),
}


def stored_row(number: int) -> dict[str, Any]:
    token = str(uuid.uuid5(uuid.NAMESPACE_OID, str(number)))
    return {"id": number, "token": token, "made": f"{CLOCK}.{number:06}", "price": (number + 1) / 100}


def write_database(path: Path, rows: list[dict[str, Any]]) -> None:
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE items (id integer PRIMARY KEY, token text, made timestamp, price real)")
        database.executemany("INSERT INTO items VALUES (:id, :token, :made, :price)", rows)


def command(folder: Path, rows: str, case: Case, is_to_pass: bool) -> list[str]:
    query = f"SELECT {', '.join(case.columns)} FROM items ORDER BY id"
    database = {"driver": "sqlite", "url": f"sqlite:{folder}/{'right' if is_to_pass else 'wrong'}.db"}
    test = {"name": "t", "expect": {"sql": [{"query": query, "rows": {"path": f"{rows}.jsonl"}, **dict(case.options)}]}}
    spec = {"version": 1, "clock": CLOCK, "timeout": 60, "databases": {"default": database}, "tests": [test]}
    path = write(folder / f"{rows}-{is_to_pass}.json", json.dumps(spec))
    run = '"$0" run "$1"'
    return ["sh", "-c", run if is_to_pass else f"{run} | grep 'expected 100,000 rows'", BINTEST, str(path)]


def measure(folder: Path, board: Scoreboard) -> None:
    rows = list(map(stored_row, range(ROWS)))
    write_database(folder / "right.db", rows)
    write_database(folder / "wrong.db", [{**row, "token": None} if row["id"] % 999 == 0 else row for row in rows])
    board.heading("Rows that vary")
    for name, case in CASES.items():
        plain = [{column: row[column] for column in case.columns} for row in rows]
        varying = [row | case.conditions(number) for number, row in enumerate(plain)]
        for form, expected in (("plain", plain), ("varying", varying)):
            write(folder / f"{form}.jsonl", "".join(json.dumps(row) + "\n" for row in expected))
        for is_to_pass in (True, False):
            commands = {form: command(folder, form, case, is_to_pass) for form in ("plain", "varying")}
            timings = in_turns({form: functools.partial(run_once, c, folder) for form, c in commands.items()}, ROUNDS)
            label = f"{name}, {'passing' if is_to_pass else 'failing'}"
            board.ratio(label, timings["varying"], timings["plain"], 2)
