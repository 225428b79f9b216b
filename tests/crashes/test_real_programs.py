"""Crashes of programs that people use."""

import pytest
from crashes.crash_specs import BOTH_WAYS, OLD, Crashed, shell
from project import need

REPOSITORY = [
    OLD,
    {"run": shell("git init -q; git config user.name t; git config user.email t@example.com; git add a")},
]


def test_git_keeps_its_repository_sound_but_leaves_its_lock(project):
    need("git")
    commit = "git -c maintenance.auto=false commit -qm first"
    Crashed(project, commit, {"run": "git fsck", "by": BOTH_WAYS, "ignore_files": ".git/logs"}, REPOSITORY).passes()
    assert "index.lock" in str(Crashed(project, commit, "resumable", REPOSITORY).fails("exit code 128").test)


def test_gzip_keeps_the_old_file_until_the_new_one_is_whole(project):
    Crashed(project, "gzip -f a", {"run": shell("test -s a || gzip -t a.gz"), "by": BOTH_WAYS}).passes()
    Crashed(project, "gzip -f a", "atomic").fails("a.gz is empty")


@pytest.mark.parametrize(("option", "status"), [("", "passed"), (" transaction:false", "failed")])
def test_dbmate_on_sqlite(project, option, status):
    need("dbmate")
    project.write("specs/inputs/1_a.sql", f"-- migrate:up{option}\nCREATE TABLE a (n);\n-- migrate:down\n")
    run = "dbmate -u sqlite:${DATABASE_PATH} -d ${INPUTS} --no-dump-schema up"
    done = Crashed(project, run, "resumable", (), databases={"default": {"driver": "sqlite"}})
    assert (done.status, done.warnings) == (status, []), done.said
