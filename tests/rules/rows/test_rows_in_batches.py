"""Reading and comparing rows a batch at a time gives what doing it all at once gives."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bintest import limits
from bintest.database.postgres.values import CopyLines
from bintest.errors import InputError, RunError
from bintest.rows import csv_files, spool, surplus
from bintest.rows.csv_cells import split_columns, split_rows
from bintest.rows.csv_files import CsvFile
from bintest.rows.formats import read_file, read_output
from bintest.rows.spellings import decimal_mark, points_are_decimal, respelled
from bintest.rows.spool import Marshalled, ResultRows, Spool, StoredRows
from bintest.rows.table import ByColumn, Table, columns_of, is_plain_text
from bintest.text import blocks, decoding
from bintest.text.decoding import decode, unix_lines

CELLS = st.sampled_from(
    ["a", "1", "", " ", "NA", '"NA"', '""', '"x,y"', '"x""y"', '"x\ny"', '5" disk', '"open', "é", "a\rb"]
)
BODIES = st.lists(
    st.lists(CELLS, min_size=2, max_size=2).map(",".join) | st.sampled_from(["a,b", "", "a", "a,b,", "a,b,c"])
)


def outcome(work):
    try:
        return work()
    except InputError as error:
        return str(error), error.line


@settings(max_examples=600)
@given(BODIES | st.lists(st.text('a",\0\1', max_size=7), max_size=3), st.sampled_from(["", "NA", "a"]))
def test_the_quick_splitter_agrees_with_the_full_one_or_declines(lines, null):
    for text in ("".join(f"{line}\n" for line in some) for some in (lines, *([line] for line in lines)) if some):
        if (columns := split_columns(text, ",", null, 2)) is not None:
            assert list(zip(*columns, strict=True)) == [tuple(cells) for _, cells in split_rows(text, ",", null)]


def test_the_quick_splitter_takes_plain_and_quoted_lines():
    assert list(map(list, split_columns("a,\n,b\n", ",", "", 2))) == [["a", None], [None, "b"]]
    assert list(map(list, split_columns('"a,""b",c\n', ",", "", 2))) == [['a,"b'], ["c"]]


@given(BODIES, st.sampled_from(["", "NA"]), st.sampled_from(["\n", "", "\n\x1a"]))
def test_a_file_cut_at_every_line_reads_as_it_does_whole(lines, null, ending):
    def read(pieces):
        table = CsvFile(pieces, "t.csv", ",", {"delimiter": ",", "null": null}, ["x", "y"]).whole()
        return table.columns, table.rows, table.lines

    text = "\n".join(["x,y", *lines]) + ending
    *whole_lines, last = text.split("\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(csv_files, "split_columns", lambda *_: None)
        slowly = outcome(lambda: read([text]))
    assert outcome(lambda: read([*(f"{line}\n" for line in whole_lines), *filter(None, [last])])) == slowly


@given(st.text("aé\r\n\ufeff😀", max_size=30), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_blocks_make_up_the_decoded_text(text, encoding):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_BLOCK_BYTES", 3)
        patch.setattr(decoding, "_PIECE", 5)
        found = list(blocks.TextBlocks(text.encode(encoding), None))
    assert "".join(found) == unix_lines(decode(text.encode(encoding)))
    assert all(block.endswith("\n") for block in found[:-1])


def test_an_invalid_byte_is_found_in_any_piece(monkeypatch):
    monkeypatch.setattr(decoding, "_PIECE", 5)
    assert [decoding.first_invalid_byte("éééé".encode() + end) for end in (b"", b"\xff", b"\xc3")] == [None, 8, 8]


def stored(rows, size, columns=("a", "b")):
    held = StoredRows(Spool(), encoding := Marshalled())
    for start in range(0, len(rows), size):
        held.add(encoding.block(batch := rows[start : start + size]), len(batch))
    return Table(columns=columns, rows=held, origin="dynamic")


ROWS = st.lists(st.tuples(st.integers(0, 12), st.sampled_from([None, 1, 1.0, "1", b"1"])), max_size=25)


@given(ROWS, ROWS, ROWS, st.integers(1, 6), st.integers(1, 6), st.sampled_from([("a", "b"), ("b", "a")]))
def test_surpluses_are_those_of_multisets(stay, gone, come, one_size, other_size, new_columns):
    def counted(rows):
        return Counter(map(repr, rows))

    old, new = [*gone[:5], *stay, *gone[5:]], [*stay[:7], *come, *stay[7:]]
    turn = slice(None, None, 1 if new_columns[0] == "a" else -1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spool, "_BYTES_IN_MEMORY", 40)
        patch.setattr(surplus, "_MOST_HELD_OVER", 4)
        tables = stored(old, one_size), stored([row[turn] for row in new], other_size, new_columns)
        went, came = surplus.surpluses(*tables, new_columns)
    assert (len(went), counted(went)) == ((counted(old) - counted(new)).total(), counted(old) - counted(new))
    assert counted(row[turn] for row in came) == counted(new) - counted(old)


def test_of_rows_that_differ_only_in_a_new_column_the_last_are_the_added_ones():
    old, new = stored([(1,)], 1, ("a",)), stored([(1, "x"), (1, "y"), (2, "z"), (1, "w")], 2)
    assert surplus.surpluses(old, new, ["a"]) == ([], [(1, "y"), (2, "z"), (1, "w")])


def test_rows_as_copy_writes_them():
    entries = CopyLines(True).entries(b"a\t\\N\t\\\\N\n\\t\\n\\r\\b\\f\\v\t\t\xc3\xa9\n")
    assert list(map(CopyLines(True).row, entries)) == [("a", None, "\\N"), ("\t\n\r\b\f\v", "", "é")]
    assert (CopyLines(True).row(b""), CopyLines(False).row(b"")) == (("",), ())


def test_rows_by_column_are_rows():
    rows = ByColumn([[1, 2, 3], ["a", None, "c"]])
    assert (len(rows), rows[1], list(rows[1:])) == (3, (2, None), [(2, None), (3, "c")])
    assert columns_of(rows) is rows.columns and columns_of(list(rows)) == [(1, 2, 3), ("a", None, "c")]
    for held in (rows, list(rows)):
        assert list(Table(columns=("a", "b"), rows=held, origin="csv").column(1)) == ["a", None, "c"]
    assert (is_plain_text(rows.columns[0]), is_plain_text(rows.columns[1])) == (False, True)


def test_a_result_comes_back_whole_up_to_the_limit(monkeypatch):
    monkeypatch.setattr(spool, "_ROWS_IN_MEMORY", 2)
    monkeypatch.setattr(spool, "_BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(limits, "RESULT_ROWS", 5)
    result = ResultRows()
    for rows in ([(1,), (2,)], [("\udcff",)], [(None,), (b"x",)]):
        result.add(rows)
    assert result.all() == [(1,), (2,), ("\udcff",), (None,), (b"x",)]
    with pytest.raises(RunError, match="more rows than the limit of 5"):
        result.add([(6,)])


def test_row_sets_and_changes_are_held_to_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "RESULT_ROWS", 3)
    assert len(read_file(b"a\n1\n\n\n2\n3\n", "t.csv", None, {}, ()).rows) == len(
        read_output("a\n1\n2\n3\n", None).rows
    )
    for read in (
        lambda: read_file(b"a\n1\n2\n3\n4\n", "t.csv", None, {}, ()),
        lambda: read_output("a\n1\n2\n3\n4\n", None),
        lambda: read_output("{}\n" * 4, None),
    ):
        with pytest.raises(InputError, match="more rows than the limit of 3"):
            read()
    numbers = [(n, None) for n in range(7)]
    assert list(map(len, surplus.surpluses(stored(numbers[:3], 2), stored(numbers[3:6], 2), "ab"))) == [3, 3]
    with pytest.raises(RunError, match=r"^more rows of a table changed than the limit of 3$"):
        surplus.surpluses(stored(numbers[:3], 2), stored(numbers[3:], 2), "ab")


def test_the_mark_of_the_whole_file_decides_for_a_batch():
    batch = Table(columns=("a",), rows=[("1.500",)], origin="csv")
    assert respelled(batch, 0, ["1.500"], "number", known_mark=lambda: ",") == ["1500"]
    marks = [
        decimal_mark(parts, [], ",", "number")
        for parts in ([["1.5"], ["2"]], [["1.5"], ["1,500"]], [["1,500"]], [["2,5"]])
    ]
    assert [points_are_decimal([None, "1.500", "2"], lambda mark=mark: mark) for mark in marks] == [
        True,
        True,
        True,
        False,
    ]
    assert points_are_decimal(["1.50", None, "1.5000"], lambda: ",")


def test_only_the_first_rows_of_other_columns_can_tell_the_mark():
    rows = [("x",)] * 2000
    assert decimal_mark([["1.500"]], [*rows[1:], ("2,5",)], ",", "number") == ","
    assert decimal_mark([["1.500"]], [*rows, ("2,5",)], ",", "number") == "."
