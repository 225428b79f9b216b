"""Nothing of the host's wins over a database that bintest made: no option file, and no other driver's variable."""

import os

import pytest
from engines import need_engine
from project import need


def provided(driver, rest):
    return f"databases: {{default: {{driver: {driver}}}}}\n{rest}"


@pytest.fixture
def home(project):
    project.env["XDG_CACHE_HOME"] = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = project.write("../home/docs/notes.txt", "mine").parent.parent.resolve()
    project.env["HOME"] = str(folder)
    return folder


@pytest.mark.parametrize("inherit", ["true", "[HOME]"])
@pytest.mark.parametrize("is_included", [False, True])
def test_the_users_my_cnf_does_not_lead_to_their_server(project, home, mysql_shop, inherit, is_included):
    options = "[client]\nport=<PORT>\nloose_user = <USER>\npass='<PASSWORD>'\n[mysql]\ndatabase=<NAME>\n"
    (home / "more.cnf").write_text(options := mysql_shop.spell(options))
    (home / ".my.cnf").write_text((f"!include {home}/more.cnf\n" if is_included else options) + "[mysql]\nxml\n")
    project.judge(f"""
        databases: {{default: {{driver: mysql, init: [{{sql: {{statements: ["CREATE TABLE customers (id int)"]}}}}]}}}}
        inherit_env: {inherit}
        tests:
          - name: no database is chosen for it
            run: mariadb -e "DELETE FROM customers"
            expect: {{exit: 1}}
          - name: it gets the provided one, and its other options
            run: mariadb ${{MYSQL_DATABASE}} -e "INSERT INTO customers VALUES (7); SELECT 1"
            expect: {{stdout: {{contains: <resultset}}, sql: [{{query: SELECT id FROM customers, returns: "7"}}]}}
          - name: the rest of HOME is there
            run: {{cmd: 'cat ~/docs/notes.txt', shell: true}}
            expect: {{stdout: mine}}
    """)
    assert mysql_shop.is_whole and (home / "docs/notes.txt").read_text() == "mine"


@pytest.mark.parametrize(("name", "is_replaced"), [(".my.cnf", False), (".mylogin.cnf", True)])
def test_home_is_replaced_only_for_a_file_that_may_connect(project, home, name, is_replaced):
    need_engine("mysql")
    (home / name).write_text("[mysql]\nprompt=mine\n")
    script = f"test ! -e ~/.mylogin.cnf && test $HOME {'!=' if is_replaced else '='} {home}"
    project.judge(provided("mysql", f"inherit_env: [HOME]\ntests: [{{name: t, run: sh -c '{script}'}}]"))


@pytest.mark.parametrize("way", ["home", "variable", "include"])
def test_the_users_psqlrc_does_not_connect_elsewhere(project, home, shop, way):
    need("psql")
    (home / "other").write_text(f"\\connect {shop.url}\n")
    if way == "variable":
        project.env["PSQLRC"] = str(home / "other")
    else:
        (home / ".psqlrc").write_text("\\ir other\n" if way == "include" else f"\\c {shop.url}\n")
    test = "{name: t, run: 'psql ${DATABASE_URL} -c \"DROP TABLE IF EXISTS customers\"'}"
    project.judge(provided("postgres", f"inherit_env: true\ntests: [{test}]"))
    assert shop.is_whole


def test_a_psql_that_goes_by_the_passwd_entry_is_sent_to_the_sandboxs_home(project, home):
    (home / ".psqlrc-14").write_text("\\c shop\n")
    entry = f"import pwd\npwd.getpwuid = lambda uid: pwd.struct_passwd(('ann', 'x', uid, 0, '', '{home}', ''))\n"
    project.env["PYTHONPATH"] = str(project.write("../site/sitecustomize.py", entry).parent)
    project.judge(provided("postgres", "tests: [{name: t, run: sh -c 'test $PSQLRC = $HOME/.psqlrc'}]"))


@pytest.mark.parametrize("driver", ["duckdb", "[duckdb, mysql]"])
def test_the_users_duckdbrc_opens_no_other_file(project, home, driver):
    need("duckdb")
    (home / ".duckdbrc").write_text(f".open {home}/mine.duckdb\n")
    (home / ".my.cnf").write_text("[client]\nport=1\n")
    test = (
        """{name: t, run: 'duckdb ${DATABASE_PATH} -c "CREATE TABLE t (a int)"', expect: {sql: [{table_exists: t}]}}"""
    )
    project.spec(provided(driver, f"inherit_env: [HOME]\ntests: [{test}]"))
    project.passes("-f", "driver=duckdb" if "mysql" in driver else "t")
    assert not (home / "mine.duckdb").exists()


def test_a_psqlrc_that_only_formats_or_is_the_specs_own_is_read(project, home):
    need("psql")
    (home / ".psqlrc").write_text("-- \\c shop\n\\pset null NIL\n")
    project.write("specs/fixtures/rc", "\\c template1\n")
    project.judge("""
        databases: {default: {driver: postgres}}
        inherit_env: [HOME]
        tests:
          - {name: a, run: psql -c "SELECT NULL", expect: {stdout: {contains: NIL}}}
          - name: b
            run: psql -c "SELECT current_database()"
            env: {PSQLRC: "${SPEC_DIR}/fixtures/rc"}
            expect: {stdout: {contains: template1}}
    """)


@pytest.mark.parametrize(
    ("driver", "name"),
    [("postgres", "DATABASE_PATH"), ("postgres", "MYSQL_DATABASE"), ("sqlite", "PGDATABASE")],
)
def test_the_hosts_value_does_not_stand_in_for_one_that_the_driver_lacks(project, driver, name):
    project.env[name] = "of-the-host"
    project.judge(f"""
        databases: {{default: {{driver: {driver}}}}}
        inherit_env: true
        tests:
          - {{name: "a => error list {name} by name", run: "echo ${{{name}}}"}}
          - {{name: "b => error has no ${{{name}}}", run: "true", env: {{APP_DB: "${{{name}}}"}}}}
          - {{name: "c => error has no ${{{name}}}", run: "true", env: {{{name}: "${{{name}}}"}}}}
          - {{name: inherited, run: env, expect: {{stdout: {{not_contains: of-the-host}}}}}}
          - {{name: a default, run: "echo ${{{name}:-none}}", expect: {{stdout: "none\\n"}}}}
          - {{name: its own, run: "echo ${{{name}}}", env: {{{name}: own}}, expect: {{stdout: "own\\n"}}}}
    """)


def test_a_plain_psql_beside_sqlite_does_not_reach_the_hosts_database(project, shop):
    need("psql")
    project.env.update(PGHOST="127.0.0.1", PGPORT=str(shop.port), PGUSER=shop.user, PGDATABASE=shop.name)
    project.judge(f"""
        databases: {{default: {{driver: sqlite}}}}
        inherit_env: [PG*]
        tests:
          - {{name: a, run: psql -Xc "DELETE FROM customers", expect: {{exit: 2, stderr: {{contains: no-database}}}}}}
          - {{name: one that it names, run: psql -X {shop.name} -c "TABLE customers"}}
    """)
    assert shop.is_whole


@pytest.mark.parametrize("name", ["DATABASE_PATH", "EVENTS_DATABASE_PATH", "PGPORT"])
def test_in_a_list_of_drivers_a_name_is_never_the_hosts(project, app_db, name):
    project.env[name] = str(app_db) if "PATH" in name else "1"
    project.spec(f"""
        databases: {{{"events" if "EVENTS" in name else "default"}: {{driver: [sqlite, postgres]}}}}
        inherit_env: [{name}]
        tests: [{{name: t, run: "echo ${{{name}}}"}}]
    """)
    done = project.run()
    assert sorted(done.statuses) == ["error", "passed"] and "limit the test to a driver" in done.out


@pytest.mark.parametrize(
    "settings",
    [
        "inherit_env: [DATABASE_PATH]\ndatabases: {default: {driver: postgres}}",
        "databases: {default: {driver: postgres}, old: {driver: sqlite, url: 'sqlite:${DATABASE_PATH}'}}",
        "env: {OLD: '${DATABASE_PATH}'}\ndatabases: {default: {driver: postgres}, old: {driver: sqlite, url: 'sqlite:${OLD}'}}",
        "databases: {default: {driver: postgres}, old: {driver: sqlite, url: 'sqlite:${SPEC_DIR}/../app.db'}}",
        "databases: {default: {driver: postgres}, old: {driver: sqlite, url: 'sqlite:${DATABASE_PATH}', isolation: private}}",
        "databases: {events: {driver: postgres}}",
    ],
)
def test_a_variable_that_the_spec_means_stays(project, app_db, settings):
    need("sqlite3")
    project.env["DATABASE_PATH"] = str(app_db)
    test = "{name: t, run: 'sqlite3 ${DATABASE_PATH} \"SELECT * FROM customers\"', expect: {stdout: {contains: Ann}}}"
    project.judge(f"{settings}\ntests: [{test}]")


def test_the_variables_of_a_server_that_the_spec_lists_stay(project, shop):
    need("psql")
    project.env.update(PGHOST="127.0.0.1", PGPORT=str(shop.port), PGUSER=shop.user, PGDATABASE=shop.name)
    project.judge(f"""
        databases: {{default: {{driver: sqlite}}, source: {{driver: postgres, url: "{shop.url}"}}}}
        inherit_env: true
        tests: [{{name: t, run: psql -Xc "TABLE customers"}}]
    """)
