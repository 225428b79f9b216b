"""`returns_empty`, `returns_null` and `returns_one_row`."""

import pytest
from rules.plain_contexts import EXPECT, told
from rules.tables import sqlite

from bintest.checks.rows.results import check_shape

RESULTS = {
    "no rows": sqlite("text"),
    "NULL": sqlite("text", None),
    "text": sqlite("text", "NULL"),
    "two columns": sqlite("text,text", (None, None)),
    "two rows": sqlite("text", None, None),
    "long text": sqlite("text", "x" * 300),
}


@pytest.mark.parametrize(
    ("shape", "having"),
    [
        ("returns_empty", {"no rows"}),
        ("returns_null", {"NULL"}),
        ("returns_one_row", {"NULL", "text", "two columns", "long text"}),
    ],
)
def test_true_holds_for_the_results_of_that_shape_and_false_for_all_others(shape, having):
    def holding(is_wanted):
        return {name for name, result in RESULTS.items() if not check_shape(EXPECT / shape, "sql", is_wanted, result)}

    assert (holding(True), holding(False)) == (having, RESULTS.keys() - having)


@pytest.mark.parametrize(
    ("shape", "is_wanted", "result", "expected", "actual", "shown"),
    [
        ("returns_empty", True, "text", "no rows", "1 row", "a\nNULL\n"),
        ("returns_empty", False, "no rows", "at least one row", "0 rows", None),
        ("returns_null", True, "text", "one row with one NULL", 'the value "NULL"', "a\nNULL\n"),
        ("returns_null", True, "long text", "one row with one NULL", f'the value "{"x" * 300}"', f"a\n{'x' * 300}\n"),
        ("returns_null", True, "two columns", "one row with one NULL", "1 row", "a,b\n,\n"),
        ("returns_null", False, "NULL", "anything but a single NULL", "NULL", "a\n\n"),
    ],
)
def test_a_failure_says_what_came_and_shows_it(shape, is_wanted, result, expected, actual, shown):
    [mismatch] = check_shape(EXPECT / shape, "sql", is_wanted, RESULTS[result])
    output = {"output": (("Result", shown.encode()),)} if shown else {}
    assert told(mismatch) == {"where": shape, "assertion": "sql", "expected": expected, "actual": actual, **output}
