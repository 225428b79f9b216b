"""Restoring a database that is a file gives what was saved, whatever has become of the file, its logs and its folder."""

import os
import stat
import subprocess

import pytest

import bintest
from bintest.database.registry import kind_named
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline
from bintest.sandbox.trees import walk

DEADLINE = Deadline(timeout=30)
# In the database's folder, with $1 as the file, $2 as each of its logs, and $OTHER as a file that must not change.
DAMAGE = [
    "chmod 444 $1",
    "chmod 000 $1",
    "chmod 4777 $1",
    "chown 1:1 $1 . || true",
    "rm $1",
    "chmod 400 $1; chmod 500 .",
    "rm $1; chmod 555 .",
    "chmod 000 $1 ..",
    "ln -sf $OTHER $1",
    "ln -sf nowhere $1",
    "rm $1; ln -s $1 $1",
    "ln -f $OTHER $1",
    "rm $1; mkfifo $1",
    "rm $1; mkdir -p $1/within; chmod 000 $1",
    "echo junk > $1; chmod 000 $1",
    "for log in $2; do echo junk > $log; chmod 000 $log; done; chmod 555 .",
    "touch $2",
    "for log in $2; do mkdir -p $log/within; done",
    "for log in $2; do ln -s $OTHER $log; done",
    "for log in $2; do ln $OTHER $log; done",
    "for log in $2; do mkfifo $log; done",
]
DAMAGE_IN_A_SANDBOX = [
    "cd ../..; rm -r work",
    "cd ..; rm -r data; touch data",
    "cd ..; rm -r data; ln -s $(dirname $OTHER) data",
]


class Saved:
    """A database with one row and unusual modes, and its checkpoint."""

    def __init__(self, folder, driver, is_in_sandbox, modes=(0o640, 0o750), first="SELECT 1"):
        kind = kind_named(driver)
        self.root, self.other = folder / "root", folder / f"users/app{kind.layout.extension}"
        self.path = self.root / "work/data" / self.other.name
        self.logs = " ".join(self.path.name + each for each in kind.layout.companions)
        for each in (self.path.parent, self.other.parent, folder / "scratch"):
            each.mkdir(parents=True)
        self.other.touch()
        self.driver = kind.open(str(self.path), str(folder / "scratch"))
        self.driver.sandbox_root = str(self.root) if is_in_sandbox else ""
        for statement in (first, "CREATE TABLE t AS SELECT 1 AS n"):
            self.sql(statement)
        self.path.chmod(modes[0]), self.path.parent.chmod(modes[1])
        self.save()

    def save(self):
        self.checkpoint, self.listing = self.driver.checkpoint(DEADLINE), self.list()

    def sql(self, text):
        with self.driver.use(DEADLINE, creates=self.driver.is_missing):
            return self.driver.query(text).rows

    def list(self):
        return {name: (stat.filemode(each.st_mode), each.st_uid, each.st_gid) for name, each in walk(str(self.root))}

    def restore_after(self, script):
        words = ["sh", "-ec", script, "sh", self.path.name, self.logs]
        subprocess.run(words, cwd=self.path.parent, env={**os.environ, "OTHER": str(self.other)}, check=True)
        self.driver.restore(self.checkpoint, DEADLINE)

    def survives(self, script):
        self.restore_after(script)
        assert self.list() == self.listing, script
        assert (os.listdir(self.other.parent), self.other.read_bytes()) == ([self.other.name], b""), script
        assert [int(n) for (n,) in self.sql("SELECT n FROM t")] == [1], script


@pytest.fixture(params=["sqlite", "duckdb"])
def saved(request, tmp_path):
    made = []

    def make(*args, **options):
        made.append(Saved(tmp_path, request.param, *args, **options))
        return made[0]

    yield make
    made[0].driver.close(None)


@pytest.mark.parametrize("modes", [(0o640, 0o750), (0o444, 0o555)], ids=["writable", "read-only"])
def test_in_a_sandbox_all_damage_is_undone(saved, modes):
    database = saved(is_in_sandbox=True, modes=modes)
    for script in DAMAGE + DAMAGE_IN_A_SANDBOX:
        database.survives(f"chmod u+w . $1; {script}")


def test_a_database_in_wal_mode_comes_back_too(tmp_path):
    database = Saved(tmp_path, "sqlite", is_in_sandbox=True, first="PRAGMA journal_mode = WAL")
    for script in DAMAGE:
        database.survives(script)
    assert database.sql("PRAGMA journal_mode") == [("wal",)]
    database.driver.close(None)


def test_a_link_that_was_saved_comes_back(saved):
    database = saved(is_in_sandbox=True)
    database.path.rename(database.root / "real"), database.path.symlink_to("../../real")
    database.save()
    for script in ("rm $1; touch $1", "ln -sf $OTHER $1", "rm ../../real", "ln -sf $OTHER ../../real", "chmod 0 $1"):
        database.survives(script)


def test_outside_a_sandbox_nothing_but_the_database_is_deleted_or_written(saved):
    database = saved(is_in_sandbox=False)
    for script in ("chmod 0 $1; chmod 555 .", "ln -sf $OTHER $1", "ln -f $OTHER $1", "rm $1; mkdir $1", "rm $1"):
        database.survives(script)
    with pytest.raises(RunError, match="has become a folder with files in it"):
        database.restore_after("rm $1; mkdir $1; touch $1/kept")
    with pytest.raises(RunError, match="no longer leads to the place that was saved"):
        database.restore_after("cd ..; mv data moved; ln -s $(dirname $OTHER) data")
    assert list(database.root.glob("work/moved/*/kept")) and database.other.read_bytes() == b""


def test_every_kind_of_reset_gives_back_the_mode(project):
    paths = "${ONE_DATABASE_PATH} ${TWO_DATABASE_PATH}"
    modes = f'run: "stat -c %a {paths} app.db", expect: {{stdout: "600\\n600\\n600\\n"}}'
    project.judge(f"""
        databases:
          one: {{driver: sqlite, isolation: per_test}}
          two: {{driver: duckdb, isolation: per_file}}
          three: {{driver: sqlite, url: "sqlite:app.db"}}
        setup:
          - sql: {{database: three, statements: CREATE TABLE t (n int)}}
          - run: chmod 600 {paths} app.db
          - db_snapshot: {{database: three, name: s}}
        tests:
          - {{name: spoils, run: {{cmd: "chmod 0 {paths}; rm app.db", shell: true}}}}
          - {{name: next, setup: [{{db_restore: {{database: three, name: s}}}}], {modes}}}
    """)


@pytest.mark.parametrize("driver", ["sqlite", "duckdb"])
def test_cleanup_does_not_follow_a_link_that_has_replaced_the_folder(project, driver):
    precious = project.write("specs/work/real/app.db", "mine")
    project.spec(f"""
        sandbox: {{workdir: work}}
        databases:
          default: {{driver: {driver}, url: '{driver}:data/app.db', isolation: private, init: [{{sql: {{statements: CREATE TABLE t (a int)}}}}]}}
        tests: [{{name: t, run: sh -c 'rm -r data; ln -s real data'}}]
    """)
    assert bintest.run(project.root / "specs/a.yaml").ok
    assert precious.read_text() == "mine"
