"""Crashes of commands that write to SQLite and DuckDB, and of those that write to a server and to files."""

import pytest
from crashes.crash_specs import BOTH_WAYS, Crashed, shell
from project import need

TABLES = [{"sql": {"statements": ["CREATE TABLE a (n int)", "CREATE TABLE b (n int)"]}}]
A, B = "INSERT INTO a VALUES (1);", "INSERT INTO b VALUES (1);"
CLIENTS = {"sqlite": "sqlite3", "duckdb": "duckdb"}


def crashed(project, driver, sql, crash, path="${DATABASE_PATH}", **keys):
    need(CLIENTS[driver])
    run = {"cmd": CLIENTS[driver], "args": ["-bail", path, sql]}
    return Crashed(project, run, crash, TABLES, databases={"default": {"driver": driver}}, **keys)


@pytest.mark.parametrize("driver", CLIENTS)
def test_a_database_is_judged_once_it_has_recovered(project, driver):
    crashed(project, driver, f"BEGIN; {A} {B} COMMIT", {"atomic": True, "by": BOTH_WAYS}).passes()
    crashed(project, driver, A + B, "atomic").fails("the rows of a are not as before the step")


@pytest.mark.parametrize("driver", CLIENTS)
def test_a_second_run_meets_the_database_as_the_crash_left_it(project, driver):
    crashed(project, driver, "CREATE TABLE IF NOT EXISTS c (n int); DROP TABLE IF EXISTS a", "resumable").passes()
    crashed(project, driver, "CREATE TABLE c (n int); DROP TABLE IF EXISTS a", "resumable").fails("exit code 1")


def test_a_write_ahead_log_and_its_shared_memory_give_no_warning(project):
    crashed(
        project, "sqlite", f"PRAGMA journal_mode = WAL; BEGIN; {A} {B} COMMIT", {"atomic": True, "by": BOTH_WAYS}
    ).passes()
    crashed(project, "sqlite", f"PRAGMA journal_mode = WAL; {A} {B}", "atomic").fails("${DATABASE_PATH}-wal")


def test_times_and_random_values_make_no_difference(project):
    sql = "BEGIN; DELETE FROM a; INSERT INTO a VALUES (random()), (strftime('%s')); COMMIT"
    crashed(project, "sqlite", sql, {"atomic": True, "resumable": True, "rows": "same", "by": BOTH_WAYS}).passes()


def test_an_index_that_is_out_of_step_with_its_table_is_damage(project):
    setup = [*TABLES, {"sql": {"statements": ["CREATE INDEX by_n ON a (n)", A]}}]
    run = {"cmd": "sqlite3", "args": ["${DATABASE_PATH}", "PRAGMA journal_mode = OFF; UPDATE a SET n = 2"]}
    done = Crashed(project, run, "atomic", setup, databases={"default": {"driver": "sqlite"}})
    done.fails("the database 'default' is damaged")


@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
def test_a_short_commit_after_thousands_of_writes_is_found(project, journal):
    many = "INSERT INTO a SELECT zeroblob(4000) FROM generate_series(1, 1500);"
    done = crashed(project, "sqlite", f"PRAGMA journal_mode = {journal}; {many} {B}", "atomic")
    assert done.fails("1,500 extra").test["crashes"][0]["tried"] == 50


@pytest.mark.parametrize(("sql", "status"), [("BEGIN; {} COMMIT", "passed"), ("{}", "failed")])
def test_a_database_that_the_spec_does_not_declare_is_recognised(project, sql, status):
    run = {"cmd": "sqlite3", "args": ["app.db", sql.format("CREATE TABLE c (n); INSERT INTO c VALUES (1);")]}
    for setup in ([], [{"run": "sqlite3 app.db 'CREATE TABLE a (n)'"}]):
        done = Crashed(project, run, {"atomic": True, "by": BOTH_WAYS}, setup)
        assert (done.status, done.warnings) == (status, []), done.said


def test_the_command_meets_a_pending_log_as_it_would_without_crash(project):
    pending = 'sqlite3 $DATABASE_PATH "PRAGMA journal_mode = WAL" ".dbconfig no_ckpt_on_close on" "' + A + '"'
    run = shell(f"test -s $DATABASE_PATH-wal && sqlite3 $DATABASE_PATH '{B}'")
    Crashed(
        project, run, "atomic", [*TABLES, {"run": shell(pending)}], databases={"default": {"driver": "sqlite"}}
    ).passes()


def test_the_mode_of_a_database_counts_once_it_holds_something(project):
    create = "sqlite3 app.db 'CREATE TABLE c (n)'"
    Crashed(project, shell(f"{create}; chmod 600 app.db"), "atomic").fails("(change the mode of app.db)")
    Crashed(project, shell(f": > app.db; chmod 600 app.db; {create}"), "atomic").passes()


def test_a_database_whose_name_varies_is_judged_as_a_file(project):
    setup, name = [{"run": "sqlite3 app.db 'CREATE TABLE a (n)'"}], "copy-$(date +%N).db"
    Crashed(project, shell(f"cp app.db t && mv t {name}"), {"atomic": True, "by": BOTH_WAYS}, setup).passes()
    Crashed(project, shell(f"cp app.db {name}"), "atomic", setup).fails(".db is empty")
    Crashed(project, shell(f"cp app.db {name}; true"), {"by": "disk_full"}, setup).fails("has no counterpart")
    Crashed(project, shell(f'sqlite3 app.db ".backup {name}"'), "atomic", setup).warns("has another name in each run")


def test_two_databases_that_do_not_change_together_give_a_warning(project):
    databases = {"default": {"driver": "sqlite"}, "other": {"driver": "sqlite"}}
    apart = f"sqlite3 $DATABASE_PATH '{A}'; sqlite3 $OTHER_DATABASE_PATH 'CREATE TABLE c (n)'"
    Crashed(project, shell(apart), "atomic", TABLES, databases=databases).warns("'default', 'other' are not all as")
    together = f"sqlite3 $DATABASE_PATH \"ATTACH '$OTHER_DATABASE_PATH' AS o; BEGIN; {A} CREATE TABLE o.c (n); COMMIT\""
    Crashed(project, shell(together), "atomic", TABLES, databases=databases).passes()


SERVER = {"databases": {"default": {"driver": "postgres"}}}
ONCE = "psql -Xqc 'INSERT INTO a SELECT 1 EXCEPT TABLE a'"


def test_a_server_is_compared_after_a_crash_at_a_write(project):
    script = f"test -e done || {{ : > done; {ONCE}; }}"
    Crashed(project, shell(script), "resumable", TABLES, **SERVER).passes()
    done = Crashed(project, shell(script), {"resumable": True, "at": ["commits", "writes"]}, TABLES, **SERVER)
    assert done.fails("killed after the last write and run again").failed == [[], [2]]
    apart = f"psql -Xqc '{A}'; : > done; psql -Xqc '{B}'"
    Crashed(project, shell(apart), {"atomic": True, "at": "writes"}, TABLES, **SERVER).fails("the rows of a")


def test_a_file_that_a_second_run_no_longer_writes_gives_a_warning_at_commits(project):
    script = f"""echo ran >> log; test -n "$(psql -XAtc 'TABLE a')" || {{ {ONCE}; echo rows > export; }}"""
    Crashed(project, shell(script), "resumable", TABLES, **SERVER).warns("leaves export as before the step")
    Crashed(project, shell(script), {"resumable": True, "ignore_files": "export"}, TABLES, **SERVER).passes()


def test_a_database_file_beside_a_server_is_compared_at_commits(project):
    databases = {"default": {"driver": "postgres"}, "cache": {"driver": "sqlite"}}
    create = "sqlite3 $CACHE_DATABASE_PATH 'CREATE TABLE c (n)'"
    Crashed(project, shell(f"{ONCE}; {create}"), "atomic", TABLES, databases=databases).fails("the rows of a")
    Crashed(project, shell(f"{create}; {ONCE}"), "atomic", TABLES, databases=databases).warns("which is a file")


@pytest.mark.parametrize(
    ("driver", "client", "create", "change"),
    [
        ("postgres", "psql -Xqc", "CREATE ROLE app PASSWORD 'old'", "ALTER ROLE app PASSWORD 'new'"),
        ("mysql", "mariadb $MYSQL_DATABASE -e", "CREATE USER app IDENTIFIED BY 'old'", "ALTER USER app IDENTIFIED BY 'new'"),
    ],
)  # fmt: skip
def test_a_password_is_compared_though_its_hash_is_salted(project, driver, client, create, change):
    setup, keys = [{"sql": {"statements": create}}], {"databases": {"default": {"driver": driver}}}
    table = f"{client} 'CREATE TABLE c (n int)'"
    Crashed(project, shell(f'{table}; {client} "{change}"'), "resumable", setup, **keys).passes()
    done = Crashed(project, shell(f'{table} || exit 0; {client} "{change}"'), "resumable", setup, **keys)
    done.fails("different password app")


def test_a_role_may_have_another_name_in_each_run(project):
    create = "format('CREATE ROLE v_%s', md5(random()::text))"
    once = f"IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname ~ '^v_') THEN EXECUTE {create}; END IF;"
    for body, status in ((once, "passed"), (f"EXECUTE {create};", "failed")):
        run = {"cmd": "psql", "args": ["-Xqc", f"DO $q$ BEGIN {body} END $q$"]}
        assert Crashed(project, run, "resumable", (), **SERVER).status == status


def test_files_beside_a_database_count(project):
    script = "d=$DATABASE_PATH; cp $d $d.new; sqlite3 $d.new 'CREATE TABLE c (n)'; mv $d.new $d"
    done = Crashed(project, shell(script), {"by": "disk_full"}, TABLES, databases={"default": {"driver": "sqlite"}})
    done.fails("to ${DATABASE_PATH}/../default.db.new, it exits as the step expects")


def test_commits_to_a_server_beside_a_database_file_give_a_warning(project):
    databases = {"default": {"driver": "sqlite"}, "other": {"driver": "postgres"}}
    commit = "psql -Xq $OTHER_DATABASE_URL -c 'CREATE TABLE c ()'"
    run = shell(f"sqlite3 $DATABASE_PATH '{A}'; {commit}")
    Crashed(project, run, "atomic", TABLES, databases=databases).warns("also commits to a database on a server")
    Crashed(project, run, {"atomic": True, "at": "writes"}, TABLES, databases=databases).passes()
    Crashed(project, shell(commit), "atomic", TABLES, databases=databases).fails("write at: commits", "error")


def test_a_command_that_commits_need_not_write_a_file_too(project):
    assert Crashed(
        project, shell(ONCE), {"atomic": True, "at": ["commits", "writes"]}, TABLES, **SERVER
    ).passes().failed == [[]]


def test_a_database_may_lie_beside_the_working_folder(project):
    databases = {"default": {"driver": "sqlite", "url": "sqlite:../app.db", "isolation": "private"}}
    for sql, status in (("CREATE TABLE IF NOT EXISTS c (n)", "passed"), ("CREATE TABLE c (n)", "failed")):
        done = Crashed(project, f"sqlite3 ../app.db '{sql}'", "resumable", databases=databases)
        assert (done.status, done.warnings) == (status, []), done.said
