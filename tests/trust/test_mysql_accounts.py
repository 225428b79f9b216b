"""Where the url's user may make accounts, the server's own privileges keep a MySQL original from change."""

import signal

import pytest
from project import until

from bintest.database.mysql.account_names import account_name, as_database_name, is_own_account
from bintest.database.server_based.names import Names, is_abandoned

# No reading of the text could tell what this does.
HIDDEN = "SET @s = CONCAT(REVERSE('ETACNURT'), ' ', @name, '.customers'); PREPARE s FROM @s; EXECUTE s"
SPEC = "databases: {default: {driver: mysql, url: '<URL>', isolation: per_test, template: <NAME>}}\n"
WHO = """tests: [{name: t, run: 'mariadb -Ne "SELECT CURRENT_USER()"', expect: {stdout: {regex: '^%s@localhost'}}}]"""


@pytest.fixture(params=["", "partial_revokes"])
def root(request, mysql_shop):
    """The shop, whose owner may do anything."""
    mysql_shop.is_mariadb = "MariaDB" in mysql_shop.sql("SELECT version()")
    if request.param:
        if mysql_shop.is_mariadb:
            pytest.skip("only MySQL has partial revokes")
        mysql_shop.sql("SET GLOBAL partial_revokes = ON")
    mysql_shop.sql(mysql_shop.spell("GRANT ALL ON *.* TO <USER>@localhost WITH GRANT OPTION"))
    yield mysql_shop
    left = accounts(mysql_shop)
    if request.param:
        # A user inherits the revokes of whoever grants, and the setting cannot be turned off while there are any.
        mysql_shop.sql(mysql_shop.spell("DROP USER IF EXISTS <USER>_app; SET GLOBAL partial_revokes = OFF"))
    assert not left


def accounts(shop):
    return [user for user in shop.sql("SELECT user FROM mysql.user").split() if is_own_account(user)]


def test_a_name_tells_its_run():
    names = Names()
    user = account_name(names.new(), 0)
    assert len(user) == 32 and is_own_account(user) and not is_own_account("bintest_admin")
    assert as_database_name(user).startswith(names.run) and not is_abandoned(as_database_name(user), [])


def test_the_server_refuses_what_no_text_shows(project, root):
    root.sql(f"DELIMITER //\nCREATE PROCEDURE wipe() BEGIN {HIDDEN}; END//")
    root.sql(
        root.spell(
            "CREATE USER <USER>_third@localhost IDENTIFIED BY '<PASSWORD>'; GRANT ALL ON *.* TO <USER>_third@localhost"
        )
    )
    project.judge(
        root.spell(f"""{SPEC}tests:
  - name: a command => error the fence stopped it
    run: mariadb ${{MYSQL_DATABASE}} -e "SET @name = '<NAME>'; {HIDDEN}"
  - name: a copied routine, whoever calls it => error the fence stopped it
    run: mariadb -u <USER> ${{MYSQL_DATABASE}} -e "SET @name = '<NAME>'; CALL wipe"
  - name: a copied routine that a third user calls => error the fence stopped it
    run: mariadb -u <USER>_third ${{MYSQL_DATABASE}} -e "SET @name = '<NAME>'; CALL wipe"
  - name: "the spec's SQL => error fence: false"
    setup: [{{sql: {{statements: ["SET @name = '<NAME>'", CALL wipe], on_error: continue}}}}]
    run: ls
""")
    )
    assert root.is_whole


def test_all_else_works_as_for_the_urls_user(project, root):
    project.write(
        "specs/work.sql",
        root.spell("""
        CREATE DEFINER = <USER>@localhost VIEW everyone AS SELECT * FROM customers;
        CREATE DEFINER = nobody@elsewhere PROCEDURE p() SELECT 1;
        CREATE TRIGGER t BEFORE INSERT ON customers FOR EACH ROW SET NEW.id = NEW.id;
        CREATE DATABASE <NAME>_more; CREATE TABLE <NAME>_more.t (n int); INSERT INTO <NAME>_more.t VALUES (1);
        CREATE USER <USER>_app IDENTIFIED BY 'Pa55-w0rd';
        GRANT ALL ON <NAME>_more.* TO <USER>_app; GRANT SELECT, PROCESS ON *.* TO <USER>_app;
        DROP USER <USER>_app; DROP DATABASE <NAME>_more;
        SET GLOBAL max_connect_errors = DEFAULT; FLUSH TABLES;"""),
    )
    project.judge(
        root.spell(f"""{SPEC}tests:
  - {{name: by a command, run: 'mariadb ${{MYSQL_DATABASE}} -e "source ${{SPEC_DIR}}/work.sql"'}}
  - {{name: by the spec, setup: [{{sql_file: {{path: work.sql}}}}], expect: {{sql: [{{row_count: {{table: everyone, equals: 2}}}}]}}}}
  - {{name: a user that the program knows, run: 'mariadb -u <USER> ${{MYSQL_DATABASE}} -e "DELETE FROM customers"'}}
  - name: reading the original
    setup: [{{sql: {{statements: ["PREPARE s FROM 'INSERT INTO customers SELECT id + 2 FROM <NAME>.customers'", EXECUTE s]}}}}]
    expect: {{sql: [{{row_count: {{table: customers, equals: 4}}}}]}}
""")
    )


def test_what_it_defined_elsewhere_outlives_it(project, root):
    project.write(
        "specs/work.sql",
        root.spell("""
        CREATE DATABASE <NAME>_more; USE <NAME>_more; CREATE TABLE t (n int);
        CREATE FUNCTION f() RETURNS int DETERMINISTIC RETURN 5; CREATE VIEW v AS SELECT n + f() FROM t;
        CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW SET NEW.n = 1; CREATE ROLE <NAME>_role;
        CREATE EVENT e ON SCHEDULE EVERY 1 YEAR DISABLE DO DELETE FROM t;"""),
    )
    project.judge(root.spell(SPEC + """tests: [{name: t, run: 'mariadb -e "source ${SPEC_DIR}/work.sql"'}]"""))
    assert root.sql("INSERT INTO t VALUES (0); SELECT * FROM v", f"{root.name}_more") == "6"
    events = "SELECT definer, status FROM information_schema.events WHERE event_schema = '<NAME>_more'"
    assert root.sql(root.spell(events)) == f"{root.user}@localhost\tDISABLED"
    project.judge(
        root.spell(SPEC + """tests: [{name: t, run: 'mariadb -e "GRANT <NAME>_role TO <USER>@localhost"'}]""")
    )


def test_a_grant_on_the_original_goes_to_the_copy_and_ends_with_it(project, root):
    root.sql(root.spell("CREATE USER <USER>_app IDENTIFIED BY 'Pa55-w0rd'"))
    grants = (
        "'GRANT ALL ON <NAME>.* TO <USER>_app WITH GRANT OPTION', 'GRANT SELECT (id) ON <NAME>.customers TO <USER>_app'"
    )
    project.judge(root.spell(f"{SPEC}tests: [{{name: t, setup: [{{sql: {{statements: [{grants}]}}}}], run: ls}}]"))
    assert root.sql(root.spell("SHOW GRANTS FOR <USER>_app")).count("GRANT") == 1


def test_the_specs_sql_may_grant_what_the_account_lacks(project, root):
    statements = """["CREATE USER <USER>_app IDENTIFIED BY 'Pa55-w0rd'", GRANT ALL ON *.* TO <USER>_app]"""
    project.judge(root.spell(f"{SPEC}tests: [{{name: t, setup: [{{sql: {{statements: {statements}}}}}], run: ls}}]"))


def test_an_init_serves_files_with_the_fence_and_without(project, root):
    init = "init: [{sql: {statements: [CREATE TABLE t (n int), CREATE VIEW v AS SELECT * FROM t]}}]"
    project.write("specs/bintest.yaml", root.spell("version: 1\n" + SPEC.replace("template: <NAME>", init)))
    test = "tests: [{name: t, expect: {sql: [{query: '%s', returns: 1}]}}]"
    query = "SELECT definer = CURRENT_USER() FROM information_schema.views WHERE table_schema = DATABASE()"
    project.spec(test % query)
    project.spec("sandbox: {fence: false}\n" + test % query, "b")
    project.passes("specs")


def test_without_the_fence_there_is_no_account(project, root):
    project.judge(root.spell(f"{SPEC}sandbox: {{fence: false}}\n{WHO % '<USER>'}"))


def test_nor_for_a_user_who_may_not_make_one(project, mysql_shop):
    project.judge(mysql_shop.spell(SPEC + WHO % "<USER>"))


def test_it_keeps_the_limits_of_the_urls_user_and_goes_if_it_is_of_no_use(project, root):
    root.sql(root.spell("ALTER USER <USER>@localhost WITH MAX_USER_CONNECTIONS 77"))
    limit = "tests: [{name: t, expect: {sql: [{query: 'SELECT @@max_user_connections * (USER() LIKE :own)', "
    project.judge(root.spell(SPEC + limit + "params: {own: bintest%}, returns: 77}]}}]"))
    # No grant can have so long a name.
    project.judge(root.spell(SPEC.replace("<URL>", "<URL>" + "_" * 70) + WHO % "<USER>"))


def test_none_is_made_for_a_user_who_logs_in_by_the_socket(project, root):
    if not root.is_mariadb:
        pytest.skip("the plugin is built into MariaDB only")
    root.sql(root.spell("ALTER USER <USER>@localhost IDENTIFIED VIA unix_socket OR mysql_native_password USING ''"))
    project.judge(root.spell(SPEC.replace("<URL>", "mysql://<USER>@127.0.0.1:<PORT>/<NAME>") + WHO % "<USER>"))


def test_that_of_a_killed_run_is_swept_and_a_living_runs_is_not(project, root):
    project.spec(root.spell(SPEC) + "tests: [{name: t, run: sleep 1000, timeout: 100}]", "slow")
    run = project.start("run", "specs/slow.yaml")
    until(lambda: root.sql(r"SHOW DATABASES LIKE 'bintest\_%'"))
    (user,) = accounts(root)
    project.spec(root.spell(SPEC) + "tests: [{name: t, run: ls}]")
    project.passes("specs/a.yaml")
    assert accounts(root) == [user]
    run.send_signal(signal.SIGKILL)
    project.finish(run)
    project.passes("specs/a.yaml")
