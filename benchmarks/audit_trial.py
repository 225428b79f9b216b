"""How many planted bugs model-written suites catch before and after `bintest audit --deep --fix`, and at what cost."""

import functools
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

    board.heading("Planted bugs")
    _bintest(folder, "run", "--strict", *SUITES)
    _score(folder, bugs, board, "As written", None)

    _bintest(folder, "audit", "--deep", "--fix", *SUITES, allowed=(0, 1))
    _bintest(folder, "run", "--strict", "--repeat", str(REPEATS), *SUITES)
    survivors = _score(folder, bugs, board, "After `--fix`", len(bugs) - LEAST_CAUGHT)
    print(f"\nBugs that are still missed: {'; '.join(survivors) or 'none'}")


def _score(folder: Path, bugs: list[Bug], board: Scoreboard, stage: str, most_missed: int | None) -> list[str]:
    """Print the figures of the suites as they are now, and return the names of the bugs that they miss."""
    survivors = [f"{Path(bug.file).parent}, {bug.name}" for bug in bugs if not _is_caught(folder, bug)]
    board.row(f"{stage}, bugs missed of {len(bugs)}", len(survivors), most=most_missed)
    board.row(f"{stage}, lines with snapshots", _lines(folder))
    compare_with_a_run(folder, SUITES, board, f"{stage}, audit against run")
    return survivors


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


def compare_with_a_run(folder: Path, paths: Sequence[str], board: Scoreboard, work: str) -> None:
    run = functools.partial(_timed, folder, "run", *paths, allowed=(0,))
    audit = functools.partial(_timed, folder, "audit", "--deep", *paths, allowed=(0, 1))
    times = in_turns({"run": run, "audit --deep": audit}, ROUNDS)
    board.ratio(work, times["audit --deep"], times["run"], 5)


def _timed(folder: Path, *words: str, allowed: tuple[int, ...]) -> Timing:
    began = time.perf_counter()
    _bintest(folder, *words, allowed=allowed)
    return Timing((time.perf_counter() - began,), 0)


def _bintest(folder: Path, *words: str, allowed: tuple[int, ...] = (0,)) -> int:
    done = subprocess.run([BINTEST, *words], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    # A crash of Python exits 1 too, and must not pass for a caught bug or a finding.
    if done.returncode not in allowed or "Traceback (most recent call last)" in done.stderr:
        raise SystemExit(f"bintest {' '.join(words)} exited {done.returncode}:\n{(done.stdout + done.stderr)[-4000:]}")
    return done.returncode


def _lines(folder: Path) -> int:
    """Count the lines of the specs and of their snapshots, which are assertions that someone has to read too."""
    specs = [folder / suite / f"{suite}.yaml" for suite in SUITES]
    snapshots = [path for path in folder.glob("**/__snapshots__/**/*") if path.is_file()]
    return sum(len(path.read_bytes().splitlines()) for path in (*specs, *snapshots))
