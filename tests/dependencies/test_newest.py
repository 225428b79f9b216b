"""The run on the newest Python picks the right one, and fails where it has to."""

import json
import subprocess
import sys

import pytest
from dependencies import newest
from dependencies.libraries import uncalled


def run_newest(project, **env):
    """Run it with only the project's own programs on PATH."""
    words = [sys.executable, newest.__file__, "--folder", project.root / "newest", "tests"]
    env = {"PATH": str(project.root / "bin"), "HOME": str(project.root), **env}
    return subprocess.run(words, env=env, capture_output=True, text=True)


def test_ci_fails_without_micromamba(project):
    done = run_newest(project, CI="true")
    assert done.returncode == 1 and "needs micromamba" in done.stderr


def test_ci_asks_conda_forge_for_the_newest_final_release_and_fails_without_it(project):
    found = json.dumps({"result": {"pkgs": [{"version": each} for each in ("3.9.9", "3.16.0rc1", "3.15.1", "3.15.0")]}})
    script = f"#!/bin/sh\necho \"$@\" >> {project.root}/log\n[ $1 = search ] && echo '{found}'"
    project.write("bin/micromamba", script, executable=True)
    assert run_newest(project, CI="true").returncode == 1
    assert project.read("log").endswith(" --override-channels --channel conda-forge python==3.15.1\n")


def test_elsewhere_a_missing_python_is_said_to_be_left_out(project):
    project.write("bin/python3.11", "#!/bin/sh\necho Python 3.11.7", executable=True)
    done = run_newest(project)
    assert done.returncode == 0 and "was left out" in done.stdout


@pytest.mark.parametrize(("series", "name"), [("", "python3.14"), ("3.12", "python3.12")])
def test_elsewhere_the_newest_installed_final_release_is_taken(project, monkeypatch, series, name):
    for version in ("3.12.9", "3.14.0", "3.15.0b1"):
        project.write(f"bin/python{version[:4]}", f"#!/bin/sh\necho Python {version}", executable=True)
    monkeypatch.setenv("PATH", str(project.root / "bin"))
    monkeypatch.setenv("PYENV_ROOT", str(project.root))
    assert newest.installed_python(series) == project.root / "bin" / name


def test_a_library_that_is_imported_in_any_way_has_to_be_called(project):
    project.write("a.py", "import os, bintest.api, pytest\nfrom yaml import events\ndef f(): import h11")
    project.write("inner/b.py", "import importlib\nimportlib.import_module('added_later.part')")
    assert uncalled(project.root, {"_pytest", "os"}) == ["added_later", "h11", "yaml"]


@pytest.mark.parametrize(("ci", "case"), [("true", ""), ("true", "<skipped type='pytest.skip'/>"), ("", "")])
def test_an_uncalled_library_fails_the_run(project, monkeypatch, ci, case):
    monkeypatch.setenv("CI", ci)
    with pytest.raises(SystemExit, match="call nothing in: h11"):
        newest.judge_calls("h11", project.write("junit.xml", f"<testcase>{case}</testcase>"))


@pytest.mark.skipif(sys.version_info < newest.OLDEST, reason="it is in the quick set, which runs on a newer Python")
def test_only_a_call_from_a_function_of_the_package_is_recorded(project):
    project.write(
        "package/a.py", "import h11, regex, yaml\nh11.Connection(h11.SERVER)\ndef f(): return regex.escape('a')"
    )
    (project.root / "calls").mkdir()
    program = f"""
import sys
sys.path += [{str(newest.HERE)!r}, {str(project.root)!r}]
import recorder
for _ in range(2):
    recorder.start({str(project.root / "package")!r}, {str(project.root / "calls")!r})
from package import a
a.f()
(lambda: a.yaml.safe_load("1"))()
"""
    subprocess.run([sys.executable, "-P", "-c", program], check=True)
    assert [path.name for path in (project.root / "calls").iterdir()] == ["regex"]
