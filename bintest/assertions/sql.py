"""`sql`: what a query gives or why it is rejected, whether a table exists, and how many rows it has."""

import csv
import operator
import re
from collections.abc import Container, Iterator, Mapping
from typing import Any

from bintest.assertions.assertion import Assertion
from bintest.assertions.building import build_matcher, take_query, take_row_options, take_rows, take_snapshot
from bintest.checks.context import MatchContext
from bintest.checks.evidence.rule import check_evidence
from bintest.checks.evidence.source import Evidence
from bintest.checks.mismatch import Facts, Mismatch, resolve_count
from bintest.checks.rows.results import SHAPES, check_result_snapshot, check_shape
from bintest.checks.rows.tables import check_rows
from bintest.effects.probe import Effects, Probe
from bintest.effects.queries import DatabaseFacts, QueryProbe, Rejection, RowCount, TablePresence
from bintest.rows.table import as_client_text
from bintest.spec.expectations import Count, Matcher, Query, RowOptions, Rows, RowSet, Snapshot
from bintest.spec.keys import Diagnostics, Keys, RawMapping, each
from bintest.spec.source import Where
from bintest.text.decoding import to_bytes, to_text
from bintest.text.display import counted, listed
from bintest.text.json.tree import format_json
from bintest.text.scalars import fill_tree

_BOUNDS = {
    "equals": (operator.eq, ""),
    "greater_than": (operator.gt, "more than "),
    "less_than": (operator.lt, "fewer than "),
}
_LISTED_TABLES = 40


def build(value: list[Any], where: Where, diagnostics: Diagnostics) -> list[Assertion]:
    return [_build_item(data, place, diagnostics) for data, place in each(value, where)]


def _build_item(data: RawMapping, where: Where, diagnostics: Diagnostics) -> Assertion:
    with Keys(data, where, diagnostics) as keys:
        if "schema" in keys or "same_as" in keys:
            from bintest.assertions.schemas import take_item

            return take_item(keys)
        query, label = take_query(keys, "default"), where.item_label
        if table := keys.take("table_exists") or keys.take("table_not_exists"):
            presence = TablePresence(query=query.replace(table=table), is_to_exist="table_exists" in keys)
            return Exists(where=where, label=label, probe=presence)
        if "row_count" in keys:
            with Keys(keys.take("row_count"), where / "row_count", diagnostics) as count:
                size = RowCount(query=query.replace(table=count.take("table")))
                bounds = {key: count.take(key) for key in count.among(*_BOUNDS)}
                return Counts(where=where, label=label, probe=size, bounds=bounds)
        if error := keys.build("error", build_matcher):
            return IsRejected(where=where, label=label, probe=Rejection(query=query), error=error)
        rows = take_rows(keys, query.database)
        check = QueryCheck(
            where=where,
            label=label,
            probe=QueryProbe(query=query, is_typed=rows is not None),
            returns=keys.build("returns", build_matcher),
            shapes={key: keys.take(key) for key in SHAPES if key in keys},
            rows=rows,
            snapshot=take_snapshot(keys),
            snapshot_options=take_row_options(keys),
        )
        if not (check.returns or check.shapes or check.rows or check.snapshot):
            keys.report("this query checks nothing; add an expectation such as 'returns' or 'rows'")
        return check


class _OfDatabase(Assertion):
    probe: TablePresence | RowCount | Rejection | QueryProbe

    def queries(self) -> list[Query]:
        return [self.probe.query]

    def probes(self) -> list[Probe[Any]]:
        return [DatabaseFacts(database=self.probe.query.database), self.probe]

    def facts(self, effects: Effects, context: MatchContext, own: Facts) -> Facts:
        query = self.probe.query
        described = {
            "Query": query.text and query.text.strip(),
            "Query file": query.file,
            "CTE": query.cte,
            # Whether a table exists is told with its name.
            "Table": None if isinstance(self, Exists) else query.table,
            "Params": format_json(fill_tree(dict(query.params), context.values)) if query.params else None,
        }
        database = effects.of(DatabaseFacts(database=query.database))
        return (*((name, value) for name, value in described.items() if value), *own, *database)


class Exists(_OfDatabase):
    probe: TablePresence

    def lints(self, names: Container[str]) -> Iterator[tuple[Where, str]]:
        if not self.probe.is_to_exist and re.search(r"[*%]", str(self.probe.query.table)):
            yield self.where, "table_not_exists takes one name and no pattern; for either, query the catalog"

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        table = effects.of(self.probe)
        if table.exists == self.probe.is_to_exist:
            return []
        note = f"the table '{table.name}' {'exists, but should not' if table.exists else 'does not exist'}"
        facts = () if table.exists else (("Tables", listed(table.others, _LISTED_TABLES) or "none"),)
        return [Mismatch(where=self.where, assertion=self.label, note=note, facts=facts, is_violation=table.exists)]


class Counts(_OfDatabase):
    probe: RowCount
    bounds: Mapping[str, Count]

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        found, mismatches = effects.of(self.probe), []
        for key, count in self.bounds.items():
            holds, words = _BOUNDS[key]
            bound = resolve_count(count, context.values)
            if not holds(found, bound):
                wanted, actual = words + counted(bound, "row"), counted(found, "row")
                where = self.where / "row_count" / key
                mismatches.append(Mismatch(where=where, assertion=self.label, expected=wanted, actual=actual))
        return mismatches


class IsRejected(_OfDatabase):
    probe: Rejection
    error: Matcher

    def matchers(self) -> list[Matcher]:
        return [self.error]

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        if (error := effects.of(self.probe)) is None:
            note = "the database accepted the query, but should have rejected it"
            return [Mismatch(where=self.error.where, assertion=self.label, note=note, is_violation=True)]
        message = Evidence(text=to_bytes(error), if_empty="the error has no message")
        return check_evidence(self.error, self.label, message, context)


class QueryCheck(_OfDatabase):
    probe: QueryProbe
    returns: Matcher | None
    shapes: Mapping[str, bool]
    rows: Rows | None
    snapshot: Snapshot | None
    snapshot_options: RowOptions

    def matchers(self) -> list[Matcher]:
        return [self.returns] if self.returns else []

    def snapshots(self) -> list[Snapshot]:
        return [*super().snapshots(), *filter(None, [self.snapshot])]

    def lints(self, names: Container[str]) -> Iterator[tuple[Where, str]]:
        own, other = self.probe.query, self.rows.expected.query if self.rows else None
        if other and vars(own) == vars(other.replace(where=own.where)):
            advice = "to compare with the rows before the command, use 'changes' or 'same_as'"
            yield other.where, f"both sides are the same query, run after the command, so they cannot differ; {advice}"

    def row_sets(self) -> list[RowSet]:
        return [*super().row_sets(), *([self.rows.expected] if self.rows else [])]

    def judge(self, effects: Effects, context: MatchContext) -> list[Mismatch]:
        answer = effects.of(self.probe)
        table, label = answer.visible(), self.label
        mismatches = []
        if self.returns:
            text = Evidence(text=to_bytes(as_client_text(table)), if_empty="the query returned nothing")
            mismatches += check_evidence(self.returns, label, text, context)
        for shape, is_wanted in self.shapes.items():
            found = check_shape(self.where / shape, label, is_wanted, table)
            mismatches += [each.replace(is_violation=is_wanted and shape == "returns_empty") for each in found]
        if self.rows:
            named = context.expected_rows(self.rows.expected, answer.table.columns).columns if answer.invisible else ()
            mismatches += check_rows(self.rows, label, answer.visible([*named, *self.rows.options.key]), context)
        if self.snapshot:
            if answer.invisible:
                header = to_text(context.stored(self.snapshot).content or b"").splitlines()[:1]
                table = answer.visible(next(csv.reader(header), ()))
            mismatches += check_result_snapshot(
                self.snapshot, label, self.snapshot_options, table, answer.text, answer.is_ordered, context
            )
        return [mismatch.replace(table=table) for mismatch in mismatches]
