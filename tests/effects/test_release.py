"""The product as a whole: its examples, its wheel, and a user without privileges."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pytest
from project import REPOSITORY, need

BROKEN_TWIN = "its twin that commits in batches"


def test_every_example_runs_and_none_is_blind_or_hollow(project, server):
    need("git", "curl", "sqlite3", "faketime")
    project.env["EXAMPLE_POSTGRES_URL"] = server.url
    for folder in ("examples", "specs"):
        shutil.copytree(REPOSITORY / folder, project.root / folder)
    done = project.run("examples", "-j", "4", "--strict")
    assert done.code == 0 and [test["name"] for test in done.tests if not test["passed"]] == [BROKEN_TWIN], done.text
    done = project.cli("audit", "--deep", "examples", "-j", "2", "-o", "json")
    assert done.code == 0 and not done.report["untried"], done.text
    done = project.cli("audit", "examples", "specs", "-j", "2")
    assert done.code == 0 and not list(project.tmp.iterdir()), done.text


def test_a_wheel_works_outside_the_checkout(tmp_path):
    def run(*words):
        return subprocess.run(words, cwd=tmp_path, check=True, capture_output=True, text=True).stdout

    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", REPOSITORY)
    run(sys.executable, "-m", "venv", "--without-pip", "env")
    (wheel,) = tmp_path.glob("dist/*.whl")
    run(sys.executable, "-m", "pip", "--python", "env/bin/python", "install", "--no-index", "--no-deps", wheel)
    # The dependencies come from this environment, so that the test needs no network.
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    assert run("env/bin/python", "-c", "import bintest; print(bintest.__file__)").startswith(str(packages))
    assert (packages / "bintest/py.typed").exists() and '"$defs"' in run("env/bin/bintest", "schema", "--kind", "suite")
    run("env/bin/bintest", "init")
    assert "2 passed, 0 failed" in run("env/bin/bintest", "run")


@pytest.mark.skipif(os.geteuid() != 0, reason="the whole suite is unprivileged already")
def test_sandboxes_and_servers_work_without_privileges():
    need("bwrap", "setpriv")
    # In a view of its own, the folders above Python and the checkout are ones that anyone may enter.
    needed = sorted({Path(path).resolve() for path in (sys.base_prefix, sys.prefix, REPOSITORY)})
    closed = {next((p for p in reversed(path.parents) if not p.stat().st_mode & 0o001), None) for path in needed} - {
        None
    }
    view = [word for folder in closed for word in ("--tmpfs", folder)]
    for path in (path for path in needed if not closed.isdisjoint(path.parents)):
        view += ["--dir", path.parent, "--ro-bind", path, path]
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        os.chown(home, 65534, 65534)
        nobody = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
        tests = [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "-p",
            "no:cacheprovider",
            f"--basetemp={home}/t",
            REPOSITORY / "tests/facts",
            REPOSITORY / "tests/servers/test_own_servers.py",
        ]
        env = {name: os.environ[name] for name in ("PATH", "CI", "LD_LIBRARY_PATH") if name in os.environ}
        words = ["bwrap", "--dev-bind", "/", "/", *view, "--cap-add", "ALL", *nobody, *tests]
        done = subprocess.run(words, cwd=home, env={**env, "HOME": home}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
