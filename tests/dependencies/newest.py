"""Run the given tests on the newest stable Python, from a fresh install with the newest libraries.

The run also fails unless the installed bintest has called each library that it imports. See `make newest`.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

HERE = Path(__file__).resolve().parent
REPOSITORY = HERE.parent.parent
# What the tests need beside bintest's own extras.
TEST_TOOLS = ("coverage", "duckdb-cli", "hypothesis", "junitparser", "sqlite-utils")
CONDA_FORGE = ("--override-channels", "--channel", "conda-forge")
# The recorder needs sys.monitoring.
OLDEST = (3, 12)

Version = tuple[int, ...]


def output_of(*words: str | Path) -> str:
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def stable(version: str, series: str = "") -> Version:
    """Parse the version of a final release. Any other, or one outside `series`, gives the empty tuple."""
    is_wanted = re.fullmatch(r"\d+\.\d+\.\d+", version) and (not series or f"{version}.".startswith(f"{series}."))
    return tuple(map(int, version.split("."))) if is_wanted else ()


def conda_forge_python(prefix: Path, series: str) -> Path:
    """Install conda-forge's newest stable Python."""
    if not shutil.which("micromamba"):
        sys.exit("CI needs micromamba, to get the newest Python from conda-forge.")
    builds = json.loads(output_of("micromamba", "search", "--json", *CONDA_FORGE, "python"))["result"]["pkgs"]
    newest = max((stable(build["version"], series) for build in builds), default=())
    if newest < OLDEST:
        sys.exit("conda-forge has no stable Python that is new enough.")
    wanted = f"python=={'.'.join(map(str, newest))}"
    output_of("micromamba", "create", "--quiet", "--yes", "--prefix", prefix, *CONDA_FORGE, wanted)
    return prefix / "bin/python"


def installed_python(series: str) -> Path | None:
    """Find the newest stable Python on PATH or in pyenv."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    versions: dict[Path, Version] = {}
    for folder in (*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")):
        for path in folder.glob("python3.*"):
            if re.fullmatch(r"python3\.\d\d+", path.name) and os.access(path, os.X_OK):
                # A shim of pyenv's may have no Python behind it, and then prints no version.
                said = subprocess.run([path, "--version"], capture_output=True, text=True).stdout
                versions[path] = stable(said.strip().removeprefix("Python "), series)
    return max((path for path in versions if versions[path] >= OLDEST), key=versions.__getitem__, default=None)


def install(python: Path, venv: Path) -> None:
    output_of(python, "-m", "venv", venv)
    # Only wheels, since a library with none for this Python would take long to build, or need a compiler of its own.
    pip = [venv / "bin/pip", "install", "--quiet", "--only-binary", ":all:", f"{REPOSITORY}[all]", *TEST_TOOLS]
    if subprocess.run(pip).returncode:
        sys.exit("The install failed. If a library has no wheel yet, set NEWEST in the Makefile to the Python before.")


def record_calls(venv: Path, calls: Path) -> Path:
    """Start the recorder in each process of the environment. Gives the folder of the installed bintest."""
    packages = Path(output_of(venv / "bin/python", "-c", "import sysconfig; print(sysconfig.get_path('purelib'))"))
    calls.mkdir()
    shutil.copy(HERE / "recorder.py", packages / "call_recorder.py")
    start = f"import call_recorder; call_recorder.start({str(packages / 'bintest')!r}, {str(calls)!r})\n"
    (packages / "call_recorder.pth").write_text(start)
    return packages / "bintest"


def judge_calls(uncalled: str, report: Path) -> None:
    """Fail if a library was not called, unless a test may have been skipped for a missing program outside CI."""
    if not uncalled:
        print("The quick set called every library that bintest imports.")
    elif not os.environ.get("CI") and ElementTree.parse(report).find(".//skipped[@type='pytest.skip']") is not None:
        print(f"Some tests were skipped, and these libraries were left out: {uncalled}.")
    else:
        sys.exit(f"The quick set made bintest call nothing in: {uncalled}. Add a test to QUICK in the Makefile.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, required=True, help="where to install; it is emptied first")
    parser.add_argument("--series", default="", help="a Python such as 3.14, in place of the newest")
    parser.add_argument("tests", nargs="+")
    options = parser.parse_args()
    folder = options.folder.resolve()
    venv, calls, report = folder / "venv", folder / "calls", folder / "junit.xml"
    if folder.exists():
        shutil.rmtree(folder)

    if os.environ.get("CI"):
        python = conda_forge_python(folder / "python", options.series)
    elif not (python := installed_python(options.series)):
        print(f"The run on the newest Python was left out: no Python {options.series or '3.12 or newer'} is installed.")
        return
    held = f", held to {options.series} by NEWEST" if options.series else ""
    print(f"The quick set runs on {output_of(python, '--version')}{held}.", flush=True)
    install(python, venv)
    package = record_calls(venv, calls)
    # Not `python -m pytest`, which would import bintest from the checkout.
    pytest = [venv / "bin/pytest", "-q", "-n", "auto", "-p", "no:cacheprovider", f"--junitxml={report}"]
    # What is deprecated on this Python or in these libraries is gone in a later release.
    pytest += ["-o", "filterwarnings=error::DeprecationWarning:bintest"]
    if code := subprocess.run([*pytest, *options.tests], cwd=REPOSITORY).returncode:
        sys.exit(code)
    judge_calls(output_of(venv / "bin/python", HERE / "libraries.py", package, calls), report)


if __name__ == "__main__":
    main()
