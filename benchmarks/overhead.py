"""What bintest costs beyond its commands, beside a C loop and other runners."""

import shutil
import subprocess
import sys
from pathlib import Path

from measure import BINTEST, Scoreboard, Timing, run_once, side_by_side, write

HERE = Path(__file__).parent
PEERS = f"{HERE.parent}/.venv-peers/bin"
PEER_ARGUMENTS = {
    "cram": ["-q", "cram"],
    "prysk": ["-q", "cram"],
    "lit": ["-q", "-j", "2", "lit"],
    "shelltest": ["-j", "2", "shelltest"],
}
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
    """Write the same commands and the same exact check, as each peer's users would write them."""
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
    peers = {name: [program, *words] for name, words in PEER_ARGUMENTS.items() if (program := peer(name))}
    ours = {
        "floor -j 2": [floor, "2", "1000", "/bin/echo", "hello"],
        "bintest -j 2": [BINTEST, "run", "thousand", "-j", "2"],
        "floor": [floor, "1", "1000", "/bin/echo", "hello"],
        "bintest": [BINTEST, "run", "thousand"],
        "loop": [sys.executable, "-c", BARE_LOOP],
    }
    board.heading("Overhead")
    times = side_by_side({**ours, **peers}, folder, 15)
    board.ratio("1,000 tests, two jobs, against the floor", times["bintest -j 2"], times["floor -j 2"], 2.2)
    board.ratio("1,000 tests, one job, against the floor", times["bintest"], times["floor"], 1.75)
    board.ratio("1,000 tests, against a `subprocess.run` loop", times["bintest"], times["loop"], 2)
    board.memory("1,000 tests", times["bintest"], 100)
    small_and_large(folder, floor, board)
    board.heading("Other runners")
    if bats := peer("bats"):
        times["bats"] = run_once([bats, "bats"], folder)
    for name in (*PEER_ARGUMENTS, "bats"):
        if name in times:
            jobs = "two jobs" if "-j" in PEER_ARGUMENTS.get(name, ()) else "one job"
            board.ratio(f"{name}, {jobs}", times["bintest -j 2"], times[name], 1 if name in peers else None)
        else:
            print(f"{name} is not installed")


def small_and_large(folder: Path, floor: str, board: Scoreboard) -> None:
    def compare(work: str, spec: str, baseline: list[str], most: float, rounds: int) -> Timing:
        times = side_by_side({"bintest": [BINTEST, "run", spec], "baseline": baseline}, folder, rounds)
        board.ratio(work, times["bintest"], times["baseline"], most)
        return times["bintest"]

    write_specs(folder / "one", 1, 1)
    if cram := peer("cram"):
        compare("One test, against cram", "one", [cram, "-q", "one.t"], 1.5, 40)
    steps = "".join(f"    {line}\n" for number in range(200) for line in echo_test(number).splitlines())
    write(folder / "steps.yaml", f"version: 1\ntests:\n  - name: t\n    steps:\n{steps}")
    compare(
        "One test of 200 steps, against the floor", "steps.yaml", [floor, "1", "200", "/bin/echo", "hello"], 2.5, 15
    )
    write_specs(folder / "ten-thousand", 10 * FILES, TESTS)
    many = compare("10,000 tests, against 1,000", "ten-thousand", [BINTEST, "run", "thousand"], 11, 3)
    board.memory("10,000 tests", many, 200)
    test = f"{{name: t, timeout: 60, run: {{cmd: '{LARGE}', shell: true}}, expect: {{stdout: {{contains: needle}}}}}}"
    write(folder / "large.yaml", f"version: 1\ntests: [{test}]\n")
    pipe = ["sh", "-c", f"({LARGE}) | grep -c needle"]
    large = compare("`contains` on 100 MB, against grep", "large.yaml", pipe, 3, 40)
    board.memory("`contains` on 100 MB", large, 300)
