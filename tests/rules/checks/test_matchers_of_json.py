"""`json`, `json_contains` and `json_path`."""

import pytest
from rules.plain_contexts import check_stdout, context_with, told, warnings_of

from bintest.spec.yaml_tree import parse_yaml

VALUES = {"id": "7", "key": "a", "none": "null", "yes": "true", "empty": ""}


def differences(written, printed):
    mismatches = check_stdout(parse_yaml(written), printed, context_with(VALUES))
    return [line for mismatch in mismatches for line in mismatch.note.split("\n")]


@pytest.mark.parametrize(
    ("written", "printed"),
    [
        ("json: {a: 1, b: [x, null]}", '{"b": ["x", null], "a": 1.0}'),
        ("json: ['${id}', '${id}', '${none}', '${none}', '${yes}', '${empty}']", '[7, "7", null, "null", true, ""]'),
        ("json_contains: {a: {b: 1}}", '{"a": {"b": 1, "c": 2}, "d": 3}'),
        ("json_contains: [{a: 1}, {a: 1, b: 2}]", '[{"a": 1, "b": 2}, 0, {"a": 1, "c": 3}]'),
        ("json_path: {'$.${key}': '${id}'}", '{"a": 7}'),
        ("json_path: {'$[*]': [1, 2]}", "[1, 2]"),
        ("json_path: {'$[*]': [1]}", "[1]"),
        ("json_path: {'$[*]': 1}", "[1]"),
        ("json_path: {'$[*]': [1]}", "[[1]]"),
        ("json_path: {'$[*]': []}", "[[]]"),
        ("json_path: {'$[?match(@, \"a.\")]': ab}", '["ab", "abc"]'),
    ],
)
def test_json_that_fits(written, printed):
    assert differences(written, printed) == []


@pytest.mark.parametrize(
    ("written", "printed", "lines"),
    [
        ("json: {a: {b: 1}}", '{"a": {"b": "1"}}', ['$.a.b: expected 1, got "1"']),
        ("json: {a: '1'}", '{"a": 1}', ['$.a: expected "1", got 1']),
        ("json: ['null']", "[null]", ['$[0]: expected "null", got null']),
        ("json: ['${empty}']", "[null]", ['$[0]: expected "", got null']),
        (
            "json: {a b: 1}",
            '{"c": [2]}',
            ['$["a b"]: expected 1, but the key is missing', "$.c: unexpected key, with [2]"],
        ),
        ("json: [1, 2]", "[3]", ["$: expected 2 items, got 1", "$[0]: expected 1, got 3"]),
        ("json: [{a: 1}]", '[{"a": 1, "b": 2}]', ["$[0].b: unexpected key, with 2"]),
        ("json: {a: []}", '{"a": {}}', ["$.a: expected [], got {}"]),
        ("json: {a: {}}", '{"a": null}', ["$.a: expected {}, got null"]),
        ("json: {a: x}", '{"a": ["x"]}', ['$.a: expected "x", got ["x"]']),
        ("json_contains: {a: [1, 2]}", '{"a": [1, 3]}', ["$.a: no item matches 2"]),
        ("json_contains: [1, 1]", "[1, 3]", ["$: no further item matches 1"]),
        ("json_path: {$.a: {b: 1}}", '{"a": {"b": 1, "c": 2}}', ["$.a.c: unexpected key, with 2"]),
        ("json_path: {$.a: [1]}", '{"a": 1}', ["$.a: expected [1], got 1"]),
        ("json_path: {'$[*]': 1}", "[1, 1]", ["$[*]: expected 1, got [1, 1]"]),
        ("json_path: {'$[*]': [{a: 1}]}", '[{"a": 1, "b": 2}]', ['$[*]: expected [{"a": 1}], got {"a": 1, "b": 2}']),
    ],
)
def test_each_difference_is_told_by_its_path(written, printed, lines):
    assert differences(written, printed) == lines


@pytest.mark.parametrize(
    ("written", "printed", "place", "note"),
    [
        ("json: 1", b"2", "json", "$: expected 1, got 2"),
        ("json_path: {$.a: []}", b"{}", "json_path.$.a", "$.a selects nothing"),
        ("json: 1", b"[1,\n x]", "json", "not valid JSON: expecting value at line 2, column 2"),
        ("json: 1", b'{"a": 1, "a": 1}', "json", "duplicate key 'a'"),
        ("json: 1", b'"\xff"', "json", "not valid JSON: it is not UTF-8"),
    ],
)
def test_a_failure_shows_the_text(written, printed, place, note):
    [mismatch] = check_stdout(parse_yaml(written), printed)
    assert told(mismatch) == {"where": f"stdout.{place}", "assertion": "stdout", "note": note, "actual": printed}


@pytest.mark.parametrize(("count", "rest"), [(50, []), (51, ["... (cut: there are more)"])])
def test_fifty_differences_are_listed(count, rest):
    listed = [f"$[{index}]: expected 0, got 1" for index in range(50)]
    assert differences(f"json: {[0] * count}", str([1] * count)) == listed + rest


@pytest.mark.parametrize(
    ("written", "printed", "place"),
    [
        ("{errors: []}", '{"errors": ["x"]}', "$.errors"),
        ("{a: {b: {}}}", '{"a": {"b": {"c": 1}}}', "$.a.b"),
        ("[1, {a: []}]", '[1, {"b": 1}, {"a": [1], "b": 1}, {"a": [2]}]', "$[2].a"),
        ("[[]]", "[[1]]", "$[0]"),
        ("{errors: []}", '{"errors": []}', None),
        ("[{a: []}]", '[{"a": [1]}, {"a": []}]', None),
        ("[{a: []}]", '[{"a": []}, {"a": [1]}]', None),
    ],
)
def test_an_empty_part_that_met_a_full_one_gives_a_warning(written, printed, place):
    assert not check_stdout({"json_contains": parse_yaml(written)}, printed, context := context_with())
    warning = (
        f"stdout.json_contains: {place} is not empty, but within json_contains [] and {{}} fit any list and any "
        "object; to demand an empty one use 'json_path', and to accept any, name an item of it or leave it out"
    )
    assert warnings_of(context) == ([warning] if place else [])


@pytest.mark.parametrize(
    ("written", "printed", "lines"),
    [
        ("[1]", "[null]", ["$: no item matches 1"]),
        ("[null]", "[1]", ["$: no item matches null"]),
        # The first item could give way, but only at the cost of the third.
        ("[{}, {a: 1}, {b: 1}]", '[{"a": 1}, {"b": 1}]', ['$: no further item matches {"a": 1}']),
        # A free item is found before all the others have been searched.
        ("[{a: 1}, {b: 1}, {c: 1}, {d: 1}]", '[{"a": 1, "b": 1, "c": 1, "d": 1}, {"b": 1, "d": 1}, {"b": 1, "c": 1}, {"a": 1}]', []),
        ("[{a: 1}, {b: 1}, {c: 1}, {d: 1}]", '[{"b": 1, "d": 1}, {"b": 1, "c": 1}, {"a": 1, "d": 1}, {"a": 1}]', []),
    ],
)  # fmt: skip
def test_contained_items_give_way_to_those_with_less_choice(written, printed, lines):
    assert differences(f"json_contains: {written}", printed) == lines
