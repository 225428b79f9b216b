"""What the supervisor adds to a write, and what a crash at each write costs."""

import functools
import json
import shutil
import sys
from pathlib import Path
from typing import Any

from crashes import results_of, timed
from measure import Scoreboard, Timing, in_turns, write

FILES, WRITES, SAVED = 2_000, 10_000, 6
CALLS = {
    "a write to an open file": (
        f"file = open('new', 'wb', 0)\nfor _ in range({WRITES}): file.write(b'a line')\nos.rename('new', 'a')",
        WRITES + 2,
    ),
    "a call by name": (
        f"for _ in range({FILES}): open('new', 'w').close(), os.rename('new', 'old'), os.remove('old')\nos.mkdir('d')",
        3 * FILES + 1,
    ),
}
SAVES = f"sleep 0.1; for n in $(seq {SAVED}); do echo $n > new && mv new file$n || exit 1; done"
ROWS = "BEGIN; CREATE TABLE t AS SELECT value FROM generate_series(1, 1000) AS s{}; COMMIT"


def measure(folder: Path, board: Scoreboard) -> None:
    board.heading("Crashes at writes")
    for name, (code, count) in CALLS.items():
        times, _ = _times(folder, {"cmd": sys.executable, "args": ["-ISc", f"import os\n{code}"]}, "atomic")
        board.added(f"The supervisor, added to {name}", times["crashing"], times["alone"], count, 0.2)
    work = [
        ("`atomic`, plain files", SAVES, "atomic", None, 1),
        ("`atomic`, SQLite", f"sleep 0.1; sqlite3 $DATABASE_PATH '{ROWS.format('')}'", "atomic", "sqlite", 1),
        (
            "`atomic`, DuckDB",
            f"sleep 0.05; {shutil.which('duckdb')} $DATABASE_PATH '{ROWS.format('(value)')}'",
            "atomic",
            "duckdb",
            1,
        ),
        ("`atomic` with a full disk", SAVES, {"atomic": True, "by": "disk_full"}, None, 1),
        ("`resumable`", SAVES, "resumable", None, 2),
    ]
    for name, script, crash, driver, runs_of_each in work:
        times, crashes = _times(folder, {"cmd": script, "shell": True}, crash, driver)
        count = crashes["writes"] if crash == "atomic" else crashes["points"]
        runs = Timing(tuple((runs_of_each * count + 1) * once for once in times["alone"].samples), 0)
        board.ratio(f"{name}, against {runs_of_each * count + 1} runs", times["crashing"], runs, 1.3)


def _times(folder: Path, run: Any, crash: Any, driver: str | None = None) -> tuple[dict[str, Timing], dict[str, Any]]:
    """Time a command alone and with `crash`. Also return the report's account of its crashes."""
    head = {"version": 1, "timeout": 60, **({"databases": {"default": {"driver": driver}}} if driver else {})}
    specs = {
        way: write(folder / f"{way}.json", json.dumps({**head, "tests": [{"name": way, "run": run, **keys}]}))
        for way, keys in {"alone": {}, "crashing": {"crash": crash}}.items()
    }
    times = in_turns({way: functools.partial(timed, spec) for way, spec in specs.items()}, 7)
    return times, results_of(specs["crashing"])[0]["crashes"][0]
