import shutil
import sqlite3
import subprocess

import pytest
from project import need


def record(project, *words, **options):
    done = project.cli("record", *words, **options)
    assert done.code == 0, done.text
    assert str(project.root) not in project.read(words[0])
    project.passes()
    return done


def shadow(project, name, script):
    """Change a program's behaviour, by putting another in front of it."""
    project.write(f"bin/{name}", f"#!/bin/sh\n{script.replace('REAL', shutil.which(name))}", executable=True)
    project.env["PATH"] = f"{project.root}/bin:{project.env['PATH']}"


@pytest.mark.parametrize("extension", ["yaml", "toml", "json"])
def test_an_import_is_pinned_and_bites(project, extension):
    project.write("people.csv", "id,name\n1,Ann\n2,\n")
    command = ["sqlite-utils", "insert", "app.db", "people", "people.csv", "--csv"]
    record(project, f"specs/a.{extension}", "--input", "people.csv", "--query", "SELECT * FROM people", "--", *command)
    shadow(project, "sqlite-utils", 'sed s/Ann/Anne/ people.csv > x; cat x > people.csv; rm x; REAL "$@"')
    assert "changes.tables.people.added" in str(project.run().tests[0]["failures"])


def test_a_commit_is_pinned_without_its_hash_and_bites(project):
    need("git")
    project.write("repo/a.txt", "a\n")
    setup = "git init -q; git config user.name Example; git config user.email e@example.com; git add a.txt"
    subprocess.run(setup, shell=True, cwd=project.root / "repo", check=True)
    done = record(project, "specs/a.yaml", "--input", "repo", "--", "git", "-C", "repo", "commit", "-m", "One")
    assert "[..]" in done.out and "(root-commit) [..]] One" in project.read("specs/a.yaml")
    shadow(project, "git", 'REAL "$@" -m Two --allow-empty --only')
    assert project.run().statuses == ["failed"]


def test_what_varies_is_left_out_and_long_values_are_snapshots(project):
    script = "date; date +%H:%M; echo pid $$; seq 500 > long; head -c 9 /dev/urandom > noise; touch run-$$; echo '${x}' >&2; exit 3"
    record(project, "specs/a.yaml", "--", "sh", "-c", script)
    assert "exit: 3" in project.read("specs/a.yaml") and len(project.read("specs/a.yaml").splitlines()) < 35


@pytest.mark.parametrize(
    ("name", "before"),
    [
        ("a.yaml", "# mine\nversion: 1\ntests:\n- name: first  # too\n  run: touch left\n\n# end\nenv: {A: b}\n"),
        ("a.yaml", "{version: 1, tests: [{name: first, run: touch left}]}"),
        ("a.toml", '# mine\nversion = 1\n[[tests]]\nname = "first"\nrun = "touch left"\n'),
    ],
)
def test_a_test_is_added_and_the_rest_is_kept(project, name, before):
    path = project.write(f"specs/{name}", before)
    record(project, f"specs/{name}", "--database", "sqlite", "--query", "SELECT 1 AS n", "--", "ls")
    rest = iter(path.read_text())
    assert all(character in rest for character in before) and len(project.run().tests) == 2


def test_the_users_database_and_files_are_never_changed(project, server):
    need("sqlite3")
    with sqlite3.connect(project.root / "my.db") as connection:
        connection.execute("CREATE TABLE t (n)")
    before = (project.root / "my.db").read_bytes()
    script = f"sqlite3 {project.root}/my.db 'INSERT INTO t VALUES (1)'; touch {project.root}/out"
    record(project, "specs/a.yaml", "--database", "sqlite:my.db", "--", "sh", "-c", script)
    assert (project.root / "my.db").read_bytes() == before and not (project.root / "out").exists()
    server.sql("CREATE DATABASE recorded")
    server.sql("CREATE TABLE t AS SELECT 1 AS n", dbname="recorded")
    url = server.url.removesuffix("postgres") + "recorded"
    record(project, "specs/b.yaml", "--database", url, "--", "psql", url, "-c", "DELETE FROM t")
    assert server.sql("SELECT * FROM t", dbname="recorded") == [(1,)] and "removed" in project.read("specs/b.yaml")


def test_a_failed_recording_leaves_nothing(project):
    project.write("in.txt", "x")
    done = project.cli("record", "specs/a.yaml", "--input", "in.txt", "--", "no-such-program")
    assert done.code == 2 and "not found" in done.err and not (project.root / "specs").exists()


def test_audit_judges_each_test_in_the_state_that_it_really_has(project):
    project.spec("""
        tests:
          - {name: writes, run: touch f, expect: {files: [{path: f, exists: true}]}}
          - {name: rides along, run: cat f, expect: {files: [{path: f, exists: true}]}}
          - {name: writes more, run: touch g, expect: {files: [{path: g, exists: true}]}}
          - {name: only absent, run: echo hi, expect: {stdout: {not_contains: error}}}
          - {name: must fail, run: "false", expect: {exit: 1}}
          - {name: no command, expect: {files: [{path: x, exists: false}]}}
          - {name: no start, setup: [{run: "false"}], run: ls}
    """)
    done = project.cli("audit", "-o", "json")
    found = {kind: [each["id"].partition("::")[2] for each in done.report[kind]] for kind in ("hollow", "unjudged")}
    assert done.code == 1 and found == {"hollow": ["rides along", "only absent"], "unjudged": ["no start"]}
    assert "contains" in done.report["hollow"][1]["suggestion"]
