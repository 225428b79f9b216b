"""What the relay adds to a statement, and what `crash: resumable` costs."""

import functools
import json
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

from measure import BINTEST, Scoreboard, Timing, in_turns, write
from plain_postgres import PSQL

STATEMENTS, MIGRATIONS, RESETS = 5_000, 10, 3
TOOLS = Path(sys.executable).parent
IMPORTER = f"""
import psycopg
with psycopg.connect(autocommit=True) as connection:
    for number in range({STATEMENTS}):
        connection.execute("INSERT INTO items VALUES (%s, %s)", [number, "a name"])
"""
TABLE = "CREATE TABLE IF NOT EXISTS t{0} (id serial PRIMARY KEY, name text NOT NULL, made timestamptz DEFAULT now())"
ENV = """
import os
from alembic import context
from sqlalchemy import create_engine

with create_engine(os.environ["DATABASE_URL"].replace("postgresql:", "postgresql+psycopg:")).connect() as connection:
    context.configure(connection=connection, transaction_per_migration=True)
    context.run_migrations()
"""
REVISION = "from alembic import op\nrevision, down_revision = 'r{0}', {1!r}\ndef upgrade():\n    op.execute({2!r})\n"


def measure(folder: Path, board: Scoreboard) -> None:
    board.heading("The relay and crashes")
    _relay(folder, board)
    _resumable(folder, board)


def _relay(folder: Path, board: Scoreboard) -> None:
    script = write(
        folder / "inserts.sql", "".join(f"INSERT INTO items VALUES ({n}, 'a name');\n" for n in range(STATEMENTS))
    )
    clients = {"psql": _psql("-f", str(script)), "psycopg": {"cmd": sys.executable, "args": ["-c", IMPORTER]}}
    for name, command in clients.items():
        checked = {"statements": {"not_contains": "DROP"}}
        specs = {"direct": {"run": command}, "relayed": {"run": command, "expect": checked}}
        times = in_turns({way: functools.partial(timed, _spec(folder, way, test)) for way, test in specs.items()}, 7)
        board.added(f"The relay, added to a statement by {name}", times["relayed"], times["direct"], STATEMENTS, 0.2)


def _resumable(folder: Path, board: Scoreboard) -> None:
    for name, command in _migration_tools(folder).items():
        alone = _spec(folder, "alone", {"run": command})
        crashing = _spec(folder, "crashing", {"run": command, "crash": "resumable"})
        commits = results_of(crashing)[0]["crashes"][0]["commits"]
        work = {
            "alone": functools.partial(timed, alone),
            "crashing": functools.partial(timed, crashing),
            "reset": functools.partial(_timed_reset, _spec_of_resets(folder, command)),
        }
        times = in_turns(work, 3 if name == "Alembic" else 15)
        rounds = list(zip(*(times[way].samples for way in work), strict=True))
        beside_resets = Timing(tuple(crash - commits * reset for _, crash, reset in rounds), 0)
        runs = Timing(tuple((2 * commits + 1) * once for once, _, _ in rounds), 0)
        if name == "psql":
            # Its runs are so short that a ratio to them would measure the speed of psql.
            each = statistics.median(
                (crash - (2 * commits + 1) * once) / commits - reset for once, crash, reset in rounds
            )
            board.row("psql, a crash beyond its runs and its reset", each * 1000, " ms", 50, beside_resets, runs)
            board.row("One reset", None, ours=times["reset"])
        else:
            board.ratio(f"{name}, against its runs", beside_resets, runs, 1.3)


def _migration_tools(folder: Path) -> dict[str, Any]:
    for number in range(MIGRATIONS):
        table = TABLE.format(number)
        write(folder / f"dbmate/{number + 1:03}_t.sql", f"-- migrate:up\n{table};\n-- migrate:down\n")
        write(
            folder / f"alembic/versions/r{number}.py",
            REVISION.format(number, f"r{number - 1}" if number else None, table),
        )
    write(folder / "alembic/env.py", ENV)
    settings = write(folder / "alembic.ini", "[alembic]\nscript_location = %(here)s/alembic\n")
    script = write(folder / "tables.sql", "".join(f"{TABLE.format(number)};\n" for number in range(MIGRATIONS)))
    return {
        "psql": _psql("-f", str(script)),
        "dbmate": {"cmd": str(TOOLS / "dbmate"), "args": ["-d", str(folder / "dbmate"), "--no-dump-schema", "up"]},
        "Alembic": {"cmd": str(TOOLS / "alembic"), "args": ["-c", str(settings), "upgrade", "head"]},
    }


def _psql(*words: str) -> dict[str, Any]:
    return {"cmd": PSQL, "args": ["-Xq", "-v", "ON_ERROR_STOP=1", *words]}


def _spec(folder: Path, name: str, *tests: dict[str, Any], setup: list[Any] | None = None) -> Path:
    table = {"sql": {"statements": ["CREATE TABLE items (id int PRIMARY KEY, name text)"]}}
    databases = {"default": {"driver": "postgres", "init": [table]}}
    spec = {
        "version": 1,
        "timeout": 60,
        "databases": databases,
        "setup": setup or [],
        "tests": [{"name": f"{name} {number}", **test} for number, test in enumerate(tests)],
    }
    return write(folder / f"{name}.json", json.dumps(spec))


def _spec_of_resets(folder: Path, command: dict[str, Any]) -> Path:
    """Write a spec whose resets undo the migrations, as the reset between two crashes does."""
    tests = [{"run": command}, {"setup": [{"db_restore": {"name": "start"}}], "run": "true"}, {"run": "true"}]
    return _spec(folder, "resets", *tests * RESETS, setup=[{"db_snapshot": {"name": "start"}}])


def results_of(spec: Path) -> list[dict[str, Any]]:
    done = subprocess.run([BINTEST, "run", spec, "-o", "json"], cwd=spec.parent, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{spec.name} failed: {done.stdout[:2000]}")
    return json.loads(done.stdout)["results"][0]["tests"]


def timed(spec: Path) -> Timing:
    """Return the test's own duration, without the start of bintest and of its server."""
    return Timing((results_of(spec)[0]["duration"],), 0)


def _timed_reset(spec: Path) -> Timing:
    durations = [test["duration"] for test in results_of(spec)]
    return Timing((statistics.median(durations[1::3]) - statistics.median(durations[2::3]),), 0)
