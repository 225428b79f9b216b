"""The product as a whole: its examples, its ways to be installed, and a user without privileges."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pytest
from project import REPOSITORY, Finished, need

FENCE_WITHOUT_ROOT = (
    "test_supervisor.py",
    "test_files.py::test_every_way_to_change_a_file_is_an_error",
    "test_files.py::test_a_client_that_opens_it_for_writing_may_read_it_and_not_write",
    "test_processes.py::test_a_daemon_is_guarded_after_its_command_has_ended",
    "test_processes.py::test_a_server_is_guarded_under_confinement",
    "test_processes.py::test_bintest_within_bintest_guards_the_originals_of_both",
    "test_processes.py::test_if_bintest_dies_no_command_goes_on_unguarded_or_hangs",
    "test_mysql.py::test_no_way_to_the_server_and_no_client_can_write[of the host]",
)
# These are about the meaning of SQL and of its values, which no privilege changes.
SAME_WITHOUT_ROOT = (
    "test_driver_contract.py",
    "test_duckdb_schemas.py",
    "test_duckdb_values.py",
    "test_mysql.py",
    "test_third_driver.py",
)
TESTS_SAME_WITHOUT_ROOT = (
    # The meaning of SQL again. Other tests of these files start each server and client.
    "test_assertions",
    "test_load_takes_every_format",
    "test_types_and_lost_connections",
    "test_a_dump_loads_and_its_settings_do_not_leak",
    "test_a_session_lasts_over_commands",
    "test_a_query_that_times_out_leaves_the_file_free",
    # What a reset does through SQL.
    "test_clones_and_resets_keep_owner_grants_settings_and_comment",
    "test_a_down_migration_may_drop_the_role_that_init_made",
    "test_per_file_leaves_roles_and_says_when_one_is_gone",
    "(test_no_file_or_round_sees_what_another_added and ROLE)",
)
OF_ONE_INSTALL = ("RECORD", "direct_url.json")
BROKEN_TWINS = [
    "its twin that does it all in one transaction",
    "its twin that commits in batches",
    "its twin that saves in place",
]


@pytest.fixture
def examples(project, server):
    need("git", "curl", "sqlite3", "faketime", "less", "vim")
    project.env["EXAMPLE_POSTGRES_URL"] = server.url
    shutil.copytree(REPOSITORY / "examples", project.root / "examples")


def run(folder, *words, env=None):
    done = subprocess.run(words, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def as_wheel(folder):
    run(folder, sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", REPOSITORY)
    (wheel,) = folder.glob("dist/*.whl")
    return str(wheel)


def as_git_url(folder):
    """A repository of the files as they are now, committed or not."""
    git = ["git", f"--git-dir={folder}/origin.git", "-c", "user.name=test", "-c", "user.email=test@example.com"]
    run(folder, *git, "init", "--bare")
    run(REPOSITORY, *git, "--work-tree=.", "add", "--all")
    run(REPOSITORY, *git, "--work-tree=.", "commit", "--no-gpg-sign", "-m", "All files")
    return f"git+file://{folder}/origin.git"


def test_no_example_is_blind_or_hollow(project, examples):
    shutil.copytree(REPOSITORY / "specs", project.root / "specs")
    done = project.cli("audit", "--deep", "examples", "-j", "2", "-o", "json")
    assert done.code == 0 and not done.report["untried"], done.text
    # A deep audit looks for hollow tests too, so the plain one is left with the rest.
    done = project.cli("audit", "specs", "-j", "2")
    assert done.code == 0 and not list(project.tmp.iterdir()), done.text


def installed_files(packages):
    """The package and its metadata, without what records where it came from and where it went."""
    paths = (path for path in packages.glob("bintest*/**/*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(packages): path.read_bytes() for path in paths if path.name not in OF_ONE_INSTALL}


def test_an_installed_bintest_runs_the_examples_outside_the_checkout(project, examples, tmp_path):
    python, bintest = (str(tmp_path / "env/bin" / name) for name in ("python", "bintest"))
    run(tmp_path, sys.executable, "-m", "venv", "--without-pip", "env")
    # The dependencies come from this environment, so that the test needs no network.
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    run(tmp_path, python, "-m", "pip", "install", *offline, as_wheel(tmp_path))
    # A git URL installs the very same files, so all that follows holds for it too.
    run(tmp_path, python, "-m", "pip", "install", *offline, "--no-compile", "--target=of-git", as_git_url(tmp_path))
    assert installed_files(tmp_path / "of-git") == installed_files(packages)
    assert run(tmp_path, python, "-c", "import bintest; print(bintest.__file__)").startswith(str(packages))
    assert (packages / "bintest/py.typed").exists() and '"$defs"' in run(tmp_path, bintest, "schema", "--kind", "suite")
    run(project.root, bintest, "init")
    assert "2 passed, 0 failed" in run(project.root, bintest, "run")
    report = run(project.root, bintest, "run", "examples", "-j", "4", "--strict", "-o", "json", env=project.env)
    assert [test["name"] for test in Finished(0, report, "").tests if not test["passed"]] == BROKEN_TWINS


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
            f"-k=not ({' or '.join(TESTS_SAME_WITHOUT_ROOT)})",
            *(each for each in sorted(REPOSITORY.glob("tests/facts/test_*.py")) if each.name not in SAME_WITHOUT_ROOT),
            *(f"{REPOSITORY}/tests/fence/{each}" for each in FENCE_WITHOUT_ROOT),
            REPOSITORY / "tests/servers/test_own_servers.py",
        ]
        env = {name: os.environ[name] for name in ("PATH", "CI", "LD_LIBRARY_PATH") if name in os.environ}
        words = ["bwrap", "--dev-bind", "/", "/", *view, "--cap-add", "ALL", *nobody, *tests]
        done = subprocess.run(words, cwd=home, env={**env, "HOME": home}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
