"""Making a database equal to a copy, by changing only what differs. The connection is a plain one."""

import contextlib
import itertools
import time
from collections.abc import Mapping, Sequence

from bintest.database.mysql.catalog import READ_ONLY, Definition, as_text, options_of, read_catalog
from bintest.database.mysql.connection import Connection, ServerRejected
from bintest.database.mysql.copies.copy import MysqlCopy, unqualified
from bintest.database.mysql.copies.creating import statements_for
from bintest.database.mysql.copies.grants import restore_grants
from bintest.database.mysql.copies.stored_rows import changed_buckets_of
from bintest.database.mysql.sql.dialect import quote_name
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline

_POLL_INTERVAL = 0.001
_NO_COMMENT = "COMMENT ''"
# With another value, a CREATE TABLE that the server printed is refused, or makes another table.
_FOR_TABLES = {
    "explicit_defaults_for_timestamp": "ON",
    "sql_generate_invisible_primary_key": "OFF",
    "sql_require_primary_key": "OFF",
}
_SHOWS_GENERATED_KEYS = "show_gipk_in_create_table_and_information_schema"


def restore(connection: Connection, deadline: Deadline, name: str, copy: MysqlCopy | None) -> None:
    """Make a database equal to the copy, or with None drop it."""
    end_sessions(connection.ready(deadline), f"BINARY db = {connection.quote(name)}")
    if (options := options_of(connection, name)) == READ_ONLY:
        connection.run(f"ALTER DATABASE {quote_name(name)} READ ONLY = 0")
    is_empty = copy is None or not (copy.definitions or copy.without)
    if is_empty:
        connection.run(f"DROP DATABASE IF EXISTS {quote_name(name)}")
    if copy is None:
        return
    if not copy.without:
        connection.run(f"CREATE DATABASE IF NOT EXISTS {quote_name(name)}{_defaults(copy)}")
    connection.ready(deadline, name)
    if not is_empty:
        _restore_objects(connection, name, copy)
    restore_grants(connection, name, copy.grants)
    if copy.options or options not in ("", READ_ONLY):
        connection.run(f"ALTER DATABASE {quote_name(name)} {copy.options or _NO_COMMENT}")


def _restore_objects(connection: Connection, name: str, copy: MysqlCopy) -> None:
    now = read_catalog(connection, copy.without)
    if copy.collation not in (None, now.collation):
        connection.run(f"ALTER DATABASE {quote_name(name)}{_defaults(copy)}")
    try:
        with connection.with_variables(foreign_key_checks="0"):
            _make_equal(connection, copy, unqualified(now.definitions, name), now.counters)
    except BaseException:
        connection.close()
        raise


def drop(connection: Connection, deadline: Deadline, name: str) -> None:
    restore(connection, deadline, name, None)


def end_sessions(connection: Connection, condition: str) -> None:
    """Kill sessions, since one that a command left behind may hold locks, or be about to write."""
    query = f"SELECT id FROM information_schema.processlist WHERE id <> CONNECTION_ID() AND {condition}"
    expiry, beyond_reach = connection.deadline.expiry(), set[str]()
    while sessions := {number for (number,) in connection.rows(query)} - beyond_reach:
        if time.monotonic() > expiry:
            raise RunError("a session on the database does not end")
        for number in sessions:
            try:
                connection.run(f"KILL {number}")
            except ServerRejected:
                beyond_reach.add(number)
        connection.deadline.wait(time.monotonic() + _POLL_INTERVAL)


def _make_equal(
    connection: Connection, copy: MysqlCopy, present: list[Definition], counters: Mapping[str, int]
) -> None:
    # The history of a system-versioned table is not among its rows.
    kept = {each for each in {*present} & {*copy.definitions} if not each.is_versioned}
    tables = [each for each in copy.definitions if each.has_rows]
    changed = changed_buckets_of(connection, [copy.rows[each.name] for each in tables if each in kept])
    changes = {each.name: changed.get(each.name) for each in tables if changed.get(each.name) != set()}
    # No trigger may fire meanwhile, and those of one table are made in their order.
    disturbed = {*changes, *(each.table for each in (*present, *copy.definitions) if each not in kept)}
    kept -= {each for each in kept if each.kind == "TRIGGER" and each.table in disturbed}
    # A package takes its body with it.
    packages = {each.name for each in present if each.kind == "PACKAGE" and each not in kept}
    kept -= {each for each in kept if each.kind == "PACKAGE BODY" and each.name in packages}
    for each in (each for each in present if each not in kept):
        connection.run(f"DROP {each.kind} IF EXISTS {quote_name(each.name)}")
    lacking = [each for each in copy.in_creation_order() if each not in kept]
    _create_all(connection, copy, [each for each in lacking if each.kind not in ("TRIGGER", "EVENT")])
    if changes:
        connection.run("START TRANSACTION")
        for table, buckets in changes.items():
            copy.rows[table].restore(connection, buckets)
        connection.run("COMMIT")
    for each in copy.definitions:
        _set_counter(connection, copy, each, counters.get(each.name) if each in kept else None)
    _create_all(connection, copy, [each for each in lacking if each.kind in ("TRIGGER", "EVENT")])


def _create_all(connection: Connection, copy: MysqlCopy, definitions: Sequence[Definition]) -> None:
    with contextlib.ExitStack() as stack:
        for name, value in _settings_for_tables(connection) if any(each.engine for each in definitions) else ():
            # Not every user may.
            with contextlib.suppress(ServerRejected):
                stack.enter_context(connection.with_variables(**{name: value}))
        for collation, group in itertools.groupby(definitions, lambda each: each.collation):
            _use_collation(connection, collation)
            for each in group:
                create(connection, each)
            if collation and copy.collation:
                _use_collation(connection, copy.collation[1])


def _settings_for_tables(connection: Connection) -> list[tuple[str, str]]:
    names = (*_FOR_TABLES, _SHOWS_GENERATED_KEYS)
    now = {row[0]: row[1] for row in connection.rows(f"SHOW VARIABLES WHERE variable_name IN {names}")}
    if now.get(_SHOWS_GENERATED_KEYS) == "OFF":
        # Then a copy lacks those keys, and the server has to generate them again.
        del now["sql_generate_invisible_primary_key"]
    return [(name, value) for name, value in _FOR_TABLES.items() if now.get(name, value) != value]


def _use_collation(connection: Connection, collation: str) -> None:
    # MariaDB goes by what the session saw when it first entered the database.
    if collation and connection.rows("SELECT @@session.collation_database")[0][0] != collation:
        connection.run(f"ALTER DATABASE COLLATE {quote_name(collation)}")


def create(connection: Connection, each: Definition) -> None:
    settings = {name: connection.quote(value) for name, value in each.settings}
    statements: Sequence[str | bytes] = statements_for(each)
    try:
        if (charset := dict(each.settings).get("character_set_client", "utf8mb4")) != "utf8mb4":
            # The server reads the text in that character set again at each use, so it is sent in it, if it fits.
            converted = f"CONVERT({connection.quote(each.text)} USING {quote_name(charset)})"
            ((encoded, text),) = connection.rows(f"SELECT CAST({converted} AS BINARY), {converted}")
            if as_text(text) == each.text:
                statements = [encoded]
            else:
                del settings["character_set_client"]
        with connection.with_variables(**settings) if settings else contextlib.nullcontext():
            for statement in statements:
                connection.run(statement)
    except ServerRejected as error:
        raise RunError(f"cannot recreate the {each.kind.lower()} '{each.name}': {error}") from None


def _set_counter(connection: Connection, copy: MysqlCopy, each: Definition, now: int | None) -> None:
    # A sequence's counter may have moved unseen, within its cache.
    if each.kind == "SEQUENCE" or (each.kind == "TABLE" and now != copy.counters.get(each.name)):
        connection.run(copy.setting_counter(each) or f"ALTER TABLE {quote_name(each.name)} AUTO_INCREMENT = 1")


def _defaults(copy: MysqlCopy) -> str:
    return " CHARACTER SET {} COLLATE {}".format(*copy.collation) if copy.collation else ""
