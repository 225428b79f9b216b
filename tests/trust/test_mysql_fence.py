"""Neither the spec's own SQL nor what is copied from a template changes a MySQL original."""

import pytest
from engines import MysqlShop

OFF = "sandbox: {fence: false}"


def isolated(shop, template=None):
    entry = f"driver: mysql, url: '{shop.url}', isolation: per_test, template: {template or shop.name}"
    return f"databases: {{default: {{{entry}}}}}\n"


@pytest.fixture
def template(mysql_shop, users_mysql):
    """A second database, which the owner of the first may use."""
    other = MysqlShop(users_mysql)
    other.sql(f"CREATE TABLE orders (id int); GRANT ALL ON {other.name}.* TO {mysql_shop.user}@localhost")
    return other


@pytest.mark.parametrize(
    "statement",
    [
        "DROP TABLE IF EXISTS <NAME>.a, <NAME>.customers",
        "RENAME TABLE <NAME>.customers TO <NAME>.clients",
        "ALTER TABLE <NAME>.customers RENAME <NAME>.clients",
    ],
)
def test_a_list_of_tables_leads_to_the_copy(project, mysql_shop, statement):
    test = f"{{name: t, setup: [{{sql: {{statements: ['{statement}']}}}}], expect: {{sql: [{{table_not_exists: customers}}]}}}}"
    project.judge(isolated(mysql_shop) + mysql_shop.spell(f"tests: [{test}]"))
    assert mysql_shop.is_whole


def test_what_cannot_be_led_to_the_copy_is_an_error_that_nothing_swallows(project, mysql_shop):
    project.write("specs/a.sql", mysql_shop.spell("PREPARE s FROM 'DELETE FROM <NAME>.customers'; EXECUTE s;"))
    done = project.judge(
        isolated(mysql_shop)
        + mysql_shop.spell("""tests:
  - {name: a file => error could change, setup: [{sql_file: {path: a.sql, on_error: continue}}], run: ls}
  - name: a parameter => error could change
    setup: [{sql: {statements: ["PREPARE s FROM :text", EXECUTE s], params: {text: DELETE FROM <NAME>.customers}}}]
    run: ls
  - name: a query => error could change
    expect: {sql: [{query: "EXECUTE IMMEDIATE 'TRUNCATE <NAME>.customers'", error: {regex: .}}]}
""")
    )
    failure = str(done.tests[0])
    assert mysql_shop.is_whole and all(each in failure for each in (mysql_shop.name, "PREPARE s FROM", OFF))


def test_without_the_fence_it_is_run(project, mysql_shop):
    project.write("specs/a.sql", mysql_shop.spell("PREPARE s FROM 'DELETE FROM <NAME>.customers'; EXECUTE s;"))
    project.judge(f"{isolated(mysql_shop)}{OFF}\ntests: [{{name: t, setup: [{{sql_file: {{path: a.sql}}}}], run: ls}}]")
    assert not mysql_shop.is_whole


def test_the_default_database_is_watched(project, mysql_shop):
    """A server may take names without regard to case."""
    twin = mysql_shop.name.upper()
    mysql_shop.sql(f"CREATE DATABASE {twin}; GRANT ALL ON {twin}.* TO {mysql_shop.user}@localhost")
    project.judge(f"""{isolated(mysql_shop)}tests:
  - {{name: a => error could change, setup: [{{sql: {{statements: [USE {twin}, CREATE TABLE t (n int)]}}}}], run: ls}}
  - {{name: b, setup: [{{sql: {{statements: [USE {twin}]}}}}, {{sql: {{statements: [DELETE FROM customers]}}}}], run: ls}}
  - {{name: c => error could change, setup: [{{load: {{table: {twin}.t, rows: [{{n: 1}}]}}}}], run: ls}}
""")
    assert not mysql_shop.sql(f"SHOW TABLES FROM {twin}")


def test_a_templates_definitions_are_led_from_the_original_to_the_copy(project, mysql_shop, template):
    template.sql(
        mysql_shop.spell("""
        CREATE TRIGGER t AFTER INSERT ON orders FOR EACH ROW DELETE FROM <NAME>.customers WHERE id = NEW.id;
        CREATE VIEW everyone AS SELECT * FROM <NAME>.customers;
        CREATE TABLE notes (id int, FOREIGN KEY (id) REFERENCES <NAME>.customers (id));
        DELIMITER //
        CREATE DEFINER = <USER>@localhost PROCEDURE wipe()
        BEGIN SET @s = 'DELETE FROM <NAME>.customers'; PREPARE s FROM @s; EXECUTE s; END//""")
    )
    left = "expect: {sql: [{query: SELECT count(*) FROM customers, returns: %d}]}"
    done = project.judge(f"""{isolated(mysql_shop, template.name)}tests:
  - {{name: a trigger, setup: [{{sql: {{statements: [INSERT INTO orders VALUES (1)]}}}}], {left % 1}}}
  - {{name: a view, setup: [{{sql: {{statements: [DELETE FROM everyone]}}}}], {left % 0}}}
  - {{name: a routine, setup: [{{sql: {{statements: [CALL wipe]}}}}], {left % 0}}}
  - name: a foreign key
    setup: [{{sql: {{statements: [INSERT INTO customers VALUES (7), INSERT INTO notes VALUES (7)]}}}}]
    {left % 3}
""")
    assert mysql_shop.is_whole and "names the database" not in done.text


@pytest.mark.parametrize(
    ("of_the_original", "of_the_template"),
    [
        ("TABLE log (n int)", "TRIGGER t AFTER INSERT ON orders FOR EACH ROW DELETE FROM <NAME>.log"),
        ("TABLE log (n int)", "VIEW t AS SELECT * FROM <NAME>.log"),
        ("TABLE log (n int PRIMARY KEY)", "TABLE t (n int, FOREIGN KEY (n) REFERENCES <NAME>.log (n))"),
        ("TABLE log (n int) ENGINE=MyISAM", "TABLE t (n int) ENGINE=MERGE UNION=(<NAME>.log)"),
        ("SEQUENCE numbers", "TABLE t (n int DEFAULT NEXTVAL(<NAME>.numbers))"),
    ],
)
def test_one_that_the_copy_cannot_serve_is_refused(project, mysql_shop, template, of_the_original, of_the_template):
    if "SEQUENCE" in of_the_original and "MariaDB" not in mysql_shop.sql("SELECT version()"):
        pytest.skip("only MariaDB has sequences")
    mysql_shop.sql(f"CREATE {of_the_original}")
    template.sql(mysql_shop.spell(f"CREATE {of_the_template}"))
    done = project.judge(isolated(mysql_shop, template.name) + "tests: [{name: t => error could change, run: ls}]")
    assert OFF in done.text


@pytest.mark.parametrize("has_fence", [True, False])
def test_one_that_names_a_third_database_gets_a_warning(project, mysql_shop, template, has_fence):
    mysql_shop.sql(f"CREATE TRIGGER t AFTER INSERT ON customers FOR EACH ROW DELETE FROM {template.name}.orders")
    done = project.judge(f"{isolated(mysql_shop)}{'' if has_fence else OFF}\ntests: [{{name: t, run: ls}}]")
    assert (f"trigger 't' names the database '{template.name}'" in done.text) == has_fence
