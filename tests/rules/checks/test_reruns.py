"""Comparing the ends of several runs: what is taken to vary, and what is not."""

import json
import random
import uuid

import pytest

from bintest.checks.mismatch import Mismatch
from bintest.checks.reruns.ids import GeneratedIds
from bintest.checks.reruns.sequences import moved_sequences, sequences_behind
from bintest.checks.reruns.values import value_differences
from bintest.checks.reruns.varying import Period
from bintest.checks.states import differences
from bintest.rows.changes import TableState
from bintest.rows.spool import Marshalled, Spool, StoredRows
from bintest.rows.state import NOTHING, Numbering, SequenceState, State
from bintest.rows.table import Table

BLANK = Mismatch(where=None, assertion="crash")
# The first minute of 2020.
PERIOD = Period(1577836800, 1577836860)
SERIAL = Numbering(id_columns={("t", "a")}, references={("u", "a"): ("t", "a")})


def state(numbering=NOTHING.numbering, **tables):
    """The columns are a, b and c, and the rows are stored as a driver stores them."""
    states = {}
    for name, rows in tables.items():
        stored = StoredRows(Spool(), encoding := Marshalled())
        stored.add(encoding.block(rows), len(rows))
        content = Table(columns=tuple("abc"[: len(rows[0])]), rows=stored, origin="dynamic")
        states[name] = TableState(definition=(), primary_key=("a",), content=content)
    return State(schema={}, tables=states, counts={}, numbering=numbering)


def found(usual, now, *controls, before=NOTHING):
    compared = {name: usual.compared_columns(name) for name in usual.tables}
    return value_differences(GeneratedIds(before, [usual, now, *controls]), compared, PERIOD, BLANK, "usual")


def differing(*runs, **keys):
    """The rows that are shown, as they are in the second run."""
    states = (each if isinstance(each, State) else state(t=each) for each in runs)
    return [row.actual for each in found(*states, **keys) for row in each.rows.mismatches]


def at(second, day=1):
    return f"2031-05-{day:02} 10:00:{second:02}"


def test_the_report_pairs_rows_and_marks_their_cells():
    (mismatch,) = found(state(t=[(1, 500), (2, 7), (3, 900)]), state(t=[(3, 90000), (2, 7), (1, 50000)]))
    assert mismatch.note == "the values of t are not as usual: another b in 2 rows"
    assert sorted((row.expected, row.actual, row.differing) for row in mismatch.rows.mismatches) == [
        (("1", "500"), ("1", "50000"), (1,)),
        (("3", "900"), ("3", "90000"), (1,)),
    ]


def test_a_value_of_another_type_differs():
    assert differing([(1, 1)], [(1, 1.0)]) == [("1", "1.0")]


@pytest.mark.parametrize(
    ("usual", "now", "control", "is_wrong"),
    [
        (at(1), at(2), at(3), False),
        (at(1), at(59), at(2), False),
        (at(1), at(2), at(1), True),
        (at(1), at(2, day=2), at(3), True),
        (at(1), None, at(3), True),
        (at(1), "", at(3), True),
        (None, at(2), None, True),
        (at(1, day=3), at(1, day=28), at(1, day=9), False),
        ("2020-01-01 00:00:01", "2020-01-01 00:00:09", "2020-01-01 00:00:01", False),
        ("2020-01-01", "2020-01-02", "2020-01-01", True),
        ("x", "y", "z", False),
        ("x", None, "z", True),
        ("x", "", "z", True),
        ("x", None, None, False),
        (3, 4000, 5, False),
    ],
)
def test_one_cell_against_its_control(usual, now, control, is_wrong):
    assert bool(differing(*([(1, each)] for each in (usual, now, control)))) == is_wrong


def test_a_column_may_hold_both_what_varies_and_what_does_not():
    def rows(number, fee):
        return [("at", at(number)), ("pid", 70000 * number), ("fee", fee)]

    assert differing(rows(1, 500), rows(2, 500), rows(3, 500)) == []
    assert differing(rows(1, 500), rows(2, 50000), rows(3, 500)) == [("fee", "50000")]


def test_json_may_hold_both_too():
    def rows(key, **fields):
        return [(1, json.dumps({"key": key, "items": [fields]}))]

    assert differing(rows("x", fee=5), rows("y", fee=5), rows("z", fee=5)) == []
    assert differing(rows("x", fee=5), rows("y", fee=6), rows("z", fee=5))
    assert differing(rows("x", fee=5), rows("y"), rows("z", fee=5))
    assert differing(rows("x", p=1), rows("y", q=1), rows("z", r=1)) == []


@pytest.mark.parametrize("choices", [[0, 1], [None, "x", "y"], range(50), [at(n) for n in range(3)]], ids=str)
def test_rows_that_agree_by_chance_give_no_verdict(choices):
    chance = random.Random(1)
    for _ in range(20):
        assert differing(*([(n, chance.choice(choices)) for n in range(60)] for _ in range(4))) == []


def test_a_token_that_was_not_replaced():
    old, usual, now, control = ([(1, str(uuid.uuid4()))] for _ in range(4))
    assert differing(usual, now, control, before=state(t=old)) == []
    assert len(differing(usual, old, control, before=state(t=old))) == 1


def test_the_same_values_may_fall_to_other_rows():
    assert differing([(1, "x"), (2, "y")], [(1, "y"), (2, "x")], [(1, "y"), (2, "x")]) == []
    assert differing([(1, "x"), (2, "y")], [(1, "y"), (2, "x")], [(1, "x"), (2, "y")])


def test_a_foreign_key_is_followed_to_its_row():
    usual = state(SERIAL, t=[(1, "Ann"), (2, "Bo")], u=[(2, "pen")])
    assert differing(usual, state(SERIAL, t=[(2, "Ann"), (5, "Bo")], u=[(5, "pen")])) == []
    assert differing(usual, state(SERIAL, t=[(2, "Ann"), (5, "Bo")], u=[(2, "pen")])) == [("2", "pen")]
    assert differing(usual, state(SERIAL, t=[(1, "Ann"), (5, "Cy")], u=[(5, "pen")])) == [("5", "Cy")]


def test_a_random_key_is_followed_to_its_row():
    def run(buyer):
        keys = {name: str(uuid.uuid4()) for name in ("Ann", "Bo")}
        users = [(key, name) for name, key in keys.items()]
        return state(SERIAL.replace(id_columns=()), t=users, u=[(keys[buyer], "pen")])

    assert differing(run("Bo"), run("Bo"), run("Bo")) == []
    assert len(differing(run("Bo"), run("Ann"), run("Bo"))) == 1


def test_old_ids_count_unless_they_were_handed_out_again():
    before = state(SERIAL, t=[(1, 0), (2, 1), (3, 9)])
    assert len(differing(state(SERIAL, t=[(1, 1), (2, 0), (3, 9)]), before, before=before)) == 2
    loaded = [state(SERIAL, t=list(zip(ids, "xyz", strict=True))) for ids in ((1, 2, 3), (1, 3, 4))]
    assert differing(*loaded, before=before) == []


@pytest.mark.parametrize(
    ("usual", "now", "are_set", "of_moments", "of_ends"),
    [
        (10, 12, False, False, False),
        (14, 12, False, False, False),
        (10, 3, False, True, True),
        (4, 3, False, False, False),
        (1, 10, False, True, True),
        (10, 12, True, True, False),
        (14, 12, True, True, True),
    ],
)
def test_sequences_that_started_at_ten(usual, now, are_set, of_moments, of_ends):
    for way in (1, -1):
        before, old, new = (state(Numbering(sequences={"s": SequenceState(n * way, way)})) for n in (10, usual, now))
        assert bool(moved_sequences(before, old, new, BLANK, "", are_set)) == of_moments
        assert bool(sequences_behind(before, old, [], new, BLANK, "", are_set)) == of_ends


@pytest.mark.parametrize(
    ("pattern", "is_left_out"),
    [("b", True), ("t.b", True), ("*.b", True), ("t.*", True), ("u.b", False), ("t*", False), ("a", False)],
)
def test_patterns_of_columns(pattern, is_left_out):
    then, now = (state(t=[(1, n)]).without_values_of([pattern]) for n in (1, 2))
    assert (differences(then, now, BLANK, "") == []) == is_left_out
    assert differences(then, state(t=[(1, 1), (1, 1)]).without_values_of([pattern]), BLANK, "")
