"""Finding DuckDB's tables, and what refers to what."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeVar

from bintest.database.duckdb.names import folded, qualified, quote_text
from bintest.database.duckdb.session import Ask

Key = TypeVar("Key", bound=Hashable)

_CURRENT = "SELECT current_database(), current_schema(), current_schemas(false)"
_RELATIONS = "SELECT database_name, schema_name, {0}_name FROM duckdb_{0}s() WHERE NOT internal"


class QualifiedName(NamedTuple):
    catalog: str
    schema: str
    name: str

    @property
    def quoted(self) -> str:
        return qualified(*self)

    @property
    def condition(self) -> str:
        """SQL that selects this table's rows in one of DuckDB's listings."""
        columns = ("database_name", "schema_name", "table_name")
        return " AND ".join(f"{column} = {quote_text(name)}" for column, name in zip(columns, self, strict=True))


class ForeignKey(NamedTuple):
    columns: list[str]
    table: QualifiedName
    referenced: list[str]


def resolve_name(ask: Ask, name: str) -> QualifiedName | None:
    """Find a table or view. A name with dots is tried whole, then as schema.table, database.table and all three."""
    ((catalog, schema, schemas),) = ask(_CURRENT)
    readings = [("temp", "main", name), *((catalog, each, name) for each in (schema, *schemas, "main"))]
    first, _, rest = name.partition(".")
    second, _, third = rest.partition(".")
    readings += [(catalog, first, rest), (first, "main", rest), (first, second, third)]
    listed = ask(f"{_RELATIONS.format('table')} UNION ALL {_RELATIONS.format('view')}")
    places = {tuple(map(folded, row)): QualifiedName(*row) for row in listed}
    return next(filter(None, (places.get(tuple(map(folded, reading))) for reading in readings)), None)


def new_name(ask: Ask, name: str) -> QualifiedName:
    """Qualify a new table's name, always with a database, since DuckDB would take data.csv for a file."""
    ((catalog, schema, _),) = ask(_CURRENT)
    first, _, rest = name.partition(".")
    if not (first and rest):
        return QualifiedName(catalog, schema, name)
    if folded(first) in {folded(each) for (each,) in ask("SELECT database_name FROM duckdb_databases()")}:
        second, _, third = rest.partition(".")
        return QualifiedName(first, second, third) if third else QualifiedName(first, "main", rest)
    return QualifiedName("system" if first.lower() == "information_schema" else catalog, first, rest)


def foreign_keys(ask: Ask, table: QualifiedName) -> list[ForeignKey]:
    # A foreign key never leaves its schema.
    rows = ask(
        "SELECT constraint_column_names, referenced_table, referenced_column_names FROM duckdb_constraints() "
        f"WHERE constraint_type = 'FOREIGN KEY' AND {table.condition}"
    )
    return [ForeignKey(columns, table._replace(name=name), referenced) for columns, name, referenced in rows]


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
