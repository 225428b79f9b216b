"""DuckDB, as the registry has it."""

import re
from typing import TYPE_CHECKING

from bintest.database.extras import require_extra
from bintest.database.file_based.kind import FileKind
from bintest.database.file_based.layout import Layout

if TYPE_CHECKING:
    from bintest.database.file_based.driver import FileDriver


class DuckdbKind(FileKind):
    name = "duckdb"
    title = "DuckDB"
    schemes = ("duckdb",)
    scheme_pattern = "duckdb"
    url_start = "duckdb:"
    default_schema = "main"
    # After a checksum.
    binary_header = database_header = rb"(?s).{8}DUCK"
    layout = Layout(extension=".duckdb", companions=(".wal",), log=".wal")
    goes_by_file_name = True

    def is_dump(self, text: str) -> bool:
        """By the doubled semicolon that ends its first definition."""
        return bool(re.match(r"(?:BEGIN TRANSACTION;\n)?CREATE [^\n]*;;\n", text))

    def open(self, path: str | None, spare: str = "", only_reads: bool = False) -> "FileDriver":
        require_extra(self, "duckdb")
        from bintest.database.duckdb.driver import Duckdb

        return Duckdb(path, self.layout, spare, only_reads)


KIND = DuckdbKind()
