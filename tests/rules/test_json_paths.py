"""JSONPath gives the same results with version 1 of its library, which Python 3.11 gets, as with version 2."""

import pytest

from bintest.errors import InputError, TimedOut
from bintest.spec.yaml_tree import parse_yaml
from bintest.text.json.paths import check_json_path, select


@pytest.mark.parametrize(
    ("path", "document", "selected"),
    [
        ("$.a[-1]", "{a: [1, 2.50]}", "[2.50]"),
        ("$[?match(@, 'a.')]", r'[ab, abc, "a\r", 1]', "[ab]"),
        ("$[?search(@, 'b.')]", "[ab, abc, 1]", "[abc]"),
        ("$[?search(@, '(?i)a')]", "[a]", "[]"),
        ("$[?@ >= 0]", "[true, false, 1]", "[1]"),
        ("$[?@]", "[0, '', false, null, 1]", "[0, '', false, null, 1]"),
        ("$[?!(@)]", "[0, '', false, null, 1]", "[]"),
        ("$[?@ && @ != 1]", "[0, 1]", "[0]"),
        ("$[?@ == 1 || @, 0]", "[0]", "[0, 0]"),
        ("$[?count( @ ) == 1]", "[0, abc, [1, 2]]", "[0, abc, [1, 2]]"),
        ("$[?value(@) == 'ab']", "[0, ab, a]", "[ab]"),
        ("$[?length(@) == 2]", "[ab, a, [1, 2]]", "[ab, [1, 2]]"),
        ("$[?@ == '[?@] value(@)']", "['[?@] value(@)', a]", "['[?@] value(@)']"),
        pytest.param(f"$[?{' || '.join(f'@ == {n}' for n in range(60))}]", "[59, 60]", "[59]", id="60 alternatives"),
    ],
)
def test_a_path_selects_what_the_rfc_says(path, document, selected):
    assert select(path, parse_yaml(document), 30) == parse_yaml(selected)


@pytest.mark.parametrize("function", ["match", "search"])
def test_a_regex_ends_at_the_timeout(function):
    text = "the connection to the primary database server was refused by the remote host!"
    with pytest.raises(TimedOut):
        select(f"$[?{function}(@, '([a-z]|[a-z0-9 ])+[0-9]')]", [text], 0.1)


@pytest.mark.parametrize(
    "path",
    [
        *("", "id", "$[", "$[?nothing(@)]", "$[?match(@)]", "$[?value(@)]", "$[?@ > 1e400]"),
        pytest.param(f"$[{'9' * 5000}]", id="a long index"),
        pytest.param(f"$[?{'(' * 5000}@{')' * 5000}]", id="deep brackets"),
    ],
)
def test_a_bad_path_is_refused_in_one_line(path):
    with pytest.raises(InputError, match=r"\Abad JSONPath '.*': .+\Z"):
        check_json_path(path)


def test_a_hyphen_in_a_name_is_the_fault_of_the_path():
    with pytest.raises(InputError) as caught:
        check_json_path("$.content-type")
    assert "internal error" not in str(caught.value)


def test_a_path_that_is_too_long_to_follow_is_an_error():
    with pytest.raises(InputError, match="cannot be evaluated"):
        select("$" + ".a" * 5000, {}, 30)
