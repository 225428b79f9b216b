"""The MySQL server that bintest provides: who can reach it, what a reset undoes, and that it never stays behind."""

import os
import signal
from pathlib import Path

import pytest
from engines import need_engine
from project import is_alive, need, until

from bintest.database.mysql.provided.installations import find_installations

PROVIDED = "databases: {default: {driver: mysql}}\n"
SQL = "mariadb -N ${MYSQL_DATABASE} -e"
START = """
    CREATE TABLE parents (id int AUTO_INCREMENT PRIMARY KEY, name varchar(9) UNIQUE, size double, twice int AS (id0 * 2), id0 int);
    CREATE TABLE children (code char(3) PRIMARY KEY, parent int, FOREIGN KEY (parent) REFERENCES parents (id) ON DELETE CASCADE);
    CREATE TABLE log (line text);
    INSERT INTO parents (name, size, id0)
      WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < 400) SELECT concat('n', n), n / 7e0, n FROM r;
    INSERT INTO children SELECT id, id FROM parents;
    DELETE FROM parents WHERE id > 390;
    INSERT INTO log VALUES ('b'), ('a'), ('b');
    CREATE TRIGGER one AFTER INSERT ON parents FOR EACH ROW INSERT INTO log VALUES ('one');
    CREATE TRIGGER first AFTER INSERT ON parents FOR EACH ROW PRECEDES one INSERT INTO log VALUES ('first');
    CREATE TRIGGER gone AFTER DELETE ON parents FOR EACH ROW INSERT INTO log VALUES ('gone');
    CREATE FUNCTION total() RETURNS int READS SQL DATA RETURN (SELECT count(*) FROM parents);
    CREATE VIEW z AS SELECT total() AS n;
    CREATE VIEW a AS SELECT n FROM z;
    CREATE USER reader@localhost IDENTIFIED BY 'reader';
    GRANT SELECT ON parents TO reader@localhost;
    CREATE DATABASE other;
    CREATE TABLE other.t SELECT 1 AS n;
    SET GLOBAL group_concat_max_len = 4321;
"""
LOOK = (
    "INSERT INTO parents (name) VALUES ('new'); SELECT last_insert_id(), @@group_concat_max_len, @@sql_mode = '', n FROM a;"
    "SELECT group_concat(line) FROM log; SELECT * FROM other.t; SELECT count(*) FROM mysql.user WHERE user LIKE 'of%';"
    "SHOW DATABASES LIKE 'o%'"
)


@pytest.fixture(autouse=True)
def _engine():
    need_engine("mysql")


def test_only_the_password_lets_anyone_in_and_only_on_loopback(project):
    project.judge(
        PROVIDED
        + r"""tests:
  - name: no password
    matrix: {to: [--protocol=tcp, --protocol=socket], user: [root, bintest, nobody]}
    run: env -u MYSQL_PWD mariadb ${to} -u ${user} -e "SELECT 1"
    expect: {exit: 1, stderr: {contains: Access denied}}
  - name: its address and its text
    expect: {sql: [{query: "SELECT @@bind_address, @@character_set_database, @@time_zone", returns: "127.0.0.1\tutf8mb4\t+00:00"}]}
  - name: its folder is private, and it does not run as root
    run: sh -c 'cd $(dirname ${MYSQL_UNIX_PORT}) && ls -d accounts.sql; stat -c %a .; ps -o uid= -p $(cat pid)'
    expect: {stdout: {regex: '\A700\n *[1-9]\d*\n\Z'}}
  - {name: the password is masked => failed ***, run: "echo ${MYSQL_PWD}", expect: {stdout: x}}
"""
    )


def test_nothing_leads_a_command_to_the_users_server(project, mysql_shop):
    home = project.write(
        "../home/my.cnf", mysql_shop.spell("[client]\nport=<PORT>\nsocket=<SOCKET>\n[mysqld]\nnonsense\n")
    ).parent
    project.env.update(MYSQL_HOME=str(home), MARIADB_HOME=str(home), MYSQL_UNIX_PORT=mysql_shop.socket)
    project.env.update(MYSQL_TCP_PORT=str(mysql_shop.port), DATABASE_URL=mysql_shop.url, SHOP_URL=mysql_shop.url)
    project.judge(
        PROVIDED
        + r"""inherit_env: true
tests:
  - name: a client
    matrix: {options: ["", -h localhost, --protocol=socket, --no-defaults -u root -h localhost]}
    run: sh -c 'mariadb ${options} -Ne "SELECT @@port"'
    expect: {stdout: "${MYSQL_TCP_PORT}\n"}
  - {name: a second name for the url, run: sh -c 'test $SHOP_URL = $DATABASE_URL'}
"""
    )


def test_without_a_network_it_is_reached_by_its_socket(project):
    need("bwrap", "dbmate")
    project.judge(f"""{PROVIDED}sandbox: {{network: false}}
tests:
  - {{name: a client, run: '{SQL} "CREATE TABLE t (n int)"', expect: {{sql: [{{table_exists: t}}]}}}}
  - {{name: a url, run: dbmate wait}}
""")


@pytest.mark.parametrize("by", ["init", "setup", "the suite's init"])
def test_a_reset_undoes_everything(project, by):
    messes = [
        "DELETE FROM parents WHERE id % 100 = 0; UPDATE parents SET name = 'x' WHERE id = 1; UPDATE parents SET name = 'n1' WHERE id = 399 - 50",
        "UPDATE parents SET size = size + 1e-13 WHERE id = 77; UPDATE children SET code = 'z' WHERE code = '5'",
        "INSERT INTO parents (id) VALUES (9000); DELETE FROM parents WHERE id = 9000; DELETE FROM log LIMIT 1",
        "RENAME TABLE parents TO elders; CREATE VIEW parents AS SELECT 1; DROP FUNCTION total; DROP VIEW z, a",
        "DROP TRIGGER first; CREATE TRIGGER first AFTER INSERT ON parents FOR EACH ROW INSERT INTO log VALUES ('first')",
        "DROP DATABASE ${MYSQL_DATABASE}; DROP DATABASE other; CREATE DATABASE of_a_test; CREATE USER of_a_test",
        "SET GLOBAL sql_mode = '', GLOBAL group_concat_max_len = 5, GLOBAL read_only = 1; UPDATE other.t SET n = 2",
        "DROP USER reader@localhost; ALTER USER root@localhost IDENTIFIED BY 'another'",
        "XA START 'x'; DELETE FROM parents; XA END 'x'; XA PREPARE 'x'",
        "DROP USER bintest@localhost; SHUTDOWN",
    ]
    project.write("specs/start.sql", START)
    start = "[{sql_file: {path: start.sql}}]"
    definition = "databases: {default: {driver: mysql, isolation: per_test%s}}\n" % (
        f", init: {start}" * (by != "setup")
    )
    if by == "the suite's init":
        project.write("specs/bintest.yaml", definition)
    look = f"""
      - expect: {{sql: [{{same_as: start}}]}}
      - {{run: 'mariadb -u reader -preader ${{MYSQL_DATABASE}} -e "SELECT 1 FROM parents"'}}
      - {{run: {{cmd: mariadb, args: [-N, "${{MYSQL_DATABASE}}", -e, "{LOOK}"]}}, expect: {{stdout: {{regex: '\\A(401|512)\\t4321\\t0\\t391\\nb,a,b,first,one\\n1\\n0\\nother\\n\\Z'}}}}}}"""
    tests = (
        f"""\n  - name: t{number}\n    steps:{look}\n      - run: {{cmd: mariadb, args: ["${{MYSQL_DATABASE}}", -e, "{mess}"]}}"""
        for number, mess in enumerate([*messes, "DO 0"])
    )
    setup = f"setup: [{start[1:-1] + ', ' if by == 'setup' else ''}{{db_snapshot: {{name: start}}}}]\n"
    project.judge(definition * (by != "the suite's init") + setup + "tests:" + "".join(tests))


def test_a_reset_finds_each_changed_table_among_many(project):
    tables = (f"CREATE TABLE t{n:02} (n int{' PRIMARY KEY' * (n % 2)}) SELECT {n} AS n;" for n in range(60))
    project.write("specs/start.sql", "\n".join(tables))
    updates = "; ".join(f"UPDATE t{n:02} SET n = -1" for n in (0, 24, 25, 49, 50, 59))
    project.judge(f"""databases: {{default: {{driver: mysql, isolation: per_test}}}}
setup: [{{sql_file: {{path: start.sql}}}}, {{db_snapshot: {{name: start}}}}]
tests:
  - {{name: changes them => failed t59, run: '{SQL} "{updates}"', expect: {{sql: [{{same_as: start}}]}}}}
  - {{name: finds them as they were, expect: {{sql: [{{same_as: start}}]}}}}
""")


def test_a_session_that_a_command_left_behind_is_ended(project):
    project.judge(f"""databases: {{default: {{driver: mysql, isolation: per_file}}}}
setup:
  - load: {{table: t, rows: [{{n: 1}}]}}
tests:
  - name: leaves a transaction open
    run: sh -c '{SQL} "BEGIN; DELETE FROM t; DO get_lock(database(), 0); DO sleep(1000)" & until {SQL} "SELECT is_used_lock(database())" | grep -qv NULL; do sleep 0.01; done'
  - {{name: has no lock in its way, run: '{SQL} "ALTER TABLE t ADD m int"', expect: {{sql: [{{table: t, rows: [{{n: 1, m: null}}]}}]}}}}
""")


def test_sequences_and_histories_start_afresh(project):
    if not find_installations()[0].is_mariadb:
        pytest.skip("only MariaDB has these")
    done = project.judge(f"""databases: {{default: {{driver: mysql, isolation: per_file}}}}
setup:
  - sql: {{statements: ["CREATE SEQUENCE s", "CREATE TABLE t (n int DEFAULT nextval(s)) WITH SYSTEM VERSIONING", "INSERT INTO t VALUES ()"]}}
tests:
  - name: t
    matrix: {{round: [1, 2, 3]}}
    run: {SQL} "INSERT INTO t VALUES (); DELETE FROM t WHERE n > 1; SELECT n FROM t FOR SYSTEM_TIME ALL"
    expect: {{stdout: "1\\n2\\n", sql: [{{schema: {{contains: "default nextval(s)"}}}}]}}
""")
    assert "MariaDB" in done.out


@pytest.mark.parametrize("flags", [["--repeat", "2"], ["-j", "3"]])
def test_files_start_from_their_suite_and_see_nothing_of_each_other(project, flags):
    project.write(
        "specs/bintest.yaml",
        PROVIDED + "setup: [{sql: {statements: [CREATE USER of_the_suite, CREATE DATABASE shared]}}]",
    )
    for name in "abc":
        statements = (
            "DROP USER of_the_suite; CREATE USER of_a_file; CREATE TABLE shared.t (n int); CREATE TABLE t (n int)"
        )
        project.spec(f"tests: [{{name: t, run: '{SQL} \"{statements}\"'}}]", name)
    project.passes(*flags)


def test_settings_and_versions(project):
    project.spec(
        """
        databases:
          default: {driver: mysql, settings: {sql_mode: ANSI_QUOTES, lower_case_table_names: 1, log_bin: true, collation_server: latin1_bin}}
        tests: [{name: t, expect: {sql: [{query: "SELECT @@sql_mode, @@lower_case_table_names, @@log_bin + 0, @@collation_database", returns: "ANSI_QUOTES\\t1\\t1\\tlatin1_bin"}]}}]
        """
    )
    project.passes()
    test = "tests: [{name: %s, run: ls}]"
    project.judge("databases: {default: {driver: mysql, settings: {nonsense: 1}}}\n" + test % "t => error nonsense")
    project.judge("databases: {default: {driver: mysql, version: 3}}\n" + test % "t => error or MariaDB 3 was found")
    for name in ("bind_address", "skip_grant_tables", "loose_datadir", "defaults_extra_file"):
        project.spec(f"databases: {{default: {{driver: mysql, settings: {{{name}: x}}}}}}\n" + test % "t")
        assert f"bintest sets '{name}' itself" in project.cli("validate").text
    project.env["BINTEST_MYSQL_BIN"] = str(project.root)
    project.judge(PROVIDED + test % "t => error BINTEST_MYSQL_BIN")


def test_the_data_folder_is_cached_and_made_again_if_it_is_damaged(project, tmp_path):
    project.env["XDG_CACHE_HOME"] = str(cache := tmp_path / "a cache")
    spec = PROVIDED + "tests: [{name: t, expect: {sql: [{query: SELECT 1, returns: 1}]}}]"
    project.judge(spec)
    (folder,) = cache.glob("bintest/mysql-*")
    (mark := folder / "mark").touch()
    project.judge(spec)
    assert mark.exists()
    (folder / "ibdata1").write_bytes(b"damaged")
    project.judge(spec)
    assert not mark.exists() and (folder / "ibdata1").stat().st_size > 1000


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_the_server_ends_with_bintest(project, ending):
    project.spec(f"""{PROVIDED}timeout: 100
setup: [{{run: "sh -c 'cp $(dirname ${{MYSQL_UNIX_PORT}})/pid ${{SPEC_DIR}}; dirname ${{MYSQL_UNIX_PORT}} > ${{SPEC_DIR}}/home'"}}]
tests: [{{name: t, expect: {{sql: [{{query: SELECT sleep(1000), returns: 0}}]}}}}]
""")
    run = project.start("run")
    home = until(lambda: project.read("specs/home")).strip()
    pid = project.read("specs/pid")
    assert is_alive(pid)
    run.send_signal(ending)
    assert project.finish(run).code != 0
    until(lambda: not is_alive(pid))
    if ending == signal.SIGKILL:
        project.judge(PROVIDED + "tests: [{name: t, run: ls}]")
    until(lambda: not os.path.exists(Path(home).parent))
