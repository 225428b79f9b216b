"""`rows` on what a command printed, and the expected rows that come from outside the spec."""

import pytest
from rules.plain_contexts import check_stdout, context_with, matcher_of, told
from rules.tables import sqlite

from bintest.checks.context import Expected
from bintest.checks.matchers import check_matcher
from bintest.errors import RunError

NO_HEADER = "no rows were expected, and this line is not clearly a header; name the columns or the 'format'"


@pytest.mark.parametrize(
    ("written", "printed"),
    [
        ({"rows": []}, ""),
        ({"rows": []}, "[]"),
        ({"rows": [], "format": "csv"}, "id,name\n"),
        ({"rows": "id,name\n"}, "id,name\n"),
        ({"rows": "id,name\n"}, "[]"),
        ({"rows": "ID,Full Name\n"}, "id,full_name\n"),
        ({"rows": "id,full_name\n"}, "ID,Full Name\n"),
        ({"rows": "id\n", "partial": True}, "id,name\n"),
        ({"rows": "id\n", "ignore_columns": ["n*"]}, "id,name\n"),
        ({"rows": "id,name\n${id},a\n", "format": "tsv"}, "id\tname\n7\ta\n"),
        ({"rows": "Report\nid,name\n7,a\n"}, "id,name\n7,a\n"),
    ],
)
def test_printed_rows_that_fit(written, printed):
    assert not check_stdout(written, printed, context_with({"id": "7"}))


@pytest.mark.parametrize(
    ("written", "printed", "note"),
    [
        ({"rows": []}, b"something went wrong\n", NO_HEADER),
        ({"rows": [], "format": "csv"}, b"1,Ann\n", NO_HEADER),
        ({"rows": []}, b'{"a": 1}\n{\n', "cannot be read as rows: line 2: not valid JSON: expecting"),
        ({"rows": []}, b"[1]", "cannot be read as rows: row 1 is not a mapping from column to value"),
    ],
)
def test_output_that_is_not_clearly_a_table_fails_and_is_shown(written, printed, note):
    [mismatch] = check_stdout(written, printed)
    found = {**told(mismatch), "note": mismatch.note.partition(" property")[0]}
    assert found == {"where": "stdout.rows", "assertion": "stdout", "note": note, "actual": printed}


@pytest.mark.parametrize(
    ("written", "printed", "columns", "note"),
    [
        ("id,name\n", "", (), "expected the header id, name, got no output"),
        ("id\n", "id,name\n", ("id", "name"), "the expected header leaves out name; add that, or 'partial: true'"),
        ("id\n", "id,name\n1,a\n", ("id", "name"), "expected 0 rows, got 1: 1 extra"),
        ("id\n1\n", "", (), "expected 1 row, got 0: 1 missing"),
        ([], "id\n1\n", ("id",), "expected 0 rows, got 1: 1 extra"),
    ],
)
def test_a_header_is_checked_by_itself_only_where_there_are_no_rows(written, printed, columns, note):
    [mismatch] = check_stdout({"rows": written}, printed)
    assert (told(mismatch)["where"], mismatch.assertion) == ("stdout.rows", "stdout")
    assert (mismatch.note, mismatch.table.columns) == (note, columns)


def test_rows_are_reported_beside_the_other_keys():
    text, rows = check_stdout({"contains": "Bo", "rows": "name\nBo\n"}, "name\nAnn\n")
    assert text.expected == b"Bo"
    assert [(row.expected, row.actual) for row in rows.rows.mismatches] == [(("Bo",), ("Ann",))]


def check_against(expected, printed, file=None):
    matcher = matcher_of({"rows": {"query": "SELECT"} if expected.table else {"path": "rows.csv"}})
    context = context_with(expected={matcher.rows.expected: expected}).of_file(file)
    return [mismatch.note for mismatch in check_matcher(matcher, "contents", printed, context)]


def in_file(content, **more):
    return Expected(path="/specs/rows.csv", identity=(1, 2), content=content, **more)


@pytest.mark.parametrize(
    "expected",
    [in_file(b"Report\nid,name\n7,a\n"), Expected(table=sqlite("text,text", ("7", "a"), columns="id name"))],
)
@pytest.mark.parametrize("file", [None, (1, 3)])
def test_expected_rows_come_from_a_file_or_a_query(expected, file):
    assert check_against(expected, b"id,name\n7,a\n", file) == []
    assert check_against(expected, b"id,name\n", file) == ["expected 1 row, got 0: 1 missing"]


@pytest.mark.parametrize(
    ("expected", "file", "message"),
    [
        (
            in_file(b"a\n1\n"),
            (1, 2),
            "/specs/rows.csv would be compared with itself; keep the expected data in another",
        ),
        (in_file(None, error=RunError("it does not exist")), None, "it does not exist"),
        (in_file(b""), None, "/specs/rows.csv: there is no header"),
    ],
)
def test_expected_rows_that_say_nothing_are_an_error(expected, file, message):
    with pytest.raises(RunError, match=f"^{message}"):
        check_against(expected, b"a\n1\n", file)
