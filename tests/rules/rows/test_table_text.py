"""Tables read from mappings, and written as the text that snapshots and `returns` see."""

import pytest
from rules.tables import postgres, sqlite, written

from bintest.errors import InputError
from bintest.rows.table import as_client_text, as_csv, from_mappings
from bintest.spec.yaml_tree import parse_yaml


def test_mappings_give_columns_in_the_order_of_first_mention():
    mappings = parse_yaml("[{b: x}, {a: y, b: null}]")
    table = from_mappings(mappings)
    assert (table.columns, table.rows, table.mappings) == (("b", "a"), [("x", None), (None, "y")], mappings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{a: 1}", "expected a list of rows, each a mapping from column to value"),
        ("[{a: 1}, [1]]", "row 2 is not a mapping from column to value"),
    ],
)
def test_what_is_no_list_of_mappings_is_refused(text, message):
    with pytest.raises(InputError) as raised:
        written(text)
    assert str(raised.value) == message


def test_mappings_declare_no_kind():
    assert written("[{a: 1}]").kind(0) == ""


def test_a_cell_is_placed_by_line_only_in_a_file_that_has_lines():
    assert from_mappings([{"a": "x"}], "t.json").place(0, 0) == "t.json: row 1, column 'a'"
    assert from_mappings([{"a": "x"}]).replace(lines=[7]).place(0, 0) == "rows: row 1, column 'a'"


@pytest.mark.parametrize(
    ("table", "text"),
    [
        (postgres("text", "X y", None, "", " x", "x,y", "x;y", "x\ty", 'x"y', "x\ny", "x\ry"), 'a\nX y\n\n""\n" x"\n"x,y"\n"x;y"\n"x\ty"\n"x""y"\n"x\ny"\n"x\ry"\n'),
        (postgres("boolean,text", ("t", "t"), ("f", "f"), columns="ok x,y"), 'ok,"x,y"\ntrue,t\nfalse,f\n'),
        (sqlite("", 1, 1.0, b"\x00\xff"), "a\n1\n1.0\n\\x00ff\n"),
        (sqlite("boolean", "yes"), "a\nyes\n"),
        (written("[{a: [1]}, {a: {b: x}}]"), 'a\n[1]\n"{""b"": ""x""}"\n'),
    ],
)  # fmt: skip
def test_a_table_as_csv(table, text):
    assert as_csv(table) == text


def test_sorting_leaves_the_header_first():
    assert as_csv(postgres("text", "2", "1"), sort=True) == "a\n1\n2\n"


@pytest.mark.parametrize(
    ("table", "text"),
    [
        (postgres("boolean,text", ("t", "t"), ("f", None), (None, "")), "true\tt\nfalse\tNULL\nNULL\t"),
        (sqlite("boolean", 1, "t"), "1\nt"),
        (sqlite("", b"hi", 7), "hi\n7"),
        (sqlite("", 1.0, -2.0, -0.0, 0.1 + 0.2, 1 / 3), "1.0\n-2.0\n0.0\n0.3\n0.333333333333333"),
        (sqlite("", 1e20, 1.5e-7, float("inf"), float("-inf")), "1.0e+20\n1.5e-07\nInf\n-Inf"),
    ],
)
def test_a_table_as_returns_sees_it(table, text):
    assert as_client_text(table) == text
