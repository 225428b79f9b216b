"""A DuckDB in bintest's own process. It has no file of its own, so it can stay while a command runs."""

import contextlib
import time
from collections.abc import Callable
from typing import Any, TypeVar

import duckdb

from bintest.database.duckdb.downloads import NO_DOWNLOADS
from bintest.database.duckdb.errors import Broken, translated
from bintest.database.worker import Worker
from bintest.errors import RunError
from bintest.sandbox.processes.interrupts import Deadline

T = TypeVar("T")
RawConnection = duckdb.DuckDBPyConnection
Ask = Callable[..., list[Any]]

# For bintest's own housekeeping, which neither a test's timeout nor Ctrl-C may cut short.
HOUSEKEEPING = Deadline(timeout=600)
IS_VERSION_1 = duckdb.__version__.startswith("1.")
_SECONDS_TO_STOP = 5


class DuckdbSession:
    def __init__(self, spill_folder: str) -> None:
        """Start DuckDB. Without a `spill_folder`, a query has only memory to work in."""
        config: dict[str, Any] = {
            **NO_DOWNLOADS,
            # Or a table's name could mean one of bintest's variables.
            "python_enable_replacements": False,
            # They are kept in the user's home folder.
            "allow_persistent_secrets": False,
            "temp_directory": spill_folder,
        }
        try:
            self._connection = duckdb.connect(":memory:", config=config)
        except duckdb.Error as error:
            raise translated(error) from None
        self._worker = Worker()
        self.is_open = True

    def call(self, work: Callable[[RawConnection], T], deadline: Deadline) -> T:
        if not self.is_open:
            raise Broken("DuckDB had to be closed after an earlier error")
        try:
            return self._worker.call(lambda: work(self._connection), deadline)
        except (duckdb.Error, UnicodeError, RecursionError) as error:
            problem = translated(error)
            if isinstance(problem, Broken):
                self.close()
            raise problem from None
        finally:
            if self.is_open and self._worker.is_busy:
                self._stop()

    def rows(self, text: str) -> list[Any]:
        return self.call(lambda connection: connection.execute(text).fetchall(), HOUSEKEEPING)

    def close(self) -> None:
        if self.is_open:
            if not self._worker.is_busy:
                # Waited for, since DuckDB's threads must not be at work when Python ends.
                with contextlib.suppress(RunError, duckdb.Error):
                    self._worker.call(self._connection.close, HOUSEKEEPING)
            self.is_open = False
            self._worker.close(self._connection.close)

    def _stop(self) -> None:
        """Interrupt the running query, repeatedly, since an interrupt between two queries is lost."""
        give_up = time.monotonic() + _SECONDS_TO_STOP
        while time.monotonic() < give_up:
            self._connection.interrupt()
            if self._worker.finishes(HOUSEKEEPING, time.monotonic() + 0.05):
                return
        self.close()
