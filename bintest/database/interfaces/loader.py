"""Creating tables and inserting rows, for the action `load`. All of it happens within `transaction`."""

import abc
import contextlib
from collections.abc import Iterable, Sequence

from bintest.database.interfaces.catalog import CatalogReader
from bintest.rows.table import Row, Table

RowBatches = Iterable[Sequence[Row]]


class TableLoader(CatalogReader):
    @abc.abstractmethod
    def insert(self, table: str, columns: Sequence[str], kinds: Sequence[str], batches: RowBatches) -> None:
        """Insert rows, whose cells are those of a Table, into a quoted table."""

    def columns_of(self, table: str) -> Table:
        """Return a table with no rows, and with the kinds of column that `insert` goes by."""
        return self.query(f"SELECT * FROM {table} LIMIT 0", is_typed=True)

    def prepare_table(self, name: str) -> str:
        """Return the quoted name for a new table, and create its schema if that is missing and can be made."""
        return self.quote_table(name)

    def create_table(self, table: str, columns: str) -> None:
        """Create a table, which a rollback drops again."""
        self.query(f"CREATE TABLE {table} ({columns})")

    def load_order(self, tables: Sequence[str]) -> Sequence[int]:
        """Order the indexes of a list of loads, for a database that cannot defer its foreign keys."""
        return range(len(tables))

    def deferring(self, tables: Sequence[str]) -> contextlib.AbstractContextManager[None]:
        """Let rows that are inserted into these tables, in this order, refer to later rows."""
        return contextlib.nullcontext()
