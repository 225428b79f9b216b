"""A cram file's regex means what it does to `re`. Elsewhere, braces that start a fuzzy match give a warning."""

import random
import warnings

import pytest
from cram._diff import regex as fits_for_cram

from bintest.checks.transcripts.lines import fits
from bintest.engine.loader import load_plan
from bintest.text.patterns import search

PIECES = r"""
    a b 1 é . * + ? | ( ) [ [^ ] { } , - -- && || ~~ : ^ $ \ \d \W \b \1 \x61 \141 \] \{
    {i} {e} {id} {e<=1} {1} {,2} {1,} {} {,} [[:alpha:]] [:digit:] [a-z--b] [[a]b] []a] [+--] \p{L} \pL
    \u0061 \X \K \G \h \m \R \g<1> (?: (?i: (?x: (?= (?<= (?<=a*) (?> (?| (?# (?P<n> (?<n> (?1) (?R) (*F) (?(1)
"""
SYNTAX = [*PIECES.split(), " ", "{1, 2}", r"\N{DIGIT ONE}"]
LINES = ["", "a", "b", "1", "ab", "aa", "A", "a]", ":]", "a{i}", "{e}", "{id}", "a{}", "[", "-", ",", "&", "a{1, 2}"]


def test_random_regexes_fit_the_lines_that_they_fit_for_cram():
    dice = random.Random(1)
    patterns = ["".join(dice.choices(SYNTAX, k=dice.randint(1, 4))) for _ in range(400)]
    for pattern in (*SYNTAX, *(f"a{each}" for each in SYNTAX), *patterns):
        with warnings.catch_warnings(action="error"):
            ours = [line for line in LINES if fits(f"{pattern} (re)", line, is_cram=True, timeout=30)]
        with warnings.catch_warnings(action="ignore"):
            theirs = [line for line in LINES if fits_for_cram(f"  {pattern} (re)\n".encode(), f"  {line}\n".encode())]
        assert ours == theirs, pattern


def test_flags_may_start_a_regex_as_under_cram_on_an_older_python():
    assert fits("(?i)hello (re)", "HELLO", is_cram=True, timeout=30)


def test_a_word_in_braces_is_text_whatever_its_first_letter():
    assert search(r"^/{id}/{size}/{name}\p{digit}[{e]$", "/{id}/{size}/{name}1{", 30)


FILES = {
    "a.yaml": """version: 1
redact: [{regex: 'RE', as: x}]
services: {a: {run: cat, ready: {log: 'RE'}}}
tests:
  - name: t
    run: {cmd: cat, dialog: [{expect: 'RE'}]}
    capture: {id: {stdout: 'RE'}}
    expect:
      stdout:
        regex: ['RE']
        not_regex: 'RE'
        json: {id: {$is: {regex: 'RE'}}}
        json_contains: {regex: 'a{i}'}
""",
    "a.md": "```console\n$ true\nRE (re)\na{i}\n```\n",
    "a.sh": "# expect: {stdout: {regex: 'RE'}}\ntrue\n",
}


@pytest.mark.parametrize(
    ("pattern", "warns"),
    [("row {i}", True), ("ab{d,s}", True), (r"row \{i}", False), ("(?:ab){e<=1}", False), ("[{i}]${i}", False)],
)
def test_each_regex_warns_of_a_fuzzy_match_with_no_limit(project, pattern, warns):
    project.write("bintest.yaml", "scripts: ['*.sh']\ntranscripts: ['*.md']\nvars: {i: x}")
    for name, text in FILES.items():
        project.write(name, text.replace("RE", pattern.removesuffix("${i}") if name == "a.md" else pattern))
    marked = {
        f"{name}:{n}" for name, text in FILES.items() for n, line in enumerate(text.split("\n"), 1) if "RE" in line
    }
    found = load_plan([str(project.root)], uses_plugins=False).warnings
    assert {each.partition(": ")[0].rpartition("/")[2] for each in found} == (marked if warns else set())
    assert all("if a fuzzy match is meant" in each for each in found)


def test_so_do_the_regexes_of_a_schema_and_of_a_file_of_rows(project):
    project.write("specs/fixtures/schema.json", '{"type": "array", "items": {"patternProperties": {"a{e}": {}}}}')
    project.write("specs/fixtures/rows.json", '[{"a": {"$is": {"regex": "row {i}"}}}]')
    checks = "json_schema: {path: fixtures/schema.json}, format: json, rows: {path: fixtures/rows.json}"
    project.write("specs/fixtures/out.json", '[{"a": "row 1"}]')
    project.spec(f"tests: [{{name: t, run: 'cat ${{SPEC_DIR}}/fixtures/out.json', expect: {{stdout: {{{checks}}}}}}}]")
    assert ["if a fuzzy match is meant" in each for each in project.passes().report["warnings"]] == [True, True]
