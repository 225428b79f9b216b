"""No key can be added to the schema without a test in which it holds and a near miss."""

import copy
import textwrap

import pytest
from keys.pairs import Pairs, gaps
from keys.runs import FOLDER, SCHEMA, all_runs, drivers
from project import need


@pytest.fixture(scope="module")
def specs():
    need("sqlite3")
    runs = list(all_runs())
    stored = {run.spec: run.stored_report.read_text() for run in runs}
    pairs = {spec: Pairs(SCHEMA, spec, spec.read_text(), report) for spec, report in stored.items()}
    return [(run.driver, pairs[run.spec]) for run in runs]


def test_every_key_holds_and_misses(specs):
    found = gaps(SCHEMA, drivers(SCHEMA), specs)
    assert not found, "\n".join(found)


def test_every_miss_differs_from_a_holding_test_in_one_place(specs):
    assert [name for _, pairs in specs for name in pairs.lone_misses()] == []


def test_what_is_added_to_the_schema_is_reported(specs):
    schema = copy.deepcopy(SCHEMA)
    matcher, expect = (schema["$defs"][name]["properties"] for name in ("matcher", "expect"))
    matcher["starts_with"] = {"$ref": "#/$defs/word"}
    matcher["match"]["enum"].append("superset")
    expect["syslog"] = {"$ref": "#/$defs/matcher"}
    schema["$defs"]["fileAssertion"]["properties"]["empty"] = {"type": "boolean"}
    assert gaps(schema, drivers(schema), specs) == [
        f"{key} has no test in which it holds"
        for key in (
            "expect.syslog",
            "fileAssertion.empty",
            "fileAssertion.empty=false",
            "fileAssertion.empty=true",
            "matcher.match=superset",
            "matcher.starts_with",
        )
    ]


def test_a_driver_without_specs_is_reported_for_database_keys_only(specs):
    found = gaps(SCHEMA, [*drivers(SCHEMA), "other"], specs)
    assert "sqlAssertion.returns_one_row has no test in which it holds on other" in found
    assert "capture.*.query has no test in which it holds on other" in found
    assert not [line for line in found if line.startswith(("matcher.", "expect.exit"))]


def test_a_key_that_only_appears_in_a_red_test_is_reported():
    text = """
        version: 1
        tests:
          - name: holds
            run: echo '{"n":1}'
            expect: {stdout: {contains: n, rows: [{n: 1}], ordered: true}}
          - name: misses
            xfail: the number is another
            run: echo '{"n":2}'
            expect: {stdout: {contains: n, rows: [{n: 1}], ordered: true}}
    """
    report = "miss: misses\n  stdout:\n    at: expect.stdout.rows\n"
    found = gaps(SCHEMA, drivers(SCHEMA), [(None, Pairs(SCHEMA, FOLDER / "a.yaml", textwrap.dedent(text), report))])
    assert "matcher.contains has no near miss that is about it" in found
    assert "matcher.ordered has no near miss that is about it" in found
    assert not [line for line in found if line.startswith(("matcher.rows ", "expect.stdout "))]
