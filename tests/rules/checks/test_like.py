"""`like`: which texts fit a pattern, what a failure says, and how long either takes."""

import random
import time

import pytest
from rules.marked_specs import MarkedSpec
from rules.plain_contexts import check_stdout, context_with, told


def note_of(pattern, text, **context):
    mismatches = check_stdout({"like": pattern}, text, context_with(**context))
    return mismatches[0].note if mismatches else None


def model_line_fits(pattern, line, may_vary):
    def fits(parts, rest):
        if len(parts) == 1:
            return rest == parts[0]
        ends = range(len(parts[0]), len(rest) + 1)
        return rest.startswith(parts[0]) and any(fits(parts[1:], rest[end:]) for end in ends)

    return fits(pattern.split("[..]"), line) and ("[..]" not in pattern or may_vary(line))


def model_fits(pattern, lines, may_vary):
    """It tries every way."""
    if pattern in (["..."], ["...", ""]):
        return bool(lines)
    if not pattern or not lines:
        return pattern == lines
    if pattern[0] == "...":
        return any(model_fits(pattern[1:], lines[start:], may_vary) for start in range(len(lines)))
    return model_line_fits(pattern[0], lines[0], may_vary) and model_fits(pattern[1:], lines[1:], may_vary)


@pytest.mark.parametrize("may_vary", [None, lambda line: line != "ab"])
def test_it_agrees_with_a_model(may_vary):
    chance, context, fitted = random.Random(1), context_with(may_vary=may_vary), 0
    wanted = [
        "...",
        "...",
        "...",
        "",
        "a",
        "b",
        "ab",
        "[..]",
        "a[..]",
        "[..]b",
        "a[..]a",
        "[..]a[..]a[..]",
        "[..]b[..]b",
    ]
    for _ in range(12_000):
        pattern = chance.choices(wanted, k=chance.randint(1, 6))
        lines = chance.choices(["", "a", "a", "b", "ab", "aa", "bab"], k=chance.randint(1, 6))
        if set(pattern) <= {"...", "", "[..]"} and pattern[0] == "...":
            continue
        fits = model_fits(pattern, lines, may_vary or (lambda _: True))
        assert (not check_stdout({"like": "\n".join(pattern)}, "\n".join(lines), context)) == fits, (pattern, lines)
        fitted += fits
    assert fitted > 300


@pytest.mark.parametrize(
    ("pattern", "text", "note"),
    [
        ("a\nb [..]\n", "a\nc 1\n", 'line 2 of the text does not fit line 2 of the pattern\npattern: "b [..]"\ntext:    "c 1"'),
        ("...\nb\n", "a\na\nc", 'line 3 of the text does not fit line 2 of the pattern\npattern: "b"\ntext:    "c"'),
        ("...\nb", "a\nc\n", 'line 2 of the text does not fit line 2 of the pattern\npattern: "b"\ntext:    "c"'),
        ("a\n", "\n", 'line 1 of the text does not fit line 1 of the pattern\npattern: "a"\ntext:    ""'),
        ("...\na\nb\nc\n...\n", "a\nx\na\nb\ny\na\nb\nz\n", 'line 5 of the text does not fit line 4 of the pattern\npattern: "c"\ntext:    "y"'),
        ("a\n...\nx[..]\n...\n", "a\nb\nc\n", 'no line of the text from line 2 on fits line 3 of the pattern\npattern: "x[..]"'),
        ("a\n...\na\n...\n", "a\n", 'the text ends before line 3 of the pattern\npattern: "a"'),
        ("a\n[..]\n", "a\n", 'the text ends before line 2 of the pattern\npattern: "[..]"'),
        ("a\n...\nb\nc\n", "a\nb\n", 'the text ends before line 4 of the pattern\npattern: "c"'),
        ("\n", "", 'the text ends before line 1 of the pattern\npattern: ""'),
        ("a\n", "a\nb\n", 'the pattern ends before line 2 of the text\ntext:    "b"'),
        ("a\n", "a\n\n", 'the pattern ends before line 2 of the text\ntext:    ""'),
        ("a", "a\nb", 'the pattern ends before line 2 of the text\ntext:    "b"'),
        ("a[..]\n", "ab", "the text fits, but lacks the pattern's final newline"),
        ("a\n...\n", "a", "the text fits, but lacks the pattern's final newline"),
        ("...\na\n...", "b\na", "the text fits, but lacks the pattern's final newline"),
        ("a[..]", "ab\n", "the text fits, but has a final newline, which the pattern lacks"),
        ("a\n...\n", "a\nb", None),
        ("a\n...", "a\n", None),
        (" ...\n", "a\n", 'line 1 of the text does not fit line 1 of the pattern\npattern: " ..."\ntext:    "a"'),
        ("a[..]b[..]c", "a1b2c", None),
        ("a\n...\n[..]", "a\n", None),
        ("x\nab", "x\nab\nc\nd", 'the pattern ends before line 3 of the text\ntext:    "c"'),
        ("...\na\n...\n", "\0bcd\n", 'no line of the text from line 1 on fits line 2 of the pattern\npattern: "a"'),
        ("", "", None),
        ("[..]é\n", b"\xff\xc3\xa9\n", None),
    ],
)  # fmt: skip
def test_what_a_failure_says(pattern, text, note):
    assert note_of(pattern, text) == note


def test_a_failure_has_the_text():
    [mismatch] = check_stdout({"like": "a"}, "a\n")
    assert told(mismatch.replace(note="")) == {"where": "stdout.like", "assertion": "stdout", "actual": b"a\n"}


def test_named_values_are_literal():
    values = {"v": "x\n...\n[..]", "dots": "..."}
    assert note_of("[..]${v}[..]!\n${dots}\n$${v}", "1x\n...\n[..]2!\n...\n${v}", values=values) is None
    assert note_of("${v}\n", "x\ny\n[..]\n", values=values).startswith("line 2 of the text does not fit line 1 of")
    assert note_of("${v}\n", "x\n...\ny\n", values=values)
    assert note_of("${dots}\n", "x\n", values=values)


def test_may_vary_is_asked_only_about_lines_that_fit_a_wildcard():
    asked = []
    pattern, text = "a\nb[..]\n...\nc[..]\n...\n", "a\nb1\nx\nc2\nc3\nrest"
    assert note_of(pattern, text, may_vary=lambda line: not asked.append(line)) is None
    assert asked == ["b1", "c2"]
    assert note_of("a[..]\n", "ab", may_vary=lambda _: False).startswith("line 1 of the text does not fit")


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        ("...\n" + "a[..]\n" * 1000 + "b\n...\n", "a\n" * 100_000),
        ("...\n" + "a\n" * 1000 + "b\n...\n", "a\n" * 100_000),
        ("...\n" + "".join(f"{number}[..]\n" for number in range(1000)) + "...\n", "0\n" * 100_000),
        ("...\na[..]\n" * 1000 + "...\nb\n", "a\n" * 100_000),
        ("[..]a" * 50 + "[..]b[..]", "a" * 1_000_000),
    ],
    ids=range(5),
)
def test_a_near_fit_is_quick(pattern, text):
    start = time.process_time()
    assert note_of(pattern, text)
    assert time.process_time() - start < 5


@pytest.mark.parametrize("text", ["b\n", "b"])
def test_a_search_ends_at_the_timeout(text):
    [mismatch] = check_stdout({"like": "...\na[..]\n...\n"}, text, context_with(timeout=-1))
    assert (mismatch.note, mismatch.is_error) == ("like timed out at the test's limit of -1000ms", False)


@pytest.mark.parametrize("text", ["a\nb\n", "x\na\nb\n"])
def test_lines_without_wildcards_are_found_in_one_step_that_needs_no_timeout(text):
    assert note_of("...\na\nb\n...\n", text, timeout=-1) is None


@pytest.mark.parametrize("pattern", ["...", r"...\n", r"...\n...\n", r"...\n[..]", r"...\n[..][..]"])
def test_a_pattern_that_every_text_fits_is_invalid(tmp_path, pattern):
    spec = MarkedSpec(tmp_path, f'run: echo\nexpect: {{stdout: {{«like: "{pattern}"}}}}')
    assert spec.problems() == ["every text fits this pattern, so it checks nothing"]


@pytest.mark.parametrize(("pattern", "text"), [("[..]", "a\nb"), ("[..]\n...\n", ""), ("...\n[..]\n", "a")])
def test_a_pattern_of_wildcards_may_still_check_something(pattern, text):
    assert note_of(pattern, text)


def test_a_secret_in_a_long_line_is_masked(tmp_path):
    above = "secrets: [TOKEN]\nenv: {TOKEN: 'se\"cret-value'}"
    keys = "run: sh -c 'printf %7919s%s%9000s . $TOKEN .'\nexpect: {stdout: {«like: a}}"
    [detail] = MarkedSpec(tmp_path, keys, above).ends_as("failed")
    assert ".****[... cut" in detail.note
