"""All of a database at one moment."""

from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase
from types import MappingProxyType
from typing import NamedTuple

from bintest.frozen import Frozen
from bintest.rows.changes import TableState
from bintest.rows.schema import Schema

# A table's name, and that of one of its columns.
ColumnName = tuple[str, str]


class SequenceState(NamedTuple):
    """A sequence, or the counter of a table's AUTO_INCREMENT, which is named after the table."""

    next_value: int
    increment: int = 1
    cycles: bool = False
    # Those that it fills.
    tables: tuple[str, ...] = ()

    def is_behind(self, other: "SequenceState") -> bool:
        return not self.cycles and (other.next_value - self.next_value) * self.increment > 0


class Numbering(Frozen):
    """What the catalog knows of the ids that a database hands out."""

    sequences: Mapping[str, SequenceState] = MappingProxyType({})
    # The columns that the database fills with such ids.
    id_columns: Collection[ColumnName] = ()
    # For each column of a foreign key, the column that it refers to.
    references: Mapping[ColumnName, ColumnName] = MappingProxyType({})
    # The table that has one row for each large object, if the engine has such.
    large_objects: str = ""


class State(Frozen):
    """A database's schema and rows, all empty if it does not exist. Tables have the names that the schema uses."""

    # With the objects that its text leaves out, such as settings.
    schema: Schema
    # It is empty if the rows were not asked for.
    tables: Mapping[str, TableState]
    # The numbers of rows. Only the comparisons of `crash` fill this in.
    counts: Mapping[str, int]
    # It is read only for `crash`.
    numbering: Numbering = Numbering()
    # The columns whose values are not to be compared.
    ignored_columns: Collection[ColumnName] = ()

    def without(self, tables: Sequence[str]) -> "State":
        """Leave out the tables with these names or globs, and all their parts."""
        if not tables:
            return self
        schema = {
            title: each for title, each in self.schema.items() if not any(is_among(t, tables) for t in each.tables)
        }
        return self.without_rows_of(tables).replace(schema=schema)

    def without_rows_of(self, tables: Sequence[str]) -> "State":
        return self.replace(
            schema={
                title: each
                for title, each in self.schema.items()
                if not (each.is_about_rows and any(is_among(name, tables) for name in each.tables))
            },
            tables={name: state for name, state in self.tables.items() if not is_among(name, tables)},
            counts={name: count for name, count in self.counts.items() if not is_among(name, tables)},
        )

    def without_values_of(self, patterns: Sequence[str]) -> "State":
        """Leave out the values of the columns with these names or globs, each as column or table.column."""
        if not patterns:
            return self
        columns = ((name, column) for name, table in self.tables.items() for column in table.content.columns)
        return self.replace(ignored_columns={each for each in columns if any(_names(p, *each) for p in patterns)})

    def compared_columns(self, table: str) -> list[str]:
        return [name for name in self.tables[table].content.columns if (table, name) not in self.ignored_columns]


NOTHING = State(schema={}, tables={}, counts={})


def is_among(name: str, patterns: Sequence[str]) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


def _names(pattern: str, table: str, column: str) -> bool:
    # The two parts are matched apart, or else user* would name every column of the table users.
    of_table, dot, of_column = pattern.rpartition(".")
    is_qualified = bool(dot) and is_among(table, [of_table]) and is_among(column, [of_column])
    return is_qualified or pattern == f"{table}.{column}" or is_among(column, [pattern])
