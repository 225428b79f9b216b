"""Run the benchmarks: all of them, or those named. docs/benchmarks.md has the method."""

import importlib
import os
import platform
import sys
import tempfile
from pathlib import Path

from measure import Scoreboard

# Those that measure memory come first: a child's peak counts from the size that this process has by then.
AREAS = (
    "overhead",
    "bulk",
    "transcripts",
    "databases",
    "resets",
    "mysql",
    "crashes",
    "confinement",
    "fence",
    "varying_rows",
    "deep_audit",
    "trial",
)


def main() -> int:
    board = Scoreboard()
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for area in sys.argv[1:] or AREAS:
        with tempfile.TemporaryDirectory() as folder:
            importlib.import_module(area).measure(Path(folder), board)
    print(f"\nMissed: {'; '.join(board.missed)}" if board.missed else "\nEvery target is met.")
    return int(bool(board.missed))


if __name__ == "__main__":
    sys.exit(main())
