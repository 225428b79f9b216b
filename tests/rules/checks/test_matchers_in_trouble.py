"""What keeps an assertion from being checked."""

import pytest
from rules.plain_contexts import EXPECT, told

from bintest.checks.mismatch import from_error, resolve_count
from bintest.errors import RunError, TimedOut, Unavailable

OUTPUT = (("stderr", b"oops"),)


@pytest.mark.parametrize(
    ("error", "fields"),
    [
        (RunError("why", OUTPUT), {"note": "why", "is_error": True, "output": OUTPUT}),
        (PermissionError(13, "Permission denied", "a"), {"note": "Permission denied: a", "is_error": True}),
        (Unavailable("why"), {"note": "why", "is_error": True, "is_unavailable": True}),
        (TimedOut("why"), {"note": "why"}),
    ],
)
def test_a_timeout_is_a_failure_and_all_else_an_error(error, fields):
    assert told(from_error(error, EXPECT / "sql" / 0, "sql[0]")) == {"where": "sql[0]", "assertion": "sql[0]", **fields}


@pytest.mark.parametrize(("count", "number"), [(0, 0), (3, 3), ("${n}", 12)])
def test_a_count_is_a_number_or_a_named_value(count, number):
    assert resolve_count(count, {"n": " 12\n"}) == number


@pytest.mark.parametrize("value", ["", "-1", "1.0", "many", "²"])
def test_a_count_that_is_no_whole_number_is_an_error(value):
    with pytest.raises(RunError) as caught:
        resolve_count("${n}", {"n": value})
    assert str(caught.value) == f"${{n}} must hold a whole number, but it is '{value}'"


def test_a_count_that_nothing_defines_is_an_error():
    with pytest.raises(RunError, match=r"^\$\{n\} is not a named value here$"):
        resolve_count("${n}", {})
