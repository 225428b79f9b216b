"""Checks that something is not there, which must not hold by accident."""

import pytest
from rules.plain_contexts import EXPECT, check_stdout, context_with, told, warnings_of

from bintest.checks.absent_paths import path_warnings, warn_if_deeper

TOKEN = ((r"tok-\w+", "[TOKEN]"),)


@pytest.mark.parametrize(
    ("key", "relation", "expected"), [("not_contains", "not to contain", b"bad"), ("not_regex", "not to match", "bad")]
)
@pytest.mark.parametrize(("printed", "focus"), [("bad", {}), ("é bad bad", {"focus": 3})])
def test_the_failure_points_at_the_first_byte_that_should_not_be_there(key, relation, expected, printed, focus):
    [mismatch] = check_stdout({key: "bad"}, printed)
    common = {"where": f"stdout.{key}", "assertion": "stdout", "actual": printed.encode()}
    assert told(mismatch) == {**common, "relation": relation, "expected": expected, **focus}


@pytest.mark.parametrize("key", ["not_contains", "not_regex"])
@pytest.mark.parametrize(("printed", "holds"), [("1 named", False), ("1 seen", False), ("1 other", True)])
def test_a_name_means_both_its_named_value_and_what_the_command_saw(key, printed, holds):
    context = context_with({"id": "1", "WORD": "named"}, variables={"WORD": "seen"})
    assert (not check_stdout({key: "${id} ${WORD}"}, printed, context)) is holds
    assert not warnings_of(context)


def test_a_variable_that_the_command_printed_unexpanded_is_found_too():
    [mismatch] = check_stdout({"not_contains": "${KEY}"}, "${KEY}", context_with(variables={"KEY": "k"}))
    assert mismatch.expected == b"${KEY}"


@pytest.mark.parametrize("source", ["values", "variables"])
def test_redact_does_not_hide_a_value_that_is_named(source):
    context = context_with(redactions=TOKEN, **{source: {"KEY": "tok-1"}})
    assert list(map(told, check_stdout({"not_contains": "${KEY}"}, "a tok-1", context))) == [
        {
            "where": "stdout.not_contains",
            "assertion": "stdout",
            "relation": "not to contain",
            "expected": b"tok-1",
            "actual": b"a tok-1",
            "focus": 2,
            "note": "it is there, though 'redact' hides it from other checks",
        }
    ]


def test_a_replacement_of_redact_counts_as_text():
    [mismatch] = check_stdout({"not_contains": "[TOKEN]"}, "tok-1", context_with(redactions=TOKEN))
    assert (mismatch.actual, mismatch.note) == (b"[TOKEN]", "")


def test_holding_only_through_redact_gives_a_warning():
    context = context_with(redactions=TOKEN)
    assert not check_stdout({"not_contains": ["other", "tok-1"]}, "tok-1", context)
    assert warnings_of(context) == [
        "stdout.not_contains[1]: not_contains holds only because 'redact' replaced what it looks for; "
        "drop that redaction here, or expect its replacement with 'contains'"
    ]


def test_the_warning_about_redact_does_not_silence_the_others():
    context = context_with(redactions=TOKEN)
    assert not check_stdout({"not_regex": "tok-1|^b"}, "tok-1\nb\n", context)
    assert [warning.split()[2] for warning in warnings_of(context)] == ["holds", "would"]


@pytest.mark.parametrize("variables", [{}, {"KEY": ""}])
@pytest.mark.parametrize(("key", "literal"), [("not_contains", "$${KEY}"), ("not_regex", r"\$\{KEY\}")])
def test_a_name_with_no_value_gives_a_warning(variables, key, literal):
    context = context_with(variables=variables)
    assert not check_stdout({key: ["${KEY}", literal]}, "a", context)
    assert warnings_of(context) == [
        f"stdout.{key}[0]: the command has no value for ${{KEY}}, so {key} takes it as that very text; "
        f"define it, or write {literal} if the text is meant"
    ]


@pytest.mark.parametrize(
    ("written", "printed", "line"),
    [
        ({"not_regex": "^error"}, "ok\nerror\nok\nok\n", 2),
        ({"not_regex": "error$"}, "error\nok\n", 1),
        ({"not_regex": "^error"}, "\n\nerror", 3),
        ({"not_regex": "^${WORD}"}, "ok\nseen\n", 2),
        ({"not_regex": "^$"}, "ok\n\nok\n", 2),
        ({"not_regex": "^$"}, "ok\nok\n", None),
        ({"not_regex": "^error"}, "ok\nno error\n", None),
        ({"not_regex": r"\Aerror"}, "ok\nerror\n", None),
        ({"not_regex": r"X\Z"}, "X\n", None),
        ({"not_contains": "^error"}, "ok\nerror\n", None),
    ],
)
def test_an_anchor_that_would_match_at_another_line_gives_a_warning(written, printed, line):
    context = context_with(variables={"WORD": "seen"})
    assert not check_stdout(written, printed, context)
    warning = (
        f"stdout.not_regex: not_regex would match on line {line}, but ^ and $ mean the ends of the whole text; "
        r"start it with (?m) for lines, or write \A and \Z if the whole text is meant"
    )
    assert warnings_of(context) == ([warning] if line else [])


@pytest.mark.parametrize(
    ("path", "slips"),
    [
        ("*.{a,b}", ["a glob has no {a,b}, so *.{a,b} matches nothing; list each, or write [{] for a brace"]),
        ("$OUT/a", ["$OUT is not replaced in a path; write ${OUT}, or [$] for a dollar sign"]),
        ("[{]a,b}", []),
        ("${OUT:-a,b}", []),
        ("{a}", []),
        ("$RECYCLE.BIN", []),
    ],
)
def test_a_path_that_is_spelled_for_a_shell_gives_a_warning(path, slips):
    assert list(path_warnings(EXPECT, path, {"OUT"})) == [(EXPECT, slip) for slip in slips]


@pytest.mark.parametrize(
    ("written", "paths", "missed"),
    [("*.${x}", ["a.txt", "sub/b.tmp"], "sub/b.tmp"), ("*.${x}", ["sub/b.txt"], None), ("./*.${x}", ["a/b.tmp"], None)],
)
def test_a_glob_that_misses_a_file_in_a_subfolder_gives_a_warning(written, paths, missed):
    warn_if_deeper(EXPECT / "path", written, "*.tmp", paths, context := context_with())
    warning = (
        "path: *.${x} does not look in subfolders, and so misses sub/b.tmp; "
        "write **/*.${x} for every folder, or ./*.${x} for the top alone"
    )
    assert warnings_of(context) == ([warning] if missed else [])
