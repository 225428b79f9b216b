"""What a deep audit costs beside a plain run, where commands are quick and so hide little of it."""

import json
from pathlib import Path

from audit_trial import compare_with_a_run
from measure import Scoreboard, write

TESTS = 40
MANY_ROWS = 100_000

CLIENTS = {
    "sqlite": ["sqlite3", "${DATABASE_PATH}"],
    "postgres": ["psql", "-qc"],
    "mysql": ["mariadb", "-u", "${MYSQL_USER}", "${MYSQL_DATABASE}", "-e"],
    "duckdb": ["duckdb", "${DATABASE_PATH}", "-c"],
}
COLUMNS = "id integer PRIMARY KEY, name text, email text, age integer, note text"


def file_suite() -> dict[str, object]:
    tests = [
        {
            "name": f"writes {number}",
            "run": {"shell": True, "cmd": f"seq 20 > {number}.txt; echo wrote 20 lines to {number}.txt"},
            "expect": {"stdout": {"contains": "wrote"}, "files": [{"path": f"{number}.txt", "exists": True}]},
        }
        for number in range(TESTS)
    ]
    return {"tests": tests}


def database_suite(driver: str, tables: int = 4) -> dict[str, object]:
    program, *words = CLIENTS[driver]
    tests = [
        {
            "name": f"adds {number}",
            "run": {"cmd": program, "args": [*words, f"INSERT INTO users VALUES ({number}, 'Ann', 'a@x', 30, NULL)"]},
            "expect": {"sql": [{"query": f"SELECT name FROM users WHERE id = {number}", "returns": "Ann"}]},
        }
        for number in range(TESTS)
    ]
    statements = [f"CREATE TABLE users{number or ''} ({COLUMNS})" for number in range(tables)]
    setup = [{"sql": {"statements": statements}}]
    return {"databases": {"default": {"driver": driver}}, "setup": setup, "tests": tests}


def import_suite(folder: Path) -> dict[str, object]:
    rows = "".join(f"{number},name {number},{number}@example.com,{number % 90},note\n" for number in range(MANY_ROWS))
    write(folder / "inputs/users.csv", f"id,name,email,age,note\n{rows}")
    test = {
        "name": "imports",
        "run": {"cmd": "sqlite3", "args": ["${DATABASE_PATH}", ".import --csv --skip 1 ${INPUTS}/users.csv users"]},
        "expect": {"sql": [{"table": "users", "rows": {"path": "inputs/users.csv"}}]},
    }
    return {**database_suite("sqlite"), "tests": [test]}


def measure(root: Path, board: Scoreboard) -> None:
    suites = {f"{TESTS} commands that write a file": file_suite()}
    suites.update({f"{TESTS} inserts into {driver}": database_suite(driver) for driver in CLIENTS})
    suites[f"{TESTS} inserts into sqlite, with 20 tables"] = database_suite("sqlite", 20)
    suites[f"An import of {MANY_ROWS:,} rows"] = import_suite(root)
    board.heading("The deep audit")
    for title, suite in suites.items():
        write(root / "a.json", json.dumps({"version": 1, "timeout": 60, **suite}))
        compare_with_a_run(root, ["a.json"], board, title)
