"""Parquet, as rows that are given and as rows that a command wrote."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

from bintest import limits
from bintest.errors import InputError, Unavailable
from bintest.rows.csv_files import past_the_limit
from bintest.rows.nested import ARRAY_OF, NESTED, map_kind, record_kind
from bintest.rows.table import Table, cell_text
from bintest.rows.values import NUMBERS, READERS
from bintest.text.decoding import Data
from bintest.text.json.tree import format_json, from_python, number_from_text
from bintest.text.scalars import FALSE, TRUE

# A column's kind, and its values: each a database's text for it, or a list or a mapping of such.
Typed = tuple[str, list[Any]]

_PLACES = {"s": 0, "ms": 3, "us": 6, "ns": 9}


def given_mappings(data: bytes) -> Any:
    """Read a Parquet file as a tree of mappings, for `load` and for expected rows."""
    with _opened(data) as (table, pyarrow):
        for index, field in enumerate(table.schema):
            # Python's floats and datetimes would change the digits of these.
            is_fine_time = getattr(field.type, "unit", "") == "ns" and not pyarrow.types.is_duration(field.type)
            if is_fine_time or field.type in (pyarrow.float32(), pyarrow.list_(pyarrow.float32())):
                table = table.set_column(index, field.name, _by_digits(table[index], pyarrow))
        return from_python(table.to_pylist())


def written_table(data: Data) -> Table:
    """Read a command's Parquet as a database would give it, so that expected values are read by the column's type."""
    if not data.startswith(b"PAR1"):
        raise InputError(f"not a Parquet file: it {'does not start with PAR1' if data else 'is empty'}")
    with _opened(data) as (table, pyarrow):
        kinds, columns = [], []
        for chunks in table.columns:
            kind, cells = _typed(chunks.combine_chunks(), pyarrow)
            kinds.append(kind)
            columns.append(_each(format_json, cells) if kind.startswith(NESTED) else cells)
        rows = list(zip(*columns, strict=True))
        return Table(columns=tuple(table.column_names), rows=rows, origin="server_text", kinds=tuple(kinds))


@contextlib.contextmanager
def _opened(data: Data) -> Iterator[tuple[Any, Any]]:
    """Yield pyarrow's table and pyarrow itself, whose errors within the block are the file's fault too."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise Unavailable("reading Parquet needs pyarrow: install bintest with its extra 'parquet'") from None
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        if file.metadata.num_rows > limits.RESULT_ROWS:
            raise past_the_limit()
        table = file.read()
        if len(set(table.column_names)) < len(table.column_names):
            raise InputError("two columns have the same name")
        yield table, pyarrow
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, OverflowError, ValueError) as error:
        raise InputError(f"not a readable Parquet file: {error}") from None


def _by_digits(column: Any, pyarrow: Any) -> Any:
    if pyarrow.types.is_list(column.type):
        return column.cast(pyarrow.list_(pyarrow.string())).cast(pyarrow.list_(pyarrow.float64()))
    text = column.cast(pyarrow.string())
    return text.cast(pyarrow.float64()) if column.type == pyarrow.float32() else text


def _typed(array: Any, pyarrow: Any) -> Typed:
    form, types = array.type, pyarrow.types
    if isinstance(form, pyarrow.BaseExtensionType):
        kind, cells = _typed(array.storage, pyarrow)
        if form.extension_name == "arrow.uuid":
            return "uuid", _each(lambda text: READERS["uuid"](text[2:]), cells)
        return "json" if form.extension_name == "arrow.json" else kind, cells
    if types.is_dictionary(form):
        return _typed(array.dictionary_decode(), pyarrow)
    if types.is_nested(form):
        return _nested(array, pyarrow)
    if types.is_temporal(form):
        return _temporal(array, pyarrow)
    if types.is_boolean(form):
        return "boolean", _each("ft".__getitem__, array.to_pylist())
    if types.is_integer(form) or types.is_floating(form) or types.is_decimal(form):
        return "integer" if types.is_integer(form) else "number", array.cast(pyarrow.string()).to_pylist()
    return ("bytes", _each(cell_text, array.to_pylist())) if "binary" in str(form) else ("text", array.to_pylist())


def _temporal(array: Any, pyarrow: Any) -> Typed:
    form, types = array.type, pyarrow.types
    if types.is_duration(form):
        counts = array.cast(pyarrow.int64()).to_pylist()
        return "interval", _each(lambda count: f"{Decimal(count).scaleb(-_PLACES[form.unit]):f} seconds", counts)
    kind = "date" if types.is_date(form) else "time"
    if types.is_timestamp(form):
        # It is stored in UTC, whatever zone it names.
        kind, array = "timestamptz" if form.tz else "timestamp", array.cast(pyarrow.timestamp(form.unit))
    return kind, _each(lambda text: READERS[kind](text) or text, array.cast(pyarrow.string()).to_pylist())


def _nested(array: Any, pyarrow: Any) -> Typed:
    form, types = array.type, pyarrow.types
    cells: list[Any]
    if types.is_struct(form):
        fields = {field.name: _within(part, pyarrow) for field, part in zip(form, array.flatten(), strict=True)}
        kind = record_kind({name: kind for name, (kind, _) in fields.items()})
        cells = [{name: items[row] for name, (_, items) in fields.items()} for row in range(len(array))]
    elif types.is_map(form):
        (key_kind, keys), (item_kind, items) = _within(array.keys, pyarrow), _within(array.items, pyarrow)
        kind = map_kind(key_kind, item_kind)
        spans = itertools.pairwise(array.offsets.to_pylist() if len(array) else ())
        cells = [{cell_text(keys[i]): items[i] for i in range(*span)} for span in spans]
    else:
        item_kind, items = _within(array.flatten(), pyarrow)
        ends = itertools.accumulate(array.value_lengths().fill_null(0).to_pylist(), initial=0)
        kind, cells = ARRAY_OF + item_kind, [items[start:end] for start, end in itertools.pairwise(ends)]
    return kind, [
        cell if is_there else None for cell, is_there in zip(cells, array.is_valid().to_pylist(), strict=True)
    ]


def _within(array: Any, pyarrow: Any) -> Typed:
    """Read values that lie inside another. That one is JSON, so numbers and booleans have no quotes."""
    kind, cells = _typed(array, pyarrow)
    if kind == "boolean":
        return kind, _each({"t": TRUE, "f": FALSE}.get, cells)
    return kind, _each(number_from_text, cells) if kind in NUMBERS else cells


def _each(convert: Callable[[Any], Any], cells: list[Any]) -> list[Any]:
    return [None if cell is None else convert(cell) for cell in cells]
