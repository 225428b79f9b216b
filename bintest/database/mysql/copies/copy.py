"""A copy of a database, held by bintest: a checkpoint, the start of each file's database, or the source of a dump."""

import contextlib
import graphlib
from collections.abc import Mapping, Sequence

from bintest.database.mysql.catalog import Definition, options_of, primary_keys, read_catalog
from bintest.database.mysql.connection import Connection, ServerRejected
from bintest.database.mysql.copies.grants import Grant, grants_on
from bintest.database.mysql.copies.stored_rows import StoredTable
from bintest.database.mysql.dumps import without_definer
from bintest.database.mysql.sql.dialect import quote_name
from bintest.database.mysql.sql.qualifiers import requalified
from bintest.errors import NoSuchDatabase
from bintest.frozen import Frozen
from bintest.rows.spool import Spool
from bintest.sandbox.processes.interrupts import Deadline
from bintest.spec.model import EMPTY

_ORDER = ("SEQUENCE", "TABLE", "PACKAGE", "PACKAGE BODY", "FUNCTION", "PROCEDURE", "VIEW", "TRIGGER", "EVENT")


class MysqlCopy(Frozen):
    """Holds a database's definitions and rows. Nothing in it names the database that it came from."""

    # The default character set and collation, or None for the server's.
    collation: tuple[str, str] | None = None
    options: str = ""
    definitions: Sequence[Definition] = ()
    rows: Mapping[str, StoredTable] = EMPTY
    # The next value of each sequence, and of each AUTO_INCREMENT that is past 1.
    counters: Mapping[str, int] = EMPTY
    # None if they are not known, and are to be left as they are.
    grants: frozenset[Grant] | None = None
    # The names of the objects that are no part of the copy, and that a restore leaves alone.
    without: frozenset[str] = frozenset()

    def in_creation_order(self) -> list[Definition]:
        views = [each for each in self.definitions if each.kind == "VIEW"]
        needs = {view: [other for other in views if other != view and _selects_from(view, other)] for view in views}
        with contextlib.suppress(graphlib.CycleError):
            views = list(graphlib.TopologicalSorter(needs).static_order())
        others = (each for each in self.definitions if each.kind != "VIEW")
        return sorted([*others, *views], key=lambda each: _ORDER.index(each.kind))

    def setting_counter(self, each: Definition) -> str | None:
        if each.name not in self.counters:
            return None
        start = "RESTART WITH" if each.kind == "SEQUENCE" else "AUTO_INCREMENT ="
        return f"ALTER {each.kind} {quote_name(each.name)} {start} {self.counters[each.name]}"


def take_copy(
    connection: Connection, deadline: Deadline, name: str, is_users: bool = False, without: frozenset[str] = frozenset()
) -> MysqlCopy:
    """Copy a database. One of the user's is only read, and its definers and grants are left out."""
    catalog = read_catalog(connection.ready(deadline, name), without)
    definitions = unqualified(catalog.definitions, name)
    keys, spool = primary_keys(connection), Spool()
    counters = dict(catalog.counters)
    for sequence in (each.name for each in definitions if each.kind == "SEQUENCE"):
        counters[sequence] = _next_value(connection, quote_name(sequence), is_users)
    connection.run("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
    connection.run("START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY")
    try:
        rows = {}
        for table in (each for each in definitions if each.has_rows):
            # Only InnoDB keeps its rows in the order of their key.
            key = keys.get(table.name, ()) if table.engine == "innodb" else ()
            rows[table.name] = StoredTable(connection, table.name, key, spool)
    except BaseException:
        connection.close()
        raise
    connection.run("COMMIT")
    copy = MysqlCopy(
        collation=catalog.collation, definitions=definitions, rows=rows, counters=counters, without=without
    )
    if is_users:
        return copy.replace(definitions=[each._replace(text=without_definer(each.text)) for each in definitions])
    return copy.replace(options=options_of(connection, name), grants=grants_on(connection, name))


def copy_if_any(connection: Connection, deadline: Deadline, name: str) -> MysqlCopy | None:
    try:
        return take_copy(connection, deadline, name)
    except NoSuchDatabase:
        return None


def unqualified(definitions: Sequence[Definition], database: str) -> list[Definition]:
    """Remove the database's name from definitions, or a trigger of the copy would write to the original."""
    return [each._replace(text=requalified(each.text, database, "")) for each in definitions]


def _selects_from(view: Definition, other: Definition) -> bool:
    return any(f"{before}{quote_name(other.name)}" in view.text for before in ("from ", "join ", "("))


def _next_value(connection: Connection, sequence: str, is_users: bool) -> int:
    # The server tells only where its cache ends, unless a value is taken.
    if not is_users:
        with contextlib.suppress(ServerRejected):
            value = int(connection.rows(f"SELECT NEXTVAL({sequence})")[0][0])
            connection.run(f"ALTER SEQUENCE {sequence} RESTART WITH {value}")
            return value
    return int(connection.rows(f"SELECT next_not_cached_value FROM {sequence}")[0][0])
