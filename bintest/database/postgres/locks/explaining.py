"""Asking a session how it would run a query on large tables."""

import itertools
import re
import struct
from collections import Counter
from collections.abc import Mapping

from bintest.database.postgres.locks import plans, probes
from bintest.database.postgres.locks.block import Block
from bintest.database.postgres.locks.catalog import Catalog
from bintest.database.postgres.locks.code import queries_in
from bintest.database.postgres.locks.exchange import NO_VALUES, Exchange, Reply, Waits
from bintest.database.postgres.locks.plans import Plan
from bintest.database.postgres.locks.statement import Statement

_MOST_QUERIES_IN_CODE = 50
_ANY_ROW = r"select(?: 1)? from (\w+) limit 1"


class Explainer:
    """Runs EXPLAIN in the command's session, and undoes its effects."""

    def __init__(self, exchange: Exchange, block: Block, catalog: Catalog) -> None:
        self._exchange, self._block, self._relations = exchange, block, catalog.relations
        self._existed = frozenset(catalog.tables)

    def scanned_by(self, query: Statement, values: bytes, counted: Mapping[int, int]) -> Waits[set[int]]:
        """Return the tables that a query would read whole. If it has no plan, they are those that it has scanned."""
        if query.word == "insert" and not re.search(r"(?i)\b(?:select|table)\b", query.text):
            return set(counted)
        if not (plan := (yield from self._plan(query, values, plans.BY_CONDITIONS))):
            return set(counted)
        whole = yield from self._whole(query, values, plan)
        if counted and query.word != "execute":
            # EXECUTE makes its plan only as it runs, and so under the settings of the first.
            plan = (yield from self._plan(query, values, {})) or plan
        return whole | plan.beyond(counted)

    def scanned_in(self, code: str, counted: Mapping[int, int], is_do_block: bool) -> Waits[set[int]]:
        """Correct the scans that were counted in code, by the plans of the queries that stand in it.

        No counter shows that `id > 0` reads a whole table through an index, or that max(id) need not scan one.
        """
        codec, scans, whole = self._exchange.codec, Counter(counted), set[int]()
        for text, always_runs in itertools.islice(queries_in(code), _MOST_QUERIES_IN_CODE):
            query, may_excuse = Statement(text.encode(codec, "replace"), codec), always_runs and is_do_block and counted
            if not (may_excuse or "where" in query.outline.split()):
                continue
            if (plan := (yield from self._plan(query, NO_VALUES, plans.SCAN_ONLY_IF_NEEDED))) is None:
                # The block may have dropped the table that it found empty.
                if may_excuse and (guard := re.fullmatch(_ANY_ROW, query.outline)):
                    scans.subtract(table for table in counted if self._relations[table].name == guard[1])
                continue
            found = yield from self._whole(query, NO_VALUES, plan)
            whole |= {scan.table for scan in plan.scans if scan.table in found and scan.has_used_index}
            if may_excuse and not found and len(plan.scans) == 1 and plan.scans[0].is_sequential:
                scans[plan.scans[0].table] -= 1
        return whole | {table for table, count in counted.items() if scans[table] > 0 or not count}

    def _whole(self, query: Statement, values: bytes, plan: Plan) -> Waits[set[int]]:
        whole = plan.whole & self._existed
        if whole and (ordered := (yield from self._plan(query, values, plans.BY_ORDER))):
            # The two plans of a join may each read another table whole.
            return (whole & ordered.whole) or (ordered.whole & self._existed)
        return whole

    def _plan(self, query: Statement, values: bytes, settings: Mapping[str, str]) -> Waits[Plan | None]:
        ask, attempt, replies = self._exchange.ask, self._exchange.attempt, list[Reply]()

        def send() -> Reply:
            # To plan is to evaluate, for one the arguments of EXECUTE, and no rollback undoes a nextval.
            ask(probes.setting({**settings, "transaction_read_only": "on"}, is_local=True))
            if query.word == "execute":
                ask(b"DISCARD PLANS")
            replies.append(attempt(plans.EXPLAIN + query.data, query.types, _without_result_formats(values)))
            if query.word == "execute":
                ask(b"DISCARD PLANS")
            replies.append(attempt(plans.NAMES))
            return replies[-1]

        if not (yield from self._block.undone(send)):
            return None
        explained, names = (reply.row(self._exchange.codec)[0] for reply in replies)
        return Plan(explained, names, has_limit=_is_limit_small(query.outline))


def _is_limit_small(outline: str) -> bool:
    """Tell whether a Limit in a query's plan means that it reads only a few rows. A plan does not give the numbers."""
    if re.search(r"\b(?:limit|offset|first|next) \d{5}", outline):
        return False
    return not re.search(r"\boffset\b", outline) or bool(re.search(r"\b(?:limit|fetch)\b", outline))


def _without_result_formats(values: bytes) -> bytes:
    """Return the parameters of a Bind message, from what follows its two names."""
    position = 2 + 2 * int.from_bytes(values[:2])
    count, position = int.from_bytes(values[position : position + 2]), position + 2
    for _ in range(count):
        position += 4 + max(struct.unpack_from("!i", values, position)[0], 0)
    return values[:position]
