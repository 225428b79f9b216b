"""`equals`, `contains` and `regex`, and what all keys of a matcher share."""

import json

import pytest
from project import REPOSITORY
from rules.plain_contexts import EXPECT, check_stdout, context_with, told

from bintest.assertions.building import build_matcher
from bintest.checks.matchers import CLAUSES
from bintest.errors import TimedOut
from bintest.spec.source import dotted

PID = ((r"pid \d+", "pid N"),)
# It backtracks for far longer than a millisecond, and yet ends where nothing limits it.
SLOW_PATTERN, SLOW_TEXT = "^(a|aa)+$", "a" * 29 + "b"


def test_the_schema_offers_the_keys_that_are_checked_and_no_others():
    schema = json.loads((REPOSITORY / "schema/v1/spec.json").read_text())
    row_options = {"match", "ordered", "partial", "ignore_columns", "tolerance", "key", "format"}
    assert set(schema["$defs"]["matcher"]["properties"]) == {*CLAUSES, "snapshot", "rows", *row_options}


@pytest.mark.parametrize(
    ("written", "place", "start"),
    [
        ({"regex": "("}, "stdout.regex", "bad regex: "),
        ({"not_regex": ["a", "("]}, "stdout.not_regex[1]", "bad regex: "),
        ({"json_path": {"id": "1"}}, "stdout.json_path.id", "bad JSONPath 'id': "),
    ],
)
def test_a_bad_pattern_is_refused_at_load(written, place, start):
    build_matcher(written, EXPECT / "stdout", diagnostics := [])
    assert [(dotted(where.path), message[: len(start)]) for where, message in diagnostics] == [(place, start)]


@pytest.mark.parametrize("empty", [{}, []])
def test_an_empty_json_contains_is_refused_at_load(empty):
    build_matcher({"json_contains": empty}, EXPECT / "stdout", diagnostics := [])
    assert [(dotted(where.path), message) for where, message in diagnostics] == [
        ("stdout.json_contains", "json_contains is empty, so it checks nothing")
    ]


def test_each_key_and_item_that_does_not_hold_is_reported():
    written = {"equals": "${id}", "contains": ["a", "<${id}>"], "regex": ["b", "^${id}"]}
    common = {"assertion": "stdout", "actual": b"ab"}
    fix = {"where": "stdout.equals", "value": "ab"}
    assert list(map(told, check_stdout(written, "ab", context_with({"id": "1.5"})))) == [
        {**common, "where": "stdout.equals", "expected": b"1.5", "fix": fix},
        {**common, "where": "stdout.contains[1]", "relation": "to contain", "expected": b"<1.5>"},
        {**common, "where": "stdout.regex[1]", "relation": "to match", "expected": r"^1\.5"},
    ]


@pytest.mark.parametrize("written", ["pid N\n", {"contains": "pid N"}, {"regex": "N$"}, {"rows": "pid N\n"}])
def test_matchers_see_the_redacted_text(written):
    assert not check_stdout(written, "pid 12\n", context_with(redactions=PID))


def test_the_text_is_redacted_once_for_all_keys(monkeypatch):
    redacted = []
    monkeypatch.setattr("bintest.checks.context.redact", lambda text, *_: redacted.append(text) or text)
    assert not check_stdout({"contains": "a", "not_contains": ["x", "y"]}, "a", context_with(redactions=PID))
    assert redacted == ["a"]


@pytest.mark.parametrize("key", ["contains", "not_contains", "regex", "not_regex"])
def test_looking_for_an_empty_value_is_an_error_and_the_other_keys_are_still_checked(key):
    error, other = check_stdout({key: "${id}", "equals": "b"}, "a", context_with({"id": ""}))
    note = f"${{id}} is empty, so '{key}' would check nothing"
    assert told(error) == {"where": f"stdout.{key}", "assertion": "stdout", "note": note, "is_error": True}
    assert other.expected == b"b"


@pytest.mark.parametrize(
    ("written", "printed"),
    [
        ({"regex": SLOW_PATTERN}, SLOW_TEXT),
        ({"not_regex": SLOW_PATTERN}, SLOW_TEXT),
        ({"not_regex": SLOW_PATTERN}, f"only the warning about anchors gets to the next line\n{SLOW_TEXT}"),
    ],
)
def test_a_regex_that_passes_the_timeout_fails(written, printed):
    [mismatch] = check_stdout(written, printed, context_with(timeout=0.001))
    assert mismatch.note.endswith("timed out at the test's limit of 1ms") and not mismatch.is_error


def test_a_redaction_has_the_timeout_too():
    with pytest.raises(TimedOut):
        check_stdout("a", SLOW_TEXT, context_with(timeout=0.001, redactions=((SLOW_PATTERN, ""),)))


def test_text_is_found_in_large_output():
    printed = b"." * 5_000_000 + b"the end"
    [missing, unwanted] = check_stdout({"contains": ["the end", "the start"], "not_contains": "end"}, printed)
    assert (missing.expected, unwanted.focus) == (b"the start", 5_000_004)


def test_an_update_keeps_the_names_that_the_old_text_used():
    [mismatch] = check_stdout("user ${id}\n", "User 7 in /run/1/work\n", context_with({"id": "7"}))
    assert told(mismatch.fix) == {"where": "stdout", "value": "User ${id} in ${SANDBOX}\n"}


def test_an_update_writes_up_to_a_million_bytes_inline():
    [mismatch] = check_stdout("old", "a" * 1_000_000)
    assert len(mismatch.fix.value) == 1_000_000


@pytest.mark.parametrize("printed", ["a" * 1_000_001, "a\0b", "hunter2"], ids=["long", "binary", "secret"])
def test_an_update_says_why_it_leaves_text_alone(printed):
    [mismatch] = check_stdout("old", printed, context_with(secrets={"TOKEN": "hunter2"}))
    refusal = "it is long, binary, secret or different in every run; use 'snapshot: true' or 'redact'"
    assert told(mismatch.fix) == {"where": "stdout", "value": None, "refusal": refusal}


@pytest.mark.parametrize("written", ["a\n1\n", {"rows": "a\n1\n"}])
@pytest.mark.parametrize("makes_fixes", [True, False])
def test_a_fix_is_worked_out_only_for_an_update(written, makes_fixes):
    [mismatch] = check_stdout(written, "a\n2\n", context_with(makes_fixes=makes_fixes))
    assert (mismatch.fix is not None) == makes_fixes
