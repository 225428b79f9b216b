"""A SQLite database's schema, from the statements that it has stored. No pragma tells a check or a collation."""

import functools
from collections.abc import Iterator, Sequence

from bintest.database.sqlite.catalog import Ask, shadow_tables
from bintest.database.sqlite.tokens import group_end, items_of, name_of, spelled, tokens_in
from bintest.rows.schema import Schema, SchemaObject, Standing, index_definition, schema_of

# With the name of each one's table as that itself spells it.
_STORED = r"""
    SELECT m.type, m.name, coalesce(t.name, m.tbl_name), m.sql
    FROM main.sqlite_master m
    LEFT JOIN main.sqlite_master t ON t.name = m.tbl_name COLLATE NOCASE AND t.type <> 'trigger'
    WHERE m.sql NOT NULL AND m.name NOT LIKE 'sqlite\_%' ESCAPE '\'"""
_TABLE_CONSTRAINTS = ("constraint", "primary", "unique", "check", "foreign")
_AFTER_THE_TYPE = (*_TABLE_CONSTRAINTS, "not", "null", "default", "collate", "references", "generated", "as")
# What the file's header keeps, with the value in a new file. Its journal_mode is left out, since programs set that
# whenever they connect. An advisory one says only how the rows are stored.
_PRAGMAS: dict[str, tuple[int | str, Standing]] = {
    "user_version": (0, "unwritten"),
    "application_id": (0, "unwritten"),
    "auto_vacuum": (0, "advisory"),
    "page_size": (4096, "advisory"),
    "encoding": ("UTF-8", "advisory"),
}


def read_schema(ask: Ask) -> Schema:
    shadows = shadow_tables(ask)
    stored = ask(_STORED, ())
    return schema_of([*(each for row in stored if row[1] not in shadows for each in _parsed(*row)), *_pragmas(ask)])


def _pragmas(ask: Ask) -> Iterator[SchemaObject]:
    for name, (usual, standing) in _PRAGMAS.items():
        if (value := ask(f"PRAGMA main.{name}", ())[0][0]) != usual:
            yield SchemaObject("pragma", name, str(value), standing=standing)


@functools.lru_cache(maxsize=4096)
def _parsed(kind: str, name: str, table: str, sql: str) -> tuple[SchemaObject, ...]:
    # Cached, since an audit reads the same statements before and after every command.
    return tuple(_objects(kind, name, table, sql))


def _objects(kind: str, name: str, table: str, sql: str) -> Iterator[SchemaObject]:
    # SQLite stores CREATE, perhaps UNIQUE or VIRTUAL, the kind, and then what was typed from the name on.
    tokens = tokens_in(sql)
    variety = tokens[1].lower()
    rest = tokens[3 if variety == kind else 4 :]
    if rest[-1:] == [";"]:
        rest.pop()
    if kind == "index":
        end = group_end(rest, 2)
        keys = spelled(rest[2:end])
        text = index_definition(name, table, variety == "unique", keys, spelled(rest[end + 1 :]))
        yield SchemaObject(kind, name, text, (table,))
    elif kind == "trigger":
        yield SchemaObject(kind, f"{table}.{name}", spelled(rest), (table,))
    elif kind == "view":
        yield SchemaObject(kind, name, spelled(rest).removeprefix("as "), (name,))
    elif variety == "virtual":
        yield SchemaObject(kind, name, f"virtual {spelled(rest)}", (name,))
    else:
        end = group_end(rest, 0)
        options = sorted(spelled(option).lower() for option in items_of(rest[end:]))
        yield SchemaObject(kind, name, ", ".join(options), (name,))
        yield from (_part(name, item) for item in items_of(rest[1 : end - 1]))


def _part(table: str, tokens: Sequence[str]) -> SchemaObject:
    first = tokens[0].lower()
    if first not in _TABLE_CONSTRAINTS:
        end = next((i for i, token in enumerate(tokens) if i and token.lower() in _AFTER_THE_TYPE), len(tokens))
        text = f"{spelled(tokens[1:end]).lower()} {spelled(tokens[end:])}".strip()
        return SchemaObject("column", f"{table}.{name_of(tokens[0])}", text, (table,))
    if first == "constraint":
        name, tokens = name_of(tokens[1]), tokens[2:]
    elif first in ("unique", "foreign"):
        name = spelled(tokens[: group_end(tokens, tokens.index("("))])
    else:
        name = "primary key" if first == "primary" else first
    return SchemaObject("constraint", f"{table}.{name}", spelled(tokens), (table,))
