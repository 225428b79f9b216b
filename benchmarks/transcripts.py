"""One suite of cram files, run by cram and by bintest."""

from pathlib import Path

from measure import BINTEST, Scoreboard, side_by_side, write
from overhead import FILES, TESTS, peer

# Half are the shell's own commands, beside which a runner's cost shows most.
ROUND = """\
Round {0}:

  $ printf 'b\\na {0}\\n' > list{0}
  $ sort list{0}
  a \\d+ (re)
  b
  $ grep -c z list{0}
  0
  [1]
  $ echo "$PWD/list{0}"
  */list{0} (glob)

"""
SUITES = {
    "`/bin/echo`": "".join(f"  $ /bin/echo hello {number}\n  hello {number}\n" for number in range(TESTS)),
    "Mixed commands": "".join(map(ROUND.format, range(TESTS // 4))),
}


def measure(folder: Path, board: Scoreboard) -> None:
    board.heading("Cram files")
    for index, (title, text) in enumerate(SUITES.items()):
        suite = f"suite{index}"
        for file in range(FILES):
            write(folder / suite / f"f{file}.t", text)
        write(folder / suite / "bintest.yaml", "transcripts: ['*.t']\n")
        runs = {
            "cram": [peer("cram") or "cram", "-q", suite],
            "bintest": [BINTEST, "run", suite],
            "bintest -j 2": [BINTEST, "run", suite, "-j", "2"],
        }
        times = side_by_side(runs, folder, 21)
        board.ratio(f"{title}, one job", times["bintest"], times["cram"], 1.2)
        board.ratio(f"{title}, two jobs", times["bintest -j 2"], times["cram"], 0.8)
