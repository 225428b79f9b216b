"""`schema`, `same_as`, `changes.schema` and `statements` in whole specs: their places, errors and warnings."""

import pytest
from project import need
from rules.assertions.test_retries import NOTE, on_tables
from rules.marked_specs import SQLITE, MarkedSpec, told

from bintest.assertions.schemas import table_patterns
from bintest.errors import RunError

SNAPSHOT = SQLITE + "  - db_snapshot: {name: before}\n"


@pytest.mark.parametrize(
    "expect",
    [
        "sql: [{schema: a, «database: other}]",
        "sql: [{same_as: a, «database: other}]",
        "changes: {database: other, «schema: {}}",
    ],
)
def test_an_unknown_database_is_invalid(tmp_path, expect):
    spec = MarkedSpec(tmp_path, f"run: 'true'\nexpect: {{{expect}}}", SQLITE)
    assert spec.problems() == ["the database 'other' is not defined; 'databases' has default"]


def test_statements_needs_a_relay(tmp_path):
    (problem,) = MarkedSpec(tmp_path, "run: 'true'\nexpect: {«statements: ''}", SQLITE).problems()
    assert problem.endswith("'default' to be a PostgreSQL or MySQL database that bintest made; it has driver: sqlite")


@pytest.mark.parametrize("expect", ["sql: [{schema: {«json_contains: {}}}]", "statements: {«json_contains: {}}"])
def test_a_matcher_that_checks_nothing_is_invalid(tmp_path, expect):
    spec = MarkedSpec(tmp_path, f"run: 'true'\nexpect: {{{expect}}}", "databases: {default: {driver: postgres}}")
    assert spec.problems() == ["json_contains is empty, so it checks nothing"]


def test_statements_that_cannot_be_judged_are_an_error_at_their_key(tmp_path, monkeypatch):
    def give_up(*_):
        raise RunError("no verdict")

    monkeypatch.setattr("bintest.assertions.assertion.check_evidence", give_up)
    spec = MarkedSpec(tmp_path, "run: 'true'\nexpect: {«statements: ''}", "databases: {default: {driver: postgres}}")
    assert told(spec.ends_as("error")) == ["statements: no verdict"]


@pytest.mark.parametrize(
    ("expect", "label"),
    [
        ("sql: [{«schema: ''}]", "sql[0]"),
        ("sql: [{«same_as: a}]", "sql[0]"),
        ("«changes: {schema: }", "changes.schema"),
    ],
)
def test_a_database_that_was_never_there_is_an_error(tmp_path, expect, label):
    above = "databases: {default: {driver: sqlite, url: 'sqlite:none.db'}}\nsetup: [{db_snapshot: {name: a}}]"
    (detail,) = MarkedSpec(tmp_path, f"run: 'true'\nexpect: {{{expect}}}", above).ends_as("error")
    assert (detail.assertion, detail.message.endswith("none.db does not exist")) == (label, True)


@pytest.mark.parametrize(
    ("ignored", "status"),
    [
        ("main.people", "passed"),
        ("${name}", "passed"),
        ("main.*", "failed"),
        ("other.people", "failed"),
        ("main.", "failed"),
    ],
)
@pytest.mark.parametrize("key", ["ignore_tables", "ignore_rows"])
def test_the_ways_to_name_an_ignored_table(tmp_path, key, ignored, status):
    test = f"""
        vars: {{name: people}}
        setup: [{{sql: {{statements: DELETE FROM people}}}}]
        expect: {{sql: [{{{key}: ["{ignored}"], {"«" * (status == "failed")}same_as: before}}]}}
    """
    MarkedSpec(tmp_path, test, SNAPSHOT).ends_as(status)


def test_only_what_stands_before_the_first_point_is_a_schema():
    assert table_patterns(["public.v1.users", "public"], {}) == ["public.v1.users", "public", "v1.users"]


def test_rows_that_cannot_be_read_are_warned_of(tmp_path):
    need("sqlite3")
    virtual = "PRAGMA writable_schema = ON; INSERT INTO sqlite_master VALUES ('table', 'v', 'v', 0, 'CREATE VIRTUAL TABLE v USING own()')"
    test = f"""
        setup: [{{run: 'sqlite3 ${{DATABASE_PATH}} "{virtual.replace("'", "''")}"'}}, {{db_snapshot: {{name: before}}}}]
        expect: {{sql: [«{{same_as: before}}]}}
    """
    assert MarkedSpec(tmp_path, test, SQLITE).warnings() == [
        "the rows of 'v' are not compared, since bintest's SQLite says: no such module: own; "
        "list it under 'ignore_rows' if that is meant"
    ]


@pytest.mark.parametrize(
    ("first", "second", "listed", "note"),
    [
        ("CREATE TABLE t (a)", "SELECT 1", "", "added, but not listed: table t"),
        ("DROP TABLE people", "SELECT 1", "", "removed, but not listed: table people"),
        ("CREATE TABLE t (a)", "DROP TABLE t", "", None),
        ("CREATE VIEW v1 AS SELECT 1; ALTER TABLE people ADD n", "CREATE VIEW v2 AS SELECT 1", "added: [view v*]", "added, but not listed: column people.n"),
        ("CREATE VIEW v AS SELECT 1; CREATE TABLE t (a)", "DROP TABLE t", "added: [view v]", "listed, but not added: view v"),
    ],
)  # fmt: skip
def test_a_forbidden_change_of_the_schema_still_counts_in_a_later_attempt(tmp_path, first, second, listed, note):
    spec = on_tables(tmp_path, first, second, f"{'«' * bool(note)}schema: {{{listed}}}")
    details = spec.ends_as("failed" if note else "passed")
    assert (told(details), [each.facts for each in details]) == (
        [f"changes.schema: {note}"] * bool(note),
        [(NOTE,)] * bool(note),
    )
