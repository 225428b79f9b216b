"""Running a session's statements one by one, each between the probes that it needs."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

from bintest.database.postgres.locks import probes
from bintest.database.postgres.locks.block import Block, Status
from bintest.database.postgres.locks.exchange import NO_VALUES, Exchange, Reply, Waits
from bintest.database.postgres.locks.inspector import Inspector, Run
from bintest.database.postgres.locks.probes import Reading
from bintest.database.postgres.locks.statement import Kind, Statement
from bintest.database.postgres.locks.steering import NAMES_A_SETTING, Steering
from bintest.database.postgres.locks.timeouts import seconds_of
from bintest.database.postgres.locks.transaction import Transaction
from bintest.database.postgres.relay import messages as m
from bintest.database.postgres.relay.committing import Commits
from bintest.database.postgres.relay.sql import decoded

if TYPE_CHECKING:
    from bintest.database.postgres.locks.observer import PostgresLockObserver

Send = Callable[[], Reply]
_COMMIT, _ROLLBACK = Statement(b"COMMIT", "ascii"), Statement(b"ROLLBACK", "ascii")
_PROBE_FAILED = "the server refused bintest's query for its locks: {}"


class Session:
    """One connection of the command's. Once `is_on` says no, it only passes statements on."""

    def __init__(self, observer: "PostgresLockObserver", exchange: Exchange, is_on: Callable[[], bool]) -> None:
        self._observer, self._exchange, self._is_on = observer, exchange, is_on
        self.block, self._steering = Block(exchange), Steering(exchange)
        self._inspector = Inspector(observer, exchange, self.block)
        self._transaction = Transaction(observer)
        # Whether the client has bound a portal in this transaction, and the reading that was taken just ahead of it.
        self._has_portal = False
        self._ahead: Reply | None = None
        # A statement that failed, with its SQLSTATE. Nothing can be asked until it is rolled back.
        self._failed: tuple[Run, bytes] | None = None
        self._latest = _COMMIT
        # Whether the client got an error between the last two Syncs.
        self.did_fail = False

    def before_bind(self, statement: Statement) -> Waits[None]:
        """Do what cannot be done once the statement has a portal."""
        block, control = self.block, statement.control
        if block.is_own and control not in ("", "begin", "prepare"):
            # The server then warns of the statement or refuses it, as it does in an implicit transaction.
            yield from self._end_own_block(_COMMIT if control == "commit" else _ROLLBACK)
        if block.status is Status.IDLE and not self._has_portal and not self._exchange.is_skipping:
            if self._steering.is_left_on:
                block.apart(self._steering.switch_off)
            if self._is_on() and self._needs_readings(statement):
                self._ahead = block.apart(lambda: self._read_before(statement, is_first=True))
        self._has_portal = True

    def execute(
        self, statement: Statement, message: bytes, values: bytes, hidden: bytes = b"", offset: int = 0
    ) -> Waits[Reply]:
        """Send the Execute or the Query that runs a statement, and wait for its end."""
        if self.block.is_own and statement.control == "begin":
            # Or else the server would warn that a transaction is in progress.
            hidden += bytes([m.NOTICE])

        def send() -> Reply:
            reply = self._exchange.send(message, hidden)
            reply.offset = offset
            return reply

        self._observer.statements += 1
        self._latest = statement
        return (yield from self._run(statement, send, values))

    def sync(self) -> Waits[bytes]:
        """End the client's implicit transaction, if it has one. Return the ReadyForQuery that it is to get."""
        exchange, block = self._exchange, self.block
        if block.status is Status.IMPLICIT and self._needs_readings(_COMMIT):
            block.open_own()
        if block.is_own:
            yield from self._end_own_block(_COMMIT)
        was_idle = block.status in (Status.IDLE, Status.IMPLICIT)
        ready = yield from self._ready()
        self.did_fail = exchange.has_failed
        # A probe that failed between two transactions has left its block open too.
        if block.status is Status.ABORTED and (block.is_own or was_idle):
            yield from self._end_own_block(_ROLLBACK)
            ready = yield from self._ready()
        if block.status is Status.IDLE:
            self._end_transaction(is_committed=not self.did_fail)
            if self._failed or self._steering.is_left_on:
                yield from self._after_failure(has_been_idle=True)
                if self._steering.is_left_on:
                    self._steering.switch_off()
                ready = yield from self._ready()
        if exchange.own_error:
            cause = decoded(exchange.own_error.get("M", b""), exchange.codec)
            self.cannot_judge(self._latest, _PROBE_FAILED.format(cause))
        exchange.has_failed, exchange.own_error = False, None
        return ready

    def end(self) -> Waits[None]:
        """Look into a failure that the client leaves without a rollback."""
        if self._failed and not self._exchange.is_skipping:
            yield from self._end_own_block(_ROLLBACK)

    def cannot_judge(self, statement: Statement, reason: str) -> None:
        self._observer.cannot_judge(statement, reason)

    def _run(self, statement: Statement, send: Send, values: bytes) -> Waits[Reply]:
        exchange, has_committed = self._exchange, False
        run = Run(statement, values, self._observer.statements, self._transaction, None)
        if exchange.is_skipping or self.block.status is Status.ABORTED or not self._is_on():
            yield from exchange.wait(reply := send())
        elif self._ahead or self._needs_readings(statement):
            reply, has_committed = yield from self._between_readings(run, send)
        elif statement.kind is Kind.QUERY:
            reply = yield from self._with_lock_check(run, send)
        elif (yield from exchange.wait(reply := send())) and statement.kind is Kind.LOCK:
            yield from self._after_lock(run)
        if reply.is_ok:
            self._inspector.learn_from(run)
            yield from self._follow(statement, has_committed)
        elif reply.error and self.block.status is Status.OPEN:
            self.block.status = Status.ABORTED
        return reply

    def _needs_readings(self, statement: Statement) -> bool:
        transaction = self._transaction
        if statement.kind is Kind.QUERY:
            return transaction.is_blocking or self._observer.catalog.routines.may_lock(statement)
        if statement.kind is Kind.COMMIT:
            return transaction.is_blocking and transaction.has_deferred_work
        return statement.kind is Kind.OTHER

    def _needs_steering(self, statement: Statement) -> bool:
        if statement.word in ("explain", "declare") or NAMES_A_SETTING.search(statement.text):
            return False
        if self._transaction.is_blocking or statement.word == "alter":
            return True
        return (statement.is_code or statement.kind is Kind.QUERY) and self._observer.catalog.routines.may_lock(
            statement
        )

    def _read_before(self, statement: Statement, is_first: bool) -> Reply:
        queries = self._observer.probes
        reply = self._exchange.ask(queries.reading_with_total if is_first else queries.reading)
        if self._needs_steering(statement):
            # In a transaction this comes after the Bind, so a query runs by its usual plan.
            self._steering.start(is_local=not is_first)
        return reply

    def _between_readings(self, run: Run, send: Send) -> Waits[tuple[Reply, bool]]:
        """Run a statement that may lock or is under a lock. Return its reply, and whether it committed by itself."""
        exchange, statement, is_first = self._exchange, run.statement, self.block.status is Status.IDLE
        first, self._ahead = self._ahead if is_first else self._read_before(statement, is_first=False), None
        if (yield from exchange.settle()) and first and first.is_ok:
            run = run._replace(before=(before := Reading(first.row())))
            run.transaction.keep(before.held)
        if not is_first:
            yield from self._inspector.prepare(run)
        reply = yield from self._start(statement, send)
        if reply.is_ok and not statement.control:
            self._steering.stop()
        last = exchange.ask(self._observer.probes.reading) if reply.is_ok else reply
        if not (yield from exchange.wait(last)):
            self._failed = (run, reply.error["C"]) if reply.error else None
            return reply, False
        after = Reading(last.row())
        commits = after.transactions_since(run.before) - is_first if run.before else 0
        if is_first:
            self.block.status = Status.IMPLICIT
        yield from self._inspector.finished(run, after, has_committed=commits > 0)
        # One that commits several times, as VACUUM does, leaves a last transaction open.
        is_whole = statement.commits in (Commits.AT_ONCE, Commits.PERHAPS) or statement.control == "prepare"
        if commits == 1 and is_whole:
            # The probe has used a new transaction, in which the client's next statement would not be the first.
            if statement.control == "chain":
                exchange.ask(b"COMMIT AND CHAIN")
            else:
                self.block.apart(lambda: last)
            return reply, True
        return reply, False

    def _with_lock_check(self, run: Run, send: Send) -> Waits[Reply]:
        """Run a query that should take no blocking lock, and see whether it did, as through an unknown trigger."""
        exchange, queries = self._exchange, self._observer.probes
        reply = yield from self._start(run.statement, send)
        check = exchange.ask(queries.is_locking) if reply.is_ok else reply
        is_locking = (yield from exchange.wait(check)) and check.data
        if is_locking and (yield from exchange.wait(last := exchange.ask(queries.reading))):
            if self.block.status is Status.IDLE:
                self.block.status = Status.IMPLICIT
            yield from self._inspector.finished(run, Reading(last.row()), has_committed=False)
        return reply

    def _start(self, statement: Statement, send: Send) -> Waits[Reply]:
        """Send a statement. Probes follow at once, unless it may ask for data or its error would not skip them."""
        reply = send()
        if statement.word == "copy" or m.READY in reply.ends:
            yield from self._exchange.wait(reply)
        return reply

    def _after_lock(self, run: Run) -> Waits[None]:
        """Record the locks of a LOCK. It takes no snapshot and a query would, so another session is asked."""
        timeout, statement = self._exchange.ask(probes.LOCK_TIMEOUT), run.statement
        if (yield from self._exchange.wait(timeout)):
            held = self._observer.held_by(self._exchange.pid, statement)
            run.transaction.take(held, statement, run.place, seconds_of(timeout.row()[0]))

    def _follow(self, statement: Statement, has_committed: bool) -> Waits[None]:
        """Follow what a statement that succeeded did to the transaction."""
        block, control, was_aborted = self.block, statement.control, self.block.status is Status.ABORTED
        if control == "begin":
            block.status, block.is_own = Status.OPEN, False
        elif control == "savepoint":
            block.status = Status.OPEN
        elif control or has_committed or (statement.commits is Commits.AT_ONCE and statement.kind is not Kind.OTHER):
            self._end_transaction(is_committed=not was_aborted and statement.word not in ("rollback", "abort"))
            block.status = Status.OPEN if control == "chain" else Status.IDLE
        elif block.status is Status.IDLE:
            block.status = Status.IMPLICIT
        if was_aborted:
            yield from self._after_failure(has_been_idle=False)
        if control == "savepoint" and statement.word == "rollback" and self._transaction.is_blocking and self._is_on():
            self._transaction.keep(self._observer.held_by(self._exchange.pid, statement))

    def _after_failure(self, has_been_idle: bool) -> Waits[None]:
        if self._failed is None:
            return
        (run, code), self._failed, queries = self._failed, None, self._observer.probes
        send = functools.partial(self._exchange.ask, queries.reading_with_total if has_been_idle else queries.reading)
        last = self.block.apart(send) if self.block.status is Status.IDLE else send()
        if (yield from self._exchange.wait(last)):
            yield from self._inspector.failed(run, Reading(last.row()), code)

    def _end_own_block(self, how: Statement) -> Waits[None]:
        # What a commit's triggers say or raise is the client's.
        yield from self._run(how, lambda: self._exchange.ask(how.data, is_for_client=True), NO_VALUES)

    def _end_transaction(self, is_committed: bool) -> None:
        self._transaction, self._has_portal, self._ahead = Transaction(self._observer), False, None
        self.block.is_own = False
        self._steering.end_transaction(is_committed)

    def _ready(self) -> Waits[bytes]:
        yield from self._exchange.wait(reply := self._exchange.sync())
        self.block.status = Status(reply.last[m.HEADER :])
        return reply.last
