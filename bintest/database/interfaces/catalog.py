"""Reading what a database holds: its tables, their rows and its schema."""

import abc
from collections.abc import Mapping
from typing import TYPE_CHECKING

from bintest.database.interfaces.sql import SqlRunner
from bintest.rows.changes import TableState

if TYPE_CHECKING:
    from bintest.rows.schema import Schema
    from bintest.rows.state import Numbering, State


class CatalogReader(SqlRunner):
    @abc.abstractmethod
    def find_table(self, name: str) -> str | None:
        """Return the quoted name of a table or view, if it exists."""

    @abc.abstractmethod
    def quote_table(self, name: str) -> str:
        """Return the quoted name that a table would have."""

    @abc.abstractmethod
    def table_names(self) -> list[str]: ...

    def hides_rows(self, table: str) -> bool:
        """Tell whether a policy keeps rows of this quoted table from the connection."""
        return False

    def invisible_columns(self, table: str) -> list[str]:
        """List the columns of this quoted table that SELECT * leaves out."""
        return []

    def count(self, table: str) -> int:
        return int(self.query(f"SELECT count(*) FROM {table}").rows[0][0])

    @abc.abstractmethod
    def read_tables(self, earlier: Mapping[str, TableState] | None = None) -> dict[str, TableState]:
        """Read every table, or raise if rows may be hidden. `earlier` is what the result will be compared with.

        The timeout is for a wait with no progress, however long the whole takes.
        """

    @abc.abstractmethod
    def schema(self) -> "Schema":
        """Read all that the database holds beside its rows, also the objects that the schema's text leaves out."""

    def read_state(self, has_rows: bool, earlier: "State | None" = None) -> "State":
        """Read the schema, and the rows if they are asked for. `earlier` is what the result will be compared with."""
        from bintest.rows.state import State

        tables = self.read_tables(earlier.tables if earlier else None) if has_rows else {}
        return State(schema=self.schema(), tables=tables, counts={})

    def read_everything(self, earlier: "State | None" = None) -> "State":
        """Read the state that `crash` compares: the schema, the rows, and the numbering."""
        state = self.read_state(has_rows=True, earlier=earlier)
        return state.replace(numbering=self._numbering(state.tables))

    def _numbering(self, tables: Mapping[str, TableState]) -> "Numbering":
        """Read the sequences and the foreign keys. `tables` have just been read."""
        from bintest.rows.state import Numbering

        return Numbering()
