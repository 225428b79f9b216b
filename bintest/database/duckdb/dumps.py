"""What the CLI's .dump and EXPORT DATABASE write."""

import os
import re
from collections.abc import Iterable, Iterator

from bintest.database.duckdb.catalog import topological_order
from bintest.database.duckdb.dialect import DIALECT
from bintest.database.duckdb.names import NAME, STRING, folded, unquoted
from bintest.database.sql_text import Statement, rewrite, split_statements, without_comments
from bintest.disk import read_bytes, shown_path
from bintest.errors import InputError, RunError
from bintest.text.decoding import decode, unix_lines

_TABLE = rf"(?:({NAME})\.)?({NAME})"
_IMPORT = rf"(?is)(?:import\s+database|pragma\s+import_database\s*\()\s*({STRING})\s*\)?\s*"
_BARE_FLOAT = r"(?<=[(,])-?(?:inf|nan)(?=[,)])"


def loadable(dump: Iterable[Statement]) -> Iterator[Statement]:
    """Fix up a .dump, which lists a table before one that it refers to, and leaves inf and nan unquoted."""
    tables: dict[tuple[bytes, bytes], list[Statement]] = {}
    current: list[Statement] | None = None
    for statement in dump:
        if head := re.match(rf"CREATE TABLE {_TABLE}\(", statement.text):
            current = tables.setdefault((folded(unquoted(head[1] or "")), folded(unquoted(head[2]))), [])
        elif statement.text.startswith("INSERT INTO "):
            if re.search(_BARE_FLOAT, statement.text):
                text = rewrite(statement.text, DIALECT, _BARE_FLOAT, lambda word: f"'{word[0]}'")
                statement = statement.replace(text=text)
        else:
            yield from _in_order(tables)
            tables, current = {}, None
        if current is None:
            yield statement
        else:
            current.append(statement)
    yield from _in_order(tables)


def _in_order(tables: dict[tuple[bytes, bytes], list[Statement]]) -> Iterator[Statement]:
    needs = {
        key: [(key[0], folded(unquoted(name))) for _, name in re.findall(f" REFERENCES {_TABLE}", statements[0].text)]
        for key, statements in tables.items()
    }
    return (statement for key in topological_order(needs) for statement in tables[key])


def imported_folder(statement: str) -> str | None:
    found = re.fullmatch(_IMPORT, without_comments(statement, DIALECT)) if statement[:1] in "iIpP" else None
    return unquoted(found[1]) if found else None


def imported_statements(folder: str) -> list[Statement]:
    """Read the statements that IMPORT DATABASE would run, so that bintest can check them like all others."""
    statements = []
    for path in (f"{folder}/schema.sql", f"{folder}/load.sql"):
        if not os.path.isfile(path):
            raise RunError(f"there is no {shown_path(path)}, which EXPORT DATABASE would have written")
        try:
            statements += list(split_statements(unix_lines(decode(read_bytes(path))), DIALECT))
        except InputError as error:
            raise RunError(error.within(shown_path(path))) from None
    if any(imported_folder(each.text) for each in statements):
        raise RunError(f"{shown_path(folder)} has an IMPORT DATABASE of its own, which no export has")
    # The folder may have moved since.
    return [
        each.replace(text=DIALECT.with_paths(each.text, lambda path: f"{folder}/{os.path.basename(path)}"))
        for each in statements
    ]
