"""Actions on databases."""

import contextlib
import functools
import os
from collections.abc import Collection, Iterator

from bintest.database.driver import Driver
from bintest.database.interfaces.sql import Rejected
from bintest.database.sql_files import is_dump
from bintest.database.sql_text import Statement, split_statements
from bintest.disk import is_within, read_bytes, shown_path
from bintest.effects.queries import as_sent, read_sql_file, run_query, warn_of_references
from bintest.engine.context.scope import Scope
from bintest.errors import InputError, RunError
from bintest.resources.view import Resources
from bintest.rows.row_sets import FileBatches, inline_rows
from bintest.rows.table import Batches
from bintest.sandbox.processes.interrupts import Deadline
from bintest.spec.build_values import as_tuple
from bintest.spec.expectations import RowSet
from bintest.spec.model import Action
from bintest.text.decoding import to_bytes
from bintest.text.scalars import fill_tree


def sql(scope: Scope, action: Action, deadline: Deadline) -> None:
    resources, params = scope.resources, action.fields.get("params")
    driver, texts = resources.driver(action.database or "default"), as_tuple(action.fields["statements"])
    statements = [each for text in texts for each in _statements(resources, driver, text)]
    try:
        with driver.use(deadline, creates=True):
            driver.execute(statements, params and fill_tree(params, resources.values), _keeps_going(action))
    except Rejected as error:
        raise _with_statement(error, "") from None


def sql_file(scope: Scope, action: Action, deadline: Deadline) -> None:
    resources, database, name = scope.resources, action.database or "default", action.fields["path"]
    driver, kind = resources.driver(database), resources.settings.databases[database].kind
    text = read_sql_file(resources, database, name, action.where.source.folder)
    if "${" in text and not is_dump(text):
        warn_of_references(resources, action.where, text, name)
    statements = _statements(resources, driver, text)
    try:
        with driver.use(deadline, creates=True):
            driver.run_file(statements, _keeps_going(action), kind.is_dump(text))
    except InputError as error:
        raise RunError(error.within(name)) from None
    except Rejected as error:
        raise _with_statement(error, f"{name}:{error.statement.line}: " if error.statement else f"{name}: ") from None


def db_snapshot(scope: Scope, action: Action, deadline: Deadline) -> None:
    assert scope.databases is not None
    database, name = action.database or "default", action.fields["name"]
    needs = (need for file in scope.files for test in file.tests for step in test.test.steps for need in step.needs)
    with_rows = {need.reads_rows for need in needs if (need.name, need.snapshot) == (database, name)}
    scope.databases.take_named(database, name, with_rows, deadline)


def db_restore(scope: Scope, action: Action, deadline: Deadline) -> None:
    assert scope.databases is not None
    scope.databases.restore_named(action.database or "default", action.fields["name"], deadline)


def load(scope: Scope, action: Action, deadline: Deadline) -> None:
    from bintest.database.loading import Load, load_rows

    resources = scope.resources

    def as_load(part: Action) -> Load:
        rows = part.rows
        assert rows is not None
        # Another database is read first, so that two are never held at once.
        is_foreign = rows.query and rows.query.database != action.database
        selected = _rows_to_load(resources, rows, deadline, ()) if is_foreign else None
        return Load(
            table=resources.expand(part.fields["table"]),
            read=lambda columns: selected or _rows_to_load(resources, rows, deadline, columns),
            types=part.fields.get("columns") or {},
            defaults=fill_tree(part.fields.get("defaults") or {}, resources.values),
            now=resources.settings.clock,
            warn=functools.partial(resources.warn, part.where),
        )

    driver, loads = resources.driver(action.database or "default"), [as_load(part) for part in action.parts or [action]]
    tables = [each.table for each in loads]
    with driver.use(deadline, creates=True), driver.without_timeouts(), driver.transaction():
        with driver.deferring(tables) if action.parts else contextlib.nullcontext():
            for index in driver.load_order(tables):
                try:
                    load_rows(driver, loads[index])
                except (RunError, InputError) as error:
                    if action.parts:
                        error.args = (f"load[{index}], into '{tables[index]}': {error}",)
                    raise
        driver.commit()


SQL_ACTIONS = {"sql": sql, "sql_file": sql_file, "db_snapshot": db_snapshot, "db_restore": db_restore, "load": load}


def _rows_to_load(resources: Resources, rows: RowSet, deadline: Deadline, columns: Collection[str]) -> Batches:
    if rows.query:
        return [run_query(resources, rows.query, deadline, is_typed=True)]
    if rows.inline is not None:
        return [inline_rows(rows.inline, resources.values, columns)]
    given = resources.path(rows.path or "")
    path = resources.sandbox.find_input(given, rows.where.source.folder)
    name = given if is_within(path, resources.sandbox.root) else shown_path(os.path.normpath(path))
    if not os.path.exists(path):
        raise RunError(f"{name} is a link to nothing")
    return FileBatches(rows, name, read_bytes(path), columns)


def _statements(resources: Resources, driver: Driver, text: str) -> Iterator[Statement]:
    return (each.replace(text=as_sent(resources, driver, each.text)) for each in split_statements(text, driver.dialect))


def _keeps_going(action: Action) -> bool:
    return action.fields.get("on_error") == "continue"


def _with_statement(error: Rejected, place: str) -> RunError:
    return RunError(f"{place}{error}", [("Statement", to_bytes(error.statement.text))] if error.statement else [])
