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
from bintest.database.driver import Driver
from bintest.database.inference import infer_type
from bintest.errors import InputError
from bintest.rows.spellings import respelled
from bintest.rows.table import Table, cell_text, folded
from bintest.rows.values import MOMENTS, NUMBERS, READERS
from bintest.text.numbers import number_key
from bintest.text.scalars import Bare, Untyped, is_null

_WORDS = {
    **dict.fromkeys(NUMBERS, "a number"),
    **dict.fromkeys(MOMENTS, "a date, such as 2024-02-29"),
    "time": "a time, such as 15:00",
    "boolean": "true or false",
}


def load_rows(
    driver: Driver,
    name: str,
    read: Callable[[Collection[str]], Table],
    types: Mapping[str, str],
    defaults: Mapping[str, Any],
    now: float | None,
    warn: Callable[[str], None],
) -> None:
    """`read` gives the rows, and is told the table's columns so that it can find a header."""
    quoted = driver.find_table(name)
    target = _columns_of(driver, quoted) if quoted else None
    rows = read(target.columns if target else list(types))
    if quoted is None or target is None:
        quoted = driver.quote_table(name)
        if "." in name.strip(".") and quoted == driver.dialect.quote_name(name):
            warn(
                f"no schema '{name.partition('.')[0]}' is attached, so the table's name has a dot in it; "
                "ATTACH the schema first, or create the table if that name is meant"
            )
        rows = _create(driver, quoted, rows, types, defaults, warn)
        target = _columns_of(driver, quoted)
    owner = f"the table '{name}'"
    written, rows = rows.columns, rows.named_like(target.columns, owner)
    Table(columns=tuple(defaults), rows=[], origin="tree").named_like(target.columns, owner)
    names = list({**dict.fromkeys(rows.columns), **defaults})
    kinds = [target.kind(target.columns.index(column)) for column in names]
    columns = []
    for index, (column, kind) in enumerate(zip(names, kinds, strict=True)):
        cells = _cells(rows, index, kind, driver.dialect) if index < len(written) else [None] * len(rows.rows)
        if column in defaults:
            is_named = [column in mapping for mapping in rows.mappings] or [index < len(written)] * len(cells)
            fillers = _fillers(
                defaults[column],
                now,
                "+00" * (kind == "timestamptz"),
                cells,
                functools.partial(_highest, driver, quoted, column),
            )
            cells = [cell if named else next(fillers) for cell, named in zip(cells, is_named, strict=True)]
        columns.append(cells)
    if rows.rows:
        driver.insert(quoted, names, kinds, list(zip(*columns, strict=True)) or rows.rows)


def _columns_of(driver: Driver, quoted: str) -> Table:
    return driver.query(f"SELECT * FROM {quoted} LIMIT 0", is_typed=True)


def _create(
    driver: Driver,
    quoted: str,
    rows: Table,
    types: Mapping[str, str],
    defaults: Mapping[str, Any],
    warn: Callable[[str], None],
) -> Table:
    """Gives the rows under the names that their columns got."""
    if rows.origin == "csv":
        given = {folded(name): name for name in (*defaults, *types)}
        rows = rows.replace(columns=tuple(given.get(folded(name), name) for name in rows.columns))
    columns = {}
    for name in {**dict.fromkeys(rows.columns), **types, **defaults}:
        default = defaults.get(name)
        if name in types:
            columns[name] = types[name]
        elif name in rows.columns:
            columns[name] = infer_type(rows, rows.columns.index(name), driver.dialect, warn)
        elif generator := _generator(default):
            columns[name] = driver.dialect.generated_types[generator]
        else:
            single = Table(columns=(name,), rows=[(None if is_null(default) else default,)], origin="tree")
            columns[name] = infer_type(single, 0, driver.dialect, warn)
    if not columns:
        raise InputError("the table is missing, and there are no columns to create it from; add 'columns'")
    definitions = (f"{driver.dialect.quote_name(name)} {sql_type}" for name, sql_type in columns.items())
    driver.query(f"CREATE TABLE {quoted} ({', '.join(definitions)})")
    return rows


def _cells(rows: Table, index: int, kind: str, dialect: Dialect) -> Sequence[Any]:
    cells = respelled(rows, index, [row[index] for row in rows.rows], kind)
    if rows.origin == "server_text" and rows.kind(index) == "boolean":
        return [cell and Bare(cell_text(cell, "boolean")) for cell in cells]
    cells = dialect.cells_to_load(cells, kind, rows.origin)
    if rows.origin != "csv":
        return cells
    # A database might store what it cannot read as text, or guess at it.
    for text in set(cells) - {None} if kind in _WORDS else ():
        if (
            READERS[kind](text) is None
            and not dialect.judges_itself(text, kind)
            and (kind in MOMENTS or text.lower() not in ("true", "false"))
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


def _highest(driver: Driver, quoted: str, column: str) -> int:
    highest = str(driver.query(f"SELECT max({driver.dialect.quote_name(column)}) FROM {quoted}").rows[0][0])
    return int(highest) if re.fullmatch(r"[0-9]+", highest) else 0


def _uuid7s(moment: float) -> Iterator[str]:
    """In rising order, so that sorting by them gives the rows as written."""
    start = int.from_bytes(os.urandom(10)) >> 7
    for counter in itertools.count(start):
        high, low = divmod(counter, 1 << 62)
        yield str(uuid.UUID(int=int(moment * 1000) << 80 | 7 << 76 | high << 64 | 2 << 62 | low))
