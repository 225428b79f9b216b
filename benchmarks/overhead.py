"""What bintest costs beyond its commands, beside a C loop and other runners."""

import shutil
import subprocess
import sys
from pathlib import Path

from measure import BINTEST, Scoreboard, run_once, side_by_side, write

HERE = Path(__file__).parent
PEERS = f"{HERE.parent}/.venv-peers/bin"
FILES, TESTS = 50, 20
LARGE = "head -c 100000000 /dev/zero; echo needle"
BARE_LOOP = "import subprocess\nfor _ in range(1000): subprocess.run(['/bin/echo', 'hello'], capture_output=True)"


def peer(name: str) -> str | None:
    return shutil.which(name, path=PEERS) or shutil.which(name)


def echo_test(number: int, first_key: str = "name") -> str:
    return (
        f"  - {first_key}: t{number}\n    run: {{cmd: /bin/echo, args: [hello {number}]}}\n"
        f'    expect:\n      stdout: "hello {number}\\n"\n'
    )


def write_specs(folder: Path, files: int, tests: int) -> None:
    for file in range(files):
        write(folder / f"f{file}.yaml", "version: 1\ntests:\n" + "".join(map(echo_test, range(tests))))


def write_for_peers(folder: Path) -> None:
    """The same commands and the same exact check, as each peer's users would write them."""
    forms = {
        "cram/f{}.t": "  $ /bin/echo hello {0}\n  hello {0}\n",
        "shelltest/f{}.test": "$ /bin/echo hello {0}\nhello {0}\n>= 0\n\n",
        "bats/f{}.bats": '@test "t{0}" {{\n  run /bin/echo hello {0}\n  [ "$output" = "hello {0}" ]\n}}\n',
        "lit/f{}.test": "# RUN: /bin/echo hello {0} | grep -qx 'hello {0}'\n",
    }
    for name, form in forms.items():
        for file in range(FILES):
            write(folder / name.format(file), "".join(map(form.format, range(TESTS))))
    write(
        folder / "lit/lit.cfg",
        "import lit.formats\nconfig.test_format = lit.formats.ShTest()\nconfig.suffixes = ['.test']\n",
    )
    write(folder / "one.t", "  $ /bin/echo hello 0\n  hello 0\n")


def measure(folder: Path, board: Scoreboard) -> None:
    floor = str(folder / "floor")
    subprocess.run(["cc", "-O2", "-o", floor, HERE / "floor.c"], check=True)
    write_specs(folder / "thousand", FILES, TESTS)
    write_for_peers(folder)
    thousand_tests(folder, floor, board)
    small_and_large(folder, floor, board)


def thousand_tests(folder: Path, floor: str, board: Scoreboard) -> None:
    arguments = {
        "cram": ["-q", "cram"],
        "prysk": ["-q", "cram"],
        "lit": ["-q", "-j", "2", "lit"],
        "shelltest": ["-j", "2", "shelltest"],
    }
    peers = {name: [program, *words] for name, words in arguments.items() if (program := peer(name))}
    ours = {
        "floor, two jobs": [floor, "2", "1000", "/bin/echo", "hello"],
        "bintest -j 2": [BINTEST, "run", "thousand", "-j", "2"],
        "floor, one job": [floor, "1", "1000", "/bin/echo", "hello"],
        "bintest": [BINTEST, "run", "thousand"],
        "bare Python loop": [sys.executable, "-c", BARE_LOOP],
    }
    board.heading("1,000 tests of /bin/echo in 50 files")
    times = side_by_side({**ours, **peers}, folder, 15)
    if bats := peer("bats"):
        times["bats (one run)"] = run_once([bats, "bats"], folder)
    for name, timing in times.items():
        board.time(name, timing.seconds, f"{timing.against(times['floor, two jobs']):.2f}x the two-job floor")
    for name in (*arguments, "bats"):
        if not peer(name):
            print(f"  {name} is missing")
    parallel, serial = times["bintest -j 2"], times["bintest"]
    board.target("-j 2 against the two-job floor", parallel.against(times["floor, two jobs"]), 2.2)
    if peers:
        board.target("-j 2 against the fastest peer", max(parallel.against(times[name]) for name in peers), 1)
    board.target("one job against the one-job floor", serial.against(times["floor, one job"]), 1.6)
    board.target("one job against the bare Python loop", serial.against(times["bare Python loop"]), 2)
    board.target("memory", serial.megabytes, 100, "MB")


def small_and_large(folder: Path, floor: str, board: Scoreboard) -> None:
    def compare(heading: str, spec: str, baseline: str, words: list[str], most: float, rounds: int) -> float:
        board.heading(heading)
        times = side_by_side({"bintest": [BINTEST, "run", spec], baseline: words}, folder, rounds)
        for name, timing in times.items():
            board.time(name, timing.seconds)
        board.target(f"against {baseline}", times["bintest"].against(times[baseline]), most)
        return times["bintest"].megabytes

    write_specs(folder / "one", 1, 1)
    if cram := peer("cram"):
        compare("One test", "one", "cram", [cram, "-q", "one.t"], 1.5, 40)
    steps = "".join(f"    {line}\n" for number in range(200) for line in echo_test(number).splitlines())
    write(folder / "steps.yaml", f"version: 1\ntests:\n  - name: t\n    steps:\n{steps}")
    compare(
        "One test of 200 steps", "steps.yaml", "the floor for 200", [floor, "1", "200", "/bin/echo", "hello"], 2.5, 15
    )
    write_specs(folder / "ten-thousand", 10 * FILES, TESTS)
    megabytes = compare("10,000 tests", "ten-thousand", "1,000 tests", [BINTEST, "run", "thousand"], 11, 3)
    board.target("memory for 10,000 tests", megabytes, 200, "MB")
    test = f"{{name: t, timeout: 60, run: {{cmd: '{LARGE}', shell: true}}, expect: {{stdout: {{contains: needle}}}}}}"
    write(folder / "large.yaml", f"version: 1\ntests: [{test}]\n")
    pipe = ["sh", "-c", f"({LARGE}) | grep -c needle"]
    board.target(
        "memory for 100 MB", compare("100 MB of output", "large.yaml", "a pipe into grep", pipe, 3, 40), 300, "MB"
    )
