"""Reading a row set, from the spec, a file or a query."""

import os
from collections.abc import Collection

from bintest.disk import is_within, read_bytes, shown_path
from bintest.engine.context.scope import Scope
from bintest.errors import InputError, RunError
from bintest.rows.csv_files import read_csv
from bintest.rows.formats import read_file
from bintest.rows.table import Table, from_mappings
from bintest.sandbox.interrupts import Patience
from bintest.spec.expectations import RowSet
from bintest.text.scalars import fill_tree
from bintest.text.variables import fill


def refuse_if_in_sandbox(scope: Scope, path: str) -> str:
    if is_within(os.path.realpath(path), scope.sandbox.root):
        raise RunError(
            "expected data is read from beside the spec, never from the sandbox, where the command could write it"
        )
    return path


def read_row_set(scope: Scope, rows: RowSet, columns: Collection[str], patience: Patience, is_expected: bool) -> Table:
    """`columns` are those that the rows should have, which help to find a header."""
    if rows.query:
        from bintest.engine.queries import run_query

        return run_query(scope, rows.query, patience, is_typed=True)
    if isinstance(rows.inline, list):
        return from_mappings(fill_tree(rows.inline, scope.values))
    if rows.inline is not None:
        # Cell by cell, so that a comma or a quote in a value stays text.
        table = read_csv(rows.inline, "rows", ",", {}, columns)
        if "${" not in rows.inline:
            return table
        return table.replace(rows=[tuple(cell and fill(cell, scope.values) for cell in row) for row in table.rows])
    given, folder = scope.path(rows.path or ""), rows.where.source.folder
    if is_expected:
        path = refuse_if_in_sandbox(scope, os.path.normpath(os.path.join(folder, given)))
    else:
        path = scope.sandbox.find_input(given, folder)
    name = given if is_within(path, scope.sandbox.root) else shown_path(os.path.normpath(path))
    try:
        return read_file(read_bytes(path), name, rows.format, rows.csv or {}, columns)
    except FileNotFoundError:
        raise RunError(f"{name} does not exist; expected data is read from beside the spec") from None
    except InputError as error:
        raise RunError(error.within(name)) from None
