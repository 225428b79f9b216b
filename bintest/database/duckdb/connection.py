"""Attaching a DuckDB file for each use, since its lock keeps every other program out."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from bintest.database.dialect import quote_name
from bintest.database.duckdb.errors import Locked, NeedsToWrite
from bintest.database.duckdb.files import once_unlocked, thread_lock
from bintest.database.duckdb.names import catalog_name_for, qualified, quote_text
from bintest.database.duckdb.session import HOUSEKEEPING, DuckdbSession, RawConnection
from bintest.database.file_based.driver import FileDriver
from bintest.database.file_based.layout import Layout
from bintest.database.interfaces.sql import Rejected
from bintest.disk import shown_path
from bintest.errors import NoSuchDatabase, RunError
from bintest.frozen import Frozen
from bintest.sandbox.trees import FILE_MODE, make_folders

T = TypeVar("T")

# A session needs a default database, also while it has no file.
_IDLE = "bintest_idle"
_PARK = f"ATTACH ':memory:' AS {_IDLE}; USE {_IDLE}"
_SETTING = r"(?i)(?:set|reset|load)\b|pragma\b[^(]*\Z|create\s+(?:or\s+replace\s+)?(?:temp\w*\s+)?secret\b"
_SEARCH_PATH = r"""(?i)use\b|(?:re)?set\s+(?:\w+\s+)?"?(?:search_path|schema)\b"""
_LEAVES_SOMETHING = r"(?i)(?:prepare|call|set|reset|pragma)\b|create\b[^(]*\btemp"


class SessionState(Frozen):
    """Holds what the spec's SQL has set, so that another session can be given the same."""

    settings: tuple[str, ...] = ()
    # For each attached database: its name, its file if it has one, and the statement that attached it.
    attached: tuple[tuple[str, str | None, str], ...] = ()
    search_path: str = ""


class DuckdbConnection(FileDriver):
    """The connection half of the driver. A database in memory is a file in `scratch` that no command knows of."""

    def __init__(self, path: str | None, layout: Layout, scratch: str, only_reads: bool) -> None:
        super().__init__(path, layout, scratch)
        self._only_reads = only_reads
        self._file = path or f"{scratch}/memory{layout.extension}"
        self._catalog = catalog_name_for(self._file)
        self._session: DuckdbSession | None = None
        self._session_state = SessionState()
        self._settings_to_repeat: Sequence[str] = ()
        # Whether the session may hold more than its saved state, such as a temporary table.
        self._has_leftovers = False
        self._is_writable = self._is_in_transaction = False
        self._thread_lock = contextlib.ExitStack()

    def create(self) -> None:
        if not os.path.lexists(self._file):
            with self.use(HOUSEKEEPING, creates=True):
                os.chmod(self._file, FILE_MODE)

    def _connect(self, creates: bool) -> None:
        self._refuse_link()
        if self.is_missing and not creates:
            raise NoSuchDatabase(f"the DuckDB file {shown_path(self._file)} does not exist")
        is_new = not os.path.exists(self._file)
        if is_new:
            make_folders(os.path.dirname(self._file))
        elif not os.path.isfile(self._file):
            raise RunError(f"{shown_path(self._file)} is not a regular file")
        self._thread_lock.enter_context(thread_lock(self._file, self.deadline))
        try:
            if self._session is None or not self._session.is_open:
                self._start_session()
            # Opening a file for writing would fold its log into it, so that waits for a statement that writes.
            self._attach(is_writable=(creates or is_new) and not self._only_reads)
        except BaseException:
            self._thread_lock.close()
            raise

    def _release(self, commits: bool) -> None:
        with self._thread_lock:
            try:
                self._end_transaction(commits)
            finally:
                self._detach()

    def _start_session(self) -> None:
        self._session = DuckdbSession(self._scratch and f"{self._scratch}/spilled")
        self._has_leftovers = False
        search = f"; SET file_search_path = {quote_text(self.folder)}" if self.folder else ""
        self._do(f"SET TimeZone = 'UTC'; SET enable_progress_bar = false; {_PARK}; DETACH memory{search}")
        self._settings_to_repeat = self._session_state.settings
        for _, path, statement in self._session_state.attached:
            if path is None:
                self._do(statement)

    def _end_session(self) -> None:
        if self._session:
            self._session.close()
            self._session = None

    def _attach(self, is_writable: bool) -> None:
        options = "TYPE duckdb" + ", READ_ONLY" * (not is_writable)
        own = f"ATTACH {quote_text(self._file)} AS {quote_name(self._catalog)} ({options})"
        others = [statement for _, path, statement in self._session_state.attached if path and os.path.exists(path)]
        try:
            for statement in (own, *others):
                once_unlocked(lambda: self._do(statement), self.deadline)  # noqa: B023
            self._do(f"USE {qualified(self._catalog, 'main')}; DETACH {_IDLE}")
        except BaseException as error:
            self._end_session()
            if isinstance(error, Rejected):
                raise RunError(f"cannot open {shown_path(self._file)}: {error}") from None
            raise
        self._is_writable = is_writable
        self._follow_search_path()
        settings, self._settings_to_repeat = self._settings_to_repeat, ()
        for statement in settings:
            # What one of them read, such as a table, may be gone.
            with contextlib.suppress(Rejected):
                self._rows(statement)

    def _follow_search_path(self) -> None:
        self._do(f"USE {qualified(self._catalog, 'main')}")
        if self._session_state.search_path:
            with contextlib.suppress(Rejected):
                self._do(f"SET search_path = {quote_text(self._session_state.search_path)}")

    def _detach(self) -> None:
        if self._session is None or not self._session.is_open:
            return
        names = [self._catalog, *(name for name, path, _ in self._session_state.attached if path)]
        try:
            self._do("; ".join([_PARK, *(f"DETACH DATABASE IF EXISTS {quote_name(name)}" for name in names)]))
        except RunError as error:
            self._end_session()
            raise RunError(f"cannot close {shown_path(self._file)}: {error}") from None

    def _begin(self) -> None:
        self._do("BEGIN")
        self._is_in_transaction = True

    def _end_transaction(self, commits: bool) -> None:
        if not self._is_in_transaction:
            return
        self._is_in_transaction = False
        try:
            self._do("COMMIT" if commits else "ROLLBACK")
        except Rejected as error:
            if "no transaction is active" not in str(error):
                raise

    @property
    def _open(self) -> DuckdbSession:
        if self._session is None:
            raise RunError("DuckDB had to be closed after an earlier error")
        return self._session

    def _do(self, text: str) -> list[Any]:
        """Run a short statement of bintest's own."""
        return self._open.rows(text)

    def _rows(self, text: str, values: Sequence[str] | None = None) -> list[Any]:
        return self._call(lambda connection: connection.execute(text, values).fetchall())

    def _call(self, work: Callable[[RawConnection], T]) -> T:
        return self._open.call(work, self.deadline)

    def _call_for_spec(self, statement: str, work: Callable[[RawConnection], T]) -> T:
        """Call `work`, which runs this statement of the spec. Retry if the file is locked or attached read-only."""
        was_in_transaction = self._is_in_transaction
        if re.match(r"(?i)(?:begin|start)\b", statement):
            self._is_in_transaction = True
        with self._tracking_state(statement):
            try:
                return self._call(work)
            except Locked:
                if was_in_transaction:
                    raise
                return once_unlocked(lambda: self._call(work), self.deadline)
            except NeedsToWrite:
                if self._is_writable or self._only_reads:
                    raise
            self._end_transaction(commits=False)
            self._detach()
            self._attach(is_writable=True)
            if was_in_transaction:
                self._begin()
            return self._call(work)

    @contextlib.contextmanager
    def _tracking_state(self, statement: str) -> Iterator[None]:
        yield
        state = self._session_state
        if re.match(_SEARCH_PATH, statement):
            # With an empty path the session has no default database, and cannot even be asked.
            is_empty = re.match(r"(?is)reset|set.*[\s=](?:''|default)\Z", statement)
            path = "" if is_empty else self._do("SELECT current_setting('search_path')")[0][0]
            self._session_state = state.replace(search_path=path)
            self._follow_search_path()
        elif re.match(r"(?i)(?:at|de)tach\b", statement):
            known = {(name, path): text for name, path, text in state.attached}
            now = self._do("SELECT database_name, path FROM duckdb_databases() WHERE NOT internal")
            attached = ((*each, known.get(each, statement)) for each in now if each[0] != self._catalog)
            self._session_state = state.replace(attached=tuple(attached))
        elif re.match(_SETTING, statement) and not self._transaction_depth:
            self._session_state = state.replace(settings=(*state.settings, statement))
        elif re.match(_LEAVES_SOMETHING, statement):
            self._has_leftovers = True

    def _restore_session(self, state: SessionState) -> None:
        """Give the session this state, and discard all else that it holds."""
        if self._has_leftovers or state != self._session_state or any(path is None for _, path, _ in state.attached):
            self._end_session()
        self._session_state = state
