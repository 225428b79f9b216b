"""`$is`: how it is written, and what it accepts in JSON."""

import json

import pytest
from rules.plain_contexts import EXPECT, check_stdout, context_with, warnings_of

import bintest
from bintest.checks.varying import check_written, is_uuid
from bintest.errors import TimedOut
from bintest.spec.source import dotted
from bintest.spec.yaml_tree import parse_yaml
from bintest.text import patterns

UUID = "123e4567-e89b-12d3-a456-426614174000"
FORMS = "not_null, uuid, recent, or a mapping with regex, greater_than or less_than"
NO_BOUND = "needs a number, or a time such as 2024-02-29 12:00:00, but it is"
CONTEXT = context_with(
    {"n": "5", "dot": "a.b", "word": "many", "day": " 2024-02-29\n"}, began=1709208000, now=1709208000
)


def diagnostics_about(text):
    diagnostics = []
    check_written(parse_yaml(text), EXPECT / "json", diagnostics)
    return [(dotted(where.path), message) for where, message in diagnostics]


def notes(written, printed, context=CONTEXT):
    return [mismatch.note for mismatch in check_stdout(parse_yaml(written), printed, context)]


@pytest.mark.parametrize(
    ("form", "below", "message"),
    [
        ("notnull", "", "$is does not know 'notnull'; did you mean 'not_null'?"),
        ("5", "", f"$is does not know '5'; it takes {FORMS}"),
        ("null", "", f"$is takes {FORMS}; for NULL write null, without $is"),
        ("{}", "", f"$is takes {FORMS}"),
        ("[uuid]", "", f"$is takes {FORMS}"),
        ("regex", "", "'regex' needs a value; write {$is: {regex: ...}}"),
        ("{uuid: true}", ".uuid", "'uuid' takes no value; write {$is: uuid}"),
        ("{regex: a, lessthan: 1}", ".lessthan", "$is does not know 'lessthan'; did you mean 'less_than'?"),
        ("{min: 1}", ".min", f"$is does not know 'min'; it takes {FORMS}"),
        ("{regex: '('}", ".regex", "bad regex: missing ) at position 1"),
        ("{regex: ''}", ".regex", "'regex' needs a pattern"),
        ("{regex: null}", ".regex", "'regex' needs a pattern"),
        ("{less_than: [1]}", ".less_than", "'less_than' needs a number or a time"),
        ("{less_than: '('}", ".less_than", f"'less_than' {NO_BOUND} '('"),
        ("{less_than: true}", ".less_than", f"'less_than' {NO_BOUND} 'true'"),
        ("{greater_than: .inf}", ".greater_than", f"'greater_than' {NO_BOUND} '.inf'"),
        ("{greater_than: .nan}", ".greater_than", f"'greater_than' {NO_BOUND} '.nan'"),
        ("{greater_than: 1, less_than: 2024-01-01}", "", "one bound is a number and the other a time"),
        ("{greater_than: 0, less_than: 0}", "", "no value is between these bounds; 'greater_than' takes the lower one"),
    ],
)
def test_a_faulty_condition(form, below, message):
    assert diagnostics_about(f"[1, {{a: {{$is: {form}}}}}]") == [(f"json[1].a.$is{below}", message)]


def test_nothing_may_stand_beside_it():
    beside = "$is stands for a whole value, so '{}' cannot be beside it; {}"
    assert diagnostics_about("[{$is: uuid, id: 1, regex: a}, {regex: a, $is: uuid}]") == [
        ("json[0].id", beside.format("id", "remove one of the two")),
        ("json[1].regex", beside.format("regex", "move it inside, as in {$is: {regex: ...}}")),
    ]


def test_sound_conditions_and_other_data_load():
    assert not diagnostics_about("[$is, {is: x}, {$is: recent}, {$is: {greater_than: '${n}', less_than: 1, regex: 1}}]")
    assert not diagnostics_about("5")


@pytest.mark.parametrize(
    "expect",
    [
        "stdout: {json: [{$is: uid}]}",
        "stdout: {json_contains: {a: {$is: uid}}}",
        "stdout: {json_path: {$.a: {$is: uid}}}",
        "stdout: {rows: [{a: {$is: uid}}]}",
        "sql: [{table: t, rows: [{a: [{$is: uid}]}]}]",
        "changes: {tables: {t: {added: [{a: {$is: uid}}]}}}",
    ],
)
def test_a_spec_with_a_faulty_condition_is_invalid(tmp_path, expect):
    head = "version: 1\ndatabases: {default: {driver: sqlite}}\ntests:\n- name: t\n  run: echo\n  expect:\n"
    (tmp_path / "a.yaml").write_text(f"{head}    {expect}\n")
    with pytest.raises(bintest.SpecError) as raised:
        bintest.run(tmp_path / "a.yaml")
    [problem] = raised.value.problems
    assert (problem.line, problem.column) == (7, 5 + expect.index("$is"))
    assert problem.message == "$is does not know 'uid'; did you mean 'uuid'?"


def test_what_is_a_uuid():
    texts = [UUID, UUID.upper(), UUID + "\n", UUID[1:], UUID.replace("-", ""), UUID.replace("e", "g")]
    assert list(map(is_uuid, texts)) == [True, True, False, False, False, False]


@pytest.mark.parametrize(
    ("form", "printed"),
    [
        *(("not_null", each) for each in ("0", "false", '""', '"null"', "[]", "{}")),
        ("uuid", f'"{UUID}"'),
        ("recent", '"2024-02-29T12:00:00Z"'),
        ("recent", "1709208000000"),
        ("{regex: b}", '"abc"'),
        ("{regex: '^1\\.50$'}", "1.50"),
        ("{regex: '^\\[1, true]$'}", "[1,true]"),
        ("{regex: '^${dot}$'}", '"a.b"'),
        ("{greater_than: 0}", "1e-400"),
        ("{greater_than: 0}", "Infinity"),
        ("{less_than: 0}", "-1"),
        ("{greater_than: 9007199254740992}", "9007199254740993"),
        ("{greater_than: '${n}', less_than: '6', regex: '5$'}", "5.5"),
        ("{greater_than: '${day}'}", '"2024-02-29 00:00:00.000001"'),
        ("{less_than: 2024-02-29}", '"2024-02-29T00:30:00+01:00"'),
        ("{greater_than: 1970-01-01}", "1709208000"),
    ],
)
def test_values_that_meet_a_condition(form, printed):
    assert not notes(f"json: {{$is: {form}}}", printed)


@pytest.mark.parametrize(
    ("form", "printed", "told"),
    [
        ("not_null", "null", "not_null, got null"),
        ("recent", "null", "recent, got null"),
        ("{regex: 'null'}", "null", "regex null, got null"),
        ("{less_than: 1}", "null", "less_than 1, got null"),
        ("uuid", '"123"', 'uuid, got "123"'),
        ("recent", "5", "recent, got 5, which is not recent: it cannot be read as a time"),
        ("{regex: '^${dot}$'}", '"axb"', 'regex ^${dot}$, got "axb"'),
        ("{greater_than: '${n}'}", "5.0", "greater_than 5, got 5.0"),
        ("{greater_than: 0, less_than: 5}", "5", "greater_than 0, less_than 5, got 5"),
        ("{greater_than: 0, less_than: 5}", "0", "greater_than 0, less_than 5, got 0"),
        ("{less_than: 0}", "0", "less_than 0, got 0"),
        ("{regex: x, less_than: 5}", "1", "regex x, less_than 5, got 1"),
        ("{greater_than: 0}", '"5"', 'greater_than 0, got "5", which is text, and not a number'),
        ("{greater_than: 0}", "true", "greater_than 0, got true, which is not a number"),
        ("{greater_than: 0}", "NaN", "greater_than 0, got NaN, which is not a number"),
        ("{greater_than: 0}", "[1]", "greater_than 0, got [1], which is not a number"),
        ("{less_than: 2024-02-29}", '"2024-02-29"', 'less_than 2024-02-29, got "2024-02-29"'),
        ("{less_than: 2024-02-29}", "5", "less_than 2024-02-29, got 5, which cannot be read as a time"),
    ],
)
def test_values_that_do_not(form, printed, told):
    assert notes(f"json: {{$is: {form}}}", printed) == [f"$: expected $is {told}"]


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ("{less_than: '${word}'}", f"'less_than' {NO_BOUND} 'many'"),
        ("{less_than: '${n}${wort}'}", "${wort} is not a named value here; did you mean 'word'?"),
        ("{regex: [a]}", "'regex' needs a pattern"),
        ("uuid, a: 1", "$is stands for a whole value, so 'a' cannot be beside it; remove one of the two"),
    ],
)
def test_a_fault_that_shows_only_in_the_run_is_an_error(form, message):
    [mismatch] = check_stdout(parse_yaml(f"json: [{{$is: uuid}}, {{$is: {form}}}]"), "[]", CONTEXT)
    assert (mismatch.note, mismatch.is_error) == (message, True)


def test_beside_plain_values_and_missing_keys():
    written = "json: {a: [{b: {$is: not_null}, c: '${n}'}], d: {$is: uuid}}"
    assert not notes(written, json.dumps({"a": [{"b": 1, "c": 5}], "d": UUID}))
    assert notes(written, '{"a": [{"b": null, "c": 5}]}') == [
        "$.a[0].b: expected $is not_null, got null\n$.d: expected $is uuid, but the key is missing"
    ]


def test_data_that_spells_the_condition_does_not_meet_it():
    assert notes("json: {$is: uuid}", '{"$is": "uuid"}') == ['$: expected $is uuid, got {"$is": "uuid"}']


def test_each_item_of_json_contains_needs_one_of_its_own():
    context = context_with()
    assert not notes("json_contains: [{$is: not_null}, {$is: uuid}]", f'["{UUID}", {{"a": 1}}]', context)
    assert not warnings_of(context)
    assert notes("json_contains: [{$is: not_null}, {$is: uuid}]", f'["{UUID}", null]') == [
        "$: no further item matches $is uuid"
    ]


@pytest.mark.parametrize(
    ("printed", "told"),
    [
        ("[1]", []),
        ("[1, 2]", []),
        ("[null]", ["$[*]: expected $is not_null, got null"]),
        ("[1, null]", ["$[*][1]: expected $is not_null, got null"]),
        ("[]", ["$[*] selects nothing"]),
    ],
)
def test_each_value_that_a_path_selects_has_to_meet_it(printed, told):
    assert notes("json_path: {'$[*]': {$is: not_null}}", printed) == told


def test_may_vary_is_asked_only_about_values_that_meet_the_condition():
    asked = []
    context = context_with(may_vary=lambda text: asked.append(text) or text != "3")
    written = "json: [{$is: {less_than: 5}}, {$is: {less_than: 5}}, {$is: {less_than: 5}}, {$is: not_null}]"
    assert notes(written, "[2, 3, 9, [1]]", context) == [
        "$[1]: expected $is less_than 5, got 3\n$[2]: expected $is less_than 5, got 9"
    ]
    assert asked == ["2", "3", "[1]"]


@pytest.mark.parametrize(("pattern", "size"), [("^(a|aa)+$", 100), ("a*a*[bc]$", 10**5)])
def test_a_regex_that_never_ends_times_out(pattern, size):
    text = json.dumps("a" * (size - 1) + "!")
    [mismatch] = check_stdout({"json": {"$is": {"regex": pattern}}}, text, context_with(timeout=0.05))
    assert (mismatch.note, mismatch.is_error) == (f"the regex {pattern} timed out at the test's limit of 50ms", False)


def test_searches_share_their_timeout(monkeypatch):
    ticks = iter(range(100))
    monkeypatch.setattr(patterns, "time", type("Clock", (), {"monotonic": lambda: next(ticks)}))
    searches = patterns.TimedSearches(5)
    assert searches.for_pattern("a")(["a", "b"]) == [True, False]
    with pytest.raises(TimedOut):
        searches.for_pattern("b")(["a", "b"])


def test_a_test_begins_before_its_own_setup_and_after_that_of_its_file(tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr("bintest.checks.varying.is_recent", lambda text, context: seen.append((float(text), context)))
    (tmp_path / "a.yaml").write_text("""
        version: 1
        setup: [{run: {shell: true, cmd: 'date +a%n%s.%N > times'}}]
        tests:
          - name: t
            setup: [{run: {shell: true, cmd: 'date +%s.%N >> times'}}]
            run: cat times
            expect: {stdout: {rows: [{a: {$is: recent}}]}}
    """)
    bintest.run(tmp_path / "a.yaml")
    (of_file, context), (of_test, _), *_ = seen
    assert of_file < context.began < of_test < context.now
