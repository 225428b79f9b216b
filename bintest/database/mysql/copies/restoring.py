"""Making a database equal to a copy, by changing only what differs. The connection is a plain one."""

import contextlib
import time
from collections.abc import Mapping

from bintest.database.mysql.catalog import Definition, read_catalog
from bintest.database.mysql.connection import Connection, ServerRejected
from bintest.database.mysql.copies.copy import MysqlCopy, unqualified
from bintest.database.mysql.copies.stored_rows import changed_buckets_of
from bintest.database.mysql.sql.dialect import quote_name
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline

_POLL_INTERVAL = 0.001


def restore(connection: Connection, deadline: Deadline, name: str, copy: MysqlCopy | None) -> None:
    """Make a database equal to the copy, or with None drop it."""
    end_sessions(connection.ready(deadline), f"BINARY db = {connection.quote(name)}")
    if copy is None or not copy.definitions:
        connection.run(f"DROP DATABASE IF EXISTS {quote_name(name)}")
    if copy is not None:
        connection.run(f"CREATE DATABASE IF NOT EXISTS {quote_name(name)}{_defaults(copy)}")
    if copy is None or not copy.definitions:
        return
    now = read_catalog(connection.ready(deadline, name))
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
    for each in (each for each in lacking if each.kind not in ("TRIGGER", "EVENT")):
        create(connection, each)
    if changes:
        connection.run("START TRANSACTION")
        for table, buckets in changes.items():
            copy.rows[table].restore(connection, buckets)
        connection.run("COMMIT")
    for each in copy.definitions:
        _set_counter(connection, copy, each, counters.get(each.name) if each in kept else None)
    for each in (each for each in lacking if each.kind in ("TRIGGER", "EVENT")):
        create(connection, each)


def create(connection: Connection, each: Definition) -> None:
    settings = {name: connection.quote(value) for name, value in each.settings}
    try:
        with connection.with_variables(**settings) if settings else contextlib.nullcontext():
            connection.run(each.text)
    except ServerRejected as error:
        raise RunError(f"cannot recreate the {each.kind.lower()} '{each.name}': {error}") from None


def _set_counter(connection: Connection, copy: MysqlCopy, each: Definition, now: int | None) -> None:
    # A sequence's counter may have moved unseen, within its cache.
    if each.kind == "SEQUENCE" or (each.kind == "TABLE" and now != copy.counters.get(each.name)):
        connection.run(copy.setting_counter(each) or f"ALTER TABLE {quote_name(each.name)} AUTO_INCREMENT = 1")


def _defaults(copy: MysqlCopy) -> str:
    return " CHARACTER SET {} COLLATE {}".format(*copy.collation) if copy.collation else ""
