"""`record`, --purge, --update and --artifacts lose and leak nothing."""

import getpass
import shlex
import subprocess

import pytest
from project import need

DELETE = "DELETE FROM customers"


def files_with(project, text):
    return [path.name for path in project.root.rglob("*") if path.is_file() and text.encode() in path.read_bytes()]


@pytest.mark.parametrize(
    "command",
    [
        "-- psql -h 127.0.0.1 -p <PORT> -U <USER> -d <NAME> -c SQL",
        "-- psql -hlocalhost -p<PORT> -U<USER> -c SQL <NAME>",
        "-- psql --host=localhost --port=<PORT> --username <USER> --dbname=<NAME> -c SQL",
        "-- psql 'host=127.0.0.1 port=<PORT> user=<USER> dbname = <NAME>' -c SQL",
        "-- psql '<URL>?sslmode=prefer&application_name=x' -c SQL",
        "-- psql 'postgres://localhost:<PORT>?dbname=<NAME>&user=<USER>' -c SQL",
        "-- env PGPORT=<PORT> PGUSER=<USER> PGDATABASE=<NAME> psql -c SQL",
        """-- sh -c "psql '<URL>?application_name=x' -c SQL" """,
        """-- sh -c "psql <URL>?application_name=x -c SQL" """,
        """-- sh -c "psql -h localhost -p <PORT> -U <USER> '<NAME>' -c SQL" """,
        "--env APP_DB -- psql '${APP_DB}' -c SQL",
        "--env PGPORT=<PORT> --env PGDATABASE=<NAME> -- psql -c SQL",
    ],
)
def test_record_runs_on_the_copy_however_the_original_is_spelled(project, shop, command):
    project.env["APP_DB"] = shop.url
    words = shlex.split(shop.spell(command).replace("SQL", f"'{DELETE}'"))
    done = project.cli("record", "specs/a.yaml", "--database", shop.url, *words)
    assert done.code == 0 and "removed" in project.read("specs/a.yaml"), done.text + project.read("specs/a.yaml")
    project.passes("--strict")
    assert shop.is_whole and str(shop.port) not in project.read("specs/a.yaml")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("-- psql -h 127.0.0.1 -p <PORT> -U <USER> -d <NAME> -c SQL", "--database"),
        ("-- ./tool postgres://app:walnut77@127.0.0.1:<PORT>/<NAME>", "--database"),
        ("--database postgres -- psql <URL> -c SQL", "--database"),
        ("--database <URL> -- ./tool 127.0.0.1:<PORT>/<NAME>", "may still reach"),
        ("--database <URL> -- ./tool <NAME>", "may still reach"),
        ("--database <URL> --input config -- ./tool", "config names your own"),
        ("--database <URL> -- sh script.sh", "script.sh names your own"),
    ],
)
def test_record_refuses_what_it_cannot_lead_to_a_copy(project, shop, command, cause):
    project.write("tool", f'#!/bin/sh\npsql "$(cat {project.root}/config)" -c "{DELETE}"\n', executable=True)
    project.write("config", shop.url)
    project.write("script.sh", f'psql {shop.url} -c "{DELETE}"\n')
    done = project.cli("record", "specs/a.yaml", *shlex.split(shop.spell(command).replace("SQL", f"'{DELETE}'")))
    assert done.code == 2 and cause in done.err, done.text
    assert shop.is_whole and not (project.root / "specs").exists()


def test_record_says_so_and_stops_if_the_original_changed_all_the_same(project, shop):
    project.write("specs/bintest.yaml", "sandbox: {fence: false}")
    project.write("config", shop.url)
    project.write("tool", f'#!/bin/sh\npsql $(cat {project.root}/config) -c "INSERT INTO customers VALUES (3)"', True)
    done = project.cli("record", "specs/a.yaml", "--database", shop.url, "--", "./tool")
    assert done.code == 2 and "your own database changed" in done.err
    assert shop.sql("SELECT count(*) FROM customers") == [(3,)]


@pytest.mark.parametrize(
    "argument",
    [
        "file:ROOT/app.db?mode=rw",
        "file://ROOT/app%2Edb",
        "file:app.db",
        "-dROOT/app.db",
        "-dapp.db",
        "-dROOT/link",
        "sqlite+x:///app.db",
    ],
)
def test_record_finds_a_sqlite_file_in_any_argument(project, app_db, argument):
    need("sqlite3")
    (project.root / "link").symlink_to("app.db")
    project.write("tool", f'#!/bin/sh\nfile=${{1#-d}}\nsqlite3 "${{file#sqlite+x:///}}" "{DELETE}"\n', executable=True)
    words = ["--database", "sqlite:app.db", "--", "./tool", argument.replace("ROOT", str(project.root))]
    done = project.cli("record", "specs/a.yaml", *words)
    assert done.code == 0 and "removed" in project.read("specs/a.yaml"), done.text
    project.passes("--strict")


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("--input in.py -- sort -oROOT/in.py in.py", 0),
        ("--input ../far.txt -- sh -c 'sort -o ROOT/../far.txt ROOT/../far.txt'", 0),
        ("-- ./format in.py", 0),
        ("-- sort -o ROOT/../far.txt ROOT/../far.txt", 2),
    ],
)
def test_neither_record_nor_its_spec_overwrites_an_input(project, command, code):
    mine = [project.write(name, "b\na\n") for name in ("in.py", "../far.txt")]
    project.write("format", '#!/bin/sh\nsort -o "$1" "$1"\n', executable=True)
    done = project.cli("record", "specs/a.yaml", *shlex.split(command.replace("ROOT", str(project.root))))
    assert (done.code, project.run().code) == (code, code), done.text
    assert [path.read_text() for path in mine] == ["b\na\n"] * 2


def test_record_does_not_copy_an_input_over_itself_in_a_workdir(project):
    project.write("specs/bintest.yaml", "sandbox: {workdir: ..}")
    project.write("in.txt", "b\na\n")
    done = project.cli("record", "specs/a.yaml", "--input", "in.txt", "--", "sort", "-o", "in.txt", "in.txt")
    assert done.code == 2 and "workdir" in done.err and project.read("in.txt") == "b\na\n"


@pytest.mark.parametrize("name", ["a.yaml", "a.toml", "a.json"])
def test_record_passes_variables_on_and_keeps_the_hosts_values_out(project, name):
    project.env.update(API_TOKEN="walnut77", OTHER_KEY="hazel88", APP_DB="postgres://app:pecan99@db.invalid/shop")
    script = "echo $MODE; echo $API_TOKEN $OTHER_KEY > log; echo $APP_DB >&2"
    for more in ([], ["--env", "OTHER_KEY"] if name != "a.toml" else []):
        flags = ["--env", "MODE=fast", "--env", "API_TOKEN", "--env", "APP_DB", *more]
        done = project.cli("record", f"specs/{name}", *flags, "--", "sh", "-c", script)
        assert done.code == 0, done.text
    project.passes()
    assert files_with(project, "fast") and not any(files_with(project, word) for word in ("walnut", "hazel", "pecan"))
    assert "no such variable" in project.cli("record", "specs/b.yaml", "--env", "NOT_SET", "--", "ls").err


def test_record_refuses_a_password_among_the_arguments(project):
    done = project.cli("record", "specs/a.yaml", "--", "echo", "mysql://app:walnut77@db.invalid/shop")
    assert done.code == 2 and "--env" in done.err and "walnut77" not in done.text


@pytest.mark.parametrize("is_repository", [True, False])
def test_record_leaves_out_what_git_ignores_and_notes_the_users_name(project, is_repository):
    need("git")
    if is_repository:
        subprocess.run(["git", "init", "-q"], cwd=project.root, check=True)
    project.write(".gitignore", "*.log\nbuild/\n")
    for name in ("main.txt", "debug.log", "build/out", "__pycache__/x.pyc"):
        project.write(f"app/{name}", "x")
    done = project.cli("record", "specs/a.yaml", "--input", "app", "--", "sh", "-c", "ls app; id -un; mkdir empty")
    assert [path.name for path in (project.root / "specs/fixtures/a/app").iterdir()] == ["main.txt"]
    assert "app/debug.log" in done.out and f"user name, '{getpass.getuser()}'" in done.out
    project.passes("--strict")


def test_a_password_that_reports_mask_is_written_nowhere_and_its_masking_is_still_checked(project):
    project.env["APP_DB"] = "postgres://app:walnut77@db.invalid/shop"
    project.spec("""
        tests:
          - {name: inline, run: 'echo ${APP_DB}', expect: {stdout: "old\\n"}}
          - {name: rows, run: 'printf "url\\n%s\\n" ${APP_DB}', expect: {stdout: {rows: [{url: old}]}}}
          - {name: stored, run: 'echo ${APP_DB}', expect: {stdout: {snapshot: true}}}
    """)
    assert project.run("--artifacts", "out").statuses == ["failed"] * 3
    assert project.run("--update").statuses == ["failed", "failed", "passed"]
    assert not files_with(project, "walnut77")
    project.passes("-f", "stored")
    project.env["APP_DB"] = "postgres://app:****@db.invalid/shop"
    assert project.run("-f", "stored").statuses == ["failed"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "specs/b.yaml",
            "version: 1\ntests: [{name: t, run: {cmd: cat, stdin: {file: __snapshots__/a.yaml/kept.csv}}}]",
        ),
        ("specs/b.yaml", "version: 1\ntests: [{name: t, run: 'cat ${SPEC_DIR}/__snapshots__/a.yaml/kept.csv'}]"),
        (
            "specs/b.yaml",
            "version: 1\nvars: {x: kept}\ntests: [{name: t, run: 'cat ${SPEC_DIR}/__snapshots__/a.yaml/${x}.csv'}]",
        ),
        ("specs/bintest.yaml", "template: [{copy_file: {from: __snapshots__/a.yaml/kept.csv, to: x}}]"),
        ("specs/fixtures/helper.sh", 'cat "$SPEC_DIR"/__snapshots__/a.yaml/*.csv'),
        (
            "other/b.yaml",
            "version: 1\ntests: [{name: t, run: ls, expect: {stdout: {snapshot: ../specs/__snapshots__/a.yaml/kept.csv}}}]",
        ),
    ],
)
def test_purge_keeps_what_anything_names(project, name, text):
    project.write(name, text)
    project.spec(
        "tests: [{name: t, matrix: {n: [1]}, run: ls -d ., expect: {stdout: {snapshot: '__snapshots__/a.yaml/${n}.txt'}}}]"
    )
    for file in ("kept.csv", "1.txt", "2.txt"):
        project.write(f"specs/__snapshots__/a.yaml/{file}", ".\n")
    project.passes("specs", "--purge")
    assert sorted(path.name for path in project.root.glob("specs/__snapshots__/a.yaml/*")) == ["1.txt", "kept.csv"]
