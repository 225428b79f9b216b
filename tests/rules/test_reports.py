import json
import subprocess
import xml.etree.ElementTree as ElementTree

import jsonschema
from hypothesis import given
from hypothesis import strategies as st
from junitparser import JUnitXml
from project import need

from bintest.errors import Problem
from bintest.load.schemas import load_schema
from bintest.report.formats import render
from bintest.results import Detail, FileResult, RowDiff, RowMismatch, RunResult, TestResult
from bintest.text.decoding import to_text

FORGERIES = [
    "\nok 9 - forged",
    "\n::error::forged",
    "# SKIP",
    "\\# TODO",
    "]]>",
    "\x1b[2J",
    "\x00\ufffe",
    "\r1..0",
    "%0A",
]
text = st.lists(st.sampled_from(FORGERIES) | st.text(max_size=5) | st.binary(max_size=3).map(to_text), max_size=3).map(
    "".join
)
REPORT_SCHEMA = jsonschema.Draft202012Validator(load_schema("report"))
JUNIT_CHILDREN = {
    "testsuites": {"testsuite"},
    "testsuite": {"testcase", "system-err"},
    "testcase": {"failure", "error", "skipped"},
}


def result_of(name, status, words):
    cells = RowMismatch(kind="value_mismatch", expected=(words,), actual=(None,), differing=(0,), note=words)
    detail = Detail(
        assertion=words,
        message=words,
        file=words,
        line=1,
        source_line=words,
        note=words,
        expected=words,
        actual=words,
        is_text=len(words) % 2 == 0,
        rows=RowDiff(columns=(words,), mismatches=(cells,)) if len(words) % 3 == 0 else None,
        facts=(("Query", words),),
        command=words,
        output=(("stdout", words),),
    )
    details = (detail,) if status in ("failed", "error") else ()
    return TestResult(id=f"a::{name}", name=name, file="a", status=status, details=details, reason=words)


@st.composite
def runs(draw):
    statuses = draw(
        st.lists(st.sampled_from(["passed", "failed", "error", "skipped", "xfailed"]), min_size=1, max_size=3)
    )
    tests = tuple(result_of(f"{index}{draw(text)}", status, draw(text)) for index, status in enumerate(statuses))
    if draw(st.integers(0, 9)) == 0:
        return RunResult(problems=(Problem(message=draw(text), file="f" + draw(text), line=1, source_line=draw(text)),))
    return RunResult(files=(FileResult(file="a", tests=tests),), warnings=(draw(text),))


@given(runs())
def test_json_follows_its_schema(run):
    report = json.loads(render("json", run))
    REPORT_SCHEMA.validate(report)
    assert json.dumps(report, ensure_ascii=False).encode() and report["failed"] == run.failed


@given(runs())
def test_junit_is_well_formed_and_counts_right(run):
    data = render("junit", run).encode()
    for element in ElementTree.fromstring(data).iter():
        assert {child.tag for child in element} <= JUNIT_CHILDREN.get(element.tag, set())
        assert element.tag != "testsuite" or {"name", "tests", "failures", "errors", "skipped", "time"} <= {
            *element.attrib
        }
    suites = list(JUnitXml.fromstring(data))
    assert sum(suite.failures + suite.errors for suite in suites) == run.failed
    assert sum(case.is_skipped for suite in suites for case in suite) == run.skipped + run.xfailed


@given(runs())
def test_no_text_forges_a_line(run):
    count = len(run.tests) + len(run.problems)
    tap = render("tap", run).split("\n")[2:-1]
    assert sum(not line.startswith("#") for line in tap) == count
    *annotations, summary, _ = render("github", run).split("\n")
    assert (
        sum(line.startswith("::error ") for line in annotations) == run.failed == len(annotations) - len(run.warnings)
    )
    assert summary == run.summary
    for form in ("human", "tap", "github"):
        assert render(form, run).replace("\n", "").replace("\t", "").isprintable()


def test_prove_reads_the_tap(tmp_path):
    need("prove")
    tests = [
        result_of(f"{n}{words}", status, words) for n, words in enumerate(FORGERIES) for status in ("failed", "skipped")
    ]
    (tmp_path / "a.tap").write_text(render("tap", RunResult(files=(FileResult(file="a", tests=tuple(tests)),))))
    said = subprocess.run(["prove", "-e", "cat", "a.tap"], cwd=tmp_path, capture_output=True, text=True).stdout
    assert f"Tests: {len(tests)} Failed: {len(FORGERIES)}" in said and "Parse errors" not in said
