"""A ~ never becomes the name of a folder."""

import pytest

NO_ENTRY = """
    import pwd
    def missing(uid):
        raise KeyError(uid)
    pwd.getpwuid = missing
"""


@pytest.fixture
def homeless(project):
    """As under a uid that /etc/passwd lacks."""
    project.env["PYTHONPATH"] = str(project.write("../site/sitecustomize.py", NO_ENTRY).parent)
    for name in ("HOME", "XDG_CACHE_HOME", "UV_CACHE_DIR"):
        project.env.pop(name, None)


@pytest.mark.parametrize("cache", [{}, {"XDG_CACHE_HOME": "~/.cache"}])
def test_with_no_home_the_cache_is_gone_after_the_run(project, homeless, cache):
    project.env.update(cache)
    project.judge("databases: {default: {driver: postgres}}\ntests: [{name: t, run: 'true'}]")
    assert sorted(path.name for path in project.root.iterdir()) == [".git", "specs"]


def test_with_no_home_uv_gets_a_cache_in_the_sandbox(project, homeless):
    uv = project.write("bin/uv", '#!/bin/sh\ntest "$UV_CACHE_DIR" = "$HOME/.cache/uv"\n', executable=True)
    project.env["PATH"] = f"{uv.parent}:{project.env['PATH']}"
    project.write("specs/bintest.yaml", "scripts: ['*.py']\ntimeout: 30")
    project.write("specs/a.py", '# /// script\n# dependencies = ["a"]\n# ///\n')
    project.passes()


@pytest.mark.parametrize(
    "words", [("record", "specs/b.yaml", "--database", "sqlite:~/app.db", "--", "true"), ("run", "--sandbox-dir=~/a")]
)
def test_with_no_home_a_tilde_is_refused(project, homeless, words):
    done = project.cli(*words)
    assert done.code == 2 and "there is no home folder; set HOME" in done.text


def test_a_tilde_that_the_shell_left_in_a_flag_is_the_home(project, tmp_path):
    project.env["HOME"] = str(tmp_path)
    project.spec("tests: [{name: t, run: sh -c 'echo a; exit 1'}]")
    project.run("--sandbox-dir=~/kept", "--artifacts=~/saved", "--report=json=~/report.json")
    assert all((tmp_path / name).exists() for name in ("kept", "saved", "report.json"))
    assert not (project.root / "~").exists()


def test_so_is_one_in_a_suites_sandbox_dir(project, tmp_path):
    project.env["HOME"] = str(tmp_path)
    project.write("specs/bintest.yaml", "sandbox_dir: ~/kept")
    project.spec("tests: [{name: t, run: 'true'}]")
    project.passes()
    assert (tmp_path / "kept").exists() and not (project.root / "specs/~").exists()
