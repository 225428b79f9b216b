"""What a failed comparison says: its summary, which rows it shows side by side, and its notes on cells."""

import pytest
from rules.tables import cells, difference, postgres, printed, saved, sqlite, written

from bintest import limits
from bintest.rows.nested import record_kind


def home(cell):
    return postgres("text", cell).replace(kinds=(record_kind({"city": "text", "zip": "integer", "rent": "number"}),))


def letters(rows):
    """A word for each row, and a letter for each cell."""
    words = rows.split()
    return postgres(",".join(["text"] * len(words[0])), *map(tuple, words))


def shown(expected, actual, **options):
    """The listed rows as expected>actual."""
    _, diff = difference(letters(expected), letters(actual), **options)
    return " ".join(f"{''.join(row.expected or '')}>{''.join(row.actual or '')}" for row in diff.mismatches)


def test_a_difference_has_changed_missing_and_extra_rows():
    expected = written("[{id: 1, name: Ann, ok: yes}, {id: 2, name: Bo, ok: true}, {id: 3, name: Cy}]")
    actual = postgres(
        "integer,text,boolean", ("1", "Ann", "t"), ("4", "Di", "f"), ("2", "Bob", "t"), columns="id name ok"
    )
    note, diff = difference(expected, actual)
    assert note == "expected 3 rows, got 3: 1 with differing cells, 1 missing, 1 extra"
    assert (diff.columns, diff.unlisted) == (("id", "name", "ok"), 0)
    assert [(row.kind, row.expected, row.actual, row.differing, row.note) for row in diff.mismatches] == [
        ("value_mismatch", ("2", "Bo", "true"), ("2", "Bob", "true"), (1,), ""),
        ("missing_row", ("3", "Cy", None), None, (), ""),
        ("extra_row", None, ("4", "Di", "false"), (), ""),
    ]


@pytest.mark.parametrize(
    ("expected", "actual", "options", "note"),
    [
        ("a", "a b c", {}, "expected 1 row, got 3: 2 extra"),
        ("a b c", "a", {}, "expected 3 rows, got 1: 2 missing"),
        ("a b c", "a b", {"ordered": True}, "expected 3 rows, got 2: 1 missing"),
        ("a x", "a b c", {"subset": True}, "expected 2 rows, got 3: 1 missing"),
        ("a b", "b a", {"ordered": True}, "the rows are there, but in another order, from expected row 1 on"),
        ("a b c", "a c b", {"ordered": True}, "the rows are there, but in another order, from expected row 2 on"),
        ("a c b", "a b c d", {"ordered": True, "subset": True}, "the rows are there, but in another order, from expected row 3 on"),
    ],
)  # fmt: skip
def test_the_summary(expected, actual, options, note):
    found, diff = difference(letters(expected), letters(actual), **options)
    assert (found, diff.unlisted) == (note, 0)


@pytest.mark.parametrize(
    "actual", [postgres("text,integer", ("x", "1")), printed('{"a": "x", "b": 1}'), postgres("text,text", ("x", "1"))]
)
@pytest.mark.parametrize("expected", [cells("x"), saved("x")])
def test_the_summary_names_a_differing_column_that_was_left_out(expected, actual):
    hint = "the expected rows leave out b, which means NULL unless 'partial: true'"
    assert difference(expected, actual)[0] == f"expected 1 row, got 1: 1 with differing cells; {hint}"


def test_a_query_that_leaves_out_a_column_of_another_type_gets_that_hint():
    note, _ = difference(postgres("text", "x"), postgres("text,integer", ("x", "1")))
    assert "the expected rows leave out b" in note


@pytest.mark.parametrize(
    ("expected", "actual"),
    [(saved("1"), postgres("integer", "2")), (cells("1"), printed('{"a": 2}')), (sqlite("", "1"), sqlite("", 1))],
)
def test_a_column_that_was_named_needs_no_such_hint(expected, actual):
    assert difference(expected, actual)[0] == "expected 1 row, got 1: 1 with differing cells"


def test_unwanted_rows_are_shown_in_the_columns_that_count():
    actual = letters("xy")
    assert difference(written("[]"), actual, partial=True)[1].columns == ("a", "b")
    assert difference(written("[]"), actual, ignore_columns=("a",))[1].columns == ("b",)


@pytest.mark.parametrize(
    ("expected", "actual", "options", "listed"),
    [
        # A single row on each side is always a pair, unless further rows are allowed.
        ("ab", "xy", {}, "ab>xy"),
        ("a", "x", {"subset": True}, "a>"),
        ("ab", "ax", {"subset": True}, "ab>ax"),
        ("ab", "xy ax zz", {"subset": True}, "ab>ax"),
        ("ab cd", "wx yz", {}, "ab> cd> >wx >yz"),
        # Half of the cells suffice, and so does a value that only one row has.
        ("abcd", "abxx abyy", {}, "abcd>abxx >abyy"),
        ("abc", "axx ayy", {}, "abc> >axx >ayy"),
        ("abc", "xxx ayy", {}, "abc>ayy >xxx"),
        ("abcde", "axxxx aybyy zzzzz azzzz", {}, "abcde> >axxxx >aybyy >zzzzz >azzzz"),
        ("abcde", "axxxx ayyyy zbzzz", {}, "abcde>zbzzz >axxxx >ayyyy"),
        # The most equal cells win, then a value that only one row has, then the earlier row.
        ("abcd", "abxx abcx", {}, "abcd>abcx >abxx"),
        ("abxx abcx", "abcd", {}, "abxx> abcx>abcd"),
        ("ab", "ax ay zb", {}, "ab>zb >ax >ay"),
        ("ab ac", "ax ay", {}, "ab>ax ac>ay"),
        # A key overrules likeness.
        ("abc", "xbc ayy", {"key": ("a",)}, "abc>ayy >xbc"),
        ("abc", "xbc", {"key": ("a",)}, "abc> >xbc"),
        ("abc", "axc aby", {"key": ("a", "b")}, "abc>aby >axc"),
        ("ab ac", "ax ay az", {"key": ("a",)}, "ab>ax ac>ay >az"),
        ("a b c", "a c b", {"ordered": True}, "b>c c>b"),
        ("b a", "a b c", {"ordered": True, "subset": True}, "a>"),
    ],
)
def test_which_rows_are_shown_side_by_side(expected, actual, options, listed):
    assert shown(expected, actual, **options) == listed


@pytest.mark.parametrize("count", [23, 24, 25, 26, 60])
def test_a_row_is_paired_however_many_rows_share_its_values(count):
    actual = postgres("text,integer", *(("x", str(number)) for number in range(count)))
    first = difference(written("[{a: x, b: -1}]"), actual)[1].mismatches[0]
    assert (first.expected, first.actual) == (("x", "-1"), ("x", "0"))


def test_the_search_for_a_likely_row_looks_at_only_so_many():
    listed = shown("ab " * 30, "ax " * 15 + "xb " * 15).split()
    assert sum(len(pair) == len("ab>ax") for pair in listed) == 24


def test_a_rare_value_finds_the_row_among_many_that_share_a_common_one():
    actual = postgres("text,text,text", *(("x", str(number), "z") for number in range(100)))
    assert difference(written("[{a: x, b: 99, c: y}]"), actual)[1].mismatches[0].actual == ("x", "99", "z")


def test_a_cell_within_the_tolerance_is_not_marked():
    _, diff = difference(written("[{a: 1, b: 1}]"), postgres("number,number", ("1.5", "3")), tolerance=1)
    assert [row.differing for row in diff.mismatches] == [(1,)]


@pytest.mark.parametrize(
    ("expected", "actual", "options", "note", "listed", "unlisted"),
    [
        ("a b c", "z", {}, "expected 3 rows, got 1: 3 expected and 1 actual rows have no equal", "a> b>", 1),
        ("a b c d", "z", {"subset": True}, "expected 4 rows, got 1: 4 expected and 1 actual rows have no equal", "a> b>", 2),
        ("a", "v w x y z", {}, "expected 1 row, got 5: 1 expected and 5 actual rows have no equal", "a> >v", 4),
        ("a", "a x y z", {}, "expected 1 row, got 4: 0 expected and 3 actual rows have no equal", ">x >y", 1),
        ("ab", "ax yy zz", {}, "expected 1 row, got 3: 1 expected and 3 actual rows have no equal", "ab>ax >yy", 1),
        ("a b c", "b c a", {"ordered": True}, "the rows are there, but in another order, from expected row 1 on", "a>b b>c", 1),
    ],
)  # fmt: skip
def test_rows_past_the_limit_are_only_counted(monkeypatch, expected, actual, options, note, listed, unlisted):
    monkeypatch.setattr(limits, "REPORTED_ROWS", 2)
    found, diff = difference(letters(expected), letters(actual), **options)
    assert (found, shown(expected, actual, **options), diff.unlisted) == (note, listed, unlisted)


@pytest.mark.parametrize(
    ("expected", "actual", "note"),
    [
        (cells("'1'"), printed('{"a": 1}'), "a differs in type: expected text, got a number"),
        (cells("true"), printed('{"a": [1]}'), "a differs in type: expected a boolean, got a list"),
        (cells("{b: 1}"), printed('{"a": "x"}'), "a differs in type: expected an object, got text"),
        (saved("null"), printed('{"a": 1}'), "a differs in type: expected a null, got a number"),
        (cells("x"), sqlite("bytes", 1), "a differs in type: expected text, got a number"),
        (cells("'\\x00'"), sqlite("bytes", "x"), "a differs in type: expected bytes, got text"),
        (postgres("integer", "1"), postgres("text", "1"), "a differs in type: expected a number, got text"),
        (postgres("text", "1"), postgres("integer", "1"), "a differs in type: expected text, got a number"),
        (cells("'1'"), postgres("json", "1"), "a differs in type: one of the two is text"),
        (cells("x y"), postgres("text", "x  y "), "a differs only in white space"),
        (cells("soon"), postgres("date", "2024-02-29"), "the expected a cannot be read as date"),
        (cells("soon"), postgres("interval", "1 day"), "the expected a cannot be read as interval"),
        (cells("x"), postgres("array of text", "{x}"), "the expected a cannot be read as array of text"),
        (cells("{town: Oslo}"), home("(Oslo,150,1)"), "the expected a cannot be read as record of city, zip, rent"),
        (saved("x"), postgres("integer", "1"), "the expected a cannot be read as integer"),
        (cells("x"), sqlite("integer", 1), "the expected a cannot be read as integer"),
        (cells("x"), sqlite("integer", 1.5), "the expected a cannot be read as number"),
        (cells("x"), sqlite("", 1), "the expected a cannot be read as number"),
        (cells("{zip: 151, city: Oslo, rent: 1.5}"), home("(Oslo,150,1.50)"), "a.zip differs"),
        (cells("{zip: 150, city: Rome}"), home('{"city": "Oslo", "zip": 150, "rent": 2}'), "a.city differs; a.rent differs"),
        (cells("{city: Oslo}"), home("(Oslo,150)"), ""),
        (cells("1"), printed('{"a": 2}'), ""),
        (cells("null"), printed('{"a": 2}'), ""),
        (cells("x"), postgres("date", None), ""),
        (written("[{a: ' x', b: 1, c: ' y'}]"), letters("x2y"), "a differs only in white space; c differs only in white space"),
    ],
)  # fmt: skip
def test_a_difference_that_the_eye_would_miss_is_put_in_words(expected, actual, note):
    assert [row.note for row in difference(expected, actual)[1].mismatches] == [note]
