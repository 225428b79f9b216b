"""Each comparison at a usual size and at ten times that. `python benchmarks/growth.py WORD` runs only some."""

import gc
import json
import os
import re
import statistics
import sys
import tempfile
import time
from pathlib import Path

from growth_cases import CASES, NOT_MEASURED, Case
from measure import Scoreboard, Timing, write

from bintest.assertions.registry import KINDS
from bintest.cli.main import main
from bintest.cli.streams import Writer

BOUND = 12
SMALLEST = 3
# A case above the bound gets further rounds, so that one slow moment does not decide it.
ROUNDS, MOST_ROUNDS = 2, 7
# In seconds: how long a run is repeated for, and what makes further rounds pointless.
LONG_ENOUGH, TOO_LONG = 0.1, 5
SCHEMA = Path(__file__).parent.parent / "schema/v1/spec.json"


def unmeasured() -> list[str]:
    """Return the matcher keys and kinds of assertion that have neither a case nor a reason to have none."""
    keys = {*json.loads(SCHEMA.read_text())["$defs"]["matcher"]["properties"], *KINDS}
    return sorted(keys - {key for case in CASES for key in re.findall(r"`(\w+)`", case.name)} - NOT_MEASURED.keys())


def prepared(case: Case, size: int, folder: Path) -> Path:
    files = case.files(size)
    if spec := files.pop("spec", None):
        files["a.json"] = json.dumps({"version": 1, "timeout": 120, **spec}, indent=0)
    for name, text in files.items():
        write(folder / name, text)
    return next(folder.glob("a.*"))


def seconds_of(case: Case, spec: Path) -> float:
    """Return this process's CPU time for a whole run, from loading the spec to printing its report."""
    with tempfile.TemporaryFile() as report:
        gc.collect()
        began = time.process_time()
        code = main(["run", str(spec), "--timeout-scale", "10"], Writer(report.fileno()), Writer(report.fileno()))
        seconds = time.process_time() - began
        report.seek(0)
        shown = report.read().decode()
    if code != (not case.passes) or (not case.passes and "1 failed" not in shown):
        raise SystemExit(f"{case.name}: unexpected result\n{shown[:2000]}")
    return seconds


def mean_seconds(case: Case, spec: Path) -> float:
    """Repeat a quick run, until it has taken long enough to be measured."""
    samples = [seconds_of(case, spec)]
    while sum(samples) < LONG_ENOUGH:
        samples.append(seconds_of(case, spec))
    return statistics.mean(samples)


def timings(case: Case, folder: Path) -> tuple[Timing, Timing]:
    """Return the times at the two sizes, less that at a tiny one, which is what any run costs."""
    specs = [prepared(case, size, folder / str(size)) for size in (SMALLEST, case.size, 10 * case.size)]
    seconds_of(case, specs[0])
    rounds = []
    for done in range(1, MOST_ROUNDS + 1):
        tiny, *others = (mean_seconds(case, spec) for spec in specs)
        rounds.append([max(each - tiny, 1e-6) for each in others])
        usual, large = (Timing(samples, 0) for samples in zip(*rounds, strict=True))
        if (done >= ROUNDS and large.against(usual) <= BOUND) or large.seconds > TOO_LONG:
            break
    return usual, large


def measure(folder: Path, board: Scoreboard, word: str = "") -> None:
    board.heading("Growth")
    board.row("Keys with neither a case nor a reason", len(missing := unmeasured()), "", 0)
    board.missed += [f"Growth: add a case for '{key}' to benchmarks/growth_cases.py" for key in missing]
    thresholds, home = gc.get_threshold(), os.getcwd()
    # As the `bintest` command sets them.
    gc.set_threshold(500_000, 10, 10)
    os.chdir(folder)
    try:
        for number, case in enumerate(case for case in CASES if word in case.name):
            usual, large = timings(case, folder / str(number))
            board.ratio(f"{case.name}{'' if case.passes else ', failing'}: {case.size:,}", large, usual, BOUND)
    finally:
        os.chdir(home)
        gc.set_threshold(*thresholds)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        measure(Path(temporary), scores := Scoreboard(), " ".join(sys.argv[1:]))
    sys.exit(bool(scores.missed))
