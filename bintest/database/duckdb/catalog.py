"""Finding DuckDB's tables, and what refers to what."""

import itertools
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

from bintest.database.duckdb.names import folded, qualified, quote_text
from bintest.database.duckdb.session import IS_VERSION_1, Ask

Key = TypeVar("Key", bound=Hashable)

# The names of a schema, from the outermost to its own. Before DuckDB 2.0 there is only one.
SchemaPath = tuple[str, ...]

MAIN = ("main",)
_CURRENT = "SELECT current_database(), current_schema(), current_schemas(false)"
_RELATIONS = "SELECT schema_oid, {0}_name FROM duckdb_{0}s() WHERE NOT internal"


class QualifiedName(NamedTuple):
    catalog: str
    schema: SchemaPath
    name: str

    @property
    def quoted(self) -> str:
        return qualified(self.catalog, *self.schema, self.name)

    @property
    def dotted(self) -> str:
        return ".".join((*self.schema, self.name))

    @property
    def unambiguous(self) -> str:
        """The `dotted` name, with quotes around each part that has a dot or a quote of its own."""
        return ".".join(qualified(each) if re.search('[."]', each) else each for each in (*self.schema, self.name))

    @property
    def precedence(self) -> tuple[int, int]:
        """A sort key for tables with one `dotted` name. The first is the one that SQL means by that name."""
        return -len(self.schema), len(self.schema[0])


class ForeignKey(NamedTuple):
    columns: list[str]
    table: QualifiedName
    referenced: list[str]


def read_schemas(ask: Ask) -> dict[int, tuple[str, SchemaPath]]:
    """Map each schema's oid to its database and path. The listings name only the last part, which may not be unique."""
    parent = "NULL" if IS_VERSION_1 else "parent_schema_oid"
    listed = {
        oid: rest for oid, *rest in ask(f"SELECT oid, database_name, schema_name, {parent} FROM duckdb_schemas()")
    }

    def path(oid: int | None) -> SchemaPath:
        return () if oid is None else (*path(listed[oid][2]), listed[oid][1])

    return {oid: (catalog, path(oid)) for oid, (catalog, *_) in listed.items()}


def resolve_name(ask: Ask, name: str) -> QualifiedName | None:
    """Find a table or view. A name with dots is tried whole, then after its schemas, and then after its database."""
    ((catalog, schema, search_path),) = ask(_CURRENT)
    schemas, wanted = read_schemas(ask), folded(name)
    listed = ask(f"{_RELATIONS.format('table')} UNION ALL {_RELATIONS.format('view')}")
    places = sorted((QualifiedName(*schemas[oid], own) for oid, own in listed), key=lambda place: place.precedence)
    current = [place for place in places if place.catalog == catalog]
    searched = [("temp", "main"), *((catalog, each) for each in (schema, *search_path, "main"))]
    spellings = itertools.chain(
        ((p.name, p) for each in searched for p in places if (p.catalog, ".".join(p.schema)) == each),
        ((p.dotted, p) for p in current),
        ((p.unambiguous, p) for p in current),
        ((f"{p.catalog}.{p.name}", p) for p in places if p.schema == MAIN),
        ((f"{p.catalog}.{p.dotted}", p) for p in places),
    )
    return next((place for spelling, place in spellings if folded(spelling) == wanted), None)


def new_name(ask: Ask, name: str) -> QualifiedName:
    """Qualify a new table's name, always with a database, since DuckDB would take data.csv for a file."""
    ((catalog, current, _),) = ask(_CURRENT)
    schemas = read_schemas(ask).values()
    own = {folded(".".join(path)): path for each, path in sorted(schemas, key=lambda s: len(s[1])) if each == catalog}
    first, _, rest = name.partition(".")
    if not (first and rest):
        return QualifiedName(catalog, own.get(folded(current), (current,)), name)
    is_nested = len(own.get(folded(name.rpartition(".")[0]), ())) > 1
    if not is_nested and folded(first) in {folded(each) for each, _ in schemas}:
        catalog, name = first, rest
    elif first.lower() == "information_schema":
        catalog = "system"
    *path, table = name.split(".", 1 if IS_VERSION_1 or not all(name.split(".")) else -1)
    return QualifiedName(catalog, tuple(path) or MAIN, table) if table else QualifiedName(catalog, MAIN, name)


def rows_about(ask: Ask, table: QualifiedName, listing: str, columns: str, condition: str = "true") -> list[Any]:
    """Select a table's rows from one of DuckDB's listings."""
    schemas = read_schemas(ask)
    rows = ask(
        f"SELECT schema_oid, {columns} FROM duckdb_{listing}() "
        f"WHERE table_name = {quote_text(table.name)} AND {condition}"
    )
    wanted = folded(table.quoted)
    return [rest for oid, *rest in rows if folded(QualifiedName(*schemas[oid], table.name).quoted) == wanted]


def foreign_keys(ask: Ask, table: QualifiedName) -> list[ForeignKey]:
    # A foreign key never leaves its schema.
    columns = "constraint_column_names, referenced_table, referenced_column_names"
    rows = rows_about(ask, table, "constraints", columns, "constraint_type = 'FOREIGN KEY'")
    return [ForeignKey(own, table._replace(name=name), referenced) for own, name, referenced in rows]


def topological_order(needs: Mapping[Key, Iterable[Key]]) -> list[Key]:
    """Return the keys in their own order, except that each comes after those that it needs."""
    seen: set[Key] = set()

    def visit(key: Key) -> Iterator[Key]:
        if key in needs and key not in seen:
            seen.add(key)
            for needed in needs[key]:
                yield from visit(needed)
            yield key

    return [each for key in needs for each in visit(key)]
