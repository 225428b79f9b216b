"""What the engine needs from a database, whichever kind it is."""

import abc
import contextlib
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

from bintest.database.dialect import Dialect
from bintest.database.sql_text import Statement, split_statements
from bintest.errors import RunError, TimedOut
from bintest.rows.changes import TableState
from bintest.rows.table import Row, Table
from bintest.sandbox.processes.interrupts import Deadline
from bintest.text.display import listed, seconds, suggestion

if TYPE_CHECKING:
    from bintest.database.site import Site
    from bintest.database.traffic import Relay
    from bintest.rows.schema import Schema
    from bintest.rows.state import State

# Text, Bare scalars and None.
Params = Mapping[str, Any] | None
# The snapshot of the state after the file's setup. A user's cannot have this name.
BASELINE = ""


class Rejected(RunError):
    """The database refused a statement. `code` is its SQLSTATE, or else the database's name for the error."""

    def __init__(self, code: str, message: str, is_for_being_in_a_transaction: bool = False) -> None:
        super().__init__(f"{code}: {message}")
        self.code = code
        self.statement: Statement | None = None
        # From `insert`: how many rows came before the refused one, if the database tells.
        self.row: int | None = None
        self.is_for_being_in_a_transaction = is_for_being_in_a_transaction


class NotKept(RunError):
    """A copy of a database could not be saved, which says nothing about the tests."""


class Resettable(Protocol):
    """What goes back before each test: a database, or a whole server."""

    def save_baseline(self, deadline: Deadline, is_as_made: bool) -> None:
        """With `is_as_made`, nothing has run since it was made."""

    def reset(self, deadline: Deadline) -> None: ...

    def prepare_reset(self) -> None:
        """A hint that there will be one soon."""


def query_timed_out(deadline: Deadline) -> TimedOut:
    return TimedOut(f"the query timed out after {seconds(deadline.timeout)}")


class Driver(abc.ABC):
    """One file's connection. Whatever reads or writes through it is called within `use`."""

    dialect: Dialect

    def __init__(self) -> None:
        # Named values that lead a command to a database that bintest made.
        self.values: dict[str, str] = {}
        # Whether bintest made it at the very place that the url names, so that there is no original.
        self.is_in_place = False
        # As a report names the server, if bintest provides it.
        self.server_title: str | None = None
        self.resettable: Resettable = self
        self.deadline = Deadline(timeout=0)
        self._lock = threading.RLock()
        self._snapshots: dict[str, str] = {}
        self._tentative_depth = 0
        # For the snapshots that are compared with later, with rows or without: what the database held, or the error.
        self.snapshot_states: dict[tuple[str, bool], State | Exception] = {}

    @property
    def is_missing(self) -> bool:
        """Whether the database is a file that nothing has made yet."""
        return False

    def changed_original(self) -> str | None:
        """The path of the file that this is a copy of, if that has been written to since."""
        return None

    @contextlib.contextmanager
    def use(self, deadline: Deadline, creates: bool = False) -> Iterator[None]:
        """Hold the connection, opened at need. No transaction, and so no lock, outlasts the block."""
        with self._lock:
            if self._tentative_depth:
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
    def tentatively(self) -> Iterator[None]:
        """Within `use`: a transaction that is rolled back, unless the block calls `keep`."""
        if not self._tentative_depth:
            self._begin()
        self._tentative_depth += 1
        try:
            yield
        finally:
            self._tentative_depth -= 1
            if not self._tentative_depth:
                with contextlib.suppress(RunError):
                    self._end_transaction(commits=False)

    def keep(self) -> None:
        """Only the outermost block decides."""
        if self._tentative_depth == 1:
            self._end_transaction(commits=True)

    def query(self, text: str, params: Params = None, is_typed: bool = False) -> Table:
        """With `is_typed`, the result has its columns' kinds even where that takes extra work."""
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

    def snapshot(self, name: str, deadline: Deadline) -> None:
        with self._lock:
            self._snapshots[name] = self._save(deadline)

    def require_snapshot(self, name: str) -> None:
        if name not in self._snapshots:
            taken = [each for each in self._snapshots if each]
            hint = suggestion(name, taken) or (f"; there is {listed(taken)}" if taken else "")
            raise RunError(f"no db_snapshot named '{name}' has been taken in this file{hint}")

    def restore(self, name: str, deadline: Deadline) -> None:
        self.require_snapshot(name)
        with self._lock:
            self._put_back(self._snapshots[name], deadline)

    def mark(self, deadline: Deadline) -> str:
        """A snapshot for bintest's own use within one step."""
        with self._lock:
            return self._save(deadline)

    def go_back(self, mark: str, deadline: Deadline) -> None:
        with self._lock:
            self._put_back(mark, deadline)

    def forget(self, mark: str) -> None:  # noqa: B027
        """There will be no more going back to it. The latest mark is forgotten first."""

    def lead_through_relay(self, site: "Site") -> None:
        """For a kind that `has_relay`, and a database that bintest made. It changes the `values`."""
        raise NotImplementedError

    def relay(self) -> "Relay":
        raise NotImplementedError

    def save_baseline(self, deadline: Deadline, is_as_made: bool) -> None:
        self.snapshot(BASELINE, deadline)

    def reset(self, deadline: Deadline) -> None:
        self.restore(BASELINE, deadline)

    def prepare_reset(self) -> None:  # noqa: B027
        """A hint that there will be one soon."""

    def release_idle_connection(self, deadline: Deadline) -> None:  # noqa: B027
        """A command is about to start."""

    def hand_down(self, deadline: Deadline) -> None:  # noqa: B027
        """A suite's setup has ended, and its files are to start from the server as it is now."""

    def become_template(self, deadline: Deadline) -> None:  # noqa: B027
        """From now on the database is only cloned."""

    @abc.abstractmethod
    def run_file(self, statements: Iterable[Statement], keeps_going: bool, is_own_dump: bool) -> None:
        """Run a file of SQL, which may be a dump of this kind of database. Settings that it makes do not last."""

    @abc.abstractmethod
    def has_written(self) -> bool:
        """Within `tentatively`."""

    @abc.abstractmethod
    def check_deferred(self) -> None:
        """Within `tentatively`: raise what a commit would."""

    @abc.abstractmethod
    def hides_rows(self, table: str) -> bool:
        """Whether a policy keeps rows of this table, which is quoted, from the connection."""

    def count(self, table: str) -> int:
        return int(self.query(f"SELECT count(*) FROM {table}").rows[0][0])

    @abc.abstractmethod
    def find_table(self, name: str) -> str | None:
        """The quoted name of a table or view, if there is one."""

    @abc.abstractmethod
    def quote_table(self, name: str) -> str:
        """The quoted name that a table would have."""

    @abc.abstractmethod
    def table_names(self) -> list[str]: ...

    @abc.abstractmethod
    def states(self, earlier: Mapping[str, TableState] | None = None) -> dict[str, TableState]:
        """Every table as it is now. It is an error if rows may be hidden.

        The timeout is for a wait with no progress, however long the whole takes. `earlier` is what the result will be
        compared with.
        """

    @abc.abstractmethod
    def schema(self) -> "Schema": ...

    def state(self, has_rows: bool, has_counts: bool, earlier: "State | None" = None) -> "State":
        """The schema, and what else is asked for. `earlier` is what the result will be compared with."""
        from bintest.rows.state import State

        tables = self.states(earlier.tables if earlier else None) if has_rows or has_counts else {}
        counts = {name: len(table.content.rows) for name, table in tables.items()}
        return State(schema=self.schema(), tables=tables if has_rows else {}, counts=counts)

    @abc.abstractmethod
    def insert(
        self, table: str, columns: Sequence[str], kinds: Sequence[str], batches: Iterable[Sequence[Row]]
    ) -> None:
        """Within `tentatively`. `table` is quoted, and the cells are those of a Table."""

    def columns_of(self, table: str) -> Table:
        """Without rows, and with the kinds that `insert` goes by."""
        return self.query(f"SELECT * FROM {table} LIMIT 0", is_typed=True)

    def create_table(self, table: str, columns: str) -> None:
        """Within `tentatively`, which undoes this too."""
        self.query(f"CREATE TABLE {table} ({columns})")

    def load_order(self, tables: Sequence[str]) -> Sequence[int]:
        """The places in a list of loads, for a database that cannot do without a row that another refers to."""
        return range(len(tables))

    def room_for_table(self, name: str) -> str:
        """The quoted name for a new table. Its schema is created, if that is missing and can be."""
        return self.quote_table(name)

    def deferring(self, tables: Sequence[str]) -> contextlib.AbstractContextManager[None]:
        """Within `tentatively`, around inserts into these tables in this order: a row may refer to a later one."""
        return contextlib.nullcontext()

    @abc.abstractmethod
    def close(self, keep_in: str | None) -> None:
        """Close, and drop what bintest made. With `keep_in`, leave a copy at that path and an extension."""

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
        """A statement that returns no result gives a table without columns."""

    @abc.abstractmethod
    def _save(self, deadline: Deadline) -> str: ...

    @abc.abstractmethod
    def _put_back(self, saved: str, deadline: Deadline) -> None: ...
