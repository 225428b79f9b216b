"""`rows` on Parquet that a command wrote."""

import io
import sys
import uuid
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet
import pytest
from rules.plain_contexts import check_stdout, context_with, told

from bintest import limits
from bintest.errors import InputError, Unavailable
from bintest.rows.parquet import given_mappings, written_table
from bintest.spec.yaml_tree import parse_yaml
from bintest.text.json.tree import format_json

UUID = uuid.UUID("123e4567-e89b-12d3-a456-426614174000")
NOON = 1709208000  # of 2024-02-29


def parquet(table):
    file = io.BytesIO()
    pyarrow.parquet.write_table(table, file, row_group_size=1)
    return file.getvalue()


def check(written, data, context=None):
    return check_stdout(parse_yaml(written), data, context)


PEOPLE = parquet(pa.table({"id": [1], "name": ["Ann"]}))


@pytest.mark.parametrize(
    ("form", "value", "same", "other"),
    [
        (pa.uint64(), 2**64 - 1, "18446744073709551615.0", "18446744073709551614"),
        (pa.float32(), 0.1, "0.10", "0.10000000149"),
        (pa.float64(), float("-inf"), "-.inf", ".inf"),
        (pa.decimal128(20, 10), Decimal("0.00000001"), "0.00000001", "0"),
        (pa.bool_(), False, "false", "true"),
        (pa.bool_(), True, "yes", "no"),
        (pa.string(), "007", "007", "7"),
        (pa.dictionary(pa.int8(), pa.string()), "x", "x", "0"),
        (pa.binary(), b"\0\xff", r"'\x00FF'", r"'\x00'"),
        (pa.date32(), NOON // 86400, "29 Feb 2024", "2024-02-29 00:00:01"),
        (pa.timestamp("ms"), NOON * 1000, "2024-02-29T13:00+01", "2024-02-29 12:00:00.001"),
        (pa.timestamp("ns", "Asia/Tokyo"), NOON * 10**9 + 1, "2024-02-29 12:00:00.000000001", "2024-02-29 12:00"),
        (pa.time32("ms"), 1500, "'00:00:01.5'", "'00:00:01'"),
        (pa.duration("ms"), 90_500, "1 minute 30.5 seconds", "90 seconds"),
        (pa.list_(pa.list_(pa.bool_())), [[True, None], None, []], "[[true, null], null, []]", "[[true], [], []]"),
        (pa.large_list(pa.float32()), [0.1, 2], "[0.1, {$is: {greater_than: 1}}]", "[0.1]"),
        (pa.map_(pa.int8(), pa.date32()), [(1, 5)], "{1: 1970-01-06T00:00}", "{2: 1970-01-06}"),
        (pa.struct({"n": pa.int8(), "b": pa.binary()}), {"n": 1, "b": b"x"}, "{n: 1.0, b: x}", "{n: 1}"),
        (pa.timestamp("us"), NOON * 10**6, "{$is: {greater_than: 2024-02-29}}", "{$is: recent}"),
    ],
)
def test_values_are_read_by_the_type_of_their_column(form, value, same, other):
    data = parquet(pa.table({"a": pa.array([value, None, value], form)}))
    assert not check(f"{{format: parquet, ordered: true, rows: [{{a: {same}}}, {{a: null}}, {{a: {same}}}]}}", data)
    assert check(f"{{format: parquet, rows: [{{a: {same}}}, {{a: null}}, {{a: {other}}}]}}", data)
    assert not check('{format: parquet, rows: "a\\n"}', parquet(pa.table({"a": pa.array([], form)})))


@pytest.mark.skipif(not hasattr(pa, "json_"), reason="this pyarrow reads neither type")
def test_uuids_and_json():
    data = parquet(pa.table({"a": pa.array([UUID.bytes], pa.uuid()), "b": pa.array(['{"k":1}'], pa.json_())}))
    assert not check(f"rows: [{{a: {str(UUID).upper()}, b: '{{\"k\": 1.0}}'}}]", data)
    assert not check("rows: [{a: {$is: uuid}, b: {k: {$is: not_null}}}]", data)


def test_it_is_known_by_its_first_bytes_unless_a_format_is_named():
    assert not check("rows: [{id: 1, name: Ann}]", PEOPLE)
    assert check("{format: csv, rows: [{id: 1, name: Ann}]}", PEOPLE)
    assert not check("rows: [{PAR1: PAR1}]", b"PAR1\nPAR1")
    assert not check('rows: [{a: "\\0"}]', b"a\n\0")


def test_it_is_not_redacted():
    assert not check("rows: [{id: 1, name: Ann}]", PEOPLE, context_with(redactions=(("A", "BB"),)))


def test_a_file_without_rows_keeps_its_columns():
    data = parquet(pa.table({"id": [1], "name": ["Ann"]}).slice(0, 0))
    assert not check("rows: []", data)
    assert [each.note for each in check('rows: "id\\n"', data)] == [
        "the expected header leaves out name; add that, or 'partial: true'"
    ]


def test_a_failure_shows_rows_and_offers_them_to_update():
    [mismatch] = check("rows: [{id: 1, name: Bo}]", PEOPLE)
    assert (mismatch.assertion, mismatch.actual, mismatch.rows.mismatches[0].actual) == ("stdout", None, ("1", "Ann"))
    assert mismatch.fix.value == [{"id": "1", "name": "Ann"}]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not a Parquet file: it is empty"),
        (b"id\n1\n", "not a Parquet file: it does not start with PAR1"),
        (PEOPLE[:-1], "not a readable Parquet file: "),
        (parquet(pa.table([[1], [2]], names=["a", "a"])), "two columns have the same name"),
        (parquet(pa.table({"a": [1, 2, 3]})), "the limit of 2"),
    ],
    ids=["empty", "text", "cut short", "same names", "too many rows"],
)
def test_what_cannot_be_read_fails_without_being_shown(monkeypatch, data, cause):
    monkeypatch.setattr(limits, "RESULT_ROWS", 2)
    [mismatch] = check("{format: parquet, rows: []}", data)
    assert told(mismatch) == {"where": "stdout.rows", "assertion": "stdout", "note": mismatch.note}
    assert mismatch.note.startswith("cannot be read as rows: ")
    assert cause in mismatch.note


def test_without_pyarrow_it_is_unavailable(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(Unavailable, match=r"^reading Parquet needs pyarrow: install bintest with its extra 'parquet'$"):
        check("rows: []", PEOPLE)


def test_a_file_without_columns_lacks_the_expected_rows():
    assert [each.note for each in check("rows: [{a: x}]", parquet(pa.table({})))] == [
        "expected 1 row, got 0: 1 missing"
    ]


@pytest.mark.parametrize(
    ("form", "value", "kind", "text"),
    [
        (pa.int8(), 1, "integer", "1"),
        (pa.string(), "x", "text", "x"),
        (pa.timestamp("ms"), NOON * 1000, "timestamp", "2024-02-29 12:00:00"),
        (pa.timestamp("ms", "Asia/Tokyo"), NOON * 1000, "timestamptz", "2024-02-29 12:00:00+00"),
        (pa.list_(pa.bool_()), [True, False], "array of boolean", "[true, false]"),
        (pa.list_(pa.int8()), [1], "array of integer", "[1]"),
    ],
)
def test_kinds_and_texts_are_those_of_a_database(form, value, kind, text):
    table = written_table(parquet(pa.table({"a": pa.array([value], form)})))
    assert (table.kinds, table.rows) == ((kind,), [(text,)])


@pytest.mark.skipif(not hasattr(pa, "opaque"), reason="this pyarrow lacks the type")
def test_an_unknown_extension_type_is_read_as_what_it_is_stored_as():
    array = pa.ExtensionArray.from_storage(pa.opaque(pa.int8(), "type", "vendor"), pa.array([1], pa.int8()))
    assert written_table(parquet(pa.table({"a": array}))).kinds == ("integer",)


def test_a_file_may_have_as_many_rows_as_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "RESULT_ROWS", 1)
    assert written_table(PEOPLE).rows == [("1", "Ann")]


def test_given_rows_may_not_have_a_name_twice():
    with pytest.raises(InputError, match=r"^two columns have the same name$"):
        given_mappings(parquet(pa.table([[1], [2]], names=["a", "a"])))


@pytest.mark.parametrize(
    ("form", "value", "text"),
    [
        (pa.int8(), 1, "1"),
        (pa.float32(), 0.1, "0.1"),
        (pa.list_(pa.float32()), [0.1], "[0.1]"),
        (pa.timestamp("ns"), NOON * 10**9 + 1, '"2024-02-29 12:00:00.000000001"'),
        (pa.duration("ns"), 10**9, '"0:00:01"'),
    ],
)
def test_given_values_keep_their_digits(form, value, text):
    data = parquet(pa.table({"n": [0], "a": pa.array([value], form)}))
    assert format_json(given_mappings(data)) == f'[{{"n": 0, "a": {text}}}]'
