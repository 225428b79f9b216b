"""The user's checkout: git in a sandbox does not find it."""

import subprocess

import pytest
from project import need

GIT = "git -c user.name=a -c user.email=a@example.com"
RESETS = """
    tests:
      - {name: plain, run: git reset --hard, expect: {exit: 128, stderr: {contains: not a git repository}}}
      - {name: cleared, run: env -i git reset --hard, expect: {exit: 128, stderr: {contains: not a git repository}}}
      - {name: at home, run: {cmd: git, args: [reset, --hard], cwd: ~/}, expect: {exit: 128}}
      - {name: what needs no repository, run: git config --global user.name Ann}
      - name: its own
        run: {cmd: "git init -q && touch a && git add a && GIT commit -qm a && env -i git ls-files", shell: true}
        expect: {stdout: "a\\n"}
      - {name: cleared init, run: env -i git init -q other}
""".replace("GIT", GIT)


def git(project, words):
    return subprocess.run([*GIT.split(), *words.split()], cwd=project.root, check=True, capture_output=True).stdout


@pytest.fixture
def checkout(project):
    """It has work that is not committed, which the test must leave as it is."""
    need("git")
    notes = project.write("notes.txt", "committed")
    for words in ("init -q", "add notes.txt", "commit -qm first"):
        git(project, words)
    notes.write_text("not yet committed")
    yield project.root
    assert notes.read_text() == "not yet committed"
    assert (git(project, "ls-files"), git(project, "log --format=%s")) == (b"notes.txt\n", b"first\n")


@pytest.mark.parametrize("folder", ["local", "kept", "with:colon"])
def test_git_in_a_kept_sandbox_does_not_find_the_checkout(project, checkout, folder):
    # No list of ceilings can hold a colon, so there only the .git above the working folder stops git.
    project.spec(RESETS.replace("git config --global user.name Ann", "git --version") if ":" in folder else RESETS)
    project.passes("--sandbox-dir", folder)
    git(project, "add --dry-run specs notes.txt")
    git(project, "status")


def test_nor_does_it_when_tmpdir_is_in_the_checkout(project, checkout):
    project.env["TMPDIR"] = str(project.write("tmp/.keep", "").parent)
    project.spec("tests: [{name: leaves its sandbox to the next file, run: 'true'}]", "a")
    project.spec(RESETS, "b")
    project.write("a.t", b"  $ env -i git reset --hard 2> /dev/null\n  [128]\n")
    project.passes("specs", "a.t", "--timeout-scale", "10")


@pytest.mark.parametrize("inherit", ["true", "[GIT_*]"])
def test_the_variables_of_a_hook_are_not_inherited(project, checkout, inherit):
    project.env.update(GIT_DIR=f"{checkout}/.git", GIT_WORK_TREE=str(checkout), GIT_INDEX_FILE=f"{checkout}/.git/index")
    project.spec(f"    inherit_env: {inherit}{RESETS.replace('git config --global user.name Ann', 'git --version')}")
    project.passes()


def test_one_that_is_asked_for_by_name_is(project, checkout):
    project.env["GIT_DIR"] = f"{checkout}/.git"
    project.judge("inherit_env: [GIT_DIR]\ntests: [{name: t, run: git ls-files, expect: {stdout: {contains: notes}}}]")


def test_a_workdir_is_still_part_of_the_checkout(project, checkout):
    project.spec("sandbox: {workdir: .}\ntests: [{name: t, run: git log, expect: {stdout: {contains: first}}}]")
    project.passes("--sandbox-dir", "local")
