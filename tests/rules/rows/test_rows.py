import itertools
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bintest.checks.rows.tables import compare_tables
from bintest.errors import InputError
from bintest.rows.formats import read_file, read_output
from bintest.rows.table import Table, as_csv, from_mappings
from bintest.spec.expectations import RowOptions
from bintest.spec.yaml_tree import parse_yaml
from bintest.text.numbers import number_key, plain_number_keys

rows = st.lists(st.tuples(st.sampled_from([None, "1", "2", "3"]), st.sampled_from([None, "", "NULL", "x"])), max_size=5)


def result(rows, kinds=("integer", "text")):
    return Table(columns=("a", "b")[: len(kinds)], rows=rows, origin="server_text", kinds=kinds)


def csv(text, known=("a", "b")):
    return read_file(text if isinstance(text, bytes) else text.encode(), "t.csv", None, {}, known)


def naive(expected, actual, subset, ordered, tolerance):
    def is_equal(one, other):
        is_near = one[0] and other[0] and abs(int(one[0]) - int(other[0])) <= tolerance
        return one[1] == other[1] and (one[0] == other[0] or is_near)

    choose = itertools.combinations if ordered else itertools.permutations
    fits = any(all(map(is_equal, expected, chosen)) for chosen in choose(actual, len(expected)))
    return fits and (subset or len(expected) == len(actual))


@given(st.data(), rows, st.booleans(), st.booleans(), st.sampled_from([0, 1]), st.sampled_from(["csv", "server_text"]))
def test_the_verdict_is_that_of_a_naive_model(data, actual, subset, ordered, tolerance, origin):
    expected = data.draw(st.one_of(rows, st.permutations(actual), st.just(actual[1:])))
    subset &= bool(expected)
    table = result(expected) if origin == "server_text" else Table(columns=("a", "b"), rows=expected, origin="csv")
    difference = compare_tables(table, result(actual), RowOptions(subset=subset, ordered=ordered, tolerance=tolerance))
    assert (difference is None) == naive(expected, actual, subset, ordered, tolerance)


@given(rows, rows)
def test_every_row_without_an_equal_is_reported(expected, actual):
    difference = compare_tables(result(expected), result(actual), RowOptions())
    listed = difference[1].mismatches if difference else ()
    assert Counter(each.expected for each in listed if each.expected) == Counter(expected) - Counter(actual)
    assert Counter(each.actual for each in listed if each.actual) == Counter(actual) - Counter(expected)


@given(st.lists(st.tuples(st.none() | st.text(), st.text(min_size=1))))
def test_csv_keeps_null_and_the_empty_string_apart(cells):
    assert read_output(as_csv(result(cells, ("text", "text"))), "csv").rows == cells


@pytest.mark.parametrize(
    ("kind", "stored", "same", "different"),
    [
        ("integer", "9007199254740993", "9007199254740993", "9007199254740992"),
        ("number", "0.33", "0.330", "0.3333"),
        ("number", "100", "1e2", "1"),
        ("number", "1e+20", "100000000000000000000", "1"),
        ("number", "NaN", ".nan", "0"),
        ("text", "007", "007", "7"),
        ("text", "NULL", "'NULL'", "null"),
        ("boolean", "t", "true", "false"),
        ("date", "0001-01-01", "0001-01-01", "0001-01-01 00:00:01"),
        ("date", "infinity", "infinity", "-infinity"),
        ("timestamptz", "2024-02-29 10:00:00+00", "2024-02-29T12:00:00+02:00", "2024-02-29 12:00:00"),
        ("uuid", "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11", "A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11", "x"),
        ("json", '{"a": 1, "b": [true]}', "{b: [true], a: 1.0}", "{b: [1], a: 1}"),
        ("json", '"1"', "'1'", "1"),
        ("json", '"[INFO] hi"', "'[INFO] hi'", "[INFO]"),
        ("time", "15:00:00", "3 PM", "3 AM"),
        ("interval", "1 day 01:30:00", "P1DT90M", "25.5 hours"),
        ("money", "$1,000.50", "1000.5", "1"),
        ("array of integer", "{1,NULL}", "[1, null]", "[null, 1]"),
        ("bytes", "\\x6869", "hi", "'\\x68'"),
    ],
)
def test_a_value_is_read_by_its_columns_kind(kind, stored, same, different):
    def agrees(written):
        return (
            compare_tables(from_mappings(parse_yaml(f"- a: {written}")), result([(stored,)], (kind,)), RowOptions())
            is None
        )

    assert agrees(same) and not agrees(different)


@pytest.mark.parametrize(
    "saved",
    [
        "a,b\n1234.5,2024-02-29\n",
        "sep=;\r\na;b\r\n1.234,5;29.02.2024\r\n",
        'Export of today\n\n A , B \n"1,234.50",2/29/2024\n,\n',
        "a\tb\n1234.5\t29 Feb 2024\n".encode("utf-16"),
    ],
)
def test_a_table_as_people_save_it(saved):
    assert compare_tables(csv(saved), result([("1234.50", "2024-02-29")], ("number", "date")), RowOptions()) is None


@pytest.mark.parametrize(("saved", "column"), [("a,b\n1,03/04/2024\n", "b"), ('a,b\n"1,234",2024-01-01\n', "a")])
def test_an_ambiguous_value_is_refused_with_its_place(saved, column):
    with pytest.raises(InputError, match=f"t.csv:2: row 1, column '{column}'.*ambiguous"):
        compare_tables(csv(saved), result([("1", "2024-03-04")], ("number", "date")), RowOptions())


@pytest.mark.parametrize("saved", ["a,b\n1,2,3\n", 'a,b\n1,"x\n', b"PK\x03\x04"])
def test_a_broken_table_is_refused(saved):
    with pytest.raises(InputError):
        csv(saved)


@pytest.mark.parametrize(
    ("saved", "columns", "count"),
    [
        ("nme\nAnn\na\nx\n", ("nme",), 3),
        ("tags\nx;y\nz;w\n", ("tags",), 2),
        ("Customers, March 2024\na,b\n1,x\n", ("a", "b"), 1),
        ("First Name\n\nAnn\nBo\n", ("First Name",), 2),
        ("Account,12345\n\ndate,amount\n2024-01-01,5\n", ("date", "amount"), 1),
        ("Sales report\n\nregion,2023,2024\nN,1,2\n", ("region", "2023", "2024"), 1),
        ("Report,,\nExported:,2024-01-01,\n,,\nid,name,price\n1,Ann,1.50\n", ("id", "name", "price"), 1),
        ("Customer list\n\nname\nAnn\n", ("name",), 1),
        ('a,b\n"",""\n,\n', ("a", "b"), 1),
    ],
)
def test_only_a_real_title_or_an_empty_row_is_passed_over(saved, columns, count):
    table = csv(saved)
    assert (table.columns, len(table.rows)) == (columns, count)


@given(st.lists(st.none() | st.from_regex(r"-?[01]{0,3}(\.[01]{0,3})?(\n1)?", fullmatch=True), max_size=3))
def test_a_column_of_numbers_reads_as_its_cells_do(texts):
    assert plain_number_keys(texts) in (None, [text and number_key(text) for text in texts])


@pytest.mark.parametrize(
    ("saved", "meant"), [("a\tb\n1.000\t2,50\n", "1000"), ("a;b\n1,000;2.50\n", "1000"), ("a;b\n1.000;2.50\n", "1")]
)
@pytest.mark.parametrize("kind", ["integer", "number"])
def test_another_column_may_show_the_decimal_mark(saved, meant, kind):
    assert compare_tables(csv(saved), result([(meant, "2.50")], (kind, "number")), RowOptions()) is None
