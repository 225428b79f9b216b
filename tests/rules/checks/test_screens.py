"""Matchers and secrets on a screen, whose long lines are broken."""

import pytest
from rules.marked_specs import MarkedSpec
from rules.plain_contexts import EXPECT, context_with, matcher_of

from bintest.assertions.screen import build
from bintest.checks.screens import broken_spellings, check_screen, with_advice

ROWS, UNWRAPPED = b"a fatal er\nror\nname:\n", b"a fatal error\nname:\n"
WRAPPED = "it is there, in a line that runs over several rows"
BROKEN = "it is broken at the right edge; look for a part of it, or give 'tty' more 'cols'"
SPACE = "a row of the screen has no space at its end; leave that out"


@pytest.mark.parametrize(
    ("written", "notes"),
    [
        ({"contains": "er\nror", "not_contains": "warning"}, []),
        ({"contains": "other", "not_contains": "error"}, ["", WRAPPED]),
        ({"not_contains": "fatal"}, [""]),
        ({"contains": "error"}, [BROKEN]),
        ({"regex": "er+or"}, [BROKEN]),
        ({"contains": "name: "}, [SPACE]),
        ({"contains": " nam "}, [""]),
        ({"contains": "name:X "}, [""]),
        ({"contains": "name:\t "}, [""]),
        ({"contains": "  "}, [""]),
        ({"line_count": 2}, ["expected 2 lines, got 3"]),
    ],
)
def test_what_a_failure_says(written, notes):
    matcher, context = matcher_of(written), context_with()
    mismatches = with_advice(check_screen(matcher, "screen", ROWS, UNWRAPPED, context), matcher, UNWRAPPED, context)
    assert [(each.assertion, each.note) for each in mismatches] == [("screen", note) for note in notes]


@pytest.mark.parametrize("row", [b" a\n", b"X\n"])
def test_blank_rows_at_the_top_are_no_wrapped_line(row):
    assert not check_screen(matcher_of({"not_regex": r"\A[ X]"}), "screen", b"\n\n" + row, row, context_with())


def test_a_second_look_gives_no_second_warning():
    context = context_with()
    assert not check_screen(matcher_of({"not_regex": "^name"}), "screen", ROWS, UNWRAPPED, context)
    assert len(context.log.warnings) == 1


@pytest.mark.parametrize(
    ("written", "value"),
    [("ab", "ab\n"), ("X", "X\n"), ("ab\n", "ab\n"), ("", ""), ({"like": "a"}, "a\n"), ({"contains": "a"}, "a")],
)
def test_a_whole_screen_ends_with_a_newline(written, value):
    (screen,) = build(written, EXPECT / "screen", [])
    assert (screen.where.path, screen.matcher.clauses[0].value) == (("screen",), value)


@pytest.mark.parametrize(
    ("rows", "found"),
    [
        ("key: abc\ndefg\nhi jklmn\nop.", {"abc\ndefg\nhi jklmn\nop", "hi jklmn"}),
        ("key: abcdefghi\njklmnop.", {"abcdefghi\njklmnop", "abcdefghi"}),
        ("key: abcdefghi jklmnop.", {"abcdefghi jklmnop"}),
        ("key: abcdefghi jklmno", {"abcdefghi jklmno"}),
        (" key: abcdefgh> ", {"abcdefgh"}),
        ("key: abcdefgh$", {"abcdefgh"}),
        ("key: abcdefgh…", {"abcdefgh"}),
        ("key: abcdefghX", set()),
        ("key: abcdefg", set()),
        ("  ghi jklmnop is it", {"ghi jklmnop"}),
        ("<cdefghi j>", {"cdefghi j"}),
        ("cdefghi", set()),
    ],
)
def test_a_secret_is_found_in_pieces(rows, found):
    assert set(broken_spellings(["abcdefghi jklmnop"], rows.encode())) == found


def test_only_the_longest_piece_of_a_secret_is_given():
    assert set(broken_spellings(["a" * 12], b"x " + b"a" * 10 + b"\n" + b"y\n" + b"a" * 10 + b" z")) == {"a" * 10}


def test_a_check_that_names_a_secret_on_the_screen_gets_no_warning(tmp_path):
    test = "run: {cmd: echo, args: ['${KEY}'], tty: true}\nexpect: {screen: {contains: '${KEY}'}}"
    assert MarkedSpec(tmp_path, test, "vars: {KEY: hunter22}\nsecrets: [KEY]").warnings() == []


def test_a_spec_gets_the_advice_and_the_problems(tmp_path):
    run = "run: {cmd: echo, args: [a fatal error], tty: {rows: 4, cols: 10}}\n"
    (detail,) = MarkedSpec(tmp_path, run + "expect: {screen: {«contains: error}}").ends_as("failed")
    assert detail.note == BROKEN
    assert "regex" in MarkedSpec(tmp_path, run + "expect: {screen: {«regex: '('}}").problems()[0]
