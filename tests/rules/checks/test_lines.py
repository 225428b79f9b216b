"""`lines` and `line_count`."""

import pytest
from rules.marked_specs import MarkedSpec
from rules.plain_contexts import check_stdout, context_with, told

VALUES = {"one": "a", "two": "a\nb", "n": "2"}


def note_of(matcher, text):
    mismatches = check_stdout(matcher, text, context_with(VALUES))
    return mismatches[0].note if mismatches else None


@pytest.mark.parametrize(
    ("lines", "text", "note"),
    [
        (["a", "b"], "b\na\n", None),
        (["a", "b"], "b\na", None),
        ("a\nb", "b\na\n", None),
        ("${two}\n", "b\na\n", None),
        (["${one}", ""], "\na\n", None),
        ([], "", None),
        ("", "", None),
        ([], "\n", 'extra: ""'),
        ([""], "", 'missing: ""'),
        (["a"], "a\r\n", 'missing: "a"\nextra: "a\r"'),
        (["a", "a", "a", "b"], "a\nb\nb\n", 'missing: "a" (2 times)\nextra: "b"'),
        ([], "a\n" * 1000, 'extra: "a" (1,000 times)'),
        (["${two}"], "a\nb\n", "${two} has a newline, so it is not one line; give 'lines' one text in place of a list"),
    ],
)
def test_lines(lines, text, note):
    assert note_of({"lines": lines}, text) == note


@pytest.mark.parametrize(("more", "rest"), [("", []), ("x\n", ["... and 1 more extra line"]), ("x\nx\ny\n", ["... and 3 more extra lines"])])  # fmt: skip
def test_twenty_lines_of_each_kind_are_listed(more, rest):
    note = note_of({"lines": ["a"]}, "".join(f"{number}\n" for number in range(20)) + more)
    assert note.split("\n") == ['missing: "a"', *(f'extra: "{number}"' for number in range(20)), *rest]


@pytest.mark.parametrize(
    ("count", "text", "note"),
    [
        (0, "", None),
        (1, "\n", None),
        (1, "a", None),
        ("${n}", "a\nbc", None),
        (1, "a\rb\n", None),
        (1, "", "expected 1 line, got 0"),
        (2, "\n" * 1000, "expected 2 lines, got 1,000"),
        ({"greater_than": 1, "less_than": 3}, "a\nb\n", None),
        ({"greater_than": 1, "less_than": 3}, "a\n", "expected more than 1 line and fewer than 3 lines, got 1"),
        ({"greater_than": "${n}", "less_than": 4}, "\n" * 4, "expected more than 2 lines and fewer than 4 lines, got 4"),
        ({"less_than": "${n}"}, "a\n", None),
        ({"less_than": 1}, "", None),
        ("${one}", "a\n", "${one} must hold a whole number, but it is 'a'"),
    ],
)  # fmt: skip
def test_line_count(count, text, note):
    assert note_of({"line_count": count}, text) == note


@pytest.mark.parametrize(("key", "value"), [("lines", []), ("line_count", 0)])
def test_a_failure_has_the_text(key, value):
    [mismatch] = check_stdout({key: value}, bytearray(b"a\n"))
    assert told(mismatch.replace(note="")) == {"where": f"stdout.{key}", "assertion": "stdout", "actual": b"a\n"}


@pytest.mark.parametrize(
    ("matcher", "problem"),
    [
        ('lines: [a, «"b\\n"]', "an item of 'lines' is one line, and has no newline"),
        ("«line_count: {}", "line_count checks nothing; give a number, 'greater_than' or 'less_than'"),
        ("«line_count: {less_than: 0}", "no number of lines is within these bounds"),
        ("«line_count: {greater_than: '${n}', less_than: 0}", "no number of lines is within these bounds"),
        ("«line_count: {greater_than: 2, less_than: 3}", "no number of lines is within these bounds"),
        (
            "line_count: {«greater_than: -1}",
            "greater_than is -1, but a count is a whole number from 0 up, or exactly ${name}",
        ),
    ],
)
def test_what_is_invalid(tmp_path, matcher, problem):
    assert MarkedSpec(tmp_path, f"run: echo\nexpect: {{stdout: {{{matcher}}}}}").problems() == [problem]
