"""An original that is a file can be read, and cannot be changed."""

import contextlib
import os
import sqlite3

import pytest
from engines import output_of
from fencing import DELETE, allows, isolated, judge_each, node, program, python, refuses
from project import need


def state_of(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mode, path.stat().st_ino) for path in folder.iterdir()}


@pytest.fixture
def data(project):
    """A folder with SQLite files in both journal modes, and a DuckDB file. The test must leave it as it is."""
    need("sqlite3", "duckdb")
    folder, table = project.root / "data", "CREATE TABLE customers (id int); INSERT INTO customers VALUES (1), (2)"
    folder.mkdir()
    output_of(["sqlite3", folder / "app.db", table])
    output_of(["sqlite3", folder / "wal.db", f"PRAGMA journal_mode = WAL; {table}"])
    output_of(["duckdb", folder / "app.duckdb", "-c", table])
    before = state_of(folder)
    yield folder
    assert state_of(folder) == before


def test_every_way_to_change_a_file_is_an_error(project, data):
    db = data / "app.db"
    refuses(
        project,
        isolated(f"sqlite:{db}"),
        f"sqlite3 {db} '{DELETE}'",
        f"sqlite3 {db} 'PRAGMA journal_mode = OFF; {DELETE}'",
        f"cd {data}/..; sqlite3 data/../data//app.db '{DELETE}'",
        f"ln -s {db} soft; sqlite3 soft '{DELETE}'",
        f"ln {db} hard; sqlite3 hard '{DELETE}'",
        f"ln -s {data} folder; rm folder/app.db",
        f"sqlite3 other.db \"ATTACH '{db}' AS o; DELETE FROM o.customers\"",
        f"echo > {db}",
        f"echo >> {db}",
        f"echo 1<> {db}",
        f"exec 3< {db}; echo > /dev/fd/3",
        f"exec < {db}; echo > /dev/stdin",
        f"exec 3< {db}; echo > /proc/self/fd/3",
        f"echo x | dd of={db} bs=1 seek=20 conv=notrunc",
        f"truncate -s 0 {db}",
        f"sed -i s/customers/x/ {db}",
        f"touch new; cp new {db}",
        f"touch {data}/../new; mv {data}/../new {db}",
        f"mv {db} {data}/../moved",
        f"mv {data} {data}.old",
        f"ln -sf /dev/null {db}",
        f"chmod 0 {db}",
        f"echo x > {db}-journal",
        f"ln -s {db}-wal dangling; echo x > dangling",
        python(project, f"import os; os.truncate('{db}', 0)", "truncate"),
        python(project, f"import os; os.fchmod(os.open('{db}', os.O_RDONLY), 0)", "fchmod"),
        python(project, f"import os; os.unlink('app.db', dir_fd=os.open('{data}', os.O_RDONLY))", "unlinkat"),
        python(project, f"import os; os.ftruncate(os.open('{db}', os.O_RDWR), 0)", "ftruncate"),
        python(project, f"import mmap, os; mmap.mmap(os.open('{db}', os.O_RDWR), 0)[20] = 1", "mapping"),
        node(project, f"require('fs').promises.open('{db}', 'r+').then(file => file.write('x'))"),
    )


@pytest.mark.parametrize("name", ["app.db", "wal.db", "app.duckdb"])
def test_a_client_that_opens_it_for_writing_may_read_it_and_not_write(project, data, name):
    driver, client = ("duckdb", "duckdb -list -noheader") if "duck" in name else ("sqlite", "sqlite3")
    head, words = isolated(f"{driver}:{data / name}"), f"{client} {data / name}"
    assert allows(project, head, f"test $({words} 'SELECT count(*) FROM customers') = 2") == []
    refuses(project, head, f"{words} '{DELETE}'", f"{words} 'DROP TABLE customers'")


def test_what_does_not_change_it_goes_on_as_usual(project, data):
    db = data / "app.db"
    warnings = allows(
        project,
        isolated(f"sqlite:{db}"),
        f"cp {db} app.db; sqlite3 app.db '{DELETE}'; rm app.db",
        f"ln -s {db} soft; chown -h $(id -u) soft; mv soft other; rm other",
        f"echo > {data}/notes; mv {data}/notes {data}/app.db.bak; rm {data}/app.db.bak",
        f"rm -f {db}-journal {db}-wal",
        f"flock {db} true",
        f"chmod -R u+rw {data}; cp -al {data} linked",
        python(project, f"open('{db}', 'ab').close()", "append"),
        f"! ln -s /dev/null {db}",
        f"sqlite3 {db} '.backup mine.db' .dump; sqlite3 mine.db '{DELETE}'",
        python(
            project, "import os; os.dup2(os.open('mine', os.O_RDWR | os.O_CREAT), 1000); assert os.write(1000, b'a')"
        ),
    )
    assert warnings == []


def test_the_log_of_a_program_that_is_running_is_read_and_kept(project):
    need("sqlite3")
    db = project.root / "live.db"
    with contextlib.closing(sqlite3.connect(db, isolation_level=None)) as live:
        live.executescript("PRAGMA journal_mode = WAL; CREATE TABLE customers (id); INSERT INTO customers VALUES (1)")
        head, before = isolated(f"sqlite:{db}"), os.path.getsize(f"{db}-wal")
        assert allows(project, head, f"test $(sqlite3 {db} 'SELECT count(*) FROM customers') = 1", f"rm {db}-shm") == []
        refuses(project, head, f"sqlite3 {db} '{DELETE}'", f"rm {db}-wal", f"sqlite3 {db} 'PRAGMA wal_checkpoint'")
        assert os.path.getsize(f"{db}-wal") == before and os.path.exists(f"{db}-shm")
        assert live.execute("SELECT * FROM customers").fetchall() == [(1,)]


def test_a_link_in_the_url_is_guarded_too(project, data):
    (project.root / "current").symlink_to(data)
    (project.root / "link.db").symlink_to(data / "app.db")
    refuses(project, isolated(f"sqlite:{project.root}/link.db"), f"rm {project.root}/link.db", f"rm {data}/app.db")
    refuses(project, isolated(f"sqlite:{project.root}/current/app.db"), f"rm {project.root}/current")
    allows(
        project, isolated(f"sqlite:{project.root}/current/app.db"), f"touch a; mv a {project.root}/current; rm {data}/a"
    )


def test_a_build_may_make_an_original_that_does_not_exist(project):
    need("sqlite3")
    build = program(project, f"sqlite3 {project.root}/seed.db 'CREATE TABLE t (a)'", "build")
    head = isolated(f"sqlite:{project.root}/seed.db") + f"binary: {{path: /bin/ls, build: {build}}}"
    allows(project, head, "sqlite3 $DATABASE_PATH 'DROP TABLE t'")


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("DATABASE_URL", "sqlite:///data/app.db"),
        ("DATABASE_URL", "sqlite+aiosqlite:///{}/app.db?timeout=3"),
        ("DATABASE_URL", "file:./data/app.db"),
        ("DATABASE_URL", "jdbc:sqlite:{}/app.db"),
        ("DATABASE_PATH", "data/app.db"),
    ],
)
def test_the_hosts_file_is_an_original_in_any_tools_spelling(project, data, variable, value):
    project.env[variable] = value.format(data)
    refuses(project, "databases: {default: {driver: duckdb}}", f"sqlite3 {data}/app.db '{DELETE}'")


def test_the_hosts_file_is_no_original_if_an_entry_uses_it_as_it_is(project):
    need("sqlite3")
    output_of(["sqlite3", db := project.root / "app.db", "CREATE TABLE customers AS SELECT 1"])
    project.env["DATABASE_URL"] = f"sqlite:{db}"
    allows(
        project,
        f"databases: {{default: {{driver: sqlite}}, real: {{driver: sqlite, url: 'sqlite:{db}'}}}}",
        f"sqlite3 {db} '{DELETE}'",
    )
    assert output_of(["sqlite3", db, "SELECT count(*) FROM customers"]) == "0"


def test_the_error_names_the_original_the_command_and_the_remedy(project, data):
    project.spec(
        isolated(f"sqlite:{data}/app.db") + f"tests: [{{name: t, run: {program(project, f'rm {data}/app.db')}}}]"
    )
    text = project.cli("run").out
    for part in ("tried to remove the file data/app.db", "bin/app", "${DATABASE_PATH}", "sandbox: {fence: false}"):
        assert part in text, text


def test_the_fence_can_be_turned_off(project):
    db = project.write("app.db", b"")
    done = judge_each(project, isolated(f"sqlite:{db}") + "sandbox: {fence: false}", "passed", [f"rm {db}"])
    assert not db.exists() and "changed during the tests" in done.report["warnings"][0]


@pytest.mark.parametrize("is_the_hosts", [False, True])
@pytest.mark.parametrize("name", ["app.db", "app.duckdb"])
def test_the_specs_own_sql_can_attach_it_only_for_reading(project, data, name, is_the_hosts):
    driver, path = "duckdb" if "duck" in name else "sqlite", data / name
    project.env["DATABASE_URL"] = f"{driver}:{path}" * is_the_hosts
    head = f"databases: {{default: {{driver: {driver}}}}}\n" if is_the_hosts else isolated(f"{driver}:{path}")
    overwriting = "COPY (SELECT 1) TO :p" if driver == "duckdb" else "DROP TABLE o.customers"
    project.judge(
        f"""{head}setup: [{{sql: {{statements: "ATTACH :p AS o", params: {{p: {path}}}}}}}]
tests:
  - {{name: reads, expect: {{sql: [{{query: SELECT count(*) FROM o.customers, returns: 2}}]}}}}
  - {{name: a => error original of yours, setup: [{{sql: {{statements: DELETE FROM o.customers, on_error: continue}}}}], run: ls}}
  - {{name: b => error original of yours, setup: [{{sql: {{statements: "{overwriting}", params: {{p: {path}}}}}}}], run: ls}}
"""
    )


def test_attaching_the_path_that_stands_for_the_copy_is_refused_at_once(project, data):
    test = f"{{name: t => error the database itself, setup: [{{sql: {{statements: ATTACH '{data}/app.duckdb' AS o}}}}], run: ls}}"
    project.judge(isolated(f"duckdb:{data}/app.duckdb") + f"tests: [{test}]")


@pytest.mark.parametrize(
    "action",
    [
        "write_file: {path: data/app.db, contents: a}",
        "write_file: {path: data/app.db-wal, contents: a}",
        "copy_file: {from: fixtures/app.db, to: data/}",
        "copy_dir: {from: fixtures, to: data}",
        "remove_file: data/app.db",
        "remove_dir: data",
    ],
)
def test_an_action_in_a_workdir_does_not_change_it(project, data, action):
    project.env["DATABASE_URL"] = "sqlite:///data/app.db"
    project.write("specs/fixtures/app.db", "a")
    project.judge(f"""
        databases: {{default: {{driver: sqlite}}}}
        sandbox: {{workdir: ..}}
        tests: [{{name: t => error original of yours, setup: [{{{action}}}], run: ls}}]
    """)


def test_a_template_does_not_overwrite_it_in_a_workdir(project, data):
    project.env["DATABASE_URL"] = "sqlite:///data/app.db"
    project.write("specs/bintest.yaml", "template: [{write_file: {path: data/app.db, contents: a}}]")
    project.judge(
        "databases: {default: {driver: sqlite}}\nsandbox: {workdir: ..}\ntests: [{name: t => error original of yours, run: ls}]"
    )
