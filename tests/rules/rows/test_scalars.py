"""Unquoted scalars, named values in a tree, and numbers by their digits."""

import pytest

from bintest.spec.yaml_tree import parse_yaml
from bintest.text.numbers import number_key, plain_number_keys
from bintest.text.scalars import Bare, Untyped, fill_tree, is_null, read_plain, to_python


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("true", True), ("False", False), ("NULL", None), ("~", None), ("-.inf", float("-inf"))],
        *[("7", 7), ("007", 7), ("-7", -7), ("+7", 7), ("9007199254740993", 9007199254740993)],
        *[("7.0", 7.0), (".5", 0.5), ("1e3", 1000.0)],
        pytest.param("9" * 3999, 10**3999 - 1, id="the longest integer"),
        pytest.param("9" * 4000, float("inf"), id="one digit more"),
    ],
)
def test_an_unquoted_scalar_keeps_its_text_beside_its_value(text, value):
    scalar = read_plain(text)
    assert (type(scalar), scalar, repr(scalar.value), is_null(scalar)) == (Bare, text, repr(value), value is None)


@pytest.mark.parametrize(
    "text", ["no", "on", "tRUE", "2024-01-01", "1_000", "0x10", "1:30", "-", ".", "٣", "1٣", "inf"]
)
def test_other_unquoted_scalars_are_text(text):
    assert (type(read_plain(text)), read_plain(text)) == (str, text)


def test_nothing_is_null_and_the_quoted_word_is_not():
    assert read_plain("") is None and is_null(None) and not is_null("null")


def test_a_plugin_gets_ordinary_values_but_no_number_that_would_lose_its_spelling():
    tree = parse_yaml("{a: [1, 1.5, true, null, .inf, '1', 007, +1, .5], b: }")
    assert repr(to_python(tree)) == "{'a': [1, 1.5, True, None, inf, '1', '007', '+1', '.5'], 'b': None}"


def test_a_plugin_gets_a_named_value_as_ordinary_text():
    assert type(to_python(Untyped("7"))) is str


def test_an_exponent_is_written_out_up_to_a_thousand_digits():
    assert (number_key("1e999"), number_key("1e1000")) == ("1" + "0" * 999, "1E+1000")


def test_named_values_are_filled_into_keys_and_texts():
    tree = parse_yaml("{'k${N}': ['${N}', 'n${N}', '${OTHER}', 1], b: }")
    filled = fill_tree(tree, {"N": "7"})
    assert filled == {"k7": ["7", "n7", "${OTHER}", "1"], "b": None}
    assert list(map(type, filled["k7"])) == [Untyped, str, str, Bare]


def test_untyped_text_stays_untyped_when_it_is_filled():
    filled = fill_tree(Untyped("1${N}"), {"N": "7"})
    assert (filled, type(filled)) == ("17", Untyped)


@pytest.mark.parametrize(
    ("texts", "keys"),
    [
        (["10", None, "-3", "0"], ["10", None, "-3", "0"]),
        (["10", "10.0", None, "1.50", "-0.50", "0.00"], ["10", "10", None, "1.5", "-0.5", "0"]),
        *[(["1", text], None) for text in ("", "-0", "-0.0", "01", "1.", "1e3", "1\n2", "x")],
        (["", "1\n2"], None),
    ],
)
def test_a_column_is_read_at_once_only_if_all_its_numbers_are_plain(texts, keys):
    assert plain_number_keys(texts) == keys
