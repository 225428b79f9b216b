"""SQLite's pragmas in comparisons, and round trips that had no rows to lose."""

import pytest
from rules.marked_specs import MarkedSpec, told

START = """
databases: {default: {driver: sqlite}}
setup:
  - sql: {statements: "CREATE TABLE full (a); CREATE TABLE empty (a); INSERT INTO full VALUES (1)"}
  - db_snapshot: {name: before}
"""


def run(sql):
    return f"""run: 'sqlite3 ${{DATABASE_PATH}} "{sql}"'"""


@pytest.mark.parametrize("pragma", ["user_version", "application_id"])
def test_same_as_fails_on_a_number_in_the_header(tmp_path, pragma):
    test = (
        f"{run(f'PRAGMA {pragma} = 2')}\nexpect: {{sql: [{{«same_as: before}}, {{schema: {{not_contains: pragma}}}}]}}"
    )
    assert told(MarkedSpec(tmp_path, test, START).ends_as("failed")) == [
        f"sql[0]: the schema is not as in the db_snapshot 'before': extra pragma {pragma}"
    ]


@pytest.mark.parametrize(
    ("sql", "expect", "warning"),
    [
        ("PRAGMA user_version = 2", "changes: {«schema: {}}", "pragma user_version changed from the default to '2'; if that is meant, list 'pragma user_version' under 'added'"),
        ("PRAGMA user_version = 2", "changes: {schema: {added: [pragma user_version]}}", None),
        ("PRAGMA journal_mode = wal", "changes: {schema: {}}, sql: [{same_as: before}]", None),
        ("PRAGMA auto_vacuum = 1; VACUUM", "sql: [«{same_as: before}]", "pragma auto_vacuum changed from the default to '1'; if that is meant, list 'pragma auto_vacuum' under 'ignore_objects'"),
    ],
)  # fmt: skip
def test_a_pragma_that_is_not_listed(tmp_path, sql, expect, warning):
    assert MarkedSpec(tmp_path, f"{run(sql)}\nexpect: {{{expect}}}", START).warnings() == [warning] * bool(warning)


@pytest.mark.parametrize(
    ("up", "down", "options", "is_warned"),
    [
        ("ALTER TABLE empty ADD b", "ALTER TABLE empty DROP b", "", True),
        ("DROP TABLE empty", "CREATE TABLE empty (a)", "", True),
        ("ALTER TABLE empty ADD b", "ALTER TABLE empty DROP b", ", ignore_rows: [empty]", False),
        ("ALTER TABLE empty ADD b", "ALTER TABLE empty DROP b", ", ignore_rows: true", False),
        ("ALTER TABLE empty ADD b; ALTER TABLE full ADD b", "ALTER TABLE empty DROP b; ALTER TABLE full DROP b", "", False),
        ("CREATE TABLE new (a); CREATE INDEX i ON empty (a)", "DROP TABLE new; DROP INDEX i", ", ignore_objects: column empty.a", False),
    ],
)  # fmt: skip
def test_a_round_trip_that_had_no_rows_to_lose(tmp_path, up, down, options, is_warned):
    item = f"{'«' * is_warned}{{same_as: before{options}}}"
    spec = MarkedSpec(tmp_path, f"steps:\n  - {run(up)}\n  - {run(down)}\n    expect: {{sql: [{item}]}}", START)
    warning = (
        "the tables that were altered since the db_snapshot 'before' had no rows (empty), so a loss of data would go "
        "unseen; load some rows before the snapshot, or list the tables under 'ignore_rows' if only their schema is meant"
    )
    assert spec.warnings() == [warning] * is_warned


@pytest.mark.parametrize(("ignored", "is_warned"), [("«'*'", True), ("«['* *']", True), ("['* empty*']", False)])
def test_ignoring_every_object(tmp_path, ignored, is_warned):
    expect = f"expect: {{sql: [{{same_as: before, ignore_objects: {ignored}}}]}}"
    warning = (
        "'*' leaves out the whole schema, so even a dropped table would go unseen; name the objects that may differ"
    )
    assert MarkedSpec(tmp_path, f"{run('DROP TABLE empty')}\n{expect}", START).warnings() == [warning] * is_warned


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ("ignore_objects: «'?*'", "ignore_objects"),
        ("ignore_tables: «'*'", "ignore_tables"),
        ("ignore_tables: «['[a-m]*', '[!a-m]*']", "ignore_tables"),
        ("ignore_tables: [empty], ignore_objects: «['[!t]*', 't*']", "ignore_objects"),
        ("ignore_tables: [empty]", None),
    ],
)
def test_patterns_that_together_leave_nothing(tmp_path, keys, named):
    expect = f"expect: {{sql: [{{same_as: before, {keys}}}]}}"
    warnings = MarkedSpec(tmp_path, f"{run('DROP TABLE empty')}\n{expect}", START).warnings()
    assert [each.partition(",")[0] for each in warnings] == [f"'{named}' leaves out the whole schema"] * bool(named)
