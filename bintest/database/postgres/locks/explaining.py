"""Asking a session how it would run a query on large tables."""

import re
import struct
from collections.abc import Iterator, Mapping

from bintest.database.postgres.locks import plans, probes
from bintest.database.postgres.locks.block import Block
from bintest.database.postgres.locks.exchange import NO_VALUES, Exchange, Reply, Waits
from bintest.database.postgres.locks.plans import Plan
from bintest.database.postgres.locks.statement import Statement

# A query with a condition, within the body of a function or a DO block.
_QUERY_IN_CODE = r"(?is)\b(?:update|delete|insert|select|perform)\s(?:(?!\b(?:loop|then|begin)\b)[^;$])*"
_MOST_QUERIES_IN_CODE = 50


class Explainer:
    def __init__(self, exchange: Exchange, block: Block) -> None:
        self._exchange, self._block = exchange, block

    def scanned_by(self, query: Statement, values: bytes, counted: Mapping[int, int]) -> Waits[set[int]]:
        """Return the tables that a query would read whole. If it has no plan, they are those that it has scanned."""
        if not (plan := (yield from self._plan(query, values, plans.BY_CONDITIONS))):
            return set(counted)
        whole = plan.whole
        if whole and (ordered := (yield from self._plan(query, values, plans.BY_ORDER))):
            whole &= ordered.whole
        if counted and query.word != "execute":
            # EXECUTE makes its plan only as it runs, and so under the settings of the first.
            plan = (yield from self._plan(query, values, {})) or plan
        return whole | plan.beyond(counted)

    def read_by_index_in(self, code: str) -> Waits[set[int]]:
        """Return the tables that code reads whole through an index, as for `id > 0`. No counter tells that apart."""
        tables: set[int] = set()
        for text in list(_queries_in(code))[:_MOST_QUERIES_IN_CODE]:
            query = Statement(text.encode(self._exchange.codec, "replace"), self._exchange.codec)
            if (plan := (yield from self._plan(query, NO_VALUES, plans.BY_CONDITIONS))) and (
                found := {scan.table for scan in plan.scans if scan.is_whole and not scan.is_sequential}
            ):
                tables |= found & (yield from self.scanned_by(query, NO_VALUES, {}))
        return tables

    def _plan(self, query: Statement, values: bytes, settings: Mapping[str, str]) -> Waits[Plan | None]:
        ask, attempt, replies = self._exchange.ask, self._exchange.attempt, list[Reply]()

        def send() -> Reply:
            if settings:
                ask(probes.setting(settings, is_local=True))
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
        words = set(query.outline.split())
        return Plan(explained, names, has_limit="offset" not in words or not words.isdisjoint(("limit", "fetch")))


def _queries_in(code: str) -> Iterator[str]:
    for text in re.findall(_QUERY_IN_CODE, code):
        if re.search(r"(?i)\bwhere\b", text):
            text = re.sub(r"(?i)^perform", "select", text)
            yield re.sub(r"(?is)(?<!^insert)\s+into\s+(?:strict\s+)?\w+(?:\s*,\s*\w+)*", "", text)


def _without_result_formats(values: bytes) -> bytes:
    """Return the parameters of a Bind message, from what follows its two names."""
    position = 2 + 2 * int.from_bytes(values[:2])
    count, position = int.from_bytes(values[position : position + 2]), position + 2
    for _ in range(count):
        position += 4 + max(struct.unpack_from("!i", values, position)[0], 0)
    return values[:position]
