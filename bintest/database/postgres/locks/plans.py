"""Telling from a query's plan which tables it would read whole, however large they were."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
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

EXPLAIN = b"EXPLAIN (FORMAT JSON, VERBOSE, COSTS OFF) "
# Each relation that the session has locked, and for a B-tree of several columns its first, as a plan would quote it.
NAMES = b"""
    SELECT pg_catalog.json_agg(ARRAY[c.oid::text, nspname::text, relname::text, (
      SELECT pg_catalog.pg_get_indexdef(c.oid, 1, false) FROM pg_catalog.pg_index
      WHERE indexrelid = c.oid AND relam = 403 AND indnkeyatts > 1 AND indkey[0] > 0)])
    FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
    WHERE c.oid = ANY (ARRAY(
      SELECT relation FROM pg_catalog.pg_lock_status() WHERE pid = pg_catalog.pg_backend_pid()))"""

Node = Mapping[str, Any]
_TABLE_SCANS = ("Seq Scan", "Index Scan", "Index Only Scan", "Bitmap Heap Scan", "Sample Scan")
# The nodes that pass their first row on without reading all of their input.
_STREAMING = ("Limit", "Result", "Append", "Merge Append", "Subquery Scan", "LockRows", "Nested Loop", "Gather")
_LITERAL = r"'(?:[^']|'')*'"
_CLAUSE = r'((?:"[^"]*"|[^"])*?) (IS NOT NULL|IS NULL|[-+*/<>=~!@#%^&|?]+)(.*)'


class Scan(NamedTuple):
    table: int
    is_sequential: bool
    is_whole: bool
    may_repeat: bool


class Plan:
    """The scans of one plan. `explained` and `names` are the answers to EXPLAIN and NAMES."""

    def __init__(self, explained: str, names: str, has_limit: bool) -> None:
        self._names = {(schema, name): (int(oid), first) for oid, schema, name, first in json.loads(names or "[]")}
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
        if kind in _TABLE_SCANS and (known := self._names.get((node["Schema"], node["Relation Name"]))):
            is_whole = not (is_limited or self._is_lookup(node, node["Schema"]))
            yield Scan(known[0], kind in ("Seq Scan", "Sample Scan"), is_whole, may_repeat)
        for child in node.get("Plans", ()):
            is_inner = kind in ("Nested Loop", "Recursive Union") and child["Parent Relationship"] == "Inner"
            yield from self._scans(child, is_limited and kind in _STREAMING, may_repeat or is_inner)

    def _is_lookup(self, node: Node, schema: str) -> bool:
        if "Index Name" in node:
            _, first = self._names.get((schema, node["Index Name"]), (0, None))
            return "Order By" not in node and _is_narrow(node.get("Index Cond", ""), first)
        parts = [
            self._is_lookup(each, schema)
            for each in node.get("Plans", ())
            if each["Parent Relationship"] in ("Outer", "Member")
        ]
        return all(parts) if node["Node Type"] == "BitmapOr" else any(parts)


def _is_narrow(condition: str, first_column: str | None) -> bool:
    """Tell whether an index condition picks rows by a key or a closed range, and not a share of the table."""
    bounds = set()
    for clause in re.sub(_LITERAL, lambda text: re.sub(r"[^\d']+", "_", text[0]), condition).split(") AND ("):
        if not (found := re.match(_CLAUSE, clause)):
            continue
        column, operator, value = found[1], found[2], found[3].strip("() ")
        if first_column and not re.search(rf"(?<![\w$]){re.escape(first_column)}(?![\w$.])", column):
            continue
        if sides := {"<", ">"} & {*operator.strip("=~")} if re.fullmatch(r"~?[<>]=?~?", operator) else set():
            # Numbers are taken to start near zero.
            bounds |= {"<", ">"} if "<" in sides and re.fullmatch(r"\d+|'\d+'::\w*int\w*", value) else sides
        elif not (operator.startswith("IS") or value in ("true", "false")):
            return True
    return len(bounds) == 2
