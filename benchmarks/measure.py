"""Timing whole processes side by side, and printing each figure beside its target."""

import functools
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

BINTEST = str(Path(sys.executable).with_name("bintest"))


@dataclass(frozen=True)
class Timing:
    samples: tuple[float, ...]
    megabytes: float

    @property
    def seconds(self) -> float:
        return statistics.median(self.samples)

    def against(self, other: "Timing") -> float:
        """The median of the ratios within each round, since a shared machine's speed drifts between rounds."""
        return statistics.median(ours / theirs for ours, theirs in zip(self.samples, other.samples, strict=False))


def run_once(words: list[str], folder: Path) -> Timing:
    began = time.perf_counter()
    process = subprocess.Popen(words, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    process.returncode = status
    if status:
        raise SystemExit(f"failed in {folder}: {' '.join(words)[:200]}")
    return Timing((seconds,), usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))


def in_turns(work: dict[str, Callable[[], Timing]], rounds: int) -> dict[str, Timing]:
    """They take turns, so that a slow minute costs them all alike. The first round only warms up."""
    samples = [{name: run() for name, run in work.items()} for _ in range(rounds + 1)][1:]
    return {
        name: Timing(tuple(s[name].seconds for s in samples), max(s[name].megabytes for s in samples)) for name in work
    }


def side_by_side(commands: dict[str, list[str]], folder: Path, rounds: int) -> dict[str, Timing]:
    return in_turns({name: functools.partial(run_once, words, folder) for name, words in commands.items()}, rounds)


def write(path: Path, text: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


class Scoreboard:
    def __init__(self) -> None:
        self.missed: list[str] = []

    def heading(self, text: str) -> None:
        print(f"\n{text}", flush=True)

    def time(self, name: str, seconds: float, remark: str = "") -> None:
        print(f"  {name:<44}{seconds * 1000:>10.1f} ms  {remark}".rstrip(), flush=True)

    def target(self, name: str, value: float, most: float, unit: str = "x") -> None:
        holds = value <= most
        print(f"  {name:<44}{value:>10.2f} {unit:<3} at most {most:g}: {'met' if holds else 'MISSED'}", flush=True)
        if not holds:
            self.missed.append(name)
