"""Finding out what one statement locked and what it worked on, from the readings before and after it."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from bintest.database.postgres.locks import probes
from bintest.database.postgres.locks.block import Block
from bintest.database.postgres.locks.code import LOCKING_STATEMENT, STATEMENT_START, without_temporary_tables
from bintest.database.postgres.locks.exchange import Exchange, Waits
from bintest.database.postgres.locks.explaining import Explainer
from bintest.database.postgres.locks.foreign_keys import may_delete
from bintest.database.postgres.locks.probes import Held, Reading
from bintest.database.postgres.locks.statement import EXPLAINABLE, Kind, Statement
from bintest.database.postgres.locks.timeouts import locked_without_waiting, seconds_of, timeout_within
from bintest.database.postgres.locks.transaction import Transaction, truncated_among
from bintest.database.postgres.relay.committing import Commits
from bintest.rows.locks import MODES

if TYPE_CHECKING:
    from bintest.database.postgres.locks.observer import PostgresLockObserver

# Code without these words, which also wrote to no catalog, has taken no blocking lock.
_MAY_LOCK = rf"{STATEMENT_START}(?:lock|alter|reindex|cluster|vacuum|refresh|truncate|create\s+(?:unique\s+)?index)\b"
_ONLY_VALIDATES = r"alter table [^,]* validate constraint \S+$"
_COMMITS_INSIDE = (
    "it commits inside the server, which releases its locks before bintest can see them; "
    "run the part that changes the schema as a statement of its own"
)
_ROLLS_BACK_INSIDE = (
    "an EXCEPTION clause in it may have released a lock before bintest could see it; "
    "run the part that changes the schema without that clause"
)
_FAILED = (
    "it failed after it had begun to read a table, and its locks were gone before bintest could see them; "
    "check its locks on rows with which it succeeds"
)
_NO_COUNTERS = "the server counts no scans; set track_counts to on"


class Run(NamedTuple):
    """One execution of a statement. Without a reading from `before`, all scans that are still counted seem its own."""

    statement: Statement
    # Its Bind message, from after the two names.
    values: bytes
    place: int
    transaction: Transaction
    before: Reading | None


class Inspector:
    """Records the locks and the work of one session's statements. It may ask the session for more."""

    def __init__(self, observer: "PostgresLockObserver", exchange: Exchange, block: Block) -> None:
        self._observer, self._catalog, self._exchange = observer, observer.catalog, exchange
        self._cursors: dict[str, tuple[Statement, bytes]] = {}
        self._explainer = Explainer(exchange, block, observer.catalog)

    def learn_from(self, run: Run) -> None:
        """Note the routine or the cursor that a statement has made."""
        statement = run.statement
        self._catalog.routines.learn_from(statement)
        if statement.word == "declare":
            self._cursors[statement.cursor] = statement, run.values
            run.transaction.has_deferred_work |= " cursor with hold " in statement.outline

    def prepare(self, run: Run) -> Waits[None]:
        """Note what earlier statements did to foreign keys, if this one may do the same."""
        code = self._catalog.routines.code_of(run.statement)
        yield from run.transaction.foreign_keys.note(self._exchange, run.statement, code)

    def finished(self, run: Run, after: Reading, has_committed: bool) -> Waits[None]:
        statement, transaction, before = run.statement, run.transaction, run.before
        if not after.counts_scans:
            self._observer.cannot_judge(statement, _NO_COUNTERS)
        scans, held, keys = after.scans_since(before), after.held, transaction.foreign_keys
        if statement.kind is Kind.COMMIT:
            return transaction.work(scans, (), statement.line, run.place)
        if statement.commits is Commits.IN_PARTS:
            # Its scans come before its last transaction, and the only indexes that it locks are out of use.
            scans, held = {}, {oid: lock for oid, lock in held.items() if not self._is_index(oid)}
        elif has_committed:
            held = {**(yield from self._implied_by_new_files(transaction)), **held}
        transaction.has_deferred_work |= after.has_written
        code = self._catalog.routines.code_of(statement)
        self._take(run, code, held, after)
        truncated = yield from self._truncated(run, code, held, scans)
        rewritten = transaction.note_files(held, truncated)
        has_read = not before or after.reads != before.reads or bool(scans)
        wrote_catalog = not before or after.catalog_writes != before.catalog_writes
        if has_read and wrote_catalog and statement.word != "create":
            scans = yield from keys.corrected(self._exchange, statement, scans)
        if transaction.is_blocking and not (has_committed and statement.is_code):
            scanned = yield from self._scanned(run, code, scans, has_read)
            if has_read and may_delete(statement, code):
                scanned |= yield from keys.searched_whole(self._exchange)
            transaction.work(scanned, rewritten, statement.line, run.place)
        if before and statement.commits is not Commits.IN_PARTS:
            yield from self._check_unseen_locks(run, code, scans, wrote_catalog, has_committed)

    def failed(self, run: Run, after: Reading, sqlstate: bytes) -> Waits[None]:
        """Record what can still be known of a statement that failed."""
        statement, code = run.statement, self._catalog.routines.code_of(run.statement)
        scans = {table: count for table, count in after.scans_since(run.before).items() if count >= 0}
        if run.transaction.is_blocking:
            scanned = yield from self._scanned(run, code, scans, has_read=False)
            run.transaction.work(scanned, (), statement.line, run.place)
            return
        if statement.commits is Commits.IN_PARTS or re.match(_ONLY_VALIDATES, statement.outline):
            return
        # The counters may be lost or show only an index, but only a row can violate a constraint.
        has_read = scans or sqlstate.startswith(b"23") or (run.before and after.has_scanned_since(run.before))
        if has_read and re.search(_MAY_LOCK, code):
            self._observer.cannot_judge(statement, _FAILED, scans)

    def _scanned(self, run: Run, code: str, scans: Mapping[int, int], has_read: bool) -> Waits[set[int]]:
        statement, scanned = run.statement, set(scans)
        if statement.word in ("fetch", "move") and has_read and (declared := self._cursors.get(statement.cursor)):
            return (yield from self._explainer.scanned_by(*declared, scans))
        if statement.word in EXPLAINABLE and (scans or has_read):
            scanned = yield from self._explainer.scanned_by(statement, run.values, scans)
            scanned |= yield from self._explainer.scanned_in(code, {}, is_do_block=False)
        elif has_read:
            scanned = yield from self._explainer.scanned_in(code, scans, is_do_block=statement.word == "do")
        return scanned

    def _truncated(self, run: Run, code: str, held: Held, scans: Mapping[int, int]) -> Waits[list[int]]:
        replaced, statement = run.transaction.replaced_in(held), run.statement
        if replaced and statement.word == "refresh":
            return replaced if statement.outline.endswith(" with no data") else []
        if replaced and re.search(r"(?i)\btruncate\b", code):
            indexed = yield from self._exchange.answer_to(probes.indexed_among(replaced))
            return truncated_among(replaced, scans, indexed)
        return []

    def _implied_by_new_files(self, transaction: Transaction) -> Waits[Held]:
        """Return the locks that a statement such as VACUUM FULL must have had, to give relations their new files."""
        now = probes.held_in((yield from self._exchange.answer_to(probes.file_nodes_of(self._catalog.file_nodes))))
        replaced = {oid: now[oid] for oid in transaction.replaced_in(now)}
        indexed = (self._catalog.owners[oid] for oid in replaced if self._is_index(oid))
        return {**dict.fromkeys(indexed, (MODES[0], "")), **replaced}

    def _check_unseen_locks(
        self, run: Run, code: str, scans: Mapping[int, int], wrote_catalog: bool, has_committed: bool
    ) -> Waits[None]:
        statement = run.statement
        if (rest := without_temporary_tables(code)) != code:
            # Those write to the catalogs too.
            code, wrote_catalog = rest, bool(re.search(LOCKING_STATEMENT, rest))
        may_have_locked = wrote_catalog or re.search(_MAY_LOCK, code)
        if has_committed and statement.is_code and may_have_locked:
            self._observer.cannot_judge(statement, _COMMITS_INSIDE)
        elif scans and may_have_locked and not run.transaction.is_blocking:
            # A table that was scanned stays locked in some mode, unless a part of the transaction was rolled back.
            locked = set(map(int, (yield from self._exchange.answer_to(self._observer.probes.locked)).split()))
            may_catch = re.search(r"(?is)\b(?:lock|alter\s+table|index)\b.*\bexception\s+when\b", code)
            if may_catch or not locked.issuperset(scans):
                self._observer.cannot_judge(statement, _COMMITS_INSIDE if has_committed else _ROLLS_BACK_INSIDE, scans)

    def _take(self, run: Run, code: str, held: Held, after: Reading) -> None:
        statement, timeout, nowait = run.statement, seconds_of(after.timeout), set[str]()
        if held and code and (statement.is_code or statement.kind is Kind.QUERY):
            before = seconds_of((run.before or after).timeout)
            timeout = timeout_within(statement.code, self._catalog.routines.by_name, before, timeout)
            nowait = locked_without_waiting(code)
        run.transaction.take(held, statement, run.place, timeout, nowait)

    def _is_index(self, oid: int) -> bool:
        return oid in self._catalog.relations and self._catalog.relations[oid].kind == "index"
