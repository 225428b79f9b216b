"""How many planted bugs model-written suites catch before and after `bintest audit --deep --fix`, and at what cost."""

import functools
import os
import shutil
import subprocess
import time
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from measure import BINTEST, Scoreboard, Timing, in_turns

TRIAL = Path(__file__).with_name("trial")
SUITES = ("importer", "migrator", "backup")
LEAST_CAUGHT, REPEATS, ROUNDS = 16, 10, 3
# The programs run under the python3 on PATH, which must be this one for psycopg.
ENV = {**os.environ, "PATH": os.pathsep.join([str(Path(BINTEST).parent), os.environ.get("PATH", os.defpath)])}


@dataclass(frozen=True)
class Bug:
    name: str
    file: str
    old: str
    new: str


def measure(folder: Path, board: Scoreboard) -> None:
    bugs = [Bug(**entry) for entry in tomllib.loads((TRIAL / "bugs.toml").read_text())["bug"]]
    for suite in SUITES:
        shutil.copytree(TRIAL / suite, folder / suite, ignore=shutil.ignore_patterns("__pycache__", ".bintest"))

    _bintest(folder, "run", "--strict", *SUITES)
    before = [_is_caught(folder, bug) for bug in bugs]
    lines_before = _lines(folder)
    board.heading(f"Model-written suites as written: {sum(before)} of {len(bugs)} planted bugs caught")
    compare_with_a_run(folder, SUITES, board, "audit --deep against run, before mending")

    _bintest(folder, "audit", "--deep", "--fix", *SUITES, allowed=(0, 1))
    _bintest(folder, "run", "--strict", "--repeat", str(REPEATS), *SUITES)
    after = [_is_caught(folder, bug) for bug in bugs]
    lines_after = _lines(folder)
    board.heading(f"Mended, and green {REPEATS} times over: {sum(after)} of {len(bugs)} planted bugs caught")
    compare_with_a_run(folder, SUITES, board, "audit --deep against run, after mending")

    board.heading("The suites before and after audit --deep --fix")
    _row("", "before", "after")
    for bug, *caught in zip(bugs, before, after, strict=True):
        _row(f"{Path(bug.file).parent}, {bug.name}", *("caught" if each else "missed" for each in caught))
    _row("bugs caught", sum(before), sum(after))
    for name, lines in lines_before.items():
        _row(f"lines of {name}", lines, lines_after[name])
    _row("lines in all", sum(lines_before.values()), sum(lines_after.values()))
    missed = len(bugs) - sum(after)
    board.target(f"bugs missed, to catch at least {LEAST_CAUGHT} of {len(bugs)}", missed, len(bugs) - LEAST_CAUGHT, "")


def _is_caught(folder: Path, bug: Bug) -> bool:
    program = folder / bug.file
    right = program.read_text()
    if right.count(bug.old) != 1:
        raise SystemExit(f"{bug.name}: {bug.old!r} occurs {right.count(bug.old)} times in {bug.file}, not once")
    program.write_text(right.replace(bug.old, bug.new))
    try:
        return _bintest(folder, "run", program.parent.name, allowed=(0, 1)) == 1
    finally:
        program.write_text(right)


def compare_with_a_run(folder: Path, paths: Sequence[str], board: Scoreboard, target: str) -> None:
    run = functools.partial(_timed, folder, "run", *paths, allowed=(0,))
    audit = functools.partial(_timed, folder, "audit", "--deep", *paths, allowed=(0, 1))
    times = in_turns({"run": run, "audit --deep": audit}, ROUNDS)
    for name, timing in times.items():
        board.time(f"bintest {name}", timing.seconds)
    board.target(target, times["audit --deep"].against(times["run"]), 5)


def _timed(folder: Path, *words: str, allowed: tuple[int, ...]) -> Timing:
    began = time.perf_counter()
    _bintest(folder, *words, allowed=allowed)
    return Timing((time.perf_counter() - began,), 0)


def _bintest(folder: Path, *words: str, allowed: tuple[int, ...] = (0,)) -> int:
    done = subprocess.run(
        [BINTEST, *words], cwd=folder, env=ENV, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    # A crash of Python exits 1 too, and must not pass for a caught bug or a finding.
    if done.returncode not in allowed or "Traceback (most recent call last)" in done.stderr:
        raise SystemExit(f"bintest {' '.join(words)} exited {done.returncode}:\n{(done.stdout + done.stderr)[-4000:]}")
    return done.returncode


def _lines(folder: Path) -> dict[str, int]:
    """Snapshots are counted too, since they are assertions that someone has to read."""
    specs = {f"{suite}.yaml": [folder / suite / f"{suite}.yaml"] for suite in SUITES}
    snapshots = [path for path in folder.glob("**/__snapshots__/**/*") if path.is_file()]
    groups = {**specs, "snapshots": snapshots}
    return {name: sum(len(path.read_bytes().splitlines()) for path in paths) for name, paths in groups.items()}


def _row(name: str, *cells: object) -> None:
    print(f"  {name:<64}{''.join(f'{cell:>8}' for cell in cells)}", flush=True)
