"""Running a spec's queries, and what they give."""

from collections.abc import Collection, Sequence

from bintest.checks.mismatch import Facts
from bintest.database.interfaces.catalog import CatalogReader
from bintest.database.interfaces.loader import TableLoader
from bintest.database.interfaces.sql import Rejected
from bintest.database.sql_files import decode_sql
from bintest.database.sql_text import freeze_time, has_order
from bintest.disk import read_bytes
from bintest.effects.probe import Probe, ProbeContext
from bintest.errors import InputError, RunError
from bintest.frozen import Frozen
from bintest.resources.view import Resources
from bintest.rows.table import Table, folded
from bintest.sandbox.processes.interrupts import Deadline
from bintest.spec.advice import in_sql_text
from bintest.spec.expectations import Query
from bintest.spec.source import Where
from bintest.text.scalars import fill_tree
from bintest.text.variables import names_in


class DatabaseFacts(Probe[Facts]):
    """Finds the facts by which a report names a database."""

    database: str

    def after(self, context: ProbeContext) -> Facts:
        return context.resources.database_facts(self.database)


class TableLookup(Frozen):
    name: str
    exists: bool
    # The tables that there are, if one was to exist and does not.
    others: list[str]


class TablePresence(Probe[TableLookup]):
    query: Query
    is_to_exist: bool

    def after(self, context: ProbeContext) -> TableLookup:
        with context.resources.connected(self.query.database) as driver:
            name = context.resources.expand(self.query.table or "")
            exists = driver.find_table(name) is not None
            others = driver.table_names() if self.is_to_exist and not exists else []
            return TableLookup(name=name, exists=exists, others=others)


class RowCount(Probe[int]):
    query: Query

    def after(self, context: ProbeContext) -> int:
        with context.resources.connected(self.query.database) as driver:
            count = driver.count(_table(context.resources, driver, self.query))
            _warn_if_hidden(context.resources, driver, self.query, count)
            return count


class Rejection(Probe[str | None]):
    """Runs a statement and returns the database's error. If there is none, the statement is undone."""

    query: Query

    def after(self, context: ProbeContext) -> str | None:
        with context.resources.connected(self.query.database) as driver:
            text = query_text(context.resources, driver, self.query)
            try:
                self._try(context.resources, driver, text)
            except Rejected as error:
                return str(error)
        return None

    def _try(self, resources: Resources, driver: CatalogReader, text: str) -> None:
        try:
            with driver.transaction():
                _result(resources, driver, self.query, text, is_typed=False, needs_rows=False)
                driver.check_deferred()
        except Rejected as error:
            if not error.is_for_being_in_a_transaction:
                raise
            _result(resources, driver, self.query, text, is_typed=False, needs_rows=False)


class QueryResult(Frozen):
    # The statement as it was sent.
    text: str
    table: Table
    is_ordered: bool
    # The columns of a `table` that SELECT * leaves out. They count only where a spec names them.
    invisible: Sequence[str] = ()

    def visible(self, named: Collection[str] = ()) -> Table:
        """Return the result without its invisible columns, apart from those that are named."""
        table, wanted = self.table, set(map(folded, named))
        kept = [i for i, name in enumerate(table.columns) if name not in self.invisible or folded(name) in wanted]
        return table.only(kept) if len(kept) < len(table.columns) else table


class QueryProbe(Probe[QueryResult]):
    """Runs a query for its result. What it writes is kept only if its assertion holds."""

    query: Query
    is_typed: bool

    def after(self, context: ProbeContext) -> QueryResult:
        resources, query = context.resources, self.query
        with resources.connected(query.database) as driver:
            text, invisible = _with_invisible(resources, driver, query)
            with driver.transaction():
                table = _result(resources, driver, query, text, self.is_typed)
                _warn_if_hidden(resources, driver, query, len(table.rows))
                answer = QueryResult(
                    text=text, table=table, is_ordered=has_order(text, driver.dialect), invisible=invisible
                )
                # A server may run a CTE that nothing selects.
                if not driver.has_written() or (context.would_hold and context.would_hold(answer) and not query.cte):
                    driver.commit()
        return answer


def run_query(resources: Resources, query: Query, deadline: Deadline, is_typed: bool = False) -> Table:
    """Run a query and keep what it writes, as with INSERT ... RETURNING, unless it turns out to have no result."""
    driver = resources.driver(query.database)
    with driver.use(deadline), driver.transaction():
        result = _result(resources, driver, query, query_text(resources, driver, query), is_typed)
        driver.commit()
    return result


def as_sent(resources: Resources, driver: CatalogReader, statement: str) -> str:
    """Rewrite a statement to use the time of the `clock`, and paths in the sandbox."""

    def resolve(given: str) -> str:
        path = resources.sandbox.path(given)
        return resources.redirector.text(path, resources.sandbox.work) if resources.redirector else path

    return driver.dialect.with_paths(freeze_time(statement, driver.dialect, resources.settings.clock), resolve)


def read_sql_file(resources: Resources, database: str, given: str, folder: str) -> str:
    kind = resources.settings.databases[database].kind
    try:
        return decode_sql(read_bytes(resources.sandbox.find_input(resources.path(given), folder)), kind)
    except InputError as error:
        raise RunError(error.within(given)) from None


def warn_of_references(resources: Resources, where: Where, text: str, file: str) -> None:
    """Warn of a ${name} in an SQL file. It may be a dump with any text in it, so only defined names count."""
    known = (name for name in names_in(text) if name in resources.values or name in resources.environment.variables())
    if name := next(known, None):
        resources.warn(where, f"in {file}, {in_sql_text(name)}")


def _warn_if_hidden(resources: Resources, driver: CatalogReader, query: Query, count: int) -> None:
    if query.table is not None and not count and driver.hides_rows(_table(resources, driver, query)):
        message = f"'{query.table}' looks empty, but a policy may hide its rows; connect as a role that sees all"
        resources.warn(query.where, f"{message}, or write a 'query' if the rows that this role sees are meant")


def _table(resources: Resources, driver: CatalogReader, query: Query) -> str:
    name = resources.expand(query.table or "")
    return driver.find_table(name) or driver.quote_table(name)


def query_text(resources: Resources, driver: CatalogReader, query: Query) -> str:
    if query.table is not None:
        return f"SELECT * FROM {_table(resources, driver, query)}"
    text = query.text or ""
    if query.file:
        text = read_sql_file(resources, query.database, query.file, query.where.source.folder)
        warn_of_references(resources, query.where, text, query.file)
    if query.cte:
        from bintest.database.ctes import select_cte

        text = select_cte(text, query.cte, driver.dialect)
    return as_sent(resources, driver, text)


def _with_invisible(resources: Resources, driver: TableLoader, query: Query) -> tuple[str, list[str]]:
    """Return a query's text, which for a `table` selects its invisible columns too, and the names of those."""
    if query.table is None:
        return query_text(resources, driver, query), []
    table = _table(resources, driver, query)
    invisible = driver.invisible_columns(table)
    columns = ", ".join(map(driver.dialect.quote_name, driver.columns_of(table).columns)) if invisible else "*"
    return f"SELECT {columns} FROM {table}", invisible


def _result(
    resources: Resources, driver: CatalogReader, query: Query, text: str, is_typed: bool, needs_rows: bool = True
) -> Table:
    resources.debug(f"query on {query.database}: {text}")
    result = driver.query(text, query.params and fill_tree(dict(query.params), resources.values), is_typed)
    if needs_rows and not result.columns and query.table is None:
        raise RunError("this statement gives no result to check; use a 'sql' action for it, or add RETURNING")
    return result
