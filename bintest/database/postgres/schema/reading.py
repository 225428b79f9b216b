"""Asking the catalogs for their objects, and making the schema's lines from the answers."""

import functools
import json
import re
import string
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from bintest.database.postgres.dialect import PostgresDialect
from bintest.database.postgres.schema import definitions, other_objects, tables, unwritten
from bintest.database.postgres.schema.grants import describe_grants
from bintest.database.postgres.schema.lagging import lagging_pairs
from bintest.database.postgres.schema.source import FIRST_ID, CatalogSource
from bintest.database.sql_text import rewrite
from bintest.rows.schema import Schema, SchemaObject, Standing, index_definition, lagging_sequence, schema_of
from bintest.rows.table import Row

# Runs queries, and gives the rows of them all.
Ask = Callable[[Sequence[str]], Sequence[Row]]
# As pg_description has it: the catalog's id, the object's, and a column's number or 0.
Address = tuple[str, str, str]

_DEFAULT_SCHEMA = "public"
_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
# They share one set of names, so a comment or a grant need not say the kind.
_RELATIONS = ("table", "view", "sequence", "index")
# The second group is such as a table's row type, or the functions that come with a range type.
_NOT_THEIR_OWN = f"""
    SELECT objid FROM pg_depend WHERE objid >= {FIRST_ID} AND (deptype = 'e' OR deptype = 'i'
      AND classid IN ('pg_type'::regclass, 'pg_proc'::regclass, 'pg_cast'::regclass))"""
# The last column has the catalogs that hold something of the user's.
_SURVEY = f"""
    SELECT session_user, ids, ARRAY(SELECT objid FROM pg_depend WHERE objid >= {FIRST_ID} AND deptype = 'e'),
      (SELECT json_object_agg(oid, nspname) FROM pg_namespace WHERE left(nspname, 3) <> 'pg_'),
      (SELECT json_agg(json_build_array(classoid::text, objoid::text, objsubid::text, description))
         FROM pg_description WHERE objoid >= {FIRST_ID} OR objoid = 2200 AND classoid = 'pg_namespace'::regclass),
      to_json(ARRAY(
        SELECT DISTINCT classid::regclass::text FROM pg_depend
          WHERE objid >= {FIRST_ID} AND objid NOT IN (SELECT unnest(ids))
        UNION ALL {{}}))
    FROM (SELECT ARRAY({_NOT_THEIR_OWN}) AS ids OFFSET 0) AS left_out"""
_FIRST_PUBLIC, _ITS_COMMENT = ("2615", "2200", "0"), "standard public schema"
_EXTENSIONS_COMMENTS = "SELECT name, comment FROM pg_available_extensions()"


class _CatalogRow(NamedTuple):
    """A row of a CatalogSource's query, after its address."""

    kind: str
    name: str
    definition: str | None
    schema: str | None
    relation: str | None
    origin: str | None
    owner: str | None
    grants: str | None
    usual_grants: str | None


class _UnwrittenRow(NamedTuple):
    """A row of one of the queries in `unwritten`."""

    kind: str
    name: str
    definition: str | None
    # As JSON, the ids of the relations that it is a part of.
    relations: str
    extension: str | None
    # As JSON, the arguments of `describe_grants`.
    grants: str | None


def read_schema(ask: Ask, major: int) -> Schema:
    """Read the schema, within one transaction whose search path is the default schema."""
    ((user, left_out, members, schemas, comments, in_use),) = ask([_survey(major)])
    # Planning takes most of the time, so a catalog with nothing of the user's is not asked.
    homes = json.loads(in_use)
    queries = [source.query(left_out) for source in _sources(major) if source.home in homes]
    found = {row[:3]: _CatalogRow(*row[3:]) for row in ask(queries)}
    catalog = _ObjectIndex(found, json.loads(schemas or "{}"), user)
    comment_at = {tuple(address): text for *address, text in json.loads(comments or "[]")}
    usual: dict[Address, str | None] = {_FIRST_PUBLIC: _ITS_COMMENT}
    if extensions := {address: each.name for address, each in found.items() if each.kind == "extension"}:
        by_name = {row[0]: row[1] for row in ask([_EXTENSIONS_COMMENTS])}
        usual.update({address: by_name.get(name) for address, name in extensions.items()})
    objects = [
        each for address in found for each in catalog.objects_at(address, comment_at.get(address), usual.get(address))
    ]
    rows = ask([query for home, query in unwritten.queries(members, major) if home in (None, *homes)])
    objects += (each for row in rows for each in catalog.unwritten_objects(_UnwrittenRow(*row)))
    if any(each.kind == "sequence" for each in objects):
        objects += (each for pair in lagging_pairs(ask) for each in catalog.lagging_objects(*pair))
    return schema_of(objects)


@functools.cache
def _sources(major: int) -> list[CatalogSource]:
    return [*tables.sources(major), *definitions.sources(), *other_objects.sources(major)]


@functools.cache
def _survey(major: int) -> str:
    alone = (
        f"SELECT '{each.home}' WHERE EXISTS (SELECT FROM {each.catalog} o WHERE {each.is_wanted})"
        for each in _sources(major)
        if each.may_stand_alone
    )
    return _SURVEY.format(" UNION ALL ".join(alone))


class _ObjectIndex:
    def __init__(self, found: Mapping[Address, _CatalogRow], schemas: Mapping[str, str], user: str) -> None:
        self._found, self._schemas, self._user = found, schemas, user
        self._relations = {
            address[1]: each for address, each in found.items() if each.kind in (*_RELATIONS, "type") and each.schema
        }
        self._columns = {(each.relation, each.name): each for each in found.values() if each.kind == "column"}

    def objects_at(self, address: Address, comment: str | None, usual_comment: str | None) -> Iterator[SchemaObject]:
        """Yield the object, if it has a line, and its grants and its comment."""
        found = self._found[address]
        if (name := self._name_of(found)) is None:
            return
        relation = self._relations.get(found.relation or "")
        within = self._tables_of(found)
        if found.definition is not None and not self._is_inherited(found):
            text = self._index(found, name, within[0]) if found.kind == "index" else _plain(found.definition)
            owner = found.owner and f"owner {found.owner}"
            yield SchemaObject(found.kind, name, ", ".join(filter(None, (text, owner))), within)
        subject = name if found.kind in (*_RELATIONS, "column") else f"{found.kind} {name}"
        owner = (relation.owner if relation and found.kind == "column" else found.owner) or self._user
        if grants := found.grants and describe_grants(found.grants, found.usual_grants, owner):
            yield SchemaObject("grant", subject, grants, within)
        if comment != usual_comment:
            yield SchemaObject("comment", subject, comment or "", within)

    def unwritten_objects(self, row: _UnwrittenRow) -> Iterator[SchemaObject]:
        """Yield the row's object, unless it is about grants that are only in another order."""
        definition = describe_grants(*json.loads(row.grants)) if row.grants else row.definition or ""
        relations = (self._relations.get(str(each)) for each in json.loads(row.relations))
        within = [name for each in relations for name in self._tables_of(each)]
        within += [f"extension {row.extension}"] if row.extension else []
        if definition or not row.grants:
            standing: Standing = "dumped" if row.kind == "grant" else "unwritten"
            yield SchemaObject(row.kind, row.name, definition, tuple(dict.fromkeys(within)), standing=standing)

    def lagging_objects(self, sequence: str, table: str, column: str) -> Iterator[SchemaObject]:
        """Yield the object for a sequence that is behind a column, unless either is an extension's."""
        within = self._tables_of(self._relations.get(table))
        if within and sequence in self._relations and (name := self._name_of(self._relations[sequence])):
            yield lagging_sequence(name, within[0], column)

    def _name_of(self, found: _CatalogRow) -> str | None:
        """Name an object, or return None if it is temporary, the server's own, or part of an extension's table."""
        relation = self._relations.get(found.relation or "")
        whole = relation and self._name_of(relation)
        if found.relation and whole is None and found.kind != "table":
            return None
        if found.schema is None:
            is_servers = found.kind == "schema" and found.name.startswith("pg_")
            return None if is_servers else f"{whole}.{found.name}" if whole else found.name
        schema = self._schemas.get(found.schema)
        return schema and (found.name if schema == _DEFAULT_SCHEMA else f"{schema}.{found.name}")

    def _tables_of(self, found: _CatalogRow | None) -> tuple[str, ...]:
        if found is None:
            return ()
        own = (self._name_of(found) or "",) if found.kind in ("table", "view") else ()
        return (*own, *self._tables_of(self._relations.get(found.relation or "")))

    def _is_inherited(self, found: _CatalogRow) -> bool:
        parents = self._columns.get((found.origin, found.name)) if found.origin else None
        return parents is not None and parents.definition == found.definition

    def _index(self, found: _CatalogRow, name: str, table: str) -> str:
        is_unique, *texts = json.loads(found.definition or "")
        keys, condition, extras = map(_plain, texts)
        text = index_definition(name, table, is_unique, keys.removeprefix("using btree "), condition)
        return f"{text}, {extras}" if extras else text


@functools.lru_cache(maxsize=4096)
def _plain(definition: str) -> str:
    # The server quotes every name that has a capital, so nothing is lost by lower case.
    def replacement(found: re.Match[str]) -> str:
        return " " if found[0].isspace() else found[0].translate(_LOWER)

    return rewrite(definition, PostgresDialect(), r"[ \n\t]{2,}|[\n\t]|[A-Z]+", replacement).strip()
