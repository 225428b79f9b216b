"""Turning the readings around each statement of one transaction into its locks and its work."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from typing import TYPE_CHECKING, Literal

from bintest.database.postgres.locks.foreign_keys import ForeignKeys
from bintest.database.postgres.locks.probes import Held
from bintest.database.postgres.locks.statement import Statement
from bintest.rows.locks import MODES, Lock, Work

if TYPE_CHECKING:
    from bintest.database.postgres.locks.observer import PostgresLockObserver


class Transaction:
    """The blocking locks that one transaction holds."""

    def __init__(self, observer: "PostgresLockObserver") -> None:
        self._observer, self._catalog = observer, observer.catalog
        # For each relation, from its weakest to its strongest.
        self._locks: dict[int, list[Lock]] = {}
        self._file_nodes: dict[int, str] = {}
        # The file nodes of tables that it has truncated. What they hold now does not grow with what they held.
        self._emptied: set[str] = set()
        # Whether its commit may have work to do: to run deferred triggers, or to read the rest of a held cursor.
        self.has_deferred_work = False
        self.foreign_keys = ForeignKeys(observer.catalog.tables)

    @property
    def is_blocking(self) -> bool:
        return bool(self._locks)

    def keep(self, held: Held) -> None:
        """Forget the locks that a rollback to a savepoint has released."""
        strongest = {oid: MODES.index(mode) for oid, (mode, _) in held.items()}
        kept = {
            oid: [lock for lock in locks if MODES.index(lock.mode) <= strongest[oid]]
            for oid, locks in self._locks.items()
            if oid in held
        }
        self._locks = {oid: locks for oid, locks in kept.items() if locks}
        self._file_nodes = {oid: node for oid, (_, node) in held.items()}

    def take(
        self, held: Held, statement: Statement, place: int, timeout: float, nowait: Set[str] = frozenset()
    ) -> None:
        """Record those of the locks that are new. `nowait` names the tables that code has locked in that way."""
        relations = self._catalog.relations
        for oid in sorted(oid for oid, (mode, _) in held.items() if self._is_new(oid, mode, held)):
            lock = Lock(
                relation=relations[oid],
                mode=held[oid][0],
                statement=statement.line,
                timeout=None if timeout == math.inf else timeout,
                is_nowait=statement.is_nowait or not nowait.isdisjoint(relations[oid].names),
                place=place,
            )
            self._locks.setdefault(oid, []).append(lock)
            self._observer.locks.append(lock)

    def replaced_in(self, held: Held) -> list[int]:
        """Return the relations that have a new file, which only a rewrite or a TRUNCATE gives them."""
        known = self._catalog.file_nodes
        return [oid for oid, (_, node) in held.items() if node and oid in known and node not in known[oid]]

    def note_files(self, held: Held, truncated: Iterable[int]) -> list[int]:
        """Learn the new files, and return the relations that were rewritten."""
        replaced = self.replaced_in(held)
        for oid in replaced:
            self._catalog.file_nodes[oid].add(held[oid][1])
            if oid in truncated or self._is_emptied(oid):
                self._emptied.add(held[oid][1])
        self._file_nodes = {oid: node for oid, (_, node) in held.items()}
        return replaced

    def work(self, scanned: Iterable[int], rewritten: Iterable[int], statement: str, place: int) -> None:
        """Record what a statement did under the locks that are held now."""
        relations, owners = self._catalog.relations, self._catalog.owners
        kinds: dict[int, Literal["scan", "rewrite"]] = {oid: "scan" for oid in scanned if oid in relations}
        kinds |= dict.fromkeys(rewritten, "rewrite")
        if not (kinds and self._locks):
            return
        under = tuple(sorted((lock for locks in self._locks.values() for lock in locks), key=lambda lock: lock.place))
        for oid, kind in sorted(kinds.items()):
            table = owners.get(oid, oid) if relations[oid].kind == "index" else oid
            if not self._is_emptied(table) and (table == oid or table not in kinds):
                self._observer.work.append(
                    Work(relation=relations[oid], kind=kind, statement=statement, place=place, under=under)
                )

    def _is_emptied(self, oid: int) -> bool:
        return self._file_nodes.get(oid) in self._emptied

    def _is_new(self, oid: int, mode: str, held: Held) -> bool:
        if oid in self._locks and MODES.index(self._locks[oid][-1].mode) >= MODES.index(mode):
            return False
        if (relation := self._catalog.relations.get(oid)) is None:
            return False
        # The lock on an index or a sequence adds nothing if that on its table keeps the same sessions out.
        of_table = held.get(self._catalog.owners.get(oid, 0), ("", ""))[0]
        if relation.kind == "sequence":
            return not of_table
        if relation.kind == "index":
            return mode == MODES[-1] != of_table
        # Nobody writes to a materialized view.
        return relation.kind != "materialized view" or mode == MODES[-1]


def truncated_among(replaced: Iterable[int], scans: Mapping[int, int], indexed: str) -> list[int]:
    """Tell a TRUNCATE from a rewrite. Both scan the table for each index, but only a rewrite scans it once more."""
    indexes = Counter(map(int, indexed.split()))
    return [oid for oid in replaced if scans.get(oid, 0) <= indexes[oid]]
