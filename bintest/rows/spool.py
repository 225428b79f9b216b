"""Rows that are too many to hold in memory."""

import abc
import functools
import marshal
import os
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, overload

from bintest import limits
from bintest.errors import RunError
from bintest.rows.table import Row

_BYTES_IN_MEMORY = 8 * limits.MIB
_ROWS_IN_MEMORY = 100_000


def too_many_rows() -> RunError:
    return RunError(f"the result has more rows than the limit of {limits.RESULT_ROWS:,}")


class Spool:
    """Blocks of bytes. Past a few MiB they go to a temporary file, which has no name and so is never left behind."""

    def __init__(self) -> None:
        self._held = 0
        self._file: Any = None

    def add(self, block: bytes) -> Callable[[], bytes]:
        """Store a block, and return a function that reads it back."""
        if self._held < _BYTES_IN_MEMORY:
            self._held += len(block)
            return lambda: block
        if self._file is None:
            import tempfile

            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        start = self._file.tell()
        self._file.write(block)
        self._file.flush()
        return functools.partial(self._read, len(block), start)

    def _read(self, length: int, start: int) -> bytes:
        return os.pread(self._file.fileno(), length, start)


class ResultRows:
    """Collects a query's result, so that one past the limit is refused before it has filled the memory."""

    def __init__(self) -> None:
        self._rows: list[Row] = []
        self._count = 0
        self._spool = Spool()
        self._later: list[Callable[[], bytes]] = []

    def add(self, rows: list[Row]) -> None:
        self._count += len(rows)
        if self._count > limits.RESULT_ROWS:
            raise too_many_rows()
        if self._count > _ROWS_IN_MEMORY:
            self._later.append(self._spool.add(marshal.dumps(rows)))
        else:
            self._rows += rows

    def all(self) -> list[Row]:
        return [*self._rows, *(row for read in self._later for row in marshal.loads(read()))]


class RowEncoding(abc.ABC):
    """The layout of rows in a block. Each has an entry, and two entries are equal only if their rows are identical."""

    @abc.abstractmethod
    def entries(self, block: bytes) -> list[bytes]: ...

    @abc.abstractmethod
    def row(self, entry: bytes) -> Row: ...


class Marshalled(RowEncoding):
    """The encoding for Python's own values. It tells 1 from 1.0, and in this version it writes equal values alike."""

    _VERSION = 2

    def block(self, rows: list[Row]) -> bytes:
        return marshal.dumps(rows, self._VERSION)

    def entries(self, block: bytes) -> list[bytes]:
        return [marshal.dumps(row, self._VERSION) for row in marshal.loads(block)]

    def row(self, entry: bytes) -> Row:
        row: Row = marshal.loads(entry)
        return row


class LazyRows(Sequence[Row]):
    """Rows whose number is known, and that are brought into memory only when one is asked for."""

    def __init__(self, count: int, read: Callable[[], Iterable[Row]]) -> None:
        self._count, self._read = count, read

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Row]:
        return iter(self._all)

    @overload
    def __getitem__(self, index: int) -> Row: ...

    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...

    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        return self._all[index]

    @functools.cached_property
    def _all(self) -> list[Row]:
        if self._count > limits.RESULT_ROWS:
            raise too_many_rows()
        return list(self._read())


class StoredRows(LazyRows):
    """All the rows of a table."""

    def __init__(self, spool: Spool, encoding: RowEncoding) -> None:
        blocks: list[Callable[[], bytes]] = []
        super().__init__(0, lambda: (encoding.row(entry) for read in blocks for entry in encoding.entries(read())))
        self._spool, self._blocks, self.encoding = spool, blocks, encoding

    def add(self, block: bytes, count: int) -> None:
        self._blocks.append(self._spool.add(block))
        self._count += count

    def extend(self, other: "StoredRows") -> None:
        self._blocks += other._blocks
        self._count += len(other)

    def blocks(self) -> Iterator[bytes]:
        return (read() for read in self._blocks)
