"""Dates and numbers as people write them are read where one reading exists, and refused where two do."""

import pytest
from rules.tables import agree, cells, postgres, saved, sqlite

from bintest.errors import InputError
from bintest.rows.spellings import respelled


def read(kind, *texts, delimiter=",", beside=None):
    """The column as `load` stores it. `beside` is a cell of another column."""
    table = saved(*((text, beside) for text in texts), delimiter=delimiter)
    return list(respelled(table, 0, texts, kind))


def refusal(*arguments, **options):
    with pytest.raises(InputError) as raised:
        read(*arguments, **options)
    return str(raised.value)


@pytest.mark.parametrize(
    ("meant", "texts"),
    [
        ("2024-03-04", ["4 March 2024", "March 4, 2024", "04-MAR-2024", "4th of March 2024", "4TH OF MARCH 2024", "Monday, Mar. 4, 2024", "2024 Mar 4"]),
        ("2024-03-04", ["2024/3/4", "2024.03.04", "20240304", "4.3.2024", "4. 3. 2024.", " 2024-03-04 ", "4\xa0Mar\u202f2024"]),
        ("2024-12-31", ["31/12/2024", "12/31/2024", "31-12-2024", "Dec 31st 2024", "20241231", "12.31.2024"]),
        ("2024-01-01", ["1/1/2024", "1 Jan 2024"]),
        ("2024-09-02", ["2nd Sept 2024"]),
        ("2024-03-04 15:30", ["4 March 2024 15:30", "4.3.2024, 15:30", "March 4, 2024 at 3:30 PM", "4 Mar 2024 3:30\u202fp.m."]),
        ("2024-03-04 15:00", ["4 March 2024 3pm", "4 March 2024 3 P.M."]),
        ("2024-03-04 09:30:15.5+02:00", ["4.3.2024 9:30:15,5 +02:00"]),
    ],
)  # fmt: skip
@pytest.mark.parametrize("kind", ["date", "timestamp", "timestamptz"])
def test_a_date_with_one_reading(kind, meant, texts):
    assert read(kind, *texts, None) == [meant] * len(texts) + [None]


@pytest.mark.parametrize(
    ("text", "meant"),
    [("12 AM", "00:00"), ("12:30 am", "00:30"), ("12 PM", "12:00"), ("1pm", "13:00"), ("11:59:59 PM", "23:59:59"), ("13:00 PM", "13:00"), ("13:00 AM", "13:00"), ("3:05 pm UTC", "15:05UTC")],
)  # fmt: skip
def test_a_time_on_the_twelve_hour_clock(text, meant):
    assert read("time", text) == [meant]


@pytest.mark.parametrize(
    ("kind", "texts"),
    [
        ("date", ["30 Feb 2024", "13/13/2024", "4 Ma 2024", "March 2024", "4 March April 2024", "March April 2024", "1 2 3 4", "x 4 2024", "٤ March 2024", "X4 March 2024", "4 March 2024X", "202403041", "15:30", "1/99999999999999999999/2024", " soon "]),
        ("time", ["4 March 2024 15:30", "noon", "3", "4.3.24"]),
        ("uuid", ["4 March 2024", " x "]),
        ("number", ["1,23,4", "12,34.5", "1.2.3", "$", "-", "e5", "5 apples", "1X234", " x ", "5+", "0,123.5"]),
        ("text", ["4 March 2024", "1,234.5", " x "]),
    ],
)  # fmt: skip
def test_what_has_no_reading_stays_as_it_is(kind, texts):
    assert read(kind, *texts) == texts


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("03/04/2024", "it may mean 2024-04-03 or 2024-03-04; write it as YYYY-MM-DD"),
        ("3-4-2024 at noon", "it may mean 2024-04-03 or 2024-03-04; write it as YYYY-MM-DD"),
        ("31.12.24", "its year does not have four digits; write it as YYYY-MM-DD"),
        ("4 Mar 24", "its year does not have four digits; write it as YYYY-MM-DD"),
    ],
)
def test_a_date_with_two_readings_is_refused(text, reason):
    assert refusal("date", None, "2024-01-01", text) == f"t.csv:4: row 3, column 'a': '{text}' is ambiguous: {reason}"


@pytest.mark.parametrize(
    ("meant", "texts"),
    [
        ("1234.5", ["1,234.5", "1.234,5", "1 234,5", "1'234.5", "1’234,5", "1\xa0234.5", "1\u202f234,5", "1234,5", " 1234.5 "]),
        ("1234.5", ["$1,234.5", "1.234,5 €", "£ 1234.5", "+1,234.5"]),
        ("-1234.5", ["-1,234.5", "(1,234.5)", "1234.5-", "\u22121234.5", "-$1234.5", "$-1234.5", "($1,234.5)"]),
        ("1234567", ["1,234,567", "1.234.567", "12,34,567", "1 234 567"]),
        ("0.5", [",5", "0,5", "$.5"]),
        ("0.123", ["0,123"]),
        ("1.5e3", ["1,5e3"]),
        ("1.5E-3", ["1,5E-3"]),
    ],
)  # fmt: skip
@pytest.mark.parametrize("delimiter", [",", ";"])
def test_a_number_with_one_reading(meant, texts, delimiter):
    assert [read("number", text, delimiter=delimiter) for text in texts] == [[meant]] * len(texts)


# What else the column holds, a cell of another column, the delimiter, and then what 1,234 and 1.234 mean in a
# column of numbers and in one of integers. None is a refusal.
@pytest.mark.parametrize(
    ("others", "beside", "delimiter", "meanings"),
    [
        ([], None, ",", [None, "1.234", "1234", "1.234"]),
        ([], None, ";", ["1.234", None, None, "1234"]),
        (["2.5"], None, ";", ["1234", "1.234", "1234", "1.234"]),
        (["0.125"], None, ";", ["1234", "1.234", "1234", "1.234"]),
        (["1 000.125"], None, ";", ["1234", "1.234", "1234", "1.234"]),
        (["1,000,000"], None, ";", ["1234", "1.234", "1234", "1.234"]),
        (["2,5"], None, ",", ["1.234", "1234", "1.234", "1234"]),
        (["2,5000 €"], None, ",", ["1.234", "1234", "1.234", "1234"]),
        (["0,125"], None, ",", ["1.234", "1234", "1.234", "1234"]),
        (["1.000,125"], None, ",", ["1.234", "1234", "1.234", "1234"]),
        (["1.000.000"], None, ",", ["1.234", "1234", "1.234", "1234"]),
        ([], "2.5", ";", ["1234", "1.234", "1234", "1.234"]),
        ([], "2,5", ",", ["1.234", "1234", "1.234", "1234"]),
        (["7"], "2,5", ",", ["1.234", "1234", "1.234", "1234"]),
        (["2.5"], "2,5", ",", ["1234", "1.234", "1234", "1.234"]),
        (["2.5"], "2,5", ";", ["1234", "1.234", "1234", "1.234"]),
        (["2X5", "1X000X000"], None, ",", [None, "1.234", "1234", "1.234"]),
        (["2X5", "1X000X000"], None, ";", ["1.234", None, None, "1234"]),
        ([], "room 2,5", ",", [None, "1.234", "1234", "1.234"]),
        (["2.5", "2,5"], None, ",", ["1.234", None, "1234", None]),
        (["2.5", "2,5"], None, ";", ["1.234", None, "1234", None]),
    ],
)
def test_the_rest_of_the_file_tells_a_decimal_mark_from_a_thousands_separator(others, beside, delimiter, meanings):
    def meaning(kind, text):
        try:
            return read(kind, text, *others, delimiter=delimiter, beside=beside)[0]
        except InputError:
            return None

    assert [meaning(kind, text) for kind in ("number", "integer") for text in ("1,234", "1.234")] == meanings


def test_a_number_with_two_readings_is_refused():
    reason = "it may mean 1234 or 1.234; write it without a thousands separator"
    assert refusal("number", "1,234") == f"t.csv:2: row 1, column 'a': '1,234' is ambiguous: {reason}"


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_points_that_group_thousands_do_so_even_if_the_result_has_that_text(delimiter):
    expected = saved(("1.234", "2,5"), (None, "1"), ("5.678", "1"), ("9", "1"), delimiter=delimiter)

    def result(first, second):
        return postgres("number,number", (first, "2.5"), (None, "1"), (second, "1"), ("9", "1"))

    assert agree(expected, result("1234", "5678")) and not agree(expected, result("1.234", "5.678"))


def test_with_semicolons_a_doubtful_point_is_refused_even_if_the_result_has_that_text():
    with pytest.raises(InputError, match="ambiguous"):
        agree(saved("1.234", delimiter=";"), postgres("number", "1.234"))


def test_text_that_the_result_has_too_is_not_respelled():
    actual = sqlite("date", "2024-03-04", "03/04/2024")
    assert agree(cells("03/04/2024", "4 March 2024"), actual)
    assert agree(saved("03/04/2024", "4 March 2024", delimiter=";"), actual)


def test_only_a_csv_file_has_its_numbers_and_ids_respelled():
    assert agree(saved("1,234.5"), postgres("number", "1234.5"))
    assert not agree(cells("'1,234.5'"), postgres("number", "1234.5"))
    assert read("uuid", f" {'a' * 32} ") == ["a" * 32]


def test_a_list_among_dates_is_left_alone():
    assert not agree(cells("[1]", "4 March 2024"), postgres("date", "2024-03-04", "2024-03-04"))
    with pytest.raises(InputError, match=r"^rows: row 2, column 'a': '3/4/2024' is ambiguous"):
        agree(cells("[1]", "3/4/2024"), postgres("date", "2024-03-04"))


def test_without_semicolons_a_point_is_decimal_unless_the_file_shows_otherwise():
    assert read("number", "$1.234") == ["1.234"]
    assert read("integer", "1.000", "5,678") == ["1.000", "5678"]


def test_a_usual_number_is_loaded_as_it_is_written():
    assert read("number", ".5", "+1.50") == [".5", "+1.50"]


def test_a_file_that_is_letter_for_letter_the_result_agrees_with_it():
    row = ("1.234", "2,5")
    assert agree(saved(row), postgres("number,text", row))


def test_a_column_of_nulls_is_not_taken_for_numbers():
    assert not agree(saved("1,234"), sqlite("", None))
