"""Which database a query of an assertion reaches, and what it leaves there."""

import pytest
from rules.marked_specs import SQLITE, MarkedSpec

ONLY_AN_ARCHIVE = """
databases:
  archive: {driver: sqlite}
setup:
  - sql: {database: archive, statements: [CREATE TABLE people AS SELECT 'Cy' AS name]}
"""
INSERT = "INSERT INTO people VALUES (2, 'Bo') RETURNING name"


@pytest.mark.parametrize(
    "expect",
    [
        "sql: [{database: archive, table: people, rows: {query: SELECT * FROM people}}]",
        "changes: {database: archive, tables: {people: {added: {query: SELECT * FROM people WHERE 0}}}}",
    ],
)
def test_expected_rows_come_from_the_database_that_is_checked(tmp_path, expect):
    assert MarkedSpec(tmp_path, f"run: echo\nexpect: {{{expect}}}", ONLY_AN_ARCHIVE).ends_as("passed") == ()


@pytest.mark.parametrize(
    ("check", "count"),
    [
        ("returns: Bo", 2),
        ("rows: {query: SELECT 'Bo' AS name}", 2),
        ("«returns: Cy", 1),
        ("«error: {contains: UNIQUE}", 1),
        ("«error: the whole message", 1),
    ],
)
def test_what_a_query_wrote_stays_only_if_it_holds(tmp_path, check, count):
    test = f"""
        expect:
          sql:
            - query: {INSERT}
              {check}
            - row_count: {{table: people, equals: {count}}}
    """
    details = MarkedSpec(tmp_path, test, SQLITE).ends_as("passed" if count == 2 else "failed")
    assert len(details) == 2 - count


def test_what_a_query_writes_is_no_change_of_the_commands(tmp_path):
    test = f"""
        run: echo
        expect:
          sql: [{{query: "{INSERT}", returns: Bo}}]
          changes: {{tables: {{}}}}
    """
    assert MarkedSpec(tmp_path, test, SQLITE).ends_as("passed") == ()


def test_returns_takes_rows_from_a_file(tmp_path):
    (tmp_path / "one.csv").write_text("a\n1\n")
    test = """expect: {sql: [{query: "SELECT json_object('a', 1)", returns: {rows: {path: one.csv}}}]}"""
    assert MarkedSpec(tmp_path, test, SQLITE).ends_as("passed") == ()


def test_expected_rows_are_not_queried_for_a_query_that_was_rejected(tmp_path):
    test = """
        expect:
          sql:
            - {«query: SELECT nobody, rows: {query: DELETE FROM people RETURNING id}}
            - row_count: {table: people, equals: 1}
    """
    assert len(MarkedSpec(tmp_path, test, SQLITE).ends_as("error")) == 1
