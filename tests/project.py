"""A user's project in a temporary folder, and the real `bintest` command run in it."""

import json
import os
import shutil
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest

from bintest.sandbox.processes.process_table import living

REPOSITORY = Path(__file__).parent.parent
BINTEST = [sys.executable, "-m", "bintest"]


def skip_outside_ci(reason):
    """Skip a test whose tool is missing. CI has every tool, so there the test fails."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def need(*programs):
    if missing := [name for name in programs if not shutil.which(name)]:
        skip_outside_ci(f"please install {', '.join(missing)}")


def until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.01)
    return result


def is_alive(pid):
    return any(entry.pid == int(pid) for entry in living())


class Finished:
    def __init__(self, code, out, err):
        self.code, self.out, self.err, self.text = code, out, err, out + err
        assert code != 3 and "Traceback" not in err, self.text

    @property
    def report(self):
        return json.loads(self.out)

    @property
    def tests(self):
        return [test for file in self.report["results"] for test in file["tests"]]

    @property
    def statuses(self):
        return [test["status"] for test in self.tests]


class Project:
    def __init__(self, folder):
        self.root, self.tmp = folder / "project", folder / "tmp"
        (self.root / ".git").mkdir(parents=True)
        self.tmp.mkdir()
        self.env = {**os.environ, "TMPDIR": str(self.tmp)}

    def write(self, name, content, executable=False):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).lstrip("\n").encode())
        if executable:
            path.chmod(0o755)
        return path

    def spec(self, body, name="a"):
        """With a long default timeout, so that a busy machine changes no verdict."""
        body = textwrap.dedent(body).lstrip("\n")
        timeout = "" if "\ntimeout:" in f"\n{body}" else "timeout: 30\n"
        return self.write(f"specs/{name}.yaml", f"version: 1\n{timeout}{body}")

    def read(self, name):
        path = self.root / name
        return path.read_text() if path.exists() else ""

    def start(self, *words, prefix=(), **options):
        defaults = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(
            [*prefix, *BINTEST, *words], cwd=self.root, env=self.env, text=True, **defaults | options
        )

    def finish(self, process):
        try:
            out, err = process.communicate(timeout=180)
        finally:
            process.kill()
        return Finished(process.returncode, out or "", err or "")

    def cli(self, *words, **options):
        return self.finish(self.start(*words, **options))

    def run(self, *words, **options):
        return self.cli("run", *words, "-o", "json", **options)

    def passes(self, *words, **options):
        done = self.run(*words, **options)
        assert done.code == 0 and set(done.statuses) == {"passed"}, done.text
        return done

    def judge(self, body, *words, **options):
        """Run a spec. A test must pass, unless its name ends in `=> status` or `=> status text of its failure`."""
        self.spec(body)
        done = self.run(*words, **options)
        assert done.tests, done.text
        for test in done.tests:
            status, _, text = (test["name"].partition(" => ")[2] or "passed").partition(" ")
            assert (test["status"], text in str(test["failures"])) == (status, True), json.dumps(test, indent=1)
        assert not list(self.tmp.iterdir())
        return done
