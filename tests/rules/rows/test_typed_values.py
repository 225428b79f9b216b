"""An expected value is read by its column's type: which spellings equal a stored value, and which nearly do."""

import psycopg
import pytest
from rules.tables import agree, cells, postgres, saved, sqlite

from bintest import limits
from bintest.errors import InputError
from bintest.rows.nested import parse_array
from bintest.rows.values import READERS

UUID = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"
KINDS = {
    "int8": "integer",
    "numeric": "number",
    "float8": "number",
    "bpchar": "char",
    "timetz": "time",
    "bytea": "bytes",
}
KINDS["jsonb"] = "json"

# A type, a value as PostgreSQL prints it, texts that mean it, and texts that do not.
VALUES = [
    ("int8", "100", ["+100", "0100", "100.0", "1e2", "1E+2", "100."], ["1", "10", "-100", "100.5", "100X", ""]),
    ("int8", "0", ["-0", "0.0", "-0.00", "0e5", "+0", "-0e0"], ["0.1", "", "zero"]),
    ("numeric", "10.50", ["10.5", "10.500", "1.05e1", "+10.5"], ["10.05", "105", "10.51", "-10.5"]),
    ("numeric", "-0.5", ["-.5", "-0.50", "-5e-1"], ["0.5", "-5"]),
    ("numeric", "1" * 40, ["+" + "1" * 40, "1." + "1" * 39 + "e39"], ["+" + "1" * 39 + "2"]),
    ("numeric", "1" + "0" * 999, ["1e999"], ["1e1000"]),
    ("numeric", "NaN", ["nan", "NAN", ".nan"], ["Infinity", "0"]),
    ("float8", "Infinity", ["inf", "+Infinity", ".INF"], ["-inf", "NaN"]),
    ("float8", "-Infinity", ["-inf", "-.inf"], ["inf", "NaN"]),
    ("float8", "1e-07", ["0.0000001", "1E-7"], ["0", "1e7"]),
    ("money", "-$1,234.50", ["-1234.5", "-$1234.50"], ["1234.5", "-1234"]),
    ("text", "Ann", [], ["ann", "Ann ", " Ann", ""]),
    ("text", "", [], [" ", "NULL"]),
    ("bpchar", "ab  ", ["ab", "ab "], [" ab", "a"]),
    ("boolean", "t", ["true", "TRUE", " yes ", "y", "on", "1"], ["f", "no", "2", ""]),
    ("boolean", "f", ["false", "No", "n", "off", "0"], ["t", "maybe", ""]),
    ("date", "2024-02-29", ["2024-02-29 00:00", "2024-02-29T00:00:00Z"], ["2024-03-01", "2024-02-29 00:00:01", "2024-02-30"]),
    ("date", "infinity", ["Infinity", "+infinity"], ["-infinity", "Xinfinity"]),
    ("date", "-infinity", ["-Infinity"], ["infinity"]),
    ("date", "0044-03-15 BC", [" 0044-03-15 BC "], ["0044-03-15", "0045-03-15 BC"]),
    ("date", "12345-01-01", [" 12345-01-01 "], ["12345-01-02"]),
    ("time", "09:05:00", ["9:05", "09:05:00.000"], ["09:05:01", "21:05", "09:05:00.001", "09:05+01", "soon"]),
    ("time", "09:05:07.25", ["09:05:07.250", "09:05:07,25"], ["09:05:07", "09:05:07.025"]),
    ("timetz", "09:05:00+05:30", ["09:05+0530", "9:05 +05:30:00"], ["09:05", "09:05+05", "09:05-05:30", "09:05+05:30:01"]),
    ("timetz", "09:05:00+00", ["09:05Z", "09:05 UTC", "09:05-00"], ["09:05", "09:05+01"]),
    ("timestamp", "2024-02-29 00:00:00", ["2024-02-29", "2024-02-29T00:00"], ["2024-02-29 01:00", "2024-02-29 00:01"]),
    ("timestamp", "2024-02-29 10:20:30.5", ["2024-02-29t10:20:30.500"], ["2024-02-29 10:20:30", "2024-02-29 10:20:31.5", "2024-02-29 10:20:30.5000001"]),
    (
        "timestamptz",
        "2024-02-29 23:30:00+00",
        ["2024-02-29 23:30", "2024-02-29T23:30:00Z", "2024-03-01 05:00+05:30", "2024-02-29 15:30-08", "2024-03-01 00:45:45+01:15:45", "2024-02-29 23:30 GMT"],
        ["2024-02-29 23:30+01", "2024-02-29 15:30+08", "2024-02-29", "2024-02-29 25:30"],
    ),
    ("timestamptz", "infinity", ["Infinity"], ["-infinity"]),
    ("timestamptz", "0044-03-15 12:00:00+00 BC", [], ["0044-03-15 12:00:00+00"]),
    ("interval", "1 year 2 mons", ["14 months", "1y 2mon", "P1Y2M", " 1 YEAR 2 MONTHS "], ["1 year", "425 days", "PT14M", "14 m"]),
    ("interval", "17 days", ["2 weeks 3 days", "P2W3D", "20 days -3 days"], ["408 hours", "17 mons", "17", "17 days 1 furlong"]),
    ("interval", "02:03:04.5", ["2 hours 3 minutes 4.5 seconds", "7384.5 s", "PT2H3M4.5S", "2:03:04.50"], ["-02:03:04.5", "02:03:04", "02:03:04.5 ago"]),
    ("interval", "01:30:00", ["1:30", "1.5 h", "90 min", "30 min 1:00"], ["00:01:30", "01:30:01"]),
    ("interval", "-1 days -02:30:00", ["-1 day -150 minutes"], ["-1 day 150 minutes", "1 day -150 minutes", "-1 day -90 minutes"]),
    ("interval", "00:00:00.001", ["1 ms", "1 millisecond", "1000 microseconds"], ["1 m", "1 microsecond", "1 millennium"]),
    ("interval", "1 day", ["1 d"], ["24 hours", "1 decade"]),
    ("interval", "1000 years", ["1 millennium", "10 centuries", "100 decades"], ["1 millisecond", "100 days"]),
    ("interval", "00:00:00", ["0 s", "0 days", "PT0S"], ["1 s", f"{1e-30:.30f} s", "never", ""]),
    ("inet", "10.0.0.1", ["10.0.0.1/32"], ["10.0.0.1/24", "10.0.0.1/128"]),
    ("inet", "fe80::1", ["FE80::1/128"], ["fe80::1/32"]),
    ("uuid", UUID, [UUID.upper(), f"{{{UUID}}}", UUID.replace("-", ""), f"urn:uuid:{UUID}"], [UUID[:-1] + "2", UUID[:-1], UUID + "0", f"X{UUID}X"]),
    ("bytea", "\\x4aff", ["\\x4AFF"], ["\\x4a", "\\x4aff00", "4aff", "\\x4af"]),
    ("bytea", "\\x68c3a9", ["hé"], ["he", "Hé"]),
    ("bytea", "\\x", [""], ["\\x00"]),
    ("jsonb", '{"a": 1, "b": [true, null]}', ['{"b":[true,null],"a":1.0}'], ['{"a": 1}', '{"a": "1", "b": [true, null]}', '{"a": 1, "b": [null, true]}', '{"a": 1, "b": [1, null]}', '{"a": 1, "b": [true, "null"]}', '{"a": 1, "b": [false, null]}', '{"a": 2, "b": [true, null]}']),
    ("jsonb", '"hi"', ["hi"], ["Hi", '["hi"]']),
    ("jsonb", '""', [""], ["null", " "]),
    ("jsonb", "[]", ["[ ]"], ["{}", "null", "[null]"]),
    ("int8[]", "{1,NULL,3}", ["{ 1, null, 3.0 }", "[1, null, 3]"], ["{1,3}", "{3,NULL,1}", "{1,0,3}", "{{1,NULL,3}}", "1", "{1,NULL,3}}", "{{1,NULL,3}"]),
    ("int8[]", "{{1,2},{3,4}}", ["[[1, 2.0], [3, 4]]"], ["{1,2,3,4}", "{{1,2},{3,5}}", "{{1,2},{3,4}},{5}"]),
    ("int8[]", "{}", ["[]", "{ }"], ["{NULL}", "", "}", "list"]),
    ("text[]", '{"a b","NULL",NULL,"","q\\"\\\\"}', ['["a b", "NULL", null, "", "q\\"\\\\"]'], ['["a b", null, null, "", "q\\"\\\\"]', '["a b", "NULL", "NULL", "", "q\\"\\\\"]']),
    ("text[]", '{{"a b"},{c}}', ['[["a b"], ["c"]]'], ['["a b", [], ["c"]]']),
    ("date[]", "{2024-02-29}", ['["2024-02-29T00:00"]'], ["{2024-02-28}"]),
    ("jsonb[]", '{"[1, 2]","{\\"a\\": 1}"}', ['[[1, 2], {"a": 1.0}]'], ['[[1, 3], {"a": 1}]']),
    ("jsonb[]", "{[null]}", ["[[null]]"], ["[null]"]),
]  # fmt: skip


def kind_of(name):
    element = name.removesuffix("[]")
    return "array of " * (element != name) + KINDS.get(element, element)


@pytest.mark.parametrize(("name", "stored", "same", "different"), VALUES, ids=lambda value: str(value)[:20])
def test_which_texts_equal_a_stored_value(name, stored, same, different):
    actual = postgres(kind_of(name), stored, None)
    assert [text for text in (stored, *same, *different) if agree(saved(None, text), actual)] == [stored, *same]
    assert not agree(saved(None, None), actual)


def test_postgresql_prints_the_values_so_and_reads_the_same_texts_alike(users_server):
    with psycopg.connect(users_server.url, autocommit=True) as connection:

        def is_read_as(text, name, stored):
            try:
                return connection.execute(f"SELECT %s::text::{name} = %s::text::{name}", [text, stored]).fetchone()[0]
            except psycopg.DataError:
                return True  # a spelling that only bintest takes

        for name, stored, same, _ in VALUES:
            assert connection.execute(f"SELECT format('%%s', %s::text::{name})", [stored]).fetchone()[0] == stored
            assert [text for text in same if not is_read_as(text, name, stored)] == []


@pytest.mark.parametrize(
    ("kind", "stored", "same", "different"),
    [
        ("json", "null", ["'null'"], ["null", "'\"null\"'"]),
        ("json", '"null"', ["'\"null\"'"], ["'null'"]),
        ("json", "true", ["true", "True"], ["'true'", "1", "false"]),
        ("json", '"true"', ["'true'"], ["true"]),
        ("json", "1.50", ["1.5", "15e-1"], ["'1.5'", "[1.5]"]),
        ("json", '"007"', ["007", "'007'"], ["7"]),
        ("json", '{"a": null}', ["{a: null}", "{a: ~}", "'{\"a\": null}'", "' {\"a\": null}'"], ["{}", "{a: 'null'}"]),
        ("json", "[1]", ["[1]", "'[1]'"], ["1", "['1']"]),
        ("json", '"{oops"', ["'{oops'"], ["oops"]),
        ("array of text", "{a,NULL}", ["[a, null]", "[a, ~]", "'{a,NULL}'"], ["[a, 'NULL']", "a", "{a: null}"]),
        ("array of boolean", "{{t},{f}}", ["[[true], [no]]"], ["[true, false]", "[[true], [true]]"]),
        ("text", '{"b": 2, "a": [1]}', ["{a: [1.0], b: 2}"], ["{a: [1]}", "'{\"a\": [1], \"b\": 2}'"]),
        ("text", "[1, 2]", ["[1, 2.0]"], ["[2, 1]"]),
        ("text", "1.50", ["1.50"], ["1.5"]),
        ("text", "true", ["true"], ["True"]),
        ("integer", "1", ["1.0", "'1'"], ["true", "[1]", "{a: 1}"]),
        ("timestamptz", "2024-02-29 12:00:00+02", ["2024-02-29 10:00"], ["2024-02-29 12:00"]),
        ("date", "2024-02-29", ["29 Feb 2024"], ["[2024-02-29]"]),
    ],
)  # fmt: skip
def test_which_values_of_a_spec_equal_a_stored_value(kind, stored, same, different):
    assert [value for value in (*same, *different) if agree(cells(value), postgres(kind, stored))] == same


@pytest.mark.parametrize(
    ("kind", "stored", "same", "different"),
    [
        ("integer", 1, ["1", "1.0", "'1'", "true", "True", "TRUE"], ["2", "false", "yes", "[1]"]),
        ("integer", 0, ["0", "false", "False", "FALSE"], ["true", "null", "''"]),
        ("integer", "n/a", ["n/a"], ["0"]),
        ("integer", 2.0, ["2"], ["2.1"]),
        ("number", 0.1, ["0.1", "0.10"], ["0.10000000000000001"]),
        ("", 1e20, ["100000000000000000000"], ["1"]),
        ("", float("inf"), [".inf"], ["-.inf"]),
        ("", "1.0", ["1.0"], ["1"]),
        ("text", 1, ["1.0"], ["2"]),
        ("text", "true", ["true"], ["1"]),
        ("", '{"a": 1}', ["{a: 1.0}"], ["{a: 2}"]),
        ("", b"hi", ["hi", "'\\x6869'"], ["ho"]),
        ("bytes", b"hi", ["hi", "'\\x6869'"], ["'\\x68'"]),
        ("bytes", "hi", ["hi"], ["'\\x6869'"]),
        ("bytes", 1, ["1.0"], ["'1'"]),
        ("boolean", 1, ["true", "yes"], ["false", "2"]),
        ("boolean", 2, ["2"], ["true", "3"]),
        ("timestamp", "2024-02-29T12:00:00+02:00", ["2024-02-29 10:00"], ["2024-02-29 12:00"]),
        ("timestamp", "0001-01-01 00:00+01", ["0001-01-01 00:00+01"], ["0001-01-01 00:00+02"]),
        ("date", "soon", ["soon"], ["Soon", "later"]),
        ("uuid", UUID.upper(), [UUID], [UUID[:-1]]),
        ("uuid", "ABC", ["ABC"], ["abc"]),
        ("json", "[1, 2]", ["[1, 2]", "'[1,2]'"], ["[1]"]),
        ("json", 1, ["1.0", "'1'"], ["true"]),
        ("json", "not json", ["not json"], ["not JSON"]),
        ("json", "[Infinity, NaN]", ["[.Inf, .NaN]", "[+.inf, .nan]"], ["['.inf', '.nan']", "[-.inf, .nan]"]),
        ("json", "[-Infinity]", ["[-.INF]"], ["[.inf]"]),
    ],
)
def test_which_values_of_a_spec_equal_what_sqlite_holds(kind, stored, same, different):
    actual = sqlite(kind, stored, None)
    assert [value for value in (*same, *different) if agree(cells(value, "null"), actual)] == same


def test_a_huge_exponent_is_compared_without_writing_out_its_zeros():
    actual = postgres("number", "1e+999999999")
    assert agree(cells("10e999999998"), actual) and not agree(cells("2e999999999"), actual)


@pytest.mark.parametrize(
    ("kind", "text", "stored"),
    [
        ("uuid", UUID.upper().replace("-", ""), UUID),
        ("date", "2024-02-29T00:00", "2024-02-29"),
        ("timestamp", "2024-02-29T12:00:00.50+02", "2024-02-29 10:00:00.5"),
        ("timestamptz", "2024-02-29T12:00+02", "2024-02-29 10:00:00+00"),
        ("timestamptz", "0001-01-01 00:00+01", "0001-01-01 00:00+01"),
        ("timestamptz", "2024-02-30", None),
        ("time", "9:05", "09:05:00"),
        ("time", "9:05:07.50", "09:05:07.5"),
        ("bytes", "\\xFF", "\\xff"),
        ("number", "-.inf", "-Infinity"),
        ("number", ".inf", "Infinity"),
        ("number", ".nan", "NaN"),
    ],
)
def test_a_value_is_loaded_in_the_spelling_of_postgresql(kind, text, stored):
    assert READERS[kind](text) == stored


@pytest.mark.parametrize("text", ["{1", "{1}}", "{1},{2}", "1}", "}", "1", ""])
def test_a_broken_array_stays_text(text):
    assert parse_array(text) == text


def test_the_bounds_before_an_array_are_passed_over():
    assert parse_array("[0:1]={a,b}") == ["a", "b"]


def test_an_array_may_nest_up_to_the_limit():
    deepest = "{" * limits.NESTING + "}" * limits.NESTING
    assert str(parse_array(deepest)) == "[" * limits.NESTING + "]" * limits.NESTING
    with pytest.raises(InputError, match="nesting"):
        parse_array("{" + deepest + "}")
