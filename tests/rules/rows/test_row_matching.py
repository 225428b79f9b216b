"""Which columns and rows take part in a comparison, and which rows find a partner."""

import itertools
import random

import pytest
from rules.tables import agree, cells, difference, postgres, printed, saved, sqlite, written

from bintest.checks.assignment import assign
from bintest.checks.rows import matching as row_matching
from bintest.checks.rows import partners
from bintest.errors import InputError

PEOPLE = postgres("integer,text", ("1", "Ann"), ("2", "Bo"), columns="id name")
NOBODY = PEOPLE.replace(rows=[])
TWICE = postgres("integer,integer,text", ("1", "2", "x"), columns="id id name")


@pytest.mark.parametrize(
    ("expected", "actual", "options", "verdict"),
    [
        ("[{name: Ann}, {name: Bo}]", PEOPLE, {}, False),
        ("[{name: Ann}, {name: Bo}]", PEOPLE, {"partial": True}, True),
        ("[{name: Ann}, {name: Al}]", PEOPLE, {"partial": True}, False),
        ("[{name: Ann}, {name: Bo}]", PEOPLE, {"ignore_columns": ("i*",)}, True),
        ("[{id: 8, name: Ann}, {id: 9, name: Bo}]", PEOPLE, {"ignore_columns": ("id",)}, True),
        ("[{id: 1, name: Ann, note: x}, {id: 2, name: Bo}]", PEOPLE, {"ignore_columns": ("note",)}, True),
        ("[{id: 2, name: Bo}]", PEOPLE, {"subset": True, "key": ("id",)}, True),
        ("[{name: x}]", TWICE, {"partial": True}, True),
        ("[]", NOBODY, {"key": ("nothing",)}, True),
        ("[]", PEOPLE, {}, False),
        ("[]", PEOPLE, {"partial": True}, False),
        ("[]", PEOPLE, {"ignore_columns": ("*",)}, False),
        ("[]", TWICE, {}, False),
        ("[]", printed(""), {}, True),
        ("[]", printed("[{}]"), {}, False),
        ("[{}]", printed("[{}]"), {}, True),
        ("[{}]", printed("[]"), {}, False),
        ("[{}, {}]", printed("[{}]"), {}, False),
        ("[{id: 1}]", printed("[]"), {}, False),
    ],
)
def test_which_columns_count(expected, actual, options, verdict):
    assert agree(written(expected), actual, **options) is verdict


NO_COLUMN = "no column is left to compare, so this would check no value; use 'row_count'"


@pytest.mark.parametrize(
    ("expected", "actual", "options", "message"),
    [
        (written("[{nmae: Ann}]"), PEOPLE, {}, "the result has no column 'nmae'; did you mean 'name'?"),
        (written("[{Name: Ann}]"), PEOPLE, {}, "the result has no column 'Name'; did you mean 'name'?"),
        (written("[{city: Rome}]"), NOBODY, {}, "the result has no column 'city'; it has id, name"),
        (written("[{id: 1}]"), printed("[{}]"), {}, "the result has no column 'id'; it has "),
        (saved(("1", "1"), columns="id ID"), PEOPLE, {}, "t.csv has the column 'id' twice"),
        (written("[{id: 1}]"), PEOPLE, {"ignore_columns": ("*",)}, NO_COLUMN),
        (written("[{}]"), PEOPLE, {"partial": True}, NO_COLUMN),
        (written("[]"), PEOPLE, {"subset": True}, "a subset of no rows checks nothing"),
        (written("[{id: 1}]"), TWICE, {}, "the result has two columns named 'id'; give each a name of its own"),
        (PEOPLE, PEOPLE, {"key": ("nmae",)}, "'key' names 'nmae', which the result lacks; did you mean 'name'?"),
    ],
)
def test_a_comparison_that_cannot_be_meant_is_refused(expected, actual, options, message):
    with pytest.raises(InputError) as raised:
        difference(expected, actual, **options)
    assert str(raised.value) == message


def test_a_csv_header_may_differ_in_case_and_spacing():
    expected = saved(("Ann", "1")).replace(columns=("First  Name", "ID"))
    assert agree(expected, postgres("integer,text", ("1", "Ann"), columns="id first_name"))
    assert agree(expected, postgres("integer,text", ("2", "Ann"), columns="id first_name"), ignore_columns=("id", "ID"))
    assert agree(saved(("1", "2"), columns="id ID"), postgres("text,text", ("2", "1"), columns="ID id"))


def test_the_same_cells_under_other_names_are_not_the_same_rows():
    assert not agree(saved(("1", "2"), columns="b a"), postgres("text,text", ("1", "2")))


def test_the_same_letters_are_not_enough_where_types_differ():
    assert not agree(cells("1"), printed('{"a": "1"}'))
    assert not agree(cells("'1'"), postgres("json", "1"))
    assert not agree(postgres("text", "1"), postgres("integer", "1"))


@pytest.mark.parametrize(
    ("expected", "actual"),
    [("aab", "abb"), ("aa", "ab"), ("ab", "aa"), ("a", "aa"), ("aa", "a"), ("abcdefghijklmnopqrstuvwxyz", "abcdefghijklmnopqrstuvwxy!")],
)  # fmt: skip
def test_every_row_counts_and_so_do_duplicates(expected, actual):
    assert not agree(saved(*expected), postgres("text", *actual))
    assert not agree(saved(*expected, "a"), postgres("text", "a", *actual))


@pytest.mark.parametrize(
    ("expected", "actual", "verdict"),
    [
        ("1.1", postgres("number", "1.0"), True),
        ("0.9", postgres("integer", "1"), True),
        ("1.1000000000000000000000000000001", postgres("number", "1.0"), False),
        ("0.8999999999999999999999999999999", postgres("number", "1.0"), False),
        ("1.1", sqlite("", 1.0), True),
        ("1.1", printed('{"a": 1}'), True),
        ("1.2", printed('{"a": 1}'), False),
        ("1.1", postgres("json", "1"), True),
        ("'1.1'", printed('{"a": "1"}'), False),
        ("1.1", postgres("text", "1"), False),
        ("['1.1']", postgres("json", '["1"]'), False),
        ("[1.1]", postgres("array of number", "{1}"), False),
        ("null", postgres("number", "0"), False),
        ("0", postgres("number", None), False),
        ("number", postgres("number", "0"), False),
        (".nan", postgres("number", "0"), False),
        ("0", postgres("number", "NaN"), False),
        (".inf", postgres("number", "Infinity"), True),
    ],
)
@pytest.mark.parametrize("ordered", [False, True])
def test_a_tolerance_applies_to_numbers_and_includes_its_ends(expected, actual, verdict, ordered):
    assert agree(cells(expected), actual, tolerance=0.1, ordered=ordered) is verdict


def most_pairs(count, fits):
    """The size of a largest matching, by trying every set of used partners."""
    used = {frozenset()}
    for item in range(count):
        used |= {taken | {other} for taken in used for other in fits(item)}
    return max(map(len, used))


@pytest.mark.parametrize("width", [1, 2, 3])
def test_within_a_tolerance_as_many_rows_as_possible_find_a_partner(width):
    chance = random.Random(width)

    def some_rows():
        return [tuple(chance.randrange(5) for _ in range(width)) for _ in range(chance.randint(1, 7))]

    for _ in range(120):
        expected, actual = some_rows(), some_rows()
        near = [
            [n for n, other in enumerate(actual) if all(abs(a - b) <= 1 for a, b in zip(row, other, strict=True))]
            for row in expected
        ]
        paired = most_pairs(len(expected), near.__getitem__)
        found = difference(sqlite("," * (width - 1), *expected), sqlite("," * (width - 1), *actual), tolerance=1)
        listed = found[1].mismatches if found else ()
        left = sum(row.expected is not None for row in listed), sum(row.actual is not None for row in listed)
        assert left == (len(expected) - paired, len(actual) - paired), (expected, actual)


def test_rows_without_numbers_still_cancel_under_a_tolerance():
    expected, actual = cells("null", "null", "null", "1"), postgres("number", None, None, "1.5", "7")
    _, diff = difference(expected, actual, tolerance=1)
    assert [(row.expected, row.actual) for row in diff.mismatches] == [((None,), ("7",))]


def test_under_a_tolerance_every_row_without_a_partner_is_reported():
    actual = postgres("text,number", ("x", "5"), ("y", "5"), ("z", "1.5"))
    _, diff = difference(written("[{a: z, b: 1}]"), actual, tolerance=1)
    assert [row.actual for row in diff.mismatches] == [("x", "5"), ("y", "5")]


def test_the_order_of_the_result_does_not_decide_which_row_is_left_over():
    left_over = {
        difference(sqlite(",", (0, 0), (9, 0)), sqlite(",", *rows), tolerance=1)[1].mismatches[0].actual
        for rows in itertools.permutations([(0, 0.5), (0, 0.25), (9, 0.5)])
    }
    assert len(left_over) == 1


@pytest.mark.parametrize("row", [lambda n: (n * 9, 0), lambda n: (0, n * 9), lambda n: (0, 0)], ids=["a", "b", "none"])
def test_a_tolerance_does_not_compare_each_row_with_each_whichever_column_varies(monkeypatch, row):
    looks = []
    monkeypatch.setattr(partners, "le", lambda low, high: looks.append(low) or low <= high)
    rows = list(map(row, range(100)))
    actual = sqlite(",", *((a + 0.5, b + 0.5) for a, b in (row(n + n % 2 / 2) for n in range(100))), (-9, -9))
    assert not agree(sqlite(",", *rows, (-5, -5)), actual, tolerance=1)
    assert len(rows) < len(looks) < 20 * len(rows)


def test_a_number_is_only_near_one_in_the_same_column():
    assert not agree(written("[{a: 1, b: null}]"), postgres("number,number", (None, "1")), tolerance=1)


@pytest.mark.parametrize(
    ("expected", "verdict"), [("1 3", True), ("1.5 2.5", True), ("3 1", False), ("1 1", False), ("3 3", False)]
)
def test_an_ordered_subset_may_skip_rows(expected, verdict):
    actual = postgres("integer", "1", "2", "3")
    assert agree(cells(*expected.split()), actual, subset=True, ordered=True, tolerance=0.5) is verdict


def test_each_expected_item_gets_a_candidate_of_its_own_if_it_can():
    chance = random.Random(1)
    for count in itertools.islice(itertools.cycle(range(7)), 200):
        fits = [chance.sample(range(6), chance.randint(0, 3)) for _ in range(count)]
        owner = assign([1] * count, fits.__getitem__, {})
        assert all(actual in fits[expected] for actual, expected in owner.items())
        assert len(owner) == len(set(owner.values())) == most_pairs(count, fits.__getitem__), fits


@pytest.mark.parametrize("axes", [1, 2])
def test_a_tolerance_pairs_as_many_rows_as_it_can_in_each_group(axes):
    chance, comparer = random.Random(1), row_matching.KeyComparer(["text", *["number"] * axes], 1)

    def rows():
        return [(chance.choice("abb"), *(str(chance.randrange(4)) for _ in range(axes))) for _ in range(6)]

    for _ in range(400):
        expected, actual = rows(), rows()
        fits = [[i for i, other in enumerate(actual) if not comparer.differing(row, other)] for row in expected]
        missing, extra = comparer.unmatched(expected, actual)
        assert len(missing) == len(extra) == 6 - len(assign([1] * 6, fits.__getitem__, {}))
