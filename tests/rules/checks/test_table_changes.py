"""`changes.tables`: what is listed, against what became of each table."""

import pytest
from rules.plain_contexts import EXPECT, context_with, told
from rules.tables import sqlite

from bintest.checks.rows.changes import check_table_changes
from bintest.errors import RunError
from bintest.rows.changes import TableDelta
from bintest.spec.expectations import RowSet, TableChange

TABLES = EXPECT / "tables"
ANN, BO = (1, "Ann"), (2, "Bo")


def happened(*flags, alterations=(), **rows):
    tables = {
        way: sqlite("integer,text", *rows.get(way, ()), columns="id name") for way in ("added", "modified", "removed")
    }
    return TableDelta(flags=flags, rows=tables, alterations=alterations)


def check(listed, deltas):
    """Each table is listed with its flags, and for each way a count or CSV text."""

    def change(name, flags=(), **ways):
        rows = {
            way: RowSet(where=TABLES / name / way, inline=value) if "\n" in str(value) else value
            for way, value in ways.items()
        }
        return TableChange(where=TABLES / name, rows=rows, flags=flags)

    written = {name: change(name, **keys) for name, keys in listed.items()}
    by_table = check_table_changes(TABLES, written, deltas, ["public", "main"], context_with({"n": "1", "table": "t"}))
    return [mismatch for mismatches in by_table.values() for mismatch in mismatches]


@pytest.mark.parametrize(
    ("listed", "delta"),
    [
        ({}, happened()),
        ({"t": {"added": 2, "removed": "${n}"}}, happened(added=[ANN, BO], removed=[ANN])),
        ({"t": {"modified": "name\nBo\n"}}, happened(modified=[BO])),
        ({"t": {"added": "Report\nid,name\n2,Bo\n"}}, happened(added=[BO])),
        ({"t": {"flags": ("dropped",)}}, happened("dropped", removed=[ANN])),
        ({"${table}": {"added": 1}}, happened(added=[ANN])),
        ({"public.t": {"added": 1}}, happened(added=[ANN])),
    ],
)
def test_changes_that_are_as_listed(listed, delta):
    assert check(listed, {"t": delta, "untouched": happened()}) == []


@pytest.mark.parametrize(("written", "name"), [("main.t", "main.t"), ("main.a.b", "a.b"), ("other.t", "other.t")])
def test_a_default_schema_is_left_out_only_where_no_table_has_the_whole_name(written, name):
    assert check({written: {"added": 1}}, {"t": happened(), name: happened(added=[ANN])}) == []


@pytest.mark.parametrize(
    ("name", "hint"), [("user", "; did you mean 'users'?"), ("main", ""), ("audit_trail.users", "")]
)
def test_a_listed_table_must_exist(name, hint):
    [mismatch] = check({name: {"added": 0}}, {"users": happened()})
    note = f"there is no table '{name}', before or after the command{hint}"
    assert told(mismatch) == {"where": f"tables.{name}", "assertion": f"changes.tables.{name}", "note": note}


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        ({"t": {"added": 1}, "main.t": {"added": 1}}, "a table is listed twice, with and without its schema"),
        ({"t": {"added": "nam\nAnn\n"}}, "t.added: the result has no column 'nam'; did you mean 'name'?"),
    ],
)
def test_a_list_that_cannot_be_checked_is_an_error(listed, message):
    with pytest.raises(RunError) as caught:
        check(listed, {"t": happened(added=[ANN])})
    assert str(caught.value) == message


@pytest.mark.parametrize(
    ("flags", "delta", "flag", "note"),
    [
        (("altered",), happened(), "altered", "the table was not altered"),
        ((), happened("created"), "created", "the table was created, which is not listed"),
    ],
)
def test_what_became_of_the_table_must_be_listed_and_no_more(flags, delta, flag, note):
    [mismatch] = check({"t": {"flags": flags}}, {"t": delta})
    assert told(mismatch) == {"where": f"tables.t.{flag}", "assertion": "changes.tables.t", "note": note}


@pytest.mark.parametrize(
    ("alterations", "shown"),
    [
        (("- CREATE TABLE t (a)", "+ column b", "+ CREATE INDEX i"), "+ column b\n+ CREATE INDEX i"),
        (("+ CREATE TABLE t (\n  a CHECK (a)\n)",), "+ CREATE TABLE t ( a CHECK (a) )"),
        ((), "its columns are in another order"),
    ],
)
def test_an_alteration_that_is_not_listed_is_shown(alterations, shown):
    [mismatch] = check({}, {"t": happened("altered", alterations=alterations)})
    assert mismatch.note == f"the table was altered, which is not listed:\n{shown}"


@pytest.mark.parametrize(
    ("listed", "rows", "place", "expected", "shown"),
    [
        ({}, [ANN], "tables.removed", "0 rows removed (none are listed)", b"id,name\n1,Ann\n"),
        ({"t": {"removed": 0}}, [ANN], "tables.t.removed", "0 rows removed", b"id,name\n1,Ann\n"),
        ({"t": {"removed": 1}}, [], "tables.t.removed", "1 row removed", None),
    ],
)
def test_another_count_fails_and_shows_the_rows(listed, rows, place, expected, shown):
    delta = happened(removed=rows)
    [mismatch] = check(listed, {"t": delta})
    assert told(mismatch) == {
        "where": place,
        "assertion": "changes.tables.t.removed",
        "expected": expected,
        "actual": str(len(rows)),
        "table": delta.rows["removed"],
        **({"output": (("Rows removed", shown),)} if shown else {}),
    }


def test_the_rows_of_a_dropped_table_count_if_they_are_listed():
    [mismatch] = check({"t": {"flags": ("dropped",), "removed": 2}}, {"t": happened("dropped", removed=[ANN])})
    assert (mismatch.expected, mismatch.actual) == ("2 rows removed", "1")


def test_each_way_is_checked_though_another_fails():
    rows, count = check({"t": {"added": "name\nBo\n"}}, {"t": happened(added=[ANN], removed=[BO])})
    assert (rows.assertion, count.assertion) == ("changes.tables.t.added", "changes.tables.t.removed")
    assert rows.note == "expected 1 row, got 1: 1 with differing cells"
    assert [(row.expected, row.actual) for row in rows.rows.mismatches] == [(("Bo",), ("Ann",))]
