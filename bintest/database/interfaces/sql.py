"""Running SQL on one connection, within transactions that never outlast a block."""

import abc
import contextlib
import threading
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from bintest.database.dialect import Dialect
from bintest.database.sql_text import Statement, split_statements
from bintest.errors import RunError, TimedOut
from bintest.rows.table import Table
from bintest.sandbox.processes.interrupts import Deadline
from bintest.text.display import seconds

# Text, Bare scalars and None.
Params = Mapping[str, Any] | None


class Rejected(RunError):
    """A statement's refusal by the database. `code` is its SQLSTATE, or else the database's name for the error."""

    def __init__(self, code: str, message: str, is_for_being_in_a_transaction: bool = False) -> None:
        super().__init__(f"{code}: {message}")
        self.code = code
        self.statement: Statement | None = None
        # From `insert`: how many rows came before the refused one, if the database tells.
        self.row: int | None = None
        self.is_for_being_in_a_transaction = is_for_being_in_a_transaction


def query_timed_out(deadline: Deadline) -> TimedOut:
    return TimedOut(f"the query timed out after {seconds(deadline.timeout)}")


class SqlRunner(abc.ABC):
    """Runs SQL. Every method that reads or writes, in the other interfaces too, is called within `use`."""

    dialect: Dialect

    def __init__(self) -> None:
        self.deadline = Deadline(timeout=0)
        self.lock = threading.RLock()
        self._transaction_depth = 0

    @contextlib.contextmanager
    def use(self, deadline: Deadline, creates: bool = False) -> Iterator[None]:
        """Hold the connection, opened at need. No transaction, and so no lock, outlasts the block."""
        with self.lock:
            if self._transaction_depth:
                yield
                return
            self.deadline = deadline
            self._connect(creates)
            try:
                yield
            except BaseException:
                with contextlib.suppress(RunError):
                    self._release(commits=False)
                raise
            self._release(commits=True)

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """Open a transaction that is rolled back unless the block calls `commit`."""
        if not self._transaction_depth:
            self._begin()
        self._transaction_depth += 1
        try:
            yield
        finally:
            self._transaction_depth -= 1
            if not self._transaction_depth:
                with contextlib.suppress(RunError):
                    self._end_transaction(commits=False)

    def commit(self) -> None:
        """Commit the transaction of `transaction`, unless this block is nested in another."""
        if self._transaction_depth == 1:
            self._end_transaction(commits=True)

    def query(self, text: str, params: Params = None, is_typed: bool = False) -> Table:
        """Run one statement. With `is_typed`, the result has its columns' kinds even where that takes extra work."""
        statements = list(split_statements(text, self.dialect))
        if len(statements) != 1:
            raise RunError(f"a query is one statement, and this is {len(statements)}; use a 'sql' action for more")
        return self._run(statements[0], params, is_typed)

    def execute(self, statements: Iterable[Statement], params: Params, keeps_going: bool) -> None:
        for statement in statements:
            try:
                self._run(statement, params, False)
            except Rejected as error:
                error.statement = statement
                if not keeps_going:
                    raise

    @abc.abstractmethod
    def run_file(self, statements: Iterable[Statement], keeps_going: bool, is_own_dump: bool) -> None:
        """Run a file of SQL, which may be a dump of this kind of database. Settings that it makes do not last."""

    def without_timeouts(self) -> contextlib.AbstractContextManager[None]:
        """Keep the server's timeouts from ending bintest's own work in this block. Enter it outside a transaction."""
        return contextlib.nullcontext()

    def has_written(self) -> bool:
        """Tell whether the transaction of `transaction` may have written anything."""
        return True

    def check_deferred(self) -> None:  # noqa: B027
        """Raise what a commit of the transaction of `transaction` would, if the database defers constraints."""

    @abc.abstractmethod
    def _connect(self, creates: bool) -> None: ...

    def _release(self, commits: bool) -> None:
        self._end_transaction(commits)

    @abc.abstractmethod
    def _begin(self) -> None: ...

    @abc.abstractmethod
    def _end_transaction(self, commits: bool) -> None: ...

    @abc.abstractmethod
    def _run(self, statement: Statement, params: Params, is_typed: bool) -> Table:
        """Run a statement. One that returns no result gives a table without columns."""
