"""All of a database at one moment."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from bintest.frozen import Frozen
from bintest.rows.changes import TableState
from bintest.rows.schema import Schema


class State(Frozen):
    """A database's schema and rows, all empty if it does not exist. Tables have the names that the schema uses."""

    # With the objects that its text leaves out, such as settings.
    schema: Schema
    # Each of these two is empty if it was not asked for.
    tables: Mapping[str, TableState]
    counts: Mapping[str, int]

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


NOTHING = State(schema={}, tables={}, counts={})


def is_among(name: str, patterns: Sequence[str]) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)
