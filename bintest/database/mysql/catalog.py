"""What a database holds, as the server's own CREATE statements. Each function reads the connection's database."""

import re
from typing import NamedTuple

from bintest.database.mysql.connection import Connection
from bintest.database.mysql.sql.dialect import quote_name
from bintest.errors import RunError

# For a connection that reads these, so that nothing depends on what a spec or a command has set.
PLAIN = (
    "SET SESSION sql_mode = 'NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES', time_zone = '+00:00', "
    "sql_quote_show_create = 1, sql_safe_updates = 0, sql_select_limit = 18446744073709551615, completion_type = 0, "
    "foreign_key_checks = 1, group_concat_max_len = 1073741824"
)
# Their rows are those of other tables, perhaps on other servers.
_WITHOUT_OWN_ROWS = ("blackhole", "connect", "federated", "mrg_myisam", "oqgraph", "s3", "sphinx", "spider")
_OBJECTS = (
    """SELECT table_type, table_name, engine, 0 FROM information_schema.tables
       WHERE table_schema = DATABASE() AND table_type NOT LIKE 'TEMPORARY%'""",
    "SELECT routine_type, routine_name, '', 0 FROM information_schema.routines WHERE routine_schema = DATABASE()",
    """SELECT 'TRIGGER', trigger_name, event_object_table, action_order FROM information_schema.triggers
       WHERE trigger_schema = DATABASE()""",
    "SELECT 'EVENT', event_name, '', 0 FROM information_schema.events WHERE event_schema = DATABASE()",
)
_PRIMARY_KEYS = """
    SELECT table_name, column_name FROM information_schema.statistics
    WHERE table_schema = DATABASE() AND index_name = 'PRIMARY' ORDER BY seq_in_index"""
_COLLATION = """
    SELECT default_character_set_name, default_collation_name FROM information_schema.schemata
    WHERE schema_name = DATABASE()"""
_COUNTER = r"(?m)^(\) ENGINE=\w+.*?) AUTO_INCREMENT=(\d+)"


class Definition(NamedTuple):
    # As CREATE and DROP have it.
    kind: str
    name: str
    # Without a table's next AUTO_INCREMENT value.
    text: str
    # A trigger's table, and its place among the triggers for one event.
    table: str = ""
    order: int = 0
    # Of a table.
    engine: str = ""
    is_versioned: bool = False
    # The session variables that were in force when it was made, and that it has kept.
    settings: tuple[tuple[str, str], ...] = ()

    @property
    def has_rows(self) -> bool:
        return self.kind == "TABLE" and self.engine not in _WITHOUT_OWN_ROWS


class Column(NamedTuple):
    name: str
    type: str
    is_generated: bool


class MysqlCatalog(NamedTuple):
    # The default character set and collation.
    collation: tuple[str, str]
    # Triggers are in the order in which they fire.
    definitions: list[Definition]
    # By a table's name, its next AUTO_INCREMENT value, unless that is 1.
    counters: dict[str, int]


def read_catalog(connection: Connection) -> MysqlCatalog:
    definitions, counters = [], {}
    rows = (map(as_text, row) for query in _OBJECTS for row in connection.rows(query))
    listed = sorted((int(order), kind, name, detail or "") for kind, name, detail, order in rows)
    for order, kind, name, detail in listed:
        each = definition_of(connection, "TABLE" if kind in ("BASE TABLE", "SYSTEM VERSIONED") else kind, name)
        if each.kind == "TABLE":
            if counter := re.search(_COUNTER, each.text):
                counters[name] = int(counter[2])
            text = re.sub(_COUNTER, r"\1", each.text, count=1)
            each = each._replace(text=text, engine=detail.lower(), is_versioned=kind == "SYSTEM VERSIONED")
        definitions.append(each._replace(table=detail, order=order) if kind == "TRIGGER" else each)
    return MysqlCatalog(default_collation(connection), definitions, counters)


def default_collation(connection: Connection) -> tuple[str, str]:
    for charset, collation in connection.rows(_COLLATION):
        return charset, collation
    raise RunError("the url names no database, so there are no tables to look at; end it with /name")


def columns_in(connection: Connection, table: str) -> list[Column]:
    """List a table's columns, including those that SELECT * leaves out."""
    return [
        Column(
            name, re.split(r"\W", as_text(declared))[0], bool(re.search("(?:VIRTUAL|STORED) GENERATED", extra or ""))
        )
        for name, declared, *_, extra in connection.rows(f"SHOW COLUMNS FROM {quote_name(table)}")
    ]


def primary_keys(connection: Connection) -> dict[str, list[str]]:
    keys: dict[str, list[str]] = {}
    for table, column in connection.rows(_PRIMARY_KEYS):
        keys.setdefault(table, []).append(column)
    return keys


def as_text(cell: str | bytes) -> str:
    # Some versions of MySQL give a catalog's text no character set.
    return cell.decode() if isinstance(cell, bytes) else cell


def definition_of(connection: Connection, kind: str, name: str) -> Definition:
    result = connection.run(f"SHOW CREATE {kind} {quote_name(name)}")
    shown = {field.name.lower(): cell for field, cell in zip(result.fields, result.rows[0], strict=True)}
    text = next(cell for title, cell in shown.items() if title.startswith(("create ", "sql original")))
    if text is None:
        raise RunError(f"this user may not read the definition of the {kind.lower()} '{name}'; connect as its owner")
    settings = tuple((each, shown[each]) for each in ("sql_mode", "time_zone", "collation_connection") if each in shown)
    return Definition(kind, name, as_text(text), settings=settings)
