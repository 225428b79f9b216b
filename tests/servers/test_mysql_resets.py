"""Corners of a reset on a provided MySQL server."""

from engines import spelled


def test_a_reset_fires_no_trigger_and_remakes_views_in_the_order_they_need(project):
    done = project.judge(spelled("""
        databases: {default: {driver: mysql, isolation: per_test}}
        setup:
          - sql:
              statements:
                - CREATE TABLE t (id int AUTO_INCREMENT PRIMARY KEY, n int)
                - CREATE TABLE emptied (id int AUTO_INCREMENT PRIMARY KEY)
                - INSERT INTO t (n) VALUES (1)
                - CREATE TRIGGER doubles BEFORE INSERT ON t FOR EACH ROW SET NEW.n = NEW.n * 2
                - CREATE VIEW z AS SELECT n FROM t
                - CREATE VIEW a AS SELECT n FROM z
        tests:
          - name: t
            matrix: {round: [1, 2]}
            steps:
              - expect: {sql: [{table: a, rows: [{n: 1}]}]}
              - run: CLIENT "INSERT INTO emptied VALUES (); SELECT id FROM emptied; DELETE FROM emptied"
                expect: {stdout: "1\\n"}
              - run: CLIENT "DELETE FROM t; DROP VIEW a, z"
    """, "mysql"))  # fmt: skip
    assert len(done.tests) == 2


def test_a_reset_ends_a_session_that_has_no_database(project):
    sleepers = "SELECT count(*) FROM information_schema.processlist WHERE info LIKE 'DO SLEEP%'"
    done = project.judge(spelled(f"""
        databases: {{default: {{driver: mysql, isolation: per_test}}}}
        tests:
          - name: leaves one
            steps:
              - run: {{shell: true, cmd: 'mariadb -e "DO SLEEP(60)" > /dev/null 2>&1 &'}}
              - {{eventually: {{timeout: 20}}, expect: {{sql: [{{query: "{sleepers}", returns: 1}}]}}}}
          - name: finds none
            expect: {{sql: [{{query: "{sleepers}", returns: 0}}]}}
    """, "mysql"))  # fmt: skip
    assert len(done.tests) == 2


def test_a_reset_brings_back_rows_whichever_one_was_left(project):
    done = project.judge(spelled("""
        databases: {default: {driver: mysql, isolation: per_test}}
        setup: [{sql: {statements: [CREATE TABLE t (id int PRIMARY KEY), "INSERT INTO t VALUES (1), (2), (3)"]}}]
        tests:
          - name: t
            matrix: {left: [1, 2, 3, 0]}
            steps:
              - expect: {sql: [{row_count: {table: t, equals: 3}}]}
              - run: CLIENT "DELETE FROM t WHERE id <> ${left}"
    """, "mysql"))  # fmt: skip
    assert len(done.tests) == 4


def test_files_take_turns_at_one_server_unless_they_need_another_version(project):
    note = """tests: [{name: t, run: {shell: true, cmd: 'echo $MYSQL_TCP_PORT >> "$SPEC_DIR/ports"'}}]"""
    project.write(
        "specs/bintest.yaml", spelled("databases: {default: {driver: DRIVER}}\nsetup: [{run: 'true'}]", "mysql")
    )
    for name, keys in {"a": "", "b": "", "c": "databases: {default: {driver: mysql, version: 99}}\n"}.items():
        project.spec(keys + note, name)
    assert project.run("-j", "1").statuses == ["passed", "passed", "error"]
    first, second = project.read("specs/ports").split()
    assert first == second
