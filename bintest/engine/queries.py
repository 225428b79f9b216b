"""Running a spec's queries, and judging its SQL assertions."""

import functools
import re

from bintest.checks.mismatch import Judge, Mismatch, from_error
from bintest.checks.sql import check_presence, check_rejection, check_result, check_row_count
from bintest.database.driver import Driver, Rejected
from bintest.database.sql_clock import freeze_time
from bintest.database.sql_text import has_order
from bintest.disk import read_bytes
from bintest.engine.context.blame import TROUBLE
from bintest.engine.context.scope import Scope
from bintest.errors import InputError, RunError
from bintest.rows.table import Table
from bintest.sandbox.interrupts import Patience
from bintest.spec.advice import in_sql_text
from bintest.spec.expectations import Query, SqlAssertion
from bintest.spec.source import Where
from bintest.text.decoding import decode, unix_lines
from bintest.text.json_tree import format_json
from bintest.text.scalars import fill_tree
from bintest.text.variables import names_in


def driver_of(scope: Scope, name: str) -> Driver:
    assert scope.databases is not None
    return scope.databases.driver(name)


def read_sql_file(scope: Scope, given: str, folder: str) -> str:
    try:
        data = read_bytes(scope.sandbox.find_input(scope.path(given), folder))
        if data.startswith((b"PGDMP", b"\x1f\x8b", b"SQLite format 3")):
            raise InputError("this is not SQL text; dump the database as plain SQL, or restore it with 'run'")
        declared = re.search(rb"(?m)^SET client_encoding = '(LATIN[12]|WIN\d+)';", data[:2000])
        return unix_lines(decode(data, declared[1].decode().replace("WIN", "cp") if declared else None))
    except InputError as error:
        raise RunError(error.within(given)) from None


def warn_of_references(scope: Scope, where: Where, text: str, file: str) -> None:
    """A file may be a dump with any text in it, so only names that mean something here count."""
    if name := next((name for name in names_in(text) if name in scope.values or name in scope.variables()), None):
        scope.warn(where, f"in {file}, {in_sql_text(name)}")


def run_query(scope: Scope, query: Query, patience: Patience, is_typed: bool = False) -> Table:
    """What it writes stays, as with INSERT ... RETURNING, unless it turns out to have no result."""
    driver = driver_of(scope, query.database)
    with driver.use(patience), driver.tentatively():
        result = _result(scope, driver, query, _text(scope, driver, query), is_typed)
        driver.keep()
    return result


def check_sql(scope: Scope, sql: SqlAssertion, label: str, judge: Judge) -> list[Mismatch]:
    query = sql.query
    try:
        mismatches = _judged(scope, sql, label, judge)
    except TROUBLE as error:
        mismatches = [from_error(error, sql.where, label)]
    if not mismatches:
        return []
    described = {
        "Query": query.text and query.text.strip(),
        "Query file": query.file,
        "CTE": query.cte,
        "Table": sql.exists is None and query.table,
        "Params": query.params and format_json(fill_tree(dict(query.params), scope.values)),
    }
    facts = tuple((name, value) for name, value in described.items() if value)
    assert scope.databases is not None
    database = scope.databases.facts(query.database)
    return [mismatch.replace(facts=(*facts, *mismatch.facts, *database)) for mismatch in mismatches]


def _judged(scope: Scope, sql: SqlAssertion, label: str, judge: Judge) -> list[Mismatch]:
    query = sql.query
    driver = driver_of(scope, query.database)
    with driver.use(scope.patience()):
        if sql.exists is not None:
            name = scope.expand(query.table or "")
            exists = driver.find_table(name) is not None
            return check_presence(sql, label, name, exists, [] if exists == sql.exists else driver.table_names())
        if sql.bounds is not None:
            count = driver.count(_table(scope, driver, query))
            _warn_if_hidden(scope, driver, query, count)
            return check_row_count(sql, label, count, judge)
        text = _text(scope, driver, query)
        if sql.error:
            return check_rejection(sql, label, _rejection(scope, driver, query, text), judge)
        with driver.tentatively():
            result = _result(scope, driver, query, text, sql.rows is not None)
            _warn_if_hidden(scope, driver, query, len(result.rows))
            judged = functools.partial(check_result, sql, label, text, has_order(text, driver.dialect), result, judge)
            if driver.has_written():
                # What a query writes stays only if its assertion holds. PostgreSQL runs a CTE that nothing selects.
                if not (mismatches := judged()) and not query.cte:
                    driver.keep()
                return mismatches
            driver.keep()
    # Expected rows may come from another database, and two are never held at once if that can be helped.
    return judged()


def _rejection(scope: Scope, driver: Driver, query: Query, text: str) -> str | None:
    """What the database has against a statement. If it has nothing, the statement is undone."""
    try:
        try:
            with driver.tentatively():
                _result(scope, driver, query, text, is_typed=False, needs_rows=False)
                driver.check_deferred()
        except Rejected as error:
            if not error.is_for_being_in_a_transaction:
                raise
            _result(scope, driver, query, text, is_typed=False, needs_rows=False)
    except Rejected as error:
        return str(error)
    return None


def _warn_if_hidden(scope: Scope, driver: Driver, query: Query, count: int) -> None:
    if query.table is not None and not count and driver.hides_rows(_table(scope, driver, query)):
        message = f"'{query.table}' looks empty, but a policy may hide its rows; connect as a role that sees all"
        scope.warn(query.where, f"{message}, or write a 'query' if the rows that this role sees are meant")


def _table(scope: Scope, driver: Driver, query: Query) -> str:
    name = scope.expand(query.table or "")
    return driver.find_table(name) or driver.quote_table(name)


def _text(scope: Scope, driver: Driver, query: Query) -> str:
    if query.table is not None:
        return f"SELECT * FROM {_table(scope, driver, query)}"
    text = read_sql_file(scope, query.file, query.where.source.folder) if query.file else query.text or ""
    if query.file:
        warn_of_references(scope, query.where, text, query.file)
    if query.cte:
        from bintest.database.ctes import select_cte

        text = select_cte(text, query.cte, driver.dialect)
    return freeze_time(text, driver.dialect, scope.settings.clock)


def _result(scope: Scope, driver: Driver, query: Query, text: str, is_typed: bool, needs_rows: bool = True) -> Table:
    scope.debug(f"query on {query.database}: {text}")
    result = driver.query(text, query.params and fill_tree(dict(query.params), scope.values), is_typed)
    if needs_rows and not result.columns and query.table is None:
        raise RunError("this statement gives no result to check; use a 'sql' action for it, or add RETURNING")
    return result
