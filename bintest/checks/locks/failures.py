"""What a failure of `locks` says, to a reader who does not know PostgreSQL's lock modes."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from bintest.checks.locks.verdict import Allowed, by_statement
from bintest.checks.mismatch import Facts, Mismatch
from bintest.rows.locks import MODES, Advice, Lock, Unjudged, Work
from bintest.spec.source import Where
from bintest.text.display import counted, cut

T = TypeVar("T")
# Statements are cut and taken apart for the report, so they are masked first.
Mask = Callable[[str], str]

_STATEMENTS_SHOWN = 5
_NAMES_SHOWN = 3
_STATEMENT_CHARACTERS = 300
_SAFER_CHARACTERS = 1_000
_LONGEST_TIMEOUT = 2**31 - 1

_HOW_TO_COMMIT = (
    "Each safer statement needs a transaction of its own.\n"
    "In Alembic use autocommit_block(), and in Django atomic = False.\n"
    "In dbmate give each a migration, with transaction:false."
)
_QUEUE = (
    "A statement has to wait for its lock while a long query or an open transaction uses the table. "
    "All later queries that the lock blocks then queue behind it, however quick the statement is."
)


def of_unsafe_work(
    work: Sequence[Work],
    allowed: Allowed,
    advice_for: Callable[[str, Sequence[Work]], Advice],
    where: Where,
    mask: Mask,
) -> list[Mismatch]:
    """Give a mismatch for each of the first statements. The last one has the hints that apply to all."""
    groups = _alike(by_statement(work), lambda each: each[0].statement)
    mismatches, needs_commits = [], False
    for first, *others in groups[:_STATEMENTS_SHOWN]:
        locks = [lock for lock in first[0].under if lock.relation not in allowed]
        advice = advice_for(mask(first[0].statement), [each.replace(under=tuple(locks)) for each in first])
        needs_commits |= advice.needs_commits
        locks = _telling(_nearest_first(locks, first))
        earlier = [_shown(lock.statement, mask) for lock in locks if lock.place != first[0].place]
        facts = {
            "Statement": _shown(first[0].statement, mask),
            "Likewise": _likewise([each[0].statement for each in others], mask),
            "Lock": _lines(f"{held} until the transaction commits" for held in _held(locks)),
            "Locked earlier by": _lines(earlier),
            "Safer": "\n".join(advice.words),
            "Safer SQL": "\n".join(cut(line, _SAFER_CHARACTERS) for line in advice.sql),
        }
        note = f"{_waiting(locks)} would wait while {_done(first, advice.builds_index)}"
        mismatches.append(Mismatch(where=where, assertion="locks.safe", note=note, facts=_present(facts)))
    hints = {
        "Not shown": _likewise([each[0].statement for group in groups[_STATEMENTS_SHOWN:] for each in group], mask),
        "Transactions": _HOW_TO_COMMIT * needs_commits,
        "Small tables": _allow_hint(each.relation.table for each in work),
    }
    return [*mismatches[:-1], *(last.replace(facts=last.facts + _present(hints)) for last in mismatches[-1:])]


def of_unbounded_locks(locks: Sequence[Lock], limit: float, where: Where, mask: Mask) -> list[Mismatch]:
    """Give one mismatch for all the statements, since they have one remedy."""
    if not locks:
        return []
    statements = by_statement(locks)
    groups = _alike(statements, lambda each: each[0].statement)
    lines = []
    for first, *others in groups[:_STATEMENTS_SHOWN]:
        timeout = first[0].timeout
        lines += [_shown(first[0].statement, mask), *(f"  takes {held}," for held in _held(_telling(first)))]
        lines[-1] += f" with a lock_timeout of {_as_setting(timeout)}" if timeout else " with no lock_timeout"
        lines[-1] += ", as far as its code shows" * bool(re.match(r"(?i)(?:do|call|select)\b", first[0].statement))
        lines += [f"  likewise {_likewise([each[0].statement for each in others], mask)}"] if others else []
    if rest := sum(map(len, groups[_STATEMENTS_SHOWN:])):
        lines.append(f"and {counted(rest, 'more statement')}")
    facts = {
        "Statements": "\n".join(lines),
        "Why it matters": _QUEUE,
        "Safer": "Set a timeout first, on the same connection, and run the migration again if that expires.",
        "Safer SQL": f"SET lock_timeout = '{_as_setting(limit)}';",
    }
    note = (
        f"{counted(len(statements), 'statement')} could wait for a lock for more than {_as_setting(limit)}, "
        f"and {_waiting(locks)} would wait as long"
    )
    return [Mismatch(where=where, assertion="locks.timeout", note=note, facts=_present(facts))]


def of_unjudged(statements: Sequence[Unjudged], where: Where, mask: Mask) -> list[Mismatch]:
    groups = _alike(statements, lambda each: f"{each.statement} {each.reason}")
    errors = []
    for first, *others in groups[:_STATEMENTS_SHOWN]:
        facts = {
            "Scanned": _names(each.name for each in first.scanned),
            "Likewise": _likewise([each.statement for each in others], mask),
        }
        note = f"cannot judge the locks of {_shown(first.statement, mask)}\n{first.reason}"
        errors.append(Mismatch(where=where, assertion="locks", note=note, facts=_present(facts), is_error=True))
    if rest := [each.statement for group in groups[_STATEMENTS_SHOWN:] for each in group]:
        errors[-1] = errors[-1].with_fact("Not shown", _likewise(rest, mask))
    return errors


def _alike(items: Iterable[T], statement_of: Callable[[T], str]) -> list[list[T]]:
    """Group what comes from statements that differ only in their numbers and values, as those of a loop do."""
    groups: dict[str, list[T]] = {}
    for item in items:
        # A string after DO is code, and no value.
        shape = re.sub(r"(?i)^(DO\b.*)|'(?:[^']|'')*'", r"\1", re.sub(r"\d+", "0", statement_of(item)))
        groups.setdefault(shape, []).append(item)
    return list(groups.values())


def _nearest_first(locks: Sequence[Lock], work: Sequence[Work]) -> list[Lock]:
    """Order locks for a list that may be cut: on the parents of what was worked on, on that itself, on the rest."""
    tables = {each.relation.table for each in work}
    with_parents = tables.union(*(each.relation.names for each in work))
    return sorted(locks, key=lambda lock: (lock.relation.table not in with_parents, lock.relation.table in tables))


def _telling(locks: Sequence[Lock]) -> list[Lock]:
    """Keep the strongest lock for each table. One on its index or sequence counts only if it blocks more."""

    def weight(lock: Lock) -> tuple[bool, bool, int]:
        return lock.blocks_readers, lock.relation.name == lock.relation.table, MODES.index(lock.mode)

    strongest: dict[str, Lock] = {}
    for lock in locks:
        strongest[lock.relation.table] = max(strongest.get(lock.relation.table, lock), lock, key=weight)
    return list(strongest.values())


def _blocked(lock: Lock) -> str:
    if lock.relation.kind == "materialized view":
        return "reads"
    return "reads and writes" if lock.blocks_readers else "writes"


def _held(locks: Iterable[Lock]) -> list[str]:
    """Describe the locks mode by mode, as in "SHARE on users, which blocks writes"."""
    names: dict[tuple[str, str], list[str]] = {}
    for lock in locks:
        relation = lock.relation
        name = relation.name if relation.kind == "table" else f"the {relation.kind} {relation.name}"
        names.setdefault((lock.mode, _blocked(lock)), []).append(name)
    return [f"{mode} on {_names(each)}, which blocks {blocked}" for (mode, blocked), each in names.items()]


def _waiting(locks: Sequence[Lock]) -> str:
    tables: dict[str, list[str]] = {}
    for lock in _telling(locks):
        tables.setdefault(_blocked(lock), []).append(lock.relation.table)
    parts = [f"{who} {'to' if who == 'writes' else 'of'} {_names(each)}" for who, each in tables.items()]
    return ", and ".join(parts) + "," * (len(parts) > 1)


def _done(work: Sequence[Work], builds_index: bool) -> str:
    """Describe a statement's work. A rewrite reads its table and builds the indexes anew, which goes unsaid."""
    rewritten = [each.relation.name for each in work if each.kind == "rewrite" and each.relation.kind != "index"]
    said = set(rewritten)
    rest = [each for each in work if each.relation.table not in said]
    is_build = builds_index or any(each.relation.kind == "index" for each in rest)
    parts = [f"{_with_verb(rewritten)} rewritten"] if rewritten else []
    if tables := [each.relation.table for each in rest]:
        parts.append(f"an index is built on {_names(tables)}" if is_build else f"{_with_verb(tables)} scanned in full")
    return " and ".join(parts)


def _with_verb(names: Sequence[str]) -> str:
    return f"{_names(names)} {'is' if len(set(names)) == 1 else 'are'}"


def _allow_hint(tables: Iterable[str]) -> str:
    distinct = set(tables)
    subject = distinct.pop() if len(distinct) == 1 else "one of these tables"
    return f"if {subject} is known to stay small in production, list it under 'allow'"


def _names(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    if len(distinct) > _NAMES_SHOWN:
        distinct[_NAMES_SHOWN - 1 :] = [f"{len(distinct) - _NAMES_SHOWN + 1:,} more"]
    return " and ".join(filter(None, [", ".join(distinct[:-1]), *distinct[-1:]]))


def _likewise(statements: Sequence[str], mask: Mask) -> str:
    if not statements:
        return ""
    example = _shown(statements[0], mask)
    return f"{counted(len(statements), 'more statement')}{', such as' if len(statements) > 1 else ':'} {example}"


def _lines(lines: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(lines))
    rest = len(distinct) - _NAMES_SHOWN
    return "\n".join(distinct[:_NAMES_SHOWN] + [f"and {rest:,} more"] * (rest > 0))


def _shown(statement: str, mask: Mask) -> str:
    return cut(mask(statement), _STATEMENT_CHARACTERS)


def _as_setting(timeout: float) -> str:
    """Write a time as lock_timeout takes it: in whole milliseconds, of which 0 would turn it off."""
    milliseconds = min(max(int(round(timeout * 1000, 3)), 1), _LONGEST_TIMEOUT)
    return f"{milliseconds}ms" if milliseconds % 1000 else f"{milliseconds // 1000}s"


def _present(facts: dict[str, str]) -> Facts:
    return tuple((name, value) for name, value in facts.items() if value)
