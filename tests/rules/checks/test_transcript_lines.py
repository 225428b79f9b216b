"""One line of a transcript: what fits it, and how --update writes it."""

import pytest
from rules.plain_contexts import context_with

from bintest.checks.transcripts.lines import fits, lines_of, spelled
from bintest.checks.transcripts.writing import line_for
from bintest.errors import TimedOut

TOP = "/run/1/cramtests-0"


def test_output_is_cut_into_lines():
    assert lines_of(b"a\n\nb\r\nc\rd", 0) == ["a", "", "b\r", "c\r (no-eol)", "d (no-eol)"]
    assert (lines_of(b"a\n", 2), lines_of(b"", 0)) == (["a", "[2]"], [])


@pytest.mark.parametrize(
    ("line", "in_cram", "on_a_page"),
    [
        ("a\\b", "a\\b", "a\\b"),
        ("é\t\\", r"\xc3\xa9\t\\ (esc)", "é\t\\"),
        ("é\r\x1b\\\udcff", r"\xc3\xa9\r\x1b\\\xff (esc)", r"é\r\x1b\\\xff (esc)"),
    ],
)
def test_how_a_line_is_spelled(line, in_cram, on_a_page):
    assert (spelled(line, True), spelled(line, False)) == (in_cram, on_a_page)


@pytest.mark.parametrize(
    ("expected", "line", "in_cram", "on_a_page"),
    [
        ("a", "a", True, True),
        ("a", "a ", False, False),
        ("a*", "ab", False, False),
        ("é", "é", True, True),
        ("[ (re)", "[ (re)", True, True),
        (r"\x61 (esc)", r"\x61 (esc)", True, True),
        ("\t (esc)", "\t (esc)", False, True),
        ("\\\\\t (esc)", "\\\\\t (esc)", False, True),
        (r"\x4A\x4a\141\7\777 (esc)", "JJa\a\udcff", True, True),
        (r"\x4A (esc)", "K", False, False),
        (r"\a\b\f\n\r\t\v\\\'\"\q (esc)", "\a\b\f\n\r\t\v\\'\"\\q", True, True),
        (r"\\x1b (esc) (esc)", "\x1b", True, True),
        (r"\\t (esc) (esc)", "\t", True, False),
        (r"\x61", "a", False, False),
        ("a*d? (glob)", "abcde", True, True),
        ("a*d? (glob)", "abcd", False, False),
        (r"\*\?\\[a]\b (glob)", r"*?\[a]\b", True, True),
        (r"\* (glob)", "a", False, False),
        ("[ab] (glob)", "a", False, False),
        ("?x (glob)", "éx", False, True),
        ("?x (glob)", "\x1bx", False, True),
        (r"\xc3* (esc) (glob)", "éx", True, True),
        (r"é\x1b* (esc) (glob)", "é\x1bx", False, True),
        (r"a\d (re)", "a1", True, True),
        (r"a\d (re)", "a12", False, False),
        (r"a\d (re)", "ba1", False, False),
        ("^a (re)", "a", False, True),
        ("a|b (re)", "ax", True, False),
        ("a|b (re)", "b", False, True),
        ("a|  b (re)", "bx", False, False),
        (r"\\x1b \(esc\) (re)", "\x1b", True, True),
    ],
)
def test_what_fits(expected, line, in_cram, on_a_page):
    assert (fits(expected, line, True, 30), fits(expected, line, False, 30)) == (in_cram, on_a_page)


@pytest.mark.parametrize("is_cram", [True, False])
def test_a_regex_has_a_timeout(is_cram):
    with pytest.raises(TimedOut):
        fits("(a|aa)+ (re)", "a" * 60 + "b", is_cram, 0.01)


@pytest.mark.parametrize(
    ("line", "in_cram", "on_a_page"),
    [
        ("plain * \\", "plain * \\", None),
        ("é\\", r"\xc3\xa9\\ (esc)", "é\\"),
        ("é\x1b", r"\xc3\xa9\x1b (esc)", r"é\x1b (esc)"),
        ("$ é", r"\x24 \xc3\xa9 (esc)", r"\x24 é (esc)"),
        ("> a", r"\x3e a (esc)", None),
        (">", ">", r"\x3e (esc)"),
        (" ```", " ```", r"\x20``` (esc)"),
        ("a (re)", "a (re) (esc)", None),
        ("a\\ (esc)", r"a\\ (esc) (esc)", None),
        (f"{TOP}/a.t/x", "*/a.t/x (glob)", None),
        ("/run/1/home *?\\ /specs/x", r"*/home \*\?\\ */x (glob)", None),
        ("/specs/specs", "* (glob)", None),
        ("at /in/specs/x", "at */x (glob)", None),
        ("é/specs é /specs é", r"\\xc3\\xa9* \\xc3\\xa9 * \\xc3\\xa9 (esc) (glob)", "é* é * é (glob)"),
        ("$ /specs", "? * (glob)", None),
        ("on :8080, :80801, 8080", "on :*, :80801, 8080 (glob)", None),
        ("key hunter2 db://a:pw@h", "key * db://a:*@h (glob)", None),
        ("****", "****", None),
    ],
)
def test_how_a_line_is_written(line, in_cram, on_a_page):
    portability = context_with({"CRAMTMP": TOP}, secrets={"TOKEN": "hunter2"}).portability
    changing = {"SPEC_DIR": "/specs", "SANDBOX": f"{TOP}/a.t", "INPUTS": "/in/specs"}
    written = [line_for(line, is_cram, portability.replace(changing=changing)) for is_cram in (True, False)]
    assert written == [in_cram, on_a_page or in_cram]
    assert fits(written[0], line, True, 30) and fits(written[1], line, False, 30)
