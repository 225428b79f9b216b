"""What confinement, a stub and a frozen clock add to a command."""

import json
from pathlib import Path

from measure import BINTEST, Scoreboard, side_by_side, write

COMMANDS = 200
FEATURES = {
    "plain": {},
    "confined": {"sandbox": {"confine": True, "network": False}},
    "stubbed": {"stubs": {"echo": {"stdout": "hello\n"}}},
    "frozen": {"clock": "2024-02-29 12:00:00"},
}


def measure(folder: Path, board: Scoreboard) -> None:
    tests = [{"name": f"t{number}", "run": "echo hello", "expect": {"stdout": "hello\n"}} for number in range(COMMANDS)]
    for name, keys in FEATURES.items():
        write(folder / f"{name}.json", json.dumps({"version": 1, **keys, "tests": tests}))
    times = side_by_side({name: [BINTEST, "run", f"{name}.json"] for name in FEATURES}, folder, 7)
    board.heading("The world around a command")
    board.added("`confine` with `network: false`", times["confined"], times["plain"], COMMANDS, 10)
    board.added("`clock`", times["frozen"], times["plain"], COMMANDS)
    board.added("A stub in place of `echo`", times["stubbed"], times["plain"], COMMANDS)
