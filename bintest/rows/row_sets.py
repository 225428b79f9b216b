"""A spec's row set as a table. `columns` are those that the rows should have, which help to find a header."""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from bintest.errors import InputError, RunError
from bintest.rows.csv_files import read_csv
from bintest.rows.formats import open_file, read_file
from bintest.rows.table import Table, from_mappings
from bintest.spec.expectations import RowSet
from bintest.text.scalars import fill_tree
from bintest.text.variables import fill


def inline_rows(
    written: list[dict[str, Any]] | str, values: Mapping[str, str], columns: Collection[str], is_expected: bool = False
) -> Table:
    if isinstance(written, list):
        return from_mappings(fill_tree(written, values, is_expected))
    # Cell by cell, so that a comma or a quote in a value stays text.
    table = read_csv(written, "rows", ",", {}, columns)
    if "${" not in written:
        return table
    return table.replace(rows=[tuple(cell and fill(cell, values) for cell in row) for row in table.rows])


def file_rows(rows: RowSet, name: str, content: bytes, columns: Collection[str]) -> Table:
    with _reading(name):
        return read_file(content, name, rows.format, rows.csv or {}, columns)


class FileBatches:
    """A file's rows. Those of CSV and TSV are never all in memory at once."""

    def __init__(self, rows: RowSet, name: str, content: bytes, columns: Collection[str]) -> None:
        self._name = name
        with _reading(name):
            self._opened = open_file(content, name, rows.format, rows.csv or {}, columns)

    def __iter__(self) -> Iterator[Table]:
        with _reading(self._name):
            yield from [self._opened] if isinstance(self._opened, Table) else self._opened


@contextlib.contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise RunError(error.within(name)) from None
