"""A table of values, wherever it came from."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, overload

from bintest.errors import InputError
from bintest.frozen import Frozen
from bintest.text.decoding import to_text
from bintest.text.display import listed, suggestion
from bintest.text.json.tree import format_json
from bintest.text.scalars import is_null

Row = tuple[Any, ...]

# What the cells are, beside None for NULL:
#   server_text  a database's own text for each value, in the spellings of values.py; every column has one kind
#   dynamic      int, float, str or bytes, from a database in which each value has a type of its own
#   csv          text that does not say what it is
#   tree         text, Bare scalars, lists and dicts, from a spec, JSON, YAML or Parquet
Origin = Literal["server_text", "dynamic", "csv", "tree"]


class ByColumn(Sequence[Row]):
    """Rows that are held as their columns, of which there is at least one."""

    def __init__(self, columns: Sequence[Sequence[Any]]) -> None:
        self.columns = columns

    def __len__(self) -> int:
        return len(self.columns[0])

    def __iter__(self) -> Iterator[Row]:
        return zip(*self.columns, strict=True)

    @overload
    def __getitem__(self, index: int) -> Row: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Row]: ...

    def __getitem__(self, index: int | slice) -> Row | Sequence[Row]:
        cells = tuple(column[index] for column in self.columns)
        return ByColumn(cells) if isinstance(index, slice) else cells


class KeptValue(Frozen):
    """A value that a spec's author wrote, and that is to stay as it is when its rows are rewritten."""

    written: Any


class Table(Frozen):
    columns: tuple[str, ...]
    rows: Sequence[Row]
    origin: Origin
    # For each column, a kind from values.py, or "" if only its values can tell.
    kinds: tuple[str, ...] = ()
    # The file that it was read from, and the line of each row if they do not simply follow the header.
    name: str = "rows"
    lines: Sequence[int] = ()
    delimiter: str = ","
    # For one batch of a file: how many rows come before it.
    rows_before: int = 0
    # For a tree: the mappings as they were written, which tell a NULL from a column that was left out.
    mappings: Sequence[dict[str, Any]] = ()
    # Whether the database that it came from has only 1 and 0 for true and false.
    has_numeric_booleans: bool = False

    def kind(self, index: int) -> str:
        return self.kinds[index] if self.kinds else ""

    def column(self, index: int) -> Sequence[Any]:
        return self.rows.columns[index] if isinstance(self.rows, ByColumn) else [row[index] for row in self.rows]

    def only(self, indexes: Sequence[int]) -> "Table":
        """Return a query's result with just these columns."""
        return self.replace(
            columns=tuple(self.columns[index] for index in indexes),
            kinds=tuple(map(self.kind, indexes)),
            rows=[tuple(row[index] for index in indexes) for row in self.rows],
        )

    @property
    def is_from_a_file(self) -> bool:
        return self.name != "rows"

    def place_of_row(self, row: int) -> str:
        line = f":{self.lines[row]}" if self.lines and self.is_from_a_file else ""
        return f"{self.name}{line}: row {self.rows_before + row + 1}"

    def place(self, row: int, column: int) -> str:
        return f"{self.place_of_row(row)}, column '{self.columns[column]}'"

    def named_like(self, columns: Sequence[str], owner: str) -> "Table":
        """Give the columns the names that they have in `columns`. A CSV header may differ in case and spacing."""
        by_folded = {folded(name): name for name in columns} if self.origin == "csv" else {}
        names = tuple(name if name in columns else by_folded.get(folded(name), name) for name in self.columns)
        for name in names:
            if name not in columns:
                hint = suggestion(name, columns) or f"; it has {listed(columns)}"
                raise InputError(f"{owner} has no column '{name}'{hint}")
            if names.count(name) > 1:
                raise InputError(f"{self.name} has the column '{name}' twice")
        return self.replace(columns=names)


# The parts of a row set, of which there is at least one. They can be gone through more than once.
Batches = Iterable[Table]


def columns_of(rows: Sequence[Row]) -> Sequence[Sequence[Any]]:
    return rows.columns if isinstance(rows, ByColumn) else list(zip(*rows, strict=True))


def is_plain_text(cells: Sequence[Any]) -> bool:
    """Tell whether each cell is NULL or untyped text."""
    return {*map(type, cells)} <= {str, type(None)}


def folded(name: str) -> str:
    return "_".join(name.casefold().split())


def from_mappings(mappings: Any, name: str = "rows") -> Table:
    if not isinstance(mappings, list):
        raise InputError("expected a list of rows, each a mapping from column to value")
    for number, mapping in enumerate(mappings, 1):
        if not isinstance(mapping, dict):
            raise InputError(f"row {number} is not a mapping from column to value")
    columns = tuple({column: None for mapping in mappings for column in mapping})
    rows = [tuple([None if is_null(cell) else cell for cell in map(mapping.get, columns)]) for mapping in mappings]
    return Table(columns=columns, rows=rows, origin="tree", name=name, mappings=mappings)


def cell_text(cell: Any, kind: str = "") -> str | None:
    """Return a cell as plain text, the same on every driver."""
    if cell is None:
        return None
    if isinstance(cell, str):
        return {"t": "true", "f": "false"}.get(cell, cell) if kind == "boolean" else str(cell)
    if isinstance(cell, bytes):
        return "\\x" + cell.hex()
    return format_json(cell) if isinstance(cell, dict | list) else repr(cell)


def as_csv(table: Table, sort: bool = False) -> str:
    """Write CSV in which NULL is an empty cell and the empty string is ""."""

    def quoted(text: str | None) -> str:
        if text is None:
            return ""
        if text and text == text.strip() and not any(mark in text for mark in ',;\t"\r\n'):
            return text
        return '"' + text.replace('"', '""') + '"'

    lines = [
        ",".join(quoted(cell_text(cell, table.kind(index))) for index, cell in enumerate(row)) for row in table.rows
    ]
    return "".join(f"{line}\n" for line in (",".join(map(quoted, table.columns)), *(sorted(lines) if sort else lines)))


def as_client_text(table: Table) -> str:
    """Return the text that `returns` sees."""
    is_boolean = [table.origin == "server_text" and kind == "boolean" for kind in table.kinds or table.columns]
    return "\n".join("\t".join(map(_client_text, row, is_boolean)) for row in table.rows)


def _client_text(cell: Any, is_boolean: bool) -> str:
    if cell is None:
        return "NULL"
    if is_boolean:
        return "true" if cell == "t" else "false"
    if isinstance(cell, float):
        # As the sqlite3 shell prints it: 15 digits, and always a decimal point.
        digits, e, exponent = f"{cell + 0.0:.15g}".partition("e")
        return digits.replace("inf", "Inf") + (".0" if digits.lstrip("-").isdigit() else "") + e + exponent
    return to_text(cell) if isinstance(cell, bytes) else str(cell)
