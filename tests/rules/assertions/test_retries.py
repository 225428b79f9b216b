"""Under `retry`, a change that one attempt was not to make still counts in the next."""

import pytest
from project import need
from rules.marked_specs import SQLITE, MarkedSpec, told

NOTE = ("Note", "a forbidden change by an earlier attempt still counts")


def twice(folder, first, second, changes, above=""):
    """The mark of the first attempt is in TMPDIR, which is not watched."""
    test = f"""
        retry: 2
        run:
          cmd: if mkdir $TMPDIR/tried 2> /dev/null; then {first}; else {second}; fi
          shell: true
        expect: {{changes: {{{changes}}}}}
    """
    return MarkedSpec(folder, test, above)


def on_tables(folder, first, second, tables):
    need("sqlite3")
    commands = (f'sqlite3 $DATABASE_PATH "{statement}"' for statement in (first, second))
    return twice(folder, *commands, tables, SQLITE + "inherit_env: [PATH]")


@pytest.mark.parametrize(
    ("first", "changes", "failure"),
    [
        ("touch stray", "«files: {}", "changes.files: added, but not listed: stray"),
        ("rm old", "«files: {}", "changes.files: removed, but not listed: old"),
        ("echo >> old", "«files: {}", "changes.files: modified, but not listed: old"),
        ("touch ~/stray", "«home: {}", "changes.home: added, but not listed: stray"),
    ],
)
def test_a_forbidden_change_of_a_file_still_counts(tmp_path, first, changes, failure):
    details = twice(tmp_path, first, "true", changes, "setup: [{run: touch old}]").ends_as("failed")
    assert (told(details), details[0].facts) == ([failure], (NOTE,))


def test_only_the_change_that_was_not_listed_still_counts(tmp_path):
    spec = twice(tmp_path, "touch a.log stray", "touch b.log", "«files: {added: ['*.log']}")
    assert told(spec.ends_as("failed")) == ["changes.files: added, but not listed: stray"]


def test_a_file_that_was_put_back_does_not_count(tmp_path):
    assert twice(tmp_path, "touch stray", "rm stray", "files: {}").ends_as("passed") == ()


def test_a_listed_change_of_a_file_must_happen_again(tmp_path):
    spec = twice(tmp_path, "touch new; false", "true", "«files: {added: ['${name}']}", "vars: {name: new}")
    details = spec.ends_as("failed")
    assert (told(details), details[0].facts) == (["changes.files: listed, but not added: new"], ())


def test_a_forbidden_change_of_a_table_still_counts(tmp_path):
    [detail] = on_tables(tmp_path, "DELETE FROM people", "SELECT 1", "«tables: {}").ends_as("failed")
    assert (detail.assertion, detail.facts) == ("changes.tables.people.removed", (NOTE,))


def test_a_forbidden_table_still_counts(tmp_path):
    [detail] = on_tables(tmp_path, "CREATE TABLE notes (a)", "SELECT 1", "«tables: {}").ends_as("failed")
    assert (detail.message, detail.facts) == ("the table was created, which is not listed", (NOTE,))


def test_a_forbidden_drop_still_counts(tmp_path):
    [detail] = on_tables(tmp_path, "DROP TABLE people", "SELECT 1", "«tables: {}").ends_as("failed")
    assert (detail.message, detail.facts) == ("the table was dropped, which is not listed", (NOTE,))


def test_a_listed_change_of_a_table_is_not_counted_twice(tmp_path):
    insert = "INSERT INTO people (name) VALUES ('Bo')"
    spec = on_tables(tmp_path, f"{insert}; SELECT nobody", insert, "tables: {people: {added: [{name: Bo}]}}")
    assert spec.ends_as("passed") == ()


def test_a_table_that_never_was_has_not_been_changed(tmp_path):
    [detail] = on_tables(tmp_path, "SELECT 1", "SELECT 1", "tables: {«notes: {}}").ends_as("failed")
    assert (detail.message, detail.facts) == ("there is no table 'notes', before or after the command", ())


def test_a_table_that_came_between_the_attempts_was_not_created_by_the_command(tmp_path):
    test = """
        retry: 2
        run: echo
        expect: {changes: {tables: {notes: {}}}}
        teardown: [{sql: {statements: CREATE TABLE IF NOT EXISTS notes (a)}}]
    """
    assert MarkedSpec(tmp_path, test, SQLITE).ends_as("passed") == ()
