"""Reading SQLite's tables, also those that need a collation, a function or a module of the program's own."""

import contextlib
import re
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from bintest.database.dialect import quote_name
from bintest.database.interfaces.sql import Rejected
from bintest.rows.changes import TableState
from bintest.rows.table import Table
from bintest.text.decoding import to_bytes

USERS_OWN = r"type IN ('table', 'view') AND name NOT LIKE 'sqlite\_%' ESCAPE '\'"
_COLLATION = r"""(?i)\bcollate\s*(?:"([^"]+)"|'([^']+)'|`([^`]+)`|\[([^\]]+)\]|(\w+))"""
_BUILT_IN = ("binary", "nocase", "rtrim")
_COLUMNS = """SELECT name, type, "notnull", dflt_value, pk, hidden FROM pragma_table_xinfo(?, 'main')"""
_COMPUTED_ON_READING = 2

Ask = Callable[[str, Sequence[Any]], list[Any]]


@contextlib.contextmanager
def collations_assumed(connection: sqlite3.Connection, ask: Ask) -> Iterator[None]:
    """Supply dummy collations, which SQLite wants even for statements that compare nothing. Use it only for those."""
    texts = ask("SELECT sql FROM sqlite_master WHERE sql LIKE '%collate%'", ())
    names = {"".join(groups).lower() for (text,) in texts for groups in re.findall(_COLLATION, text)} - {*_BUILT_IN}
    try:
        for name in names:
            connection.create_collation(name, lambda one, other: (one > other) - (one < other))
        yield
    finally:
        for name in names:
            connection.create_collation(name, None)


def shadow_tables(ask: Ask) -> set[str]:
    return {row[1] for row in ask("PRAGMA table_list", ()) if row[2] == "shadow"}


def table_states(ask: Ask, select: Callable[[str], Table]) -> dict[str, TableState]:
    shadows = shadow_tables(ask)
    kinds = dict(ask(f"SELECT name, type FROM sqlite_master WHERE {USERS_OWN}", ()))
    definitions = defaultdict(list)
    for table, text in ask("SELECT tbl_name, sql FROM sqlite_master WHERE sql NOT NULL ORDER BY name", ()):
        # SQLite ignores the case of ASCII letters only, as bytes do.
        definitions[to_bytes(table).lower()].append(text)
    states = {}
    for name in (name for name in kinds if name not in shadows):
        definition = tuple(definitions[to_bytes(name).lower()])
        state = TableState(definition=definition, primary_key=(), content=Table(columns=(), rows=[], origin="dynamic"))
        try:
            states[name] = _with_content(state, name, ask, select) if kinds[name] == "table" else state
        except Rejected as error:
            if "no such module" not in str(error) and "no such tokenizer" not in str(error):
                raise
            # Most modules keep their rows in ordinary tables beside it, and those are watched.
            has_own_tables = any(other.startswith(f"{name}_") for other in kinds)
            reason = f"bintest's SQLite says: {str(error).partition(': ')[2]}"
            states[name] = state.replace(unwatched="" if has_own_tables else reason)
    return states


def _with_content(state: TableState, name: str, ask: Ask, select: Callable[[str], Table]) -> TableState:
    columns, table = ask(_COLUMNS, [name]), f"main.{quote_name(name)}"
    try:
        content = select(f"SELECT * FROM {table}")
    except Rejected as error:
        if "unknown function" not in str(error):
            raise
        stored = (quote_name(column) for column, *_, hidden in columns if hidden != _COMPUTED_ON_READING)
        content = select(f"SELECT {', '.join(stored)} FROM {table}")
    lines = (
        " ".join(filter(None, ["column", column, kind, "not null" * is_required, default and f"default {default}"]))
        for column, kind, is_required, default, _, hidden in columns
        if hidden != 1
    )
    key = tuple(column[0] for column in sorted(columns, key=lambda column: column[4]) if column[4])
    return TableState(definition=(*lines, *state.definition), primary_key=key, content=content)
