"""State outside the schema's text that a driver reads by itself."""

import pytest
from engines import spelled


def warnings_of(project, driver, statements, tests):
    head = f"databases: {{default: {{driver: DRIVER, isolation: per_file}}}}\nsetup: [{{sql: {{statements: {statements}}}}}, {{db_snapshot: {{name: before}}}}]"
    done = project.judge(spelled(f"{head}\ntests:{tests}", driver))
    return [each.split(": ", 1)[1] for each in done.report["warnings"]]


@pytest.mark.parametrize(("driver", "default"), [("duckdb", "nextval('s')"), ("mysql", "nextval(s)")])
def test_a_sequence_that_fell_behind(project, driver, default):
    tests = """
      - {name: ahead, run: 'CLIENT "INSERT INTO t (a) VALUES (1)"', expect: {changes: {schema: {}}}}
      - {name: behind, run: 'CLIENT "INSERT INTO t (id) VALUES (1)"', expect: {changes: {schema: {}}}}
    """
    assert warnings_of(
        project, driver, ["CREATE SEQUENCE s", f"CREATE TABLE t (id int DEFAULT {default}, a int)"], tests
    ) == [
        "the sequence s is behind t.id, so a new row can get a number that is taken; if that is meant, list 'lagging sequence s' under 'added'"
    ]


def test_mysqls_options_and_grants(project):
    tests = """
      - name: a comment => failed extra database options
        run: CLIENT "ALTER DATABASE COMMENT 'ours'"
        expect: {sql: [{same_as: before}], changes: {schema: {added: [database options]}}}
      - name: grants
        run: CLIENT "CREATE USER r; GRANT SELECT ON * TO r; GRANT INSERT, UPDATE (a) ON t TO r"
        expect: {changes: {schema: {added: [database grants, grant t, grant t.a]}}}
    """
    assert warnings_of(project, "mysql", ["CREATE TABLE t (a int)"], tests) == []


def test_postgres_large_objects_and_keys_that_only_changes_of_tables_watches(project):
    tests = """
      - name: a large object => failed the rows of pg_largeobject
        run: CLIENT "SELECT lo_from_bytea(0, 'a')"
        expect: {sql: [{same_as: before}], changes: {tables: {}}}
      - name: an empty large object => failed the rows of pg_largeobject_metadata
        run: CLIENT "SELECT lo_create(9)"
        expect: {sql: [{same_as: before}]}
      - name: no language => failed dropped extension plpgsql
        run: CLIENT "DROP EXTENSION plpgsql"
        expect: {sql: [{same_as: before}]}
      - {name: keys, run: 'CLIENT "ALTER TABLE t DISABLE TRIGGER ALL"', expect: {changes: {tables: {}}}}
      - name: keys that are listed
        run: CLIENT "ALTER TABLE t DISABLE TRIGGER ALL"
        expect: {changes: {tables: {}, schema: {added: ["disabled constraint *"]}}}
    """
    assert warnings_of(project, "postgres", ["CREATE TABLE t (a int PRIMARY KEY REFERENCES t)"], tests) == [
        "the constraint t_a_fkey was left switched off on t; if that is meant, list it under changes.schema as 'disabled constraint *'"
    ]
