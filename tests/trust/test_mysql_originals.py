"""On a MySQL server of the user's, nothing of theirs is written to or left behind."""

import signal
import socket

import pytest
from project import need, until

LOGIN = "-h 127.0.0.1 -P <PORT> -u <USER>"


def isolated(shop, template=True):
    return shop.spell(
        f"databases: {{default: {{driver: mysql, url: '<URL>', isolation: per_test{', template: <NAME>' * template}}}}}\n"
    )


def leftovers(shop):
    return shop.sql(r"SHOW DATABASES LIKE 'bintest\_%'")


@pytest.mark.parametrize(
    "command",
    [
        f"mariadb {LOGIN} <NAME> -e 'DELETE FROM customers'",
        f"mariadb {LOGIN} -D<NAME> -e 'DELETE FROM customers'",
        "mariadb --database=<NAME> -e 'DELETE FROM customers'",
        "mariadb -e 'DELETE FROM <NAME>.customers'",
        "mariadb -e 'use `<NAME>`; DELETE FROM customers'",
        """sh -c 'echo "DELETE FROM customers" | mariadb -S <SOCKET> -h localhost "<NAME>"'""",
        """sh -c 'mariadb $DB_NAME -e "DELETE FROM customers"'""",
        "dbmate -u <URL> --no-dump-schema -d . --migrations-table customers_log up",
    ],
)
def test_each_spelling_leads_to_the_copy(project, mysql_shop, command):
    need("dbmate")
    project.judge(
        isolated(mysql_shop)
        + mysql_shop.spell(f"""env: {{DB_NAME: <NAME>}}
setup: [{{write_file: {{path: 1_a.sql, contents: "-- migrate:up\\nDELETE FROM `<NAME>`.customers;\\n-- migrate:down\\n"}}}}]
tests:
  - name: t
    run: |
      {command}
    expect: {{sql: [{{table: customers, rows: []}}]}}
""")
    )
    assert mysql_shop.is_whole and not leftovers(mysql_shop)


def test_the_specs_own_sql_and_the_copys_triggers_stay_in_the_copy(project, mysql_shop):
    mysql_shop.sql(
        mysql_shop.spell("""CREATE TABLE orders (id int);
        CREATE TRIGGER buyer AFTER INSERT ON <NAME>.orders FOR EACH ROW INSERT INTO `<NAME>`.`customers` VALUES (NEW.id);
        CREATE VIEW everyone AS SELECT * FROM <NAME>.customers""")
    )
    project.write(
        "specs/schema.sql",
        mysql_shop.spell("DROP DATABASE <NAME>; CREATE DATABASE <NAME>; USE <NAME>; CREATE TABLE t (n int);"),
    )
    project.judge(
        isolated(mysql_shop)
        + mysql_shop.spell("""tests:
  - {name: a trigger, run: 'mariadb <NAME> -e "INSERT INTO orders VALUES (3)"', expect: {sql: [{row_count: {table: everyone, equals: 3}}]}}
  - name: actions and queries
    setup: [{sql: {statements: ["DELETE c FROM orders o RIGHT JOIN (SELECT 1) x ON true, <NAME>.customers c"]}}, {load: {table: <NAME>.customers, rows: [{id: 9}]}}]
    expect: {sql: [{query: "SELECT id, '<NAME>.customers' AS text FROM `<NAME>`.customers", rows: [{id: 9, text: <NAME>.customers}]}]}
  - {name: a script, setup: [{sql_file: {path: schema.sql}}], expect: {sql: [{table_exists: t}, {table_not_exists: customers}]}}
""")
    )
    assert mysql_shop.sql("SELECT group_concat(id) FROM customers; SELECT count(*) FROM orders") == "1,2\n0"


def test_a_new_database_is_empty_and_has_the_originals_character_set(project, mysql_shop):
    mysql_shop.sql("ALTER DATABASE CHARACTER SET latin1")
    project.judge(
        isolated(mysql_shop, template=False)
        + "tests: [{name: t, expect: {sql: [{table_not_exists: customers}, {query: SELECT @@character_set_database, returns: latin1}]}}]"
    )


def test_what_a_killed_run_left_is_dropped_and_a_living_runs_is_not(project, mysql_shop):
    project.spec(isolated(mysql_shop) + "tests: [{name: t, run: sleep 1000, timeout: 100}]", "slow")
    run = project.start("run", "specs/slow.yaml")
    name = until(lambda: leftovers(mysql_shop))
    project.spec(isolated(mysql_shop) + "tests: [{name: t, run: ls}]")
    project.passes("specs/a.yaml")
    assert leftovers(mysql_shop) == name
    run.send_signal(signal.SIGKILL)
    project.finish(run)
    project.passes("specs/a.yaml")
    assert not leftovers(mysql_shop) and mysql_shop.is_whole


@pytest.mark.parametrize(
    ("url", "more", "reason"),
    [
        ("mysql://<USER>:wr0ng-one@127.0.0.1:<PORT>/<NAME>", "", "Access denied"),
        ("<URL>?ssl-mode=sometimes", "", "ssl-mode is"),
        ("<URL>?ssl-mode=verify_identity", "", "cannot connect"),
        ("mysql://<USER>:wr0ng-one@127.0.0.1:port/<NAME>", "", "the port"),
        ("<URL>x", "", "cannot use the database"),
        ("<URL>", ", isolation: private, template: mysql", "cannot use the database 'mysql'"),
    ],
)
def test_a_refusal_is_no_verdict_and_shows_no_password(project, mysql_shop, url, more, reason):
    done = project.judge(f"""
        databases: {{default: {{driver: mysql, url: "{mysql_shop.spell(url)}"{more}}}}}
        tests: [{{name: "t => error {reason}", expect: {{sql: [{{query: SELECT nope, error: {{regex: .}}}}]}}}}]
    """)
    assert "wr0ng" not in done.text and "pa55" not in done.text


def test_a_server_that_does_not_answer(project):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        project.judge(f"""
            timeout: 0.2
            databases: {{default: {{driver: mysql, url: "mariadb://a@127.0.0.1:{silent.getsockname()[1]}/a"}}}}
            tests: [{{name: t => error does not answer, expect: {{sql: [{{table_not_exists: t}}]}}}}]
        """)


def test_isolation_says_which_grant_it_needs(project, mysql_shop):
    mysql_shop.sql(mysql_shop.spell(r"REVOKE ALL ON `bintest\_%`.* FROM <USER>@localhost"))
    project.judge(isolated(mysql_shop) + "tests: [{name: t => error GRANT ALL ON, run: ls}]")


def test_urls_by_socket_and_without_a_database(project, mysql_shop):
    project.env["MYSQL_PWD"] = mysql_shop.password
    project.judge(
        mysql_shop.spell("""
        databases:
          default: {driver: mysql, url: "mariadb+pymysql://<USER>@/?unix_socket=<SOCKET>"}
        tests:
          - {name: a table by its whole name, expect: {sql: [{row_count: {table: <NAME>.customers, equals: 2}}]}}
          - {name: nothing to watch => error names no database, run: ls, expect: {changes: {tables: {}}}}
    """)
    )


def test_a_query_that_is_given_up_does_not_go_on(project, mysql_shop):
    project.judge(
        mysql_shop.spell("""
        databases: {default: {driver: mysql, url: "<URL>"}}
        tests: [{name: t => failed timed out, timeout: 0.2, expect: {sql: [{query: "SELECT benchmark(1e12, sha2('a', 256))", returns: 0}]}}]
    """)
    )
    until(
        lambda: (
            not mysql_shop.sql(mysql_shop.spell("SELECT id FROM information_schema.processlist WHERE user = '<USER>'"))
        )
    )


@pytest.mark.parametrize(
    "words", [["mariadb", "-e", "DELETE FROM a.b"], ["sh", "-c", "true && mysql -h db.test"], ["tool", "<URL>"]]
)
def test_record_refuses_to_run_twice_on_the_users_server(project, mysql_shop, words):
    project.env["PATH"] = f"{project.write('bin/tool', '#!/bin/sh', executable=True).parent}:{project.env['PATH']}"
    for name in ("mariadb", "mysql"):
        project.write(f"bin/{name}", "#!/bin/sh", executable=True)
    done = project.cli("record", "a.yaml", "--", *map(mysql_shop.spell, words))
    assert done.code == 2 and "would run twice" in done.text and "pa55" not in done.text
    assert project.cli("record", "a.yaml", "--", "echo", "--dialect", "mysql").code == 0
