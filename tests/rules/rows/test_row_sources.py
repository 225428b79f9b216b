"""Where the two tables come from decides what their cells say about their own type."""

import pytest
from rules.tables import agree, cells, postgres, printed, saved, sqlite, written


def json_lines(*values):
    return printed("".join(f'{{"a": {value}}}\n' for value in values))


def csv_lines(*values):
    return printed("".join(f"{line}\n" for line in ("a", *values)))


def check(actual, same, different, **options):
    assert [agree(expected, actual, **options) for expected in (*same, *different)] == [True] * len(same) + [
        False
    ] * len(different)


def test_printed_csv_is_text_unless_the_spec_has_only_numbers():
    check(
        csv_lines("1.50", "2"),
        [cells("1.5", "2.0"), cells("'1.50'", "2"), saved("2", "1.50")],
        [cells("'1.5'", "2"), saved("1.5", "2")],
    )
    check(csv_lines("1.50", "x"), [cells("1.50", "x")], [cells("1.5", "x")])
    check(csv_lines("007"), [cells("007")], [cells("7")])
    check(csv_lines("7"), [cells("7.0")], [cells("007")])
    check(
        printed("a,b\n1.50,x\n,y\n"), [written("[{a: 1.5, b: x}, {b: y}]")], [written("[{a: 1.5, b: x}, {a: 0, b: y}]")]
    )


def test_a_tolerance_makes_printed_csv_numbers():
    check(csv_lines("1.50"), [saved("1.4"), cells("'1.6'")], [saved("1.3"), saved("1,5")], tolerance=0.1)
    check(csv_lines("1.50", "x"), [saved("1.50", "x")], [saved("1.5", "x")], tolerance=0.1)


@pytest.mark.parametrize("tolerance", [0, 0.1])
def test_printed_csv_against_a_query(tolerance):
    check(
        csv_lines("1.50", "2"),
        [postgres("number", "1.5", "2.0"), sqlite("", 1.5, 2), postgres("text", "1.50", "2"), sqlite("", "1.50", "2")],
        [postgres("number", "1.5", "3"), sqlite("", 1.5, 3), sqlite("", "1.50", "3")],
        tolerance=tolerance,
    )
    check(csv_lines("7", "x"), [sqlite("", 7, "x")], [postgres("integer", "7", "8")], tolerance=tolerance)
    check(csv_lines("007"), [sqlite("", "007")], [postgres("integer", "7"), sqlite("", 7)], tolerance=tolerance)


def test_printed_csv_is_text_against_a_text_column():
    check(csv_lines("1.50"), [], [postgres("text", "1.5"), sqlite("", "1.5")])


def test_a_number_too_large_to_read_equals_only_itself():
    check(json_lines("[1e9999999999]"), [saved("[1e9999999999]")], [saved("[2e9999999999]")])
    check(json_lines("1e9999999999"), [cells("1e9999999999")], [cells("2e9999999999"), cells("'1e9999999999'")])


def test_printed_csv_may_hold_json():
    check(csv_lines('"[1, 2]"'), [cells("[1, 2.0]")], [cells("[1]")])


def test_printed_json_keeps_its_types():
    check(
        json_lines("1.0"),
        [cells("1"), saved("1"), postgres("integer", "1"), sqlite("", 1)],
        [cells("'1'"), cells("true"), sqlite("", "1")],
    )
    check(
        json_lines('"1"'), [cells("'1'"), saved("1"), postgres("text", "1")], [cells("1"), sqlite("", 1), saved("1.0")]
    )
    check(
        json_lines("true"),
        [cells("true"), saved("true"), postgres("boolean", "t")],
        [cells("'true'"), saved("1"), postgres("boolean", "f")],
    )
    check(json_lines("null"), [cells("null"), saved(None)], [cells("''"), saved(""), cells("'null'")])
    check(json_lines('""'), [cells("''"), saved("")], [saved(None)])
    check(json_lines("[1]"), [cells("[1.0]"), saved("[1.0]")], [cells("'[1]'"), saved("[2]"), saved("[1")])
    check(json_lines('{"b": 1}'), [cells("{b: 1}"), saved('{"b":1}')], [saved('{"b":"1"}')])
    check(json_lines('"x"'), [saved("x")], [saved('"x"')])
    check(json_lines('"\\\\xff"'), [cells("'\\xff'")], [cells("'\\xFF'")])


def test_a_named_value_does_not_say_what_it_is():
    check(json_lines("7"), [cells("${ID}", ID="7")], [cells("${ID}", ID="8"), cells("${ID}${NONE}", ID="7", NONE="")])
    check(json_lines('"7"'), [cells("${ID}", ID="7")], [cells("${ID}", ID="7.0")])
    check(postgres("number", "7.0"), [cells("${ID}", ID="7")], [cells("${ID}", ID="8")])
    check(postgres("json", "7"), [cells("${ID}", ID="7")], [cells("'7'")])


def test_a_column_of_sqlite_may_mix_types():
    actual = sqlite("", 1, "x", b"\xff", 2.5, None)
    same = [
        cells("1.0", "x", "'\\xFF'", "2.50", "null"),
        saved("1", "x", "\\xff", "2.50", None),
        sqlite("", 1.0, "x", b"\xff", 2.5, None),
    ]
    check(
        actual,
        same,
        [
            cells("'1'", "x", "'\\xff'", "2.5", "null"),
            saved("1", "x", "\\xf", "2.5", None),
            saved("1", "x", "\\xfe", "2.5", None),
        ],
    )
    check(sqlite("", 1, "1"), [cells("1", "'1'")], [cells("1", "1"), cells("'1'", "'1'")])
    check(sqlite("", 1, "[1]"), [cells("1", "'[1]'")], [cells("1", "[1]")])
    check(sqlite("", b"x", "y"), [cells("'\\x78'", "y")], [cells("x", "y")])


def test_a_csv_file_against_sqlite():
    check(
        sqlite("integer", 1, None, 0), [saved("1.0", None, "0"), saved("true", None, "false")], [saved("1", "0", "0")]
    )
    check(sqlite("number", 1.5, 1e20), [saved("1.50", "1e20")], [saved("1.5", "1e21")])
    check(sqlite("text", "1.0"), [saved("1.0")], [saved("1")])
    check(sqlite("date", "2024-02-29T00:00"), [saved("2024-02-29")], [saved("2024-02-28")])
    check(sqlite("integer", 1234), [saved("1,234")], [saved("1,235")])


@pytest.mark.parametrize(
    "number",
    [postgres("integer", "1", None), postgres("number", "1.0", None), sqlite("", 1, None), sqlite("number", 1.0, None)],
)
@pytest.mark.parametrize("text", [postgres("text", "1", None), sqlite("", "1", None), sqlite("text", "1", None)])
@pytest.mark.parametrize("tolerance", [0, 1])
def test_between_two_queries_a_number_is_not_its_text(number, text, tolerance):
    check(
        number,
        [postgres("number", None, "1.00"), sqlite("", None, 1), sqlite("", None, 1.0)],
        [text],
        tolerance=tolerance,
    )
    check(text, [postgres("text", None, "1"), sqlite("", None, "1")], [number], tolerance=tolerance)


def test_text_in_an_integer_column_of_sqlite_is_near_no_number():
    assert not agree(sqlite("integer", "n/a"), sqlite("integer", 1), tolerance=1)


def test_two_queries_on_different_drivers():
    check(sqlite("", 1, 0), [postgres("boolean", "t", "f")], [postgres("boolean", "t", "t")])
    check(postgres("boolean", "t"), [sqlite("", 1)], [sqlite("", 0)])
    check(postgres("bytes", "\\xff"), [sqlite("", b"\xff")], [sqlite("", b"\xfe")])
    check(
        postgres("date", "2024-02-29"),
        [sqlite("", "2024-02-29 00:00"), postgres("text", "2024-02-29")],
        [sqlite("", 1)],
    )
    check(postgres("json", "1"), [postgres("json", "1.0"), sqlite("", "1")], [postgres("json", '"1"')])
    check(postgres("text", None), [postgres("integer", None), sqlite("", None)], [postgres("integer", "1")])
    check(sqlite("", 1, 2), [sqlite("", 1, "2")], [sqlite("", "true", 2)])


def test_a_column_that_the_rows_leave_out_is_null():
    for kind in ("integer", "text", "boolean", "date", "json"):
        check(postgres(f"text,{kind}", ("x", None)), [cells("x"), saved("x"), postgres("text", "x")], [cells("y")])
    check(postgres("text,integer", ("1", "1")), [], [cells("1"), saved("1"), postgres("text", "1")])


def test_each_value_is_read_though_another_row_has_the_expected_spelling():
    check(sqlite("date", "2024-02-29", "2024-02-29T00:00"), [saved("2024-02-29", "2024-02-29")], [])
    check(postgres("json", "1", "1.0"), [saved("1", "1")], [])


def test_values_that_look_alike_are_each_read_for_themselves():
    check(sqlite("json", "true", '"True"'), [cells("True", "'True'")], [cells("True", "True")])
    check(sqlite("boolean", 1, 1.0), [cells("1", "1.0")], [cells("0", "1.0")])


def test_whole_numbers_and_fractions_of_sqlite_make_a_column_of_numbers():
    check(sqlite("", 1, 1234.5), [saved("1", "1,234.5")], [])
    check(postgres("text", "1", "2.5"), [], [sqlite("", 1, 2.5)])
    check(sqlite("", 2.0**60), [sqlite("", 2**60)], [sqlite("", 2**60 + 1)])


def test_bytes_of_sqlite_equal_their_spelling_in_a_text_column():
    check(postgres("text", "\\xff"), [sqlite("", b"\xff")], [sqlite("", b"\xfe")])


def test_an_empty_named_value_is_the_empty_string():
    check(postgres("text", ""), [cells("${NONE}", NONE="")], [cells("null")])
