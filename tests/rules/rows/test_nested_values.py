"""Records, maps and arrays of them: which cells equal each other, and how --update writes them."""

import pytest
from rules.plain_contexts import context_with

from bintest.checks.rows.keys import compare_column
from bintest.checks.rows.updates import as_mappings
from bintest.rows.nested import ARRAY_OF, kind_in_words, kinds_within, map_kind, parse_record, record_kind
from bintest.rows.table import Table, from_mappings
from bintest.rows.values import READERS, key_of
from bintest.spec.yaml_tree import parse_yaml
from bintest.text.json.tree import format_json

PERSON = record_kind({"name": "text", "pay": "number"})
TEAM = record_kind({"lead": PERSON, "days": ARRAY_OF + "date"})
PRICES = map_kind("integer", "number")
GRID = ARRAY_OF * 2 + "number"


def stored(kind, *cells, **more):
    return Table(columns=("a",), rows=[(cell,) for cell in cells], origin="server_text", kinds=(kind,), **more)


def holds(written, actual):
    column = compare_column(from_mappings(parse_yaml(f"[{{a: {written}}}]")), actual, "a", has_tolerance=False)
    return list(column.expected) == list(column.actual)


@pytest.mark.parametrize(
    ("kind", "cell", "same", "others"),
    [
        (
            PERSON,
            '{"name": "Ann", "pay": 1.50}',
            ["{pay: 1.5, name: Ann}", "'(Ann,1.5)'", """'{"pay": 1.5, "name": "Ann"}'"""],
            ["{name: Ann}", "{name: Ann, pay: 15}", "{name: Ann, pay: 1.5, age: null}", "[Ann, 1.5]", "Ann", "null"],
        ),
        (PERSON, "(,)", ["{}", "{name: null}"], ["null", "{name: ''}", "{name: 'null'}", "[null, null]", "'()'"]),
        (PERSON, '("",1)', ["{name: '', pay: 1}"], ["{pay: 1}", "{name: 1, pay: ''}"]),
        (
            TEAM,
            '("(Ann,)",{2024-02-29})',
            ["{lead: {name: Ann}, days: [2024-02-29T00:00]}"],
            ["{lead: {name: Ann}, days: []}", "{lead: Ann, days: [2024-02-29]}", "{days: [2024-02-29]}"],
        ),
        (ARRAY_OF + PERSON, '{"(Ann,1)",NULL}', ["[{name: Ann, pay: 1.0}, null]"], ["[{name: Ann, pay: 1}, {}]"]),
        (
            PRICES,
            '{"1": 1.50, "2": null}',
            ["{2: null, 01: 1.5}"],
            ["{1: 1.5}", "{2: 1.5, 1: null}", "{1: 1.5, 2: 0}", "{1: 1.5, 2: 'null'}", "[1, 2]", "null"],
        ),
        (PRICES, "{}", ["{}"], ["[]", "''", "null"]),
        (map_kind("text", "integer"), '{"01": 1}', ["{'01': 1.0}"], ["{'1': 1}"]),
        (GRID, "[[1.50], []]", ["[[1.5], []]"], ["[1.5, []]", "[[1.5], null]", "[[[1.5]], []]"]),
        (ARRAY_OF + "number", "{{1.50},{2}}", ["[[1.5], [2]]"], ["[1.5, 2]"]),
        (ARRAY_OF + "json", "[[1]]", ["[[1.0]]"], ['[["1"]]']),
    ],
)
def test_which_nested_values_are_equal(kind, cell, same, others):
    assert [each for each in (*same, *others) if holds(each, stored(kind, cell))] == same


@pytest.mark.parametrize("kind", [PERSON, PRICES])
def test_what_cannot_be_read_equals_only_its_own_text(kind):
    assert key_of("one", kind) == ("one",)
    assert key_of(["a"], kind) == ('["a"]',)


def test_a_kind_tells_those_within_it():
    assert kinds_within(TEAM) == {"lead": PERSON, "days": "array of date"}
    assert kinds_within(PRICES) == {"keys": "integer", "values": "number"}


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("(1,a b)", ["1", "a b"]),
        ('(,"")', [None, ""]),
        ('("a,(b)","c""d")', ["a,(b)", 'c"d']),
        ('("a\\\\b","\\"\\\n")', ["a\\b", '"\n']),
    ],
)
def test_a_composite_is_read(text, fields):
    assert parse_record(text, ["x", "y"]) == dict(zip("xy", fields, strict=True))


@pytest.mark.parametrize("text", ["(1)", "(1,2,3)", "(1,2", "1,2)", "(1,2) ", "(1)2)", "(1,2,", '(1,"2)', '(1,"2"3)'])
def test_what_is_no_composite_of_two_fields_stays_text(text):
    assert parse_record(text, ["x", "y"]) == text


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("-1:05", "-01:05:00"),
        ("838:59:59.50", "838:59:59.5"),
        ("25:00", "25:00:00"),
        ("1000:00", None),
        ("+1:05", None),
    ],
)
def test_a_time_may_be_a_duration(text, key):
    assert READERS["time"](text) == key


@pytest.mark.parametrize(
    ("cell", "same", "other"),
    [
        ("2024-02-29 12:00:00.500000", "2024-02-29 12:00:00.5", "2024-02-29 12:00:00.05"),
        ("2024-02-29 12:00:00.000", "2024-02-29 12:00", "2024-02-29 12:00:00.001"),
        ("2024-02-29 12:00:10", "2024-02-29T12:00:10.0", "2024-02-29 12:00:01"),
    ],
)
def test_a_server_may_pad_a_fraction(cell, same, other):
    assert holds(same, stored("timestamp", cell)) and not holds(other, stored("timestamp", cell))
    assert holds("null", stored("timestamp", None))


@pytest.mark.parametrize(("word", "number"), [("true", "1"), ("false", "0")])
def test_a_boolean_equals_a_number_only_where_the_database_has_no_other(word, number):
    assert holds(word, stored("integer", number, has_numeric_booleans=True))
    assert not holds(word, stored("integer", "2", has_numeric_booleans=True))
    assert not holds(word, stored("text", number, has_numeric_booleans=True))
    assert not holds(word, stored("integer", number))


@pytest.mark.parametrize(
    ("kind", "cell", "written"),
    [
        (PERSON, '{"name": "1", "pay": 1.50}', '{"name": "1", "pay": 1.50}'),
        (PERSON, "(Ann,1)", '"(Ann,1)"'),
        (PRICES, '{"1": null}', '{"1": null}'),
        (GRID, "[[1], []]", "[[1], []]"),
        (GRID, None, "null"),
        (ARRAY_OF + "text", '["/specs/a"]', '["${SPEC_DIR}/a"]'),
        (ARRAY_OF + "text", "{a,b}", '"{a,b}"'),
        (ARRAY_OF + "text", "[0:1]={a,b}", '"[0:1]={a,b}"'),
        ("text", "{}", '"{}"'),
    ],
)
def test_update_writes_json_as_lists_and_mappings(kind, cell, written):
    [mapping] = as_mappings(stored(kind, cell), ["a"], context_with({}))
    assert format_json(mapping["a"]) == written


def test_a_kind_in_words_names_only_the_outer_fields():
    assert kind_in_words(ARRAY_OF + TEAM) == "array of record of lead, days"
