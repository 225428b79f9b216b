"""What the relay has to know of a server's tables and code, as rows of a kind, a name and a detail."""

import re
from collections.abc import Collection, Iterable, Iterator

from bintest.database.mysql.catalog import as_text
from bintest.database.mysql.connection import Connection
from bintest.database.mysql.relay.statements import Role, role_of, start_of, verb_of

# A table's detail is its engine. That of a routine or a view is its code, and a trigger has its table's name.
TABLE, TEMPORARY, ROUTINE, TRIGGER = "table", "temporary", "routine", "trigger"
# The engine of new tables, under no name.
DEFAULT = "default"
# The code of a routine that the user may not read, which could do anything.
HIDDEN = "execute"
WITH_TRANSACTIONS = frozenset({"innodb", "rocksdb", "ndbcluster", "tokudb"})

Entry = tuple[str, str, str]

_QUERIES = (
    (f"'{TABLE}', table_name, LOWER(engine)", "tables WHERE table_type NOT IN ('VIEW', 'SEQUENCE') AND table_schema"),
    (f"'{ROUTINE}', table_name, view_definition", "views WHERE table_schema"),
    (f"'{ROUTINE}', routine_name, routine_definition", "routines WHERE routine_schema"),
    (f"'{TRIGGER}', event_object_table, action_statement", "triggers WHERE trigger_schema"),
)
_OF_THE_SERVER = ("information_schema", "performance_schema", "mysql", "sys")
_NAME = r"""(?:(?:`[^`]+`|"[^"]+"|[\w$]+) ?\. ?)?(`[^`]+`|"[^"]+"|[\w$]+)"""
_EXISTS = r"(?:if (?:not )?exists ?)?"
_DEFINES = rf"(?is)[^(]*?\b(?:(?:function|procedure|view|package(?: body)?) ?{_EXISTS}|(trigger)\b.*? on ?){_NAME}"
_MAKES_A_TABLE = rf"(?:create|alter)(?: \w+){{0,3}}? table ?{_EXISTS}{_NAME}"
_ENGINE = r"""(?i)\b(?:default_(?:tmp_)?)?(?:storage_)?engine(?: ?:?= ?| )['"`]?(\w+)"""


def read_entries(connection: Connection, databases: Collection[str] | None) -> list[Entry]:
    """Read these databases or, with None, all but the server's own."""
    if databases is None:
        databases = {as_text(name) for (name,) in connection.rows("SHOW DATABASES")} - {*_OF_THE_SERVER}
    entries = [(DEFAULT, "", as_text(connection.rows("SELECT LOWER(@@global.default_storage_engine)")[0][0]))]
    # One at a time, since only then does MariaDB leave the others unopened.
    for database in databases:
        for columns, source in _QUERIES:
            rows = connection.rows(f"SELECT {columns} FROM information_schema.{source} = {connection.quote(database)}")
            entries += (
                (as_text(kind), as_text(name).lower(), as_text(detail or HIDDEN)) for kind, name, detail in rows
            )
    return entries


def defined_in(statements: Iterable[str], known: Iterable[Entry]) -> Iterator[Entry]:
    """Yield the code that statements define, and the tables without transactions that they may make.

    A command may have dropped or altered those again, so that no catalog has them.
    """
    engines_now = ((name, detail) for kind, name, detail in known if kind in (TABLE, DEFAULT))
    unusual = {name: engine for name, engine in engines_now if engine not in WITH_TRANSACTIONS}
    for line in statements:
        if verb_of(line) not in ("create", "alter", "rename", "set"):
            continue
        start, engines = start_of(line), {each.lower() for each in re.findall(_ENGINE, line)} - WITH_TRANSACTIONS
        if table := re.match(_MAKES_A_TABLE, start):
            names = [_unquoted(table[1])]
            if role_of(line) is not Role.DDL:
                yield TEMPORARY, names[0], ""
        elif start.startswith(("create", "alter")) and (found := re.match(_DEFINES, line)):
            yield TRIGGER if found[1] else ROUTINE, _unquoted(found[2]).lower(), line[found.end() :]
            continue
        else:
            # The engine that a SET names is that of all later tables.
            names = [""] if start.startswith("set") and "storage_engine" in start else []
        if unusual and re.search(r"\b(?:rename|like)\b", start):
            names += (_unquoted(name) for name in re.findall(rf"\b(?:to|as|rename) {_NAME}", line.lower()))
            engines |= {unusual[word] for word in re.findall(r"[\w$]+", line.lower()) if word in unusual}
        if "" in unusual and start.startswith("create"):
            engines.add(unusual[""])
        for name in names if engines else ():
            unusual[name] = min(engines)
            yield TABLE if name else DEFAULT, name, unusual[name]


def _unquoted(name: str) -> str:
    return name.strip('`"')
