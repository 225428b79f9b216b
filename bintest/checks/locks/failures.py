"""What a failure of `locks` says."""

from collections.abc import Callable, Sequence

from bintest.checks.mismatch import Mismatch
from bintest.rows.locks import Lock, Unjudged, Work
from bintest.spec.source import Where

Mask = Callable[[str], str]


def of_unsafe_work(work: Sequence[Work], where: Where, mask: Mask) -> list[Mismatch]:
    return [
        Mismatch(
            where=where,
            assertion="locks.safe",
            note=f"{each.kind} of {each.relation.name} under {each.under[0].mode} on {each.under[0].relation.name}",
            facts=(("Statement", mask(each.statement)),),
        )
        for each in work
    ]


def of_unbounded_locks(locks: Sequence[Lock], limit: float, where: Where, mask: Mask) -> list[Mismatch]:
    return [
        Mismatch(
            where=where,
            assertion="locks.timeout",
            note=f"{each.mode} on {each.relation.name} may be waited for longer than {limit:g}s",
            facts=(("Statement", mask(each.statement)),),
        )
        for each in locks
    ]


def of_unjudged(statements: Sequence[Unjudged], where: Where, mask: Mask) -> list[Mismatch]:
    return [
        Mismatch(where=where, assertion="locks", note=f"{mask(each.statement)}: {each.reason}", is_error=True)
        for each in statements
    ]
