"""The record of a step's locks, which reports have whether or not the step passed."""

from collections import Counter, defaultdict

from bintest.checks.locks.verdict import Allowed, by_statement
from bintest.results import BlockingLock, LockedWork, Locks
from bintest.rows.locks import Lock, LockLog

# One statement on 200 partitions does 200 pieces of work under each of 200 locks.
_WORK_LISTED = 10


def record_of(log: LockLog, allowed: Allowed, step: int) -> Locks:
    """Make the record, whose text is whole and not masked yet."""
    listed: dict[tuple[int, str, str], list[LockedWork]] = defaultdict(list)
    counts: Counter[tuple[int, str, str]] = Counter()
    # The work that counts comes first, so that the cut never hides all of it.
    for is_allowed in (False, True):
        for work in by_statement(each for each in log.work if (each.relation in allowed) == is_allowed):
            records = [
                LockedWork(statement=work[0].statement, table=table, kind=kind, is_allowed=is_allowed)
                for table, kind in dict.fromkeys((each.relation.table, each.kind) for each in work)
            ]
            for key in map(_key, work[0].under):
                listed[key] += records[: _WORK_LISTED - len(listed[key])]
                counts[key] += len(records)
    taken = tuple(
        BlockingLock(
            statement=lock.statement,
            table=lock.relation.table,
            relation=lock.relation.name,
            kind=lock.relation.kind,
            mode=lock.mode,
            blocks_readers=lock.blocks_readers,
            timeout=lock.timeout,
            is_nowait=lock.is_nowait,
            is_allowed=lock.relation in allowed,
            work=tuple(listed[_key(lock)]),
            unlisted_work=counts[_key(lock)] - len(listed[_key(lock)]),
        )
        for lock in log.locks
    )
    unjudged = tuple((each.statement, each.reason) for each in log.unjudged)
    return Locks(step=step, statements=log.statements, taken=taken, unjudged=unjudged)


def _key(lock: Lock) -> tuple[int, str, str]:
    return lock.place, lock.relation.name, lock.mode
