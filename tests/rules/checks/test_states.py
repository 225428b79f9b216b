"""How two states of a database are said to differ."""

from rules.plain_contexts import EXPECT

from bintest import limits
from bintest.checks.mismatch import Mismatch
from bintest.checks.states import differences
from bintest.rows.changes import TableState
from bintest.rows.schema import SchemaObject, schema_of
from bintest.rows.state import NOTHING
from bintest.rows.table import Table

BLANK = Mismatch(where=EXPECT, assertion="a")


def with_rows(rows, columns=("id", "name"), key=("id",), **table):
    content = Table(columns=columns, rows=rows, **{"origin": "dynamic", **table})
    return NOTHING.replace(tables={"t": TableState(definition=(), primary_key=key, content=content)})


def notes(then, now):
    return [mismatch.note for mismatch in differences(then, now, BLANK, "before")]


def rows_of(then, now):
    (mismatch,) = differences(then, now, BLANK, "before")
    listed = [(each.kind, each.expected, each.actual, each.differing, each.note) for each in mismatch.rows.mismatches]
    return mismatch.note.removeprefix("the rows of t are not as before: "), mismatch.rows.columns, listed


def test_rows_are_paired_by_their_key():
    then = with_rows([(1, "Ann"), (2, "Bo"), (3, "Cy"), (6, "Fay"), (7, "Gil")])
    now = with_rows([("Di", 4), ("BO", 2), ("Ann", 1), (None, 5), ("Eve", 8), ("Hal", 9)], columns=("name", "id"))
    assert rows_of(then, now) == (
        "1 with differing cells, 3 missing, 4 extra",
        ("name", "id"),
        [
            ("value_mismatch", ("Bo", "2"), ("BO", "2"), (0,), ""),
            *(("missing_row", row, None, (), "") for row in (("Cy", "3"), ("Fay", "6"), ("Gil", "7"))),
            *(("extra_row", None, row, (), "") for row in (("Di", "4"), (None, "5"), ("Eve", "8"), ("Hal", "9"))),
        ],
    )


def test_without_a_key_that_both_have_nothing_is_paired():
    assert rows_of(with_rows([(1, "a")]), with_rows([(1, "b")], key=()))[0] == "1 missing, 1 extra"
    wider = with_rows([(1, "b", 7)], columns=("id", "name", "n"), key=("n",))
    assert rows_of(with_rows([(1, "a")]), wider)[:2] == ("1 missing, 1 extra", ("id", "name"))
    assert rows_of(with_rows([]), with_rows([(1, "b")]))[::2] == ("1 extra", [("extra_row", None, ("1", "b"), (), "")])


def test_a_key_may_be_all_the_columns_or_null_in_several_rows():
    then, now = (with_rows([row], key=("id", "name")) for row in ((1, "a"), (1.0, "a")))
    assert rows_of(then, now)[0] == "1 with differing cells"
    summary, _, listed = rows_of(with_rows([(None, "a")]), with_rows([(None, "b"), (None, "c"), (None, "d")]))
    assert (summary, len(listed)) == ("1 with differing cells, 2 extra", 3)


def test_a_value_of_another_type_is_explained_and_a_boolean_is_spelled_out():
    told = [("value_mismatch", ("1", "5"), ("1", "5"), (0, 1), "a value has another type")]
    assert rows_of(with_rows([(1, 5)]), with_rows([(1, "5")]))[2] == told
    typed = {"origin": "server_text", "kinds": ("text", "boolean")}
    assert rows_of(with_rows([("t", "t")], **typed), with_rows([], **typed))[2][0][1] == ("t", "true")


def test_the_list_is_cut_and_says_by_how_much():
    then, now = ([(n, name) for n in range(start, start + 900)] for start, name in ((0, "a"), (300, "b")))
    (mismatch,) = differences(with_rows(then), with_rows(now), BLANK, "before")
    assert (len(mismatch.rows.mismatches), mismatch.rows.unlisted) == (limits.REPORTED_ROWS, 200)


def test_counts_are_told_unless_the_rows_are():
    then, now = (NOTHING.replace(counts=counts) for counts in ({"t": 1000, "u": 2, "v": 1}, {"t": 1, "u": 2, "w": 1}))
    assert notes(then, now) == ["the number of rows is not as before: t has 1 row instead of 1,000"]
    assert len(notes(then, now.replace(tables=with_rows([]).tables))) == 1
    both = (state.replace(tables=with_rows(rows).tables) for state, rows in ((then, [(1, "a")]), (now, [])))
    assert notes(*both) == ["the rows of t are not as before: 1 missing"]


def test_a_table_that_only_one_has_is_the_schemas_matter():
    now = with_rows([(1, "a")]).replace(schema=schema_of([SchemaObject("table", "t", "", ("t",))]))
    (mismatch,) = differences(NOTHING, now, BLANK, "before")
    assert (mismatch.note, mismatch.diff) == ("the schema is not as before: extra table t", ("+table t",))
    assert notes(now, now) == notes(NOTHING, now.without(["t"])) == []
