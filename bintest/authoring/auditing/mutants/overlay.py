"""What a step's queries would return if one row of a table were mutated.

The row is never written. A query is run again with a CTE overlay: a CTE that has the table's name, and so hides it.
That fires no trigger, uses up no sequence and meets no constraint.
"""

import functools
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

from bintest.assertions.assertion import Assertion
from bintest.authoring.auditing.mutants.large_results import may_shrink, shrunk_fails
from bintest.authoring.auditing.mutants.mutant import Inconclusive, MutantRun
from bintest.checks.context import Expected
from bintest.database.driver import Driver
from bintest.database.registry import default_schemas
from bintest.database.sql_text import split_statements, tokens_of
from bintest.effects.probe import Probe
from bintest.effects.queries import QueryProbe, RowCount, query_text
from bintest.errors import InputError, Interrupted, RunError
from bintest.frozen import Frozen
from bintest.rows.changes import TableState
from bintest.rows.schema import Schema
from bintest.rows.table import Row, Table
from bintest.rows.values import DATE_KINDS, NUMBERS
from bintest.spec.expectations import Query, RowSet
from bintest.text.scalars import Bare, fill_tree

_WRITES = r"(?i:\b(?:insert|update|delete|merge|into|nextval|setval)\b)"
# Any database can tell whether two values of these kinds are equal.
_COMPARABLE = ("", "text", "char", "integer", "boolean", "uuid", *DATE_KINDS)
_NOT_OURS = "a query reads it, and the audit reruns no query on a database of yours; give the database an 'isolation'"


class Swap(Frozen):
    """One row replaced by another. With no `mutated` row it is a deletion, and with no `original` an insertion."""

    table: str
    state: TableState
    original: Row | None
    mutated: Row | None
    # If the two differ in one value: its place.
    column: int | None = None


def names_table(written: str, table: str) -> bool:
    """Tell whether a name in a spec refers to this table."""
    return written.casefold() in (
        each.casefold() for each in (table, *(f"{s}.{table}" for s in default_schemas([written])))
    )


def mentions(text: str, name: str) -> bool:
    return re.search(rf"(?i)(?<![\w$]){re.escape(name.rpartition('.')[2])}(?![\w$])", text) is not None


def queries_kill(run: MutantRun, database: str, swap: Swap) -> bool:
    inconclusive = None
    for assertion in run.assertions:
        key = (assertion, database, swap.table, "readers")
        readers = run.cached(key, functools.partial(_Readers, run, assertion, database, swap.table))
        try:
            if readers.kill(swap):
                return True
        except Inconclusive as error:
            inconclusive = error
    if inconclusive:
        raise inconclusive
    return False


class _Readers:
    """The queries of one assertion that read one table."""

    def __init__(self, run: MutantRun, assertion: Assertion, database: str, table: str) -> None:
        self._run, self._assertion, self._database, self._table = run, assertion, database, table
        observed = run.databases.get(database)
        self._is_users = observed is not None and observed.is_users
        schema = observed.schema.after if observed else {}
        self._views = _views_over(table, schema)
        self._relations = {each.name.casefold() for each in schema.values() if each.has_parts}
        # Whether the assertion holds if an overlay of this form changes nothing.
        self._is_faithful: dict[object, bool] = {}
        probes = [each for each in assertion.probes() if isinstance(each, QueryProbe | RowCount)]
        sources = [*((each, each.query) for each in probes), *((each, each.query) for each in assertion.row_sets())]
        self._sources = [(source, query) for source, query in sources if query and self._reads_table(query)]

    def kill(self, swap: Swap) -> bool:
        if not self._sources:
            return False
        refusal = None
        for mutant in _versions(swap):
            try:
                return self._fails(mutant, is_swapped=True) and self._can_be_trusted(mutant)
            except Interrupted:
                raise
            except (RunError, InputError) as error:
                refusal = error
        raise Inconclusive(f"its query cannot be run on a table with a wrong row: {refusal}")

    def _can_be_trusted(self, swap: Swap) -> bool:
        """Check that an overlay that changes nothing passes. It has no rowid, and may order its rows differently."""
        form = (swap.original is None, swap.mutated is None, swap.column)
        if form not in self._is_faithful:
            self._is_faithful[form] = not self._fails(swap, is_swapped=False)
        if not self._is_faithful[form]:
            raise Inconclusive("its query gives other rows when it is run on a copy of the table")
        return True

    def _fails(self, swap: Swap, is_swapped: bool) -> bool:
        effects, context = self._run.observed.effects, self._run.context
        found: dict[Probe[Any], Any] = {}
        expected: dict[RowSet, Expected] = {}
        for source, query in self._sources:
            if isinstance(source, RowCount):
                found[source] = self._count(query, effects.of(source), swap, is_swapped)
                continue
            real = effects.of(source).table if isinstance(source, QueryProbe) else context.stored(source).table
            assert real is not None
            if (rows := self._rows(query, real, swap, is_swapped)) == real.rows:
                continue
            if may_shrink(self._run, self._assertion):
                return shrunk_fails(self._run, self._assertion, rows)
            if isinstance(source, QueryProbe):
                found[source] = effects.of(source).replace(table=real.replace(rows=rows))
            else:
                expected[source] = Expected(table=real.replace(rows=rows))
        return bool(found or expected) and self._run.any_fails(
            [self._assertion],
            effects.replace(found={**effects.found, **found}),
            is_swapped and swap.column is not None,
            context.replace(expected={**context.expected, **expected}),
        )

    def _count(self, query: Query, real: int, swap: Swap, is_swapped: bool) -> int:
        if self._is_whole_table(query):
            return real + is_swapped * ((swap.original is None) - (swap.mutated is None))
        return len(self._ask(query, swap, is_swapped).rows)

    def _rows(self, query: Query, real: Table, swap: Swap, is_swapped: bool) -> Sequence[Row]:
        is_copy = self._is_whole_table(query) and real.columns == swap.state.content.columns
        if not (is_copy and (swap.original is None or swap.original in real.rows)):
            return self._ask(query, swap, is_swapped).rows
        if not is_swapped:
            return real.rows
        place = len(real.rows) if swap.original is None else real.rows.index(swap.original)
        return [*real.rows[:place], *filter(None, [swap.mutated]), *real.rows[place + 1 :]]

    def _ask(self, query: Query, swap: Swap, is_swapped: bool) -> Table:
        if self._is_users:
            raise Inconclusive(_NOT_OURS)
        driver = self._run.driver(self._database)
        params = fill_tree(dict(query.params or {}), self._run.context.values)

        def bound(cell: Any, column: int) -> str:
            is_number = isinstance(cell, str) and swap.state.content.kind(column) in NUMBERS
            params[name := f"bintest_{len(params)}"] = Bare(cell) if is_number and Bare(cell).is_number else cell
            return f":{name}"

        text = self._text(query)
        used = {name: body for name, body in self._views.items() if _reads_view(name, text, self._views)}
        quoted = self._run.cached((self._database, self._table, "quoted"), self._quoted)
        bodies = {
            self._table: _overlay(driver, quoted, swap, is_swapped, bound),
            **{name: _unqualified(body, [self._table, *used], self._relations) for name, body in used.items()},
        }
        quote = driver.dialect.quote_name
        ctes = ", ".join(f"{quote(name.rpartition('.')[2])} AS ({body})" for name, body in bodies.items())
        text = _unqualified(text, list(bodies), self._relations)
        if re.match(r"(?i)with\s+recursive\b", text):
            # In one list with these, the overlay would refer to itself.
            text = f"SELECT * FROM ({text}\n) AS bintest_result"
        text = f"WITH {ctes}" + (f", {text[4:]}" if re.match(r"(?i)with\b", text) else f" {text}")
        self._run.resources.debug(f"audit query on {self._database}: {text}")
        with driver.transaction():
            return driver.query(text, params)

    def _quoted(self) -> str:
        driver = self._run.driver(self._database)
        return driver.find_table(self._table) or driver.quote_table(self._table)

    def _reads_table(self, query: Query) -> bool:
        if query.database != self._database:
            return False
        text = self._run.resources.expand(query.table) if query.table else self._text(query)
        dialect = self._run.resources.driver(self._database).dialect
        # A query that writes must not be run again.
        writes = not query.table and any(tokens_of(text, 0, dialect, _WRITES))
        return not writes and any(mentions(text, name) for name in (self._table, *self._views))

    def _is_whole_table(self, query: Query) -> bool:
        return query.table is not None and names_table(self._run.resources.expand(query.table), self._table)

    def _text(self, query: Query) -> str:
        def read() -> str:
            resources = self._run.resources
            driver = self._run.driver(self._database) if query.table else resources.driver(self._database)
            return next(split_statements(query_text(resources, driver, query), driver.dialect)).text

        return self._run.cached((self._database, query), read)


def _versions(swap: Swap) -> Iterator[Swap]:
    """Yield the swap, then a fallback with NULL, since a column such as an enum may refuse a value of its kind."""
    yield swap
    if swap.mutated and swap.original and swap.column is not None and swap.original[swap.column] is not None:
        yield swap.replace(mutated=(*swap.mutated[: swap.column], None, *swap.mutated[swap.column + 1 :]))
    elif swap.mutated and not swap.original:
        content = swap.state.content
        yield swap.replace(mutated=tuple(c if content.kind(i) in NUMBERS else None for i, c in enumerate(swap.mutated)))


def _overlay(driver: Driver, quoted: str, swap: Swap, is_swapped: bool, bound: Callable[[Any, int], str]) -> str:
    """Return a query for the table with the mutated row, or unless `is_swapped`, a like one that changes nothing."""
    content = swap.state.content
    names = list(map(driver.dialect.quote_name, content.columns))
    whole = f"SELECT {', '.join(names)} FROM {quoted}"
    if swap.original is None:
        cells = ", ".join(bound(cell, place) for place, cell in enumerate(swap.mutated or ()))
        return f"{whole} UNION ALL SELECT {cells} FROM (SELECT 1) AS one WHERE 1 = {is_swapped:d}"
    key = [content.columns.index(name) for name in swap.state.primary_key if name in content.columns]
    places = key or [place for place in range(len(names)) if content.kind(place) in _COMPARABLE]
    tests = [
        f"{names[i]} IS NULL" if swap.original[i] is None else f"{names[i]} = {bound(swap.original[i], i)}"
        for i in places
    ]
    is_the_row = " AND ".join([*tests, f"1 = {is_swapped:d}"])
    if swap.mutated is None or swap.column is None:
        return f"{whole} WHERE CASE WHEN {is_the_row} THEN 0 ELSE 1 END = 1"
    name = names[swap.column]
    names[swap.column] = (
        f"CASE WHEN {is_the_row} THEN {bound(swap.mutated[swap.column], swap.column)} ELSE {name} END AS {name}"
    )
    return f"SELECT {', '.join(names)} FROM {quoted}"


def _views_over(table: str, schema: Schema) -> dict[str, str]:
    """Return the queries of the views that read a table, each after those that it reads."""
    views = {each.name: each.definition.replace("\\n", "\n") for each in schema.values() if each.kind == "view"}
    over: set[str] = set()
    while more := {name for name in views.keys() - over if any(mentions(views[name], each) for each in (table, *over))}:
        over |= more
    depths = {name: sum(_reads_view(other, views[name], views) for other in over) for name in over}
    return {name: views[name] for name in sorted(over, key=lambda name: (depths[name], name))}


def _reads_view(name: str, text: str, views: dict[str, str]) -> bool:
    """Tell whether a query reads a view, directly or through other views."""
    texts, rest = [text], dict(views)
    for each in texts:
        texts += [rest.pop(other) for other in list(rest) if mentions(each, other)]
    return name not in rest


def _unqualified(text: str, tables: Sequence[str], relations: Collection[str]) -> str:
    """Strip the schema from these tables' names, since a qualified name would bypass the overlay."""

    def stripped(table: str, prefix: re.Match[str]) -> str:
        # What looks like a database in front may be the outer schema of another table.
        parts = [*re.sub('["`]', "", prefix[0]).casefold().split(".")[:-1], table.rpartition(".")[2].casefold()]
        longer = (".".join(parts[start:]) for start in range(len(parts) - max(table.count("."), 1) - 1))
        return prefix[0] if any(name in relations for name in longer) else ""

    for table in tables:
        schema, _, name = table.rpartition(".")
        paths = (map(re.escape, each.split(".")) for each in ([schema] if schema else default_schemas([text])))
        schemas = "|".join(r'"?\."?'.join(path) for path in paths)
        qualifier = rf'(?i)(?<![\w"`])(?:"?\w+"?\.)*["`]?(?:{schemas})["`]?\.(?=["`]?{re.escape(name)}\b)'
        text = re.sub(qualifier, functools.partial(stripped, table), text)
    return text
