"""What --update writes in place of stale rows, and when it leaves them alone."""

import pytest
from rules.plain_contexts import context_with, matcher_of, told
from rules.tables import postgres, printed, sqlite

from bintest.checks.context import Expected
from bintest.checks.rows.tables import check_rows
from bintest.checks.rows.updates import as_mappings
from bintest.limits import REPORTED_ROWS
from bintest.spec.yaml_tree import parse_yaml
from bintest.text.json.tree import format_json

CONTEXT = context_with({"id": "7", "mode": "None"}, secrets={"TOKEN": "hunter2", "PIN": "4711"})
STALE = "[{a: 0}]"
UNWRITABLE = "a value is binary, secret or different in every run; use 'ignore_columns'"
NOT_AS_CSV = "these rows would not read back from CSV text; write them as a list"


def fix_for(old, actual, **options):
    """`old` is CSV text if it has a line end, and otherwise YAML."""
    rows = matcher_of({"rows": old if "\n" in old else parse_yaml(old), **options}).rows
    context = CONTEXT.replace(expected={rows.expected: Expected(table=sqlite("integer", 0))})
    [mismatch] = check_rows(rows, "stdout", actual, context)
    return mismatch.fix


def rewritten(old, actual, **options):
    fix = fix_for(old, actual, **options)
    assert (told(fix)["where"], fix.refusal) == ("stdout.rows", None)
    return fix.value if isinstance(fix.value, str) else format_json(fix.value)


@pytest.mark.parametrize(
    ("table", "written"),
    [
        (sqlite("", 1, 2.5, float("inf"), None, "", "3", b"\xff"), r'[1, 2.5, Infinity, null, "", "3", "\\xff"]'),
        (sqlite("integer", "3"), '["3"]'),
        (sqlite("boolean", 1, "t"), '[1, "t"]'),
        (sqlite("json", "1", "true"), '["1", "true"]'),
        (postgres("number", "1.50", "NaN", None), '[1.50, "NaN", null]'),
        (postgres("text", "1", "true", "t"), '["1", "true", "t"]'),
        (postgres("boolean", "t", "f"), "[true, false]"),
        (postgres("json", "1", "true", "false", '"x"', "[1]"), r'[1, true, false, "\"x\"", "[1]"]'),
        (printed("a\n1.10\n007\ntrue\n"), '[1.10, "007", "true"]'),
        (printed('[{"a": 1.10}, {"a": "1"}, {"a": true}]'), '[1.10, "1", true]'),
        (
            printed('[{"a": {"/specs": ["/specs/x", "1", 1, null]}}]'),
            '[{"${SPEC_DIR}": ["${SPEC_DIR}/x", "1", 1, null]}]',
        ),
    ],
)
def test_each_value_is_written_as_what_it_is(table, written):
    assert format_json([row["a"] for row in as_mappings(table, ["a"], CONTEXT)]) == written


@pytest.mark.parametrize(
    "actual",
    [
        sqlite("integer", 7, 8),
        postgres("integer", "7", "8"),
        printed("a\n7\n8\n"),
        printed('[{"a": 7}, {"a": 8}]'),
    ],
)
def test_a_number_keeps_the_name_that_the_old_rows_used(actual):
    assert rewritten("[{a: '${id}'}]", actual) == '[{"a": "${id}"}, {"a": 8}]'
    assert rewritten(STALE, actual) == '[{"a": 7}, {"a": 8}]'


@pytest.mark.parametrize(
    ("old", "actual", "options", "new"),
    [
        ("[{c: 0, b: 0}]", sqlite(",,", (1, 2, 3)), {}, '[{"c": 3, "b": 2, "a": 1}]'),
        ("[{b: 0}]", sqlite(",", (1, 2)), {"partial": True}, '[{"b": 2}]'),
        (STALE, sqlite(",", (1, "hunter2")), {"ignore_columns": ["b"]}, '[{"a": 1}]'),
        (STALE, sqlite("integer"), {}, "[]"),
        (STALE, printed(""), {}, "[]"),
        (STALE, printed("[]"), {}, "[]"),
        ("a\n0\n", printed("a\n"), {}, "a\n"),
        ("b,a\n0,${id}\n", sqlite(",", (7, "x,y"), (None, "z")), {}, 'b,a\n"x,y",${id}\nz,\n'),
        ("a\n0\n", postgres("boolean", "t"), {}, "a\ntrue\n"),
        ("a\n0\n", printed("a\n1\n"), {}, "a\n1\n"),
        ("a,b\n0,${mode}\n", printed("a,b\n1,\n2,None\n"), {}, "a,b\n1,\n2,${mode}\n"),
        (
            "a,b\n0,smb://DOM\\me:pw@host\n",
            sqlite(",", (1, "smb://DOM\\me:pw@host")),
            {},
            "a,b\n1,smb://DOM\\me:pw@host\n",
        ),
    ],
)
def test_rows_are_rewritten_in_the_authors_form_and_order_of_columns(old, actual, options, new):
    assert rewritten(old, actual, **options) == new


@pytest.mark.parametrize("ordered", [True, False])
def test_the_order_is_rewritten_only_where_it_counts(ordered):
    assert fix_for(STALE, sqlite("", 1), ordered=ordered).is_ordered is ordered


@pytest.mark.parametrize(
    ("old", "actual", "new"),
    [
        ("[{a: 1.0}, {a: 2.0}]", sqlite("", 0.9, 2.1, 2.11), '[{"a": 1.0}, {"a": 2.0}, {"a": 2.11}]'),
        ("[{a: 1.0}, {a: x}, {a: null}]", sqlite("", 1.05, "1.05", None), '[{"a": 1.0}, {"a": "1.05"}, {"a": null}]'),
        ("[{a: 1.0}]", printed('[{"a": true}, {"a": 1.05}]'), '[{"a": true}, {"a": 1.0}]'),
        ("[{a: x, b: 1.0}]", sqlite(",", (5, 1.05)), '[{"a": 5, "b": 1.0}]'),
        (
            "a\n1.0\n",
            printed("a\n1.05\n1e9999999\n1e99999999999999999999\n"),
            "a\n1.0\n1e9999999\n1e99999999999999999999\n",
        ),
        ("a\n1.0\n", sqlite("", 1.05, 3), "a\n1.0\n3\n"),
    ],
)
def test_a_number_within_the_tolerance_stays_as_it_was_written(old, actual, new):
    assert rewritten(old, actual, tolerance=0.1) == new


def test_as_many_rows_are_written_as_a_report_lists():
    assert len(fix_for("[]", sqlite("", *range(REPORTED_ROWS))).value) == REPORTED_ROWS


def test_the_rows_of_a_query_have_no_update():
    assert fix_for("{query: SELECT 0}", sqlite("", 1)) is None


@pytest.mark.parametrize(
    ("old", "actual", "options", "reason"),
    [
        (
            "{path: a.csv}",
            sqlite("", 1),
            {},
            "the rows are in a file of their own; use 'snapshot: true' for a file that is rewritten",
        ),
        (STALE, sqlite("", 1), {"match": "subset"}, "with 'match: subset' only you know which rows are meant"),
        (
            "[]",
            sqlite("", *range(REPORTED_ROWS + 1)),
            {},
            "there are too many rows to write inline; use 'snapshot: true'",
        ),
        ("[]", sqlite("", 1), {"ignore_columns": ["*"]}, "no column is left to compare"),
        (STALE, printed("a\n"), {}, "the output is a single line, which may not be a header"),
        ("[]", sqlite(",", (1, 2), columns="a a"), {}, "two columns of the result have the same name"),
        (STALE, sqlite("", "a\0b"), {}, UNWRITABLE),
        (STALE, sqlite("", "hunter2"), {}, UNWRITABLE),
        (STALE, sqlite("", 4711), {}, UNWRITABLE),
        (STALE, printed('[{"a": {"hunter2": 1}}]'), {}, UNWRITABLE),
        ("a\n0\n", printed('[{"a": 1}]'), {}, NOT_AS_CSV),
        ("a\n0\n", sqlite("", 1, None), {}, NOT_AS_CSV),
        ("a\n0\n", sqlite("", " "), {}, NOT_AS_CSV),
    ],
)
def test_an_update_says_why_it_leaves_rows_alone(old, actual, options, reason):
    assert told(fix_for(old, actual, **options)) == {"where": "stdout.rows", "value": None, "refusal": reason}
