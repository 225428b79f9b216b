"""Telling from a query's plan which tables it would read whole, however large they were."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

# The planner scans a small table even where an index would serve. Under these settings it uses a bitmap scan wherever
# an index has a condition to check, and a sequential scan everywhere else. Both give rows in the table's own order.
# Before version 18, paths that are switched off all cost about 1e10, and a difference of 1% is needed to part them.
SCAN_ONLY_IF_NEEDED = {
    "enable_seqscan": "off",
    "enable_indexscan": "off",
    "enable_indexonlyscan": "off",
    "enable_bitmapscan": "on",
    "random_page_cost": "1.1e8",
    "jit": "off",
}
_LOOP_JOINS = {"enable_hashjoin": "off", "enable_mergejoin": "off", "enable_nestloop": "on"}
# These two are for plans that are never run. The second finds an index that gives just the first rows, as for max().
BY_CONDITIONS = {**SCAN_ONLY_IF_NEEDED, "random_page_cost": "4", **_LOOP_JOINS}
BY_ORDER = {"enable_seqscan": "off", "enable_indexscan": "on", "enable_sort": "off", "jit": "off", **_LOOP_JOINS}

EXPLAIN = b"EXPLAIN (FORMAT JSON, VERBOSE) "
# Each relation that the session has locked, as the fields of _Known.
NAMES = b"""
    SELECT pg_catalog.json_agg(pg_catalog.json_build_array(
      nspname, relname, c.oid::int8, reltuples, pg_catalog.pg_stat_get_xact_numscans(c.oid) > 0, (
        SELECT pg_catalog.json_agg(pg_catalog.json_build_array(
          CASE WHEN indkey[attnum - 1] > 0 THEN pg_catalog.pg_get_indexdef(c.oid, attnum, false) END,
          (SELECT typtype = 'e' FROM pg_catalog.pg_type WHERE oid = atttypid)) ORDER BY attnum)
        FROM pg_catalog.pg_index JOIN pg_catalog.pg_attribute ON attrelid = indexrelid
        WHERE indexrelid = c.oid AND relam = 403)))
    FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
    WHERE c.oid = ANY (ARRAY(
      SELECT relation FROM pg_catalog.pg_lock_status()
      WHERE pid = pg_catalog.pg_backend_pid() AND relation >= 16384))"""

Node = Mapping[str, Any]
_TABLE_SCANS = ("Seq Scan", "Index Scan", "Index Only Scan", "Bitmap Heap Scan", "Sample Scan", "Tid Range Scan")
# The nodes that pass their first row on without reading all of their input.
_STREAMING = ("Limit", "Result", "Append", "Merge Append", "Subquery Scan", "LockRows", "Gather")
_LITERAL = r"'(?:[^']|'')*'"
_CLAUSE = r'((?:"[^"]*"|[^"])*?) (IS NOT NULL|IS NULL|[-+*/<>=~!@#%^&|?]+)(.*)'
# By the table's statistics, a condition that picks so many rows and such a share of them is no key.
_MANY_ROWS, _LARGE_SHARE = 100, 0.1


class _Known(NamedTuple):
    oid: int
    # As of the last ANALYZE, or -1.
    rows: float
    was_scanned: bool
    # Of a B-tree: each column as a plan quotes it, or None for an expression, and whether it is an enum.
    columns: Sequence[tuple[str | None, bool]] | None


class Scan(NamedTuple):
    table: int
    is_sequential: bool
    is_whole: bool
    may_repeat: bool
    # Whether the session has lately read one of the indexes that it goes by.
    has_used_index: bool


class Plan:
    """The scans of one plan. `explained` and `names` are the answers to EXPLAIN and NAMES."""

    def __init__(self, explained: str, names: str, has_limit: bool) -> None:
        self._known = {(schema, name): _Known(*facts) for schema, name, *facts in json.loads(names or "[]")}
        self._has_limit = has_limit
        roots = [each["Plan"] for each in json.loads(explained) if isinstance(each, dict) and "Plan" in each]
        self.scans = [scan for root in roots for scan in self._scans(root, is_limited=False, may_repeat=False)]

    @property
    def whole(self) -> set[int]:
        return {scan.table for scan in self.scans if scan.is_whole}

    def beyond(self, counted: Mapping[int, int]) -> set[int]:
        """Return the tables with more sequential scans than this plan has. A trigger or a function made the others."""
        own = Counter(scan.table for scan in self.scans if scan.is_sequential)
        repeated = {scan.table for scan in self.scans if scan.is_sequential and scan.may_repeat}
        return {table for table, count in counted.items() if table not in own or count > own[table]} - repeated

    def _scans(self, node: Node, is_limited: bool, may_repeat: bool) -> Iterator[Scan]:
        kind, role = node["Node Type"], node.get("Parent Relationship")
        if role in ("InitPlan", "SubPlan"):
            # That of an EXISTS has no columns, and stops at its first row.
            is_limited = not node.get("Output")
        may_repeat |= role == "SubPlan"
        is_limited = (is_limited or (kind == "Limit" and self._has_limit)) and not {"Filter", "Join Filter"} & {*node}
        if kind in _TABLE_SCANS and (table := self._known.get((schema := node["Schema"], node["Relation Name"]))):
            is_share = table.rows > 0 and node["Plan Rows"] >= max(_MANY_ROWS, _LARGE_SHARE * table.rows)
            is_whole = not is_limited and (is_share or not self._is_lookup(node, schema))
            is_used = any(self._known[schema, name].was_scanned for name in _indexes_of(node))
            yield Scan(table.oid, kind in ("Seq Scan", "Sample Scan"), is_whole, may_repeat, is_used)
        # Any other join may read all its rows before one of them has, or lacks, a partner.
        is_streaming = kind in _STREAMING or (kind == "Nested Loop" and node["Join Type"] == "Left")
        for child in node.get("Plans", ()):
            is_inner = kind in ("Nested Loop", "Recursive Union") and child["Parent Relationship"] == "Inner"
            yield from self._scans(
                child, (is_limited and is_streaming) or self._takes_an_end(node, child), may_repeat or is_inner
            )

    def _takes_an_end(self, node: Node, child: Node) -> bool:
        """Tell whether a node is min() or max() of an index's first column. An empty table gets no Limit for that."""
        if node["Node Type"] != "Aggregate" or node["Strategy"] != "Plain" or "Index Name" not in child:
            return False
        first, _ = (self._known[child["Schema"], child["Index Name"]].columns or [(None, False)])[0]
        rest, ends = re.subn(rf"\b(?:min|max)\((?:\w+\.)?{re.escape(first or '?')}\)", "", " ".join(node["Output"]))
        return ends > 0 and "Filter" not in node and set(re.findall(r"(\w+)\(", rest)) <= {"COALESCE", "setval"}

    def _is_lookup(self, node: Node, schema: str) -> bool:
        if "TID Cond" in node:
            return _is_narrow(node["TID Cond"], [(None, False)])
        if "Index Name" in node:
            columns = self._known[schema, node["Index Name"]].columns or [(None, False)]
            return _is_narrow(node.get("Index Cond", ""), columns)
        parts = [self._is_lookup(each, schema) for each in _bitmaps_of(node)]
        return all(parts) if node["Node Type"] == "BitmapOr" else any(parts)


def _bitmaps_of(node: Node) -> list[Node]:
    return [each for each in node.get("Plans", ()) if each["Parent Relationship"] in ("Outer", "Member")]


def _indexes_of(node: Node) -> list[str]:
    return [node["Index Name"]] if "Index Name" in node else [*chain(*map(_indexes_of, _bitmaps_of(node)))]


def _is_narrow(condition: str, columns: Sequence[tuple[str | None, bool]]) -> bool:
    """Tell whether an index condition picks rows by a key or a closed range, and not a share of the table."""
    plain = re.sub(_LITERAL, lambda text: re.sub(r"[^\d']+", "_", text[0]), condition)
    clauses = [found for clause in plain.split(") AND (") if (found := re.match(_CLAUSE, clause))]
    for name, is_enum in columns:
        bounds, is_fixed = set[str](), False
        for left, operator, value in (clause.groups() for clause in clauses):
            if name and not re.search(rf"(?<![\w$]){re.escape(name)}(?![\w$.])", left):
                continue
            if side := re.fullmatch(r"~?([<>])=?~?", operator):
                # A bound that a subquery gives is as a rule the table's own first or last.
                if re.search(r"\$\d|InitPlan", value):
                    continue
                # Whole numbers are taken to start near zero.
                is_number = re.fullmatch(r"\d+|'\d+'::\w*int\w*", value.strip("() "))
                bounds |= {"<", ">"} if side[1] == "<" and is_number else {side[1]}
            elif is_enum or operator == "IS NULL" or value.strip("() ") in ("true", "false"):
                is_fixed = True
            elif operator != "IS NOT NULL":
                return True
        # A later column narrows the search only if all before it have one value.
        if len(bounds) == 2 or not is_fixed:
            return len(bounds) == 2
    return False
