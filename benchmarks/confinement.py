"""What confinement, a stub and a frozen clock add to a command, and that a plain spec pays for none of them."""

import json
import os
import subprocess
from pathlib import Path

from measure import BINTEST, Scoreboard, side_by_side, write

COMMANDS = 200
FEATURES = {
    "plain": {},
    "confined": {"sandbox": {"confine": True, "network": False}},
    "stubbed": {"stubs": {"echo": {"stdout": "hello\n"}}},
    "frozen": {"clock": "2024-02-29 12:00:00"},
}
OPTIONAL = (
    "confinement",
    "clock",
    "stubs",
    "terminal",
    "services",
    "database",
    "psycopg",
    "pluggy",
    "regex",
    "jsonschema",
)


def measure(folder: Path, board: Scoreboard) -> None:
    tests = [{"name": f"t{number}", "run": "echo hello", "expect": {"stdout": "hello\n"}} for number in range(COMMANDS)]
    for name, keys in FEATURES.items():
        write(folder / f"{name}.json", json.dumps({"version": 1, **keys, "tests": tests}))
    times = side_by_side({name: [BINTEST, "run", f"{name}.json"] for name in FEATURES}, folder, 7)
    added = {name: (timing.seconds - times["plain"].seconds) / COMMANDS for name, timing in times.items()}
    board.heading(f"The world around {COMMANDS} commands")
    for name, timing in times.items():
        board.time(name, timing.seconds, f"{added[name] * 1000:+.2f} ms a command")
    board.target("confinement, added to a command", added["confined"] * 1000, 10, "ms")
    env = {**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    imports = subprocess.run([BINTEST, "run", "plain.json"], cwd=folder, env=env, capture_output=True, text=True).stderr
    loaded = {part for line in imports.splitlines() for part in line.rpartition(" ")[2].split(".")}
    board.target("optional parts that the plain spec loads", len(loaded.intersection(OPTIONAL)), 0, "")
