"""Reading a time, and whether it is recent."""

import pytest
from rules.plain_contexts import context_with

from bintest.checks.recency import is_recent, why_not_recent
from bintest.text.times import parse_time

NOON = 1709208000  # of 2024-02-29
MIDNIGHT = NOON - 12 * 3600
DURING = context_with(began=NOON, now=NOON + 10)


@pytest.mark.parametrize(
    ("text", "after_noon", "precision"),
    [
        ("2024-02-29", -12 * 3600, 86400),
        ("2024-02-29 12:01", 60, 60),
        ("2024-02-29t12:00:05z", 5, 1),
        ("2024-02-29T12:00:05.25Z", 5.25, 0.01),
        ("2024-02-29 12:00:05,5 UTC", 5.5, 0.1),
        ("2024-02-29 12:00:05.500000000 GMT", 5.5, 1e-9),
        ("2024-02-29 13:00:00+01", 0, 1),
        ("2024-02-29 06:30:00 -0530", 0, 1),
        ("2024-02-29 13:00:30+01:00:30", 0, 1),
        ("20240229T120005Z", 5, 1),
        ("Thu, 29 Feb 2024 12:00:05 GMT", 5, 1),
        ("29 Feb 2024 13:00 +0100", 0, 60),
        ("Thu, 29 Feb 2024 12:00:00 -0000", 0, 1),
        ("Thu, 29 Feb 2024 07:00:00 EST", 0, 1),
        ("Thursday, 29-Feb-24 12:00:00 GMT", 0, 1),
        ("Fri Mar  1 12:00:00 2024", 86400, 1),
        ("Thu Feb 29 12:00:00 UTC 2024", 0, 1),
        ("Thu Feb 29 14:00:00 2024 +0200", 0, 1),
        ("100000000", 100000000 - NOON, 1),
        ("99999999999", 99999999999 - NOON, 1),
        ("100000000000", 100000000 - NOON, 0.001),
        ("1709208000.25", 0.25, 0.01),
        ("1709208000250", 0.25, 0.001),
        ("1709208000250.0", 0.25, 0.0001),
        ("1709208000250000", 0.25, 1e-6),
        ("1709208000250000000", 0.25, 1e-9),
    ],
)
def test_times(text, after_noon, precision):
    assert parse_time(text) == (NOON + after_noon, pytest.approx(precision, rel=1e-9, abs=0))


@pytest.mark.parametrize(
    "text",
    [
        *("", "now", "5", "99999999", "20240229", "0709208000", "-1709208000", "1" * 21, "12:00:00", "2024-02"),
        *("2023-02-29", "2024-02-29 25:00", "2024-02-29 12:00+99", "2024-02-29 12:00 CET", "on 2024-02-29"),
        *("2024-02-29\n", "Thu, 29 Feb 2024 12:00:00 CET", "Thu, 31 Feb 2024 12:00:00 GMT", "29 Foo 2024 12:00"),
    ],
)
def test_what_is_no_time(text):
    assert parse_time(text) is None


@pytest.mark.parametrize(
    "text", ["2024-02-29 11:59:59", "2024-02-29 11:59:59.000", "2024-02-29 12:00:11", "2024-02-29 11:59", "2024-02-29"]
)
def test_recent_times(text):
    assert is_recent(text, DURING)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("soon", "it cannot be read as a time"),
        ("2024-02-29 11:59:58.999", "it is 1 second before the test began"),
        ("2024-02-29 12:00:11.001", "it is 1 second in the future"),
        ("2024-02-29 11:59:01", "it is 59 seconds before the test began"),
        ("2024-02-29 11:59:00.4", "it is 1 minute before the test began"),
        ("2024-02-29 11:58", "it is 2 minutes before the test began"),
        ("2024-02-29 12:01", "it is 50 seconds in the future"),
        ("2024-02-29 11:00:00", "it is 1 hour before the test began"),
        ("2024-02-28 12:00:00", "it is 1 day before the test began"),
        ("2024-02-28", "it is 2 days before the test began"),
        ("2023-03-01 12:00:00", "it is 365 days before the test began"),
        ("2023-03-01 11:59:59", "it is more than a year before the test began"),
    ],
)
def test_why_a_time_is_not_recent(text, why):
    assert (is_recent(text, DURING), why_not_recent(text, DURING)) == (False, why)


@pytest.mark.parametrize(
    ("clock", "text", "why"),
    [
        (MIDNIGHT, "2024-02-29", None),
        (MIDNIGHT, "2024-02-28 23:59:59", None),
        (MIDNIGHT, "2024-02-29 00:00:01", None),
        (MIDNIGHT, "1800000000", None),
        (NOON, "2024-02-29", None),
        (NOON + 59, "2024-02-29 12:00", None),
        (NOON + 60, "2024-02-29 12:00", "it is 1 minute before the clock"),
        (MIDNIGHT, "2024-02-28", "it is 1 day before the clock"),
        (NOON, "2024-03-01", "it is 12 hours after the clock"),
        (MIDNIGHT, "2024-02-29 00:00:02", "it is 2 seconds after the clock"),
        (0, "1970-01-01", None),
    ],
)
def test_the_time_of_a_clock_is_recent_too(clock, text, why):
    context = context_with(began=1800000000, now=1800000000, clock=clock)
    assert (None if is_recent(text, context) else why_not_recent(text, context)) == why
