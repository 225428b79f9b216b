"""Timing whole processes side by side, and printing each figure beside its bound."""

import functools
import math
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
        """Return the median of the ratios within each round, since a shared machine's speed drifts between rounds."""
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
    """Time each piece of work once a round, so that a slow minute costs all alike. The first round only warms up."""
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
    """Prints the tables of docs/benchmarks.md, and collects the bounds that are missed."""

    def __init__(self) -> None:
        self.missed: list[str] = []
        self._heading = ""
        self._printed: list[Timing] = []

    def heading(self, text: str) -> None:
        self._heading = text
        print(f"\n{text}\n\n| Work | bintest | Baseline | Result | Bound |\n{'| --- ' * 5}|", flush=True)

    def ratio(self, work: str, ours: Timing, baseline: Timing, most: float | None = None) -> None:
        self.row(work, ours.against(baseline), "×", most, ours, baseline)

    def memory(self, work: str, timing: Timing, most: float) -> None:
        self.row(f"{work}, memory", math.ceil(timing.megabytes), " MB", most)

    def added(self, work: str, ours: Timing, baseline: Timing, count: int, most: float | None = None) -> None:
        """Print the milliseconds that bintest adds to each of `count` operations."""
        self.row(work, (ours.seconds - baseline.seconds) / count * 1000, " ms", most, ours, baseline)

    def row(
        self,
        work: str,
        result: float | None,
        unit: str = "",
        most: float | None = None,
        ours: Timing | None = None,
        baseline: Timing | None = None,
    ) -> None:
        shown = "" if result is None else f"{result:,}{unit}" if isinstance(result, int) else f"{result:.2f}{unit}"
        bound = "" if most is None else f"{most:g}{unit}"
        if most is not None and result > most:
            self.missed.append(f"{self._heading}: {work}: {shown}, above {bound}")
            bound += ", MISSED"
        cells = (work, self._time(ours), self._time(baseline), shown, bound)
        print("".join(f"| {cell} " if cell else "| " for cell in cells) + "|", flush=True)

    def _time(self, timing: Timing | None) -> str:
        """Format a time, unless an earlier row has it."""
        if timing is None or any(timing is each for each in self._printed):
            return ""
        self._printed.append(timing)
        return f"{timing.seconds:.1f} s" if timing.seconds >= 2 else f"{timing.seconds * 1000:,.0f} ms"
