"""The items that a `json_path` passes over."""

import itertools

import pytest
from rules.plain_contexts import check_stdout, context_with

from bintest.checks.json.selections import selected_by
from bintest.spec.yaml_tree import parse_yaml
from bintest.text.json.paths import select
from bintest.text.json.tree import parse_json

PRINTED = '[{"id": 1, "k": "a.b]", "o": {"n": 1}, "l": [{"x": 1}, {}]}, {"k": "a.b]", "o": {}}]'
ANY = "{$is: not_null}"


def warnings(path, wanted):
    context = context_with()
    assert not check_stdout({"json_path": {path: parse_yaml(wanted)}}, PRINTED, context)
    return [message for _, message in context.log.warnings]


def test_the_warning_counts_the_items_and_gives_the_filter():
    assert warnings("$[*].id", "[1]") == [
        ".id is missing in 1 of the 2 items of $[*], and $[*].id does not check those; if that is meant, write "
        "$[?@.id].id"
    ]


@pytest.mark.parametrize(
    ("path", "remedy"),
    [
        ("$.*['id']", "write $[?@['id']]['id']"),
        ("$ [ * ] .o.n", "write $[?@.o.n].o.n"),
        ("$[*].l[*]", "write $[?@.l].l[*]"),
        ("$..l[*].x", "write $..l[?@.x].x"),
        ("$[0:2].id", "use a filter that has @.id"),
        ("$[?@.k == 'a.b]' && @['o']].id", "use a filter that has @.id"),
        ("$[0]['id', 'other']", "give it a path of its own, and if it may be missing, leave it out"),
    ],
)
def test_a_path_that_drops_an_item_gives_a_warning(path, remedy):
    [warning] = warnings(path, ANY)
    assert warning.endswith(remedy)
    if remedy.startswith("write "):
        assert not warnings(remedy.removeprefix("write "), ANY)


@pytest.mark.parametrize("path", ["$[*].k", "$[?@.id].id", "$..id", "$..[*].id", "$[0].id", "$[0,1]", "$[*]", "$"])
def test_a_path_that_drops_nothing_or_asks_for_that_gives_none(path):
    assert not warnings(path, ANY)


def test_a_plain_path_is_followed_as_the_library_would():
    document = parse_json('{"a": [{"a": null, "0": "xy", "": 1, "a b": [2]}], "0": 3}')
    for steps in itertools.product(["", ".a", "[0]", "[1]", "['0']", "['']", "['a b']"], repeat=3):
        path = "$" + "".join(steps)
        assert selected_by(path, document, 30) == select(path, document, 30)
