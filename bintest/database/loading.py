"""The action `load`: rows into a table, which is created if it is missing."""

import functools
import itertools
import os
import re
import time
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from bintest.database.dialect import Dialect
from bintest.database.inference import infer_types
from bintest.database.interfaces.loader import TableLoader
from bintest.database.interfaces.sql import Rejected
from bintest.errors import InputError
from bintest.frozen import Frozen
from bintest.rows.spellings import decimal_mark, points_are_decimal, respelled
from bintest.rows.table import Batches, ByColumn, Row, Table, cell_text, folded
from bintest.rows.usual import are_usual
from bintest.rows.values import DATE_KINDS, NUMBERS, READERS
from bintest.text.numbers import number_key
from bintest.text.scalars import Bare, Untyped, is_null

_WORDS = {
    **dict.fromkeys(NUMBERS, "a number"),
    **dict.fromkeys(DATE_KINDS, "a date, such as 2024-02-29"),
    "time": "a time, such as 15:00",
    "boolean": "true or false",
}


class Load(Frozen):
    table: str
    # Gives the rows, and is told the table's columns so that it can find a header.
    read: Callable[[Collection[str]], Batches]
    types: Mapping[str, str]
    defaults: Mapping[str, Any]
    now: float | None
    warn: Callable[[str], None]


def load_rows(driver: TableLoader, load: Load) -> None:
    """Load rows into a table, within `transaction`."""
    name, defaults = load.table, load.defaults
    quoted = driver.find_table(name)
    target = driver.columns_of(quoted) if quoted else None
    batches = load.read(target.columns if target else list(load.types))
    first = next(iter(batches))
    if quoted is None or target is None:
        quoted = driver.prepare_table(name)
        if "." in name.strip(".") and quoted == driver.dialect.quote_name(name):
            load.warn(
                f"no schema '{name.partition('.')[0]}' is attached, so the table's name has a dot in it; "
                "ATTACH the schema first, or create the table if that name is meant"
            )
        first = first.replace(columns=_create(driver, quoted, first, batches, load))
        target = driver.columns_of(quoted)
    owner = f"the table '{name}'"
    written = first.named_like(target.columns, owner).columns
    Table(columns=tuple(defaults), rows=[], origin="tree").named_like(target.columns, owner)
    names = list({**dict.fromkeys(written), **defaults})
    kinds = [target.kind(target.columns.index(column)) for column in names]
    readers = [_cell_reader(batches, index, kind, driver.dialect) for index, kind in enumerate(kinds[: len(written)])]
    fillers = {
        column: _fillers(
            default,
            load.now,
            "+00" * (kinds[names.index(column)] == "timestamptz"),
            first.column(written.index(column)) if column in written else (),
            functools.partial(_highest, driver, quoted, column),
        )
        for column, default in defaults.items()
    }

    def filled(batch: Table) -> Sequence[Row]:
        batch, count = batch.replace(columns=written), len(batch.rows)
        columns = [read(batch) for read in readers]
        for index, column in enumerate(written):
            if column in fillers and batch.mappings:
                pairs = zip(columns[index], batch.mappings, strict=True)
                columns[index] = [cell if column in mapping else next(fillers[column]) for cell, mapping in pairs]
        columns += [list(itertools.islice(fillers[column], count)) for column in names[len(written) :]]
        return ByColumn(columns) if columns else batch.rows

    parts = (filled(batch) for batch in batches if batch.rows)
    if part := next(parts, None):
        try:
            driver.insert(quoted, names, kinds, itertools.chain([part], parts))
        except Rejected as error:
            if place := _place_of(error.row, batches):
                error.args = (f"{place}: {error}",)
            raise


def _place_of(row: int | None, batches: Batches) -> str | None:
    """Say where a row came from, or without a row, which file."""
    for batch in batches:
        if row is None:
            return batch.name if batch.is_from_a_file else None
        if row < batch.rows_before + len(batch.rows):
            return batch.place_of_row(row - batch.rows_before)
    return None


def _create(driver: TableLoader, quoted: str, first: Table, batches: Batches, load: Load) -> tuple[str, ...]:
    """Create the table, and return the names that the columns of the rows got."""
    types, defaults, dialect = load.types, load.defaults, driver.dialect
    given = {folded(name): name for name in (*defaults, *types)} if first.origin == "csv" else {}
    written = tuple(given.get(folded(name), name) for name in first.columns)
    untyped = {name: written.index(name) for name in written if name not in types}
    columns = {**dict.fromkeys(written, ""), **types}
    columns.update(zip(untyped, infer_types(batches, untyped.values(), dialect, load.warn), strict=True))
    for name, default in defaults.items():
        if name not in columns and (generator := _generator(default)):
            columns[name] = dialect.generated_types[generator]
        elif name not in columns:
            single = Table(columns=(name,), rows=[(None if is_null(default) else default,)], origin="tree")
            (columns[name],) = infer_types([single], [0], dialect, load.warn)
    if not columns:
        raise InputError("the table is missing, and there are no columns to create it from; add 'columns'")
    definitions = (f"{dialect.quote_name(name)} {sql_type}" for name, sql_type in columns.items())
    driver.create_table(quoted, ", ".join(definitions))
    return written


def _cell_reader(batches: Batches, index: int, kind: str, dialect: Dialect) -> Callable[[Table], Sequence[Any]]:
    """Make a function that returns one column of a batch, as `insert` takes it."""

    @functools.cache
    def mark() -> str:
        rows = (row for batch in batches for row in batch.rows)
        return decimal_mark((batch.column(index) for batch in batches), rows, next(iter(batches)).delimiter, kind)

    def read(batch: Table) -> Sequence[Any]:
        cells = batch.column(index)
        if batch.origin == "csv" and are_usual(cells, kind) and (kind != "number" or points_are_decimal(cells, mark)):
            return dialect.cells_to_load(cells, kind, batch.origin)
        return _checked(batch, index, respelled(batch, index, cells, kind, known_mark=mark), kind, dialect)

    return read


def _checked(rows: Table, index: int, cells: Sequence[Any], kind: str, dialect: Dialect) -> Sequence[Any]:
    if rows.origin == "server_text" and rows.kind(index) == "boolean":
        return [cell and Bare(cell_text(cell, "boolean")) for cell in cells]
    cells = dialect.cells_to_load(cells, kind, rows.origin)
    if rows.origin != "csv":
        return cells
    # A database might store what it cannot read as text, or guess at it.
    for text in dict.fromkeys(cells) if kind in _WORDS else ():
        if (
            text is not None
            and READERS[kind](text) is None
            and not dialect.can_parse(text, kind)
            and (kind in DATE_KINDS or text.lower() not in ("true", "false"))
        ):
            raise InputError(f"{rows.place(cells.index(text), index)}: '{text}' is not {_WORDS[kind]}")
    return cells if kind else [cell and Untyped(cell) for cell in cells]


def _generator(default: Any) -> str | None:
    return default.get("generate") if isinstance(default, dict) and len(default) == 1 else None


def _fillers(
    default: Any, now: float | None, zone: str, given: Sequence[Any], highest: Callable[[], int]
) -> Iterator[Any]:
    generator = _generator(default)
    moment = time.time() if now is None else now
    if generator == "sequence":
        taken = {number_key(cell_text(cell) or "") for cell in given}
        return (Bare(number) for number in itertools.count(highest() + 1) if str(number) not in taken)
    if generator == "uuid7":
        return _uuid7s(moment)
    if generator == "now":
        return itertools.repeat(datetime.fromtimestamp(int(moment), UTC).strftime("%Y-%m-%d %H:%M:%S") + zone)
    return itertools.repeat(None if is_null(default) else default)


def _highest(driver: TableLoader, quoted: str, column: str) -> int:
    highest = str(driver.query(f"SELECT max({driver.dialect.quote_name(column)}) FROM {quoted}").rows[0][0])
    return int(highest) if re.fullmatch(r"[0-9]+", highest) else 0


def _uuid7s(moment: float) -> Iterator[str]:
    """Yield UUIDs in rising order, so that sorting by them gives the rows as written."""
    start = int.from_bytes(os.urandom(10)) >> 7
    for counter in itertools.count(start):
        high, low = divmod(counter, 1 << 62)
        yield str(uuid.UUID(int=int(moment * 1000) << 80 | 7 << 76 | high << 64 | 2 << 62 | low))
