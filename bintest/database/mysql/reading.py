"""Reading results and whole tables, with the kinds of their columns."""

import re
from collections.abc import Sequence

from bintest.database.mysql import values
from bintest.database.mysql.catalog import MysqlCatalog, as_text, columns_in, primary_keys, show_create_table
from bintest.database.mysql.connection import Connection, Field, Result, ServerRejected
from bintest.database.mysql.sql.dialect import quote_name
from bintest.rows.changes import TableState
from bintest.rows.schema import SchemaObject
from bintest.rows.spool import Marshalled, Spool, StoredRows
from bintest.rows.table import Row, Table


def as_table(result: Result, connection: Connection, is_typed: bool) -> Table:
    kinds = [values.kind_of(field) for field in result.fields]
    if is_typed and connection.is_mariadb:
        tables = {field.source[:2] for field in result.fields if values.may_be_declared_otherwise(field)}
        texts = {table: _creation_of(connection, *table) for table in tables}
        for place, field in enumerate(result.fields):
            kinds[place] = _declared_kind(field.source[2], texts.get(field.source[:2], "")) or kinds[place]
    return _table(result.fields, values.respelled(result.fields, result.rows), kinds)


def table_states(
    connection: Connection, catalog: MysqlCatalog, objects: Sequence[SchemaObject]
) -> dict[str, TableState]:
    keys, spool = primary_keys(connection), Spool()
    lines: dict[str, list[str]] = {}
    for part in (part for part in objects if part.tables):
        lines.setdefault(part.tables[0], []).append(part.line)
    states = {}
    for each in (each for each in catalog.definitions if each.kind in ("TABLE", "VIEW")):
        content = _table((), [], ())
        if each.has_rows:
            content = _content(connection, each.name, each.text, spool)
        key = tuple(keys.get(each.name, ()))
        is_unread = each.kind == "TABLE" and not each.has_rows and each.engine not in ("blackhole", "mrg_myisam")
        unwatched = f"the engine {each.engine} keeps them outside the database" if is_unread else ""
        states[each.name] = TableState(
            definition=tuple(lines[each.name]), primary_key=key, content=content, unwatched=unwatched
        )
    return states


def _content(connection: Connection, table: str, creation: str, spool: Spool) -> Table:
    columns = columns_in(connection, quote_name(table))
    rows = StoredRows(spool, encoding := Marshalled())
    floats = [place for place, column in enumerate(columns) if column.type == "float"]

    def take(fields: Sequence[Field], batch: list[Row]) -> None:
        rows.add(encoding.block(list(values.respelled(fields, batch, floats))), len(batch))

    selected = (quote_name(column.name) + " + 0e0" * (column.type == "float") for column in columns)
    fields = connection.stream(f"SELECT {', '.join(selected)} FROM {quote_name(table)}", take)
    kinds = [_declared_kind(field.name, creation) or values.kind_of(field) for field in fields]
    return _table(fields, rows, kinds).replace(columns=tuple(column.name for column in columns))


def _table(fields: Sequence[Field], rows: Sequence[Row], kinds: Sequence[str]) -> Table:
    columns = tuple(field.name for field in fields)
    return Table(columns=columns, rows=rows, origin="server_text", kinds=tuple(kinds), has_numeric_booleans=True)


def _creation_of(connection: Connection, database: str, table: str) -> str:
    try:
        return as_text(show_create_table(connection, f"{quote_name(database)}.{quote_name(table)}").rows[0][1])
    except ServerRejected:
        # As for a subquery, which the server names like a table.
        return ""


def _declared_kind(column: str, creation: str) -> str | None:
    # MariaDB's JSON is long text with a check.
    name = f"""[`"]{re.escape(column.replace("`", "``"))}[`"]"""
    if re.search(rf"(?m)^  {name} longtext .* CHECK \(json_valid\({name}\)\),?$", creation):
        return "json"
    return "uuid" if re.search(rf"(?m)^  {name} uuid\b", creation) else None
