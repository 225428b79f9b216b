"""Running a spec's queries, and judging its SQL assertions."""

import re

from bintest.checks.mismatch import Judge, Mismatch, from_error
from bintest.checks.sql import check_presence, check_rejection, check_result, check_row_count
from bintest.database.driver import Driver, Rejected
from bintest.database.sql_text import freeze_time
from bintest.engine.blame import TROUBLE
from bintest.engine.scope import Scope
from bintest.errors import InputError, RunError
from bintest.files import read_bytes
from bintest.rows.table import Table
from bintest.sandbox.interrupts import Patience
from bintest.spec.expectations import Query, SqlAssertion
from bintest.text.decoding import decode, unix_lines
from bintest.text.json_tree import format_json
from bintest.text.scalars import fill_tree


def driver_of(scope: Scope, name: str) -> Driver:
    assert scope.databases is not None
    return scope.databases.driver(name)


def read_sql_file(scope: Scope, given: str, folder: str) -> str:
    try:
        data = read_bytes(scope.sandbox.find_input(scope.expand(given), folder))
        if data.startswith((b"PGDMP", b"\x1f\x8b", b"SQLite format 3")):
            raise InputError("this is not SQL text; dump the database as plain SQL, or restore it with 'run'")
        declared = re.search(rb"(?m)^SET client_encoding = '(LATIN[12]|WIN\d+)';", data[:2000])
        return unix_lines(decode(data, declared[1].decode().replace("WIN", "cp") if declared else None))
    except InputError as error:
        raise RunError(error.within(given)) from None


def run_query(scope: Scope, query: Query, patience: Patience, is_typed: bool = False) -> Table:
    driver = driver_of(scope, query.database)
    with driver.use(patience):
        return _result(scope, driver, query, _text(scope, driver, query), is_typed)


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
    database = ("Database", scope.databases.describe(query.database))
    return [mismatch.replace(facts=(*facts, *mismatch.facts, database)) for mismatch in mismatches]


def _judged(scope: Scope, sql: SqlAssertion, label: str, judge: Judge) -> list[Mismatch]:
    query = sql.query
    driver = driver_of(scope, query.database)
    try:
        with driver.use(scope.patience()):
            if sql.exists is not None:
                name = scope.expand(query.table or "")
                exists = driver.find_table(name) is not None
                return check_presence(sql, label, name, exists, [] if exists == sql.exists else driver.table_names())
            if sql.bounds is not None:
                count = driver.query(f"SELECT count(*) FROM {_table(scope, driver, query)}").rows[0][0]
                return check_row_count(sql, label, int(count), judge)
            text = _text(scope, driver, query)
            result = _result(scope, driver, query, text, sql.rows is not None, needs_rows=sql.error is None)
    except Rejected as error:
        if sql.error is None:
            raise
        return check_rejection(sql, label, str(error), judge)
    if sql.error:
        return check_rejection(sql, label, None, judge)
    return check_result(sql, label, text, result, judge)


def _table(scope: Scope, driver: Driver, query: Query) -> str:
    name = scope.expand(query.table or "")
    return driver.find_table(name) or driver.quote_table(name)


def _text(scope: Scope, driver: Driver, query: Query) -> str:
    if query.table is not None:
        return f"SELECT * FROM {_table(scope, driver, query)}"
    text = read_sql_file(scope, query.file, query.where.source.folder) if query.file else query.text or ""
    if query.cte:
        from bintest.database.ctes import select_cte

        text = select_cte(text, query.cte, driver.dialect)
    return freeze_time(text, driver.dialect, scope.settings.clock)


def _result(scope: Scope, driver: Driver, query: Query, text: str, is_typed: bool, needs_rows: bool = True) -> Table:
    scope.debug(f"query on {query.database}: {text}")
    # PostgreSQL runs a CTE that changes data even if nothing selects from it.
    undoes = query.cte and driver.dialect == "postgres"
    if undoes:
        driver.query("BEGIN")
    result = driver.query(text, query.params and fill_tree(dict(query.params), scope.values), is_typed)
    if undoes:
        driver.query("ROLLBACK")
    if needs_rows and not result.columns and query.table is None:
        raise RunError("this statement gives no result to check; use a 'sql' action for it, or add RETURNING")
    return result
