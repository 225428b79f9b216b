"""Tables from each place that bintest gets them, and short ways to compare two."""

from bintest.checks.rows.tables import compare_tables
from bintest.rows.formats import read_output
from bintest.rows.table import Table, from_mappings
from bintest.spec.expectations import RowOptions
from bintest.spec.yaml_tree import parse_yaml
from bintest.text.scalars import fill_tree


def _table(origin, rows, kinds=(), columns="", **more):
    rows = [row if isinstance(row, tuple) else (row,) for row in rows]
    names = tuple(columns.split()) or tuple("abcdefgh"[: len(kinds or rows[0])])
    return Table(columns=names, rows=rows, origin=origin, kinds=kinds, **more)


def postgres(kinds, *rows, columns=""):
    """Kinds are separated by commas. Columns are a, b and so on, and a row of one cell needs no tuple."""
    return _table("server_text", rows, tuple(kinds.split(",")), columns)


def sqlite(kinds, *rows, columns=""):
    return _table("dynamic", rows, tuple(kinds.split(",")), columns)


def saved(*rows, delimiter=",", columns=""):
    """A CSV file, already split into cells."""
    return _table("csv", rows, (), columns, delimiter=delimiter, name="t.csv", lines=range(2, len(rows) + 2))


def written(text, **named_values):
    """Rows in a spec."""
    return from_mappings(fill_tree(parse_yaml(text), named_values))


def cells(*values, **named_values):
    """Rows in a spec that have only the column a."""
    return written("\n".join(f"- a: {value}" for value in values), **named_values)


def printed(text):
    return read_output(text, None)


def difference(expected, actual, **options):
    return compare_tables(expected, actual, RowOptions(**options))


def agree(expected, actual, **options):
    return difference(expected, actual, **options) is None
