"""One connection to PostgreSQL, driven through libpq's asynchronous calls so that every wait can be cut short.

Values stay the server's own text: nothing is lost to a Python type, and `%` and `?` mean nothing here.
"""

import contextlib
import select
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import psycopg
from psycopg import pq
from psycopg.adapt import Transformer

from bintest.database.interfaces.sql import Rejected, query_timed_out
from bintest.database.postgres.address import conninfo_of, effective_options, host_variables, one_line
from bintest.database.postgres.idle_connections import watch
from bintest.errors import Interrupted, RunError, TimedOut
from bintest.frozen import Frozen
from bintest.rows.spool import ResultRows
from bintest.rows.table import Row
from bintest.sandbox.processes.interrupts import Deadline
from bintest.text.decoding import to_bytes, to_text
from bintest.text.display import seconds

_TEXT = 25
_LOGIN_TRIES = 20
_CHUNK_ROWS = 20_000
_COPY_BYTES = 1 << 18
_HAS_ROWS = (pq.ExecStatus.TUPLES_OK, pq.ExecStatus.TUPLES_CHUNK, pq.ExecStatus.SINGLE_TUPLE)
# Lost connections, exhausted resources, shutdowns and broken files say nothing about the statement.
_TROUBLE = ("08", "53", "57P", "58", "XX")
_IN_A_TRANSACTION = ("25001", "2D000")

# For COPY FROM STDIN, the data. For COPY TO STDOUT, what takes each block of it, with the number of its rows.
CopyData = Iterable[str] | Callable[[bytes, int], None]


class NotConnected(RunError):
    pass


class Lost(RunError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"the connection was lost: {one_line(cause)}")


class Result(Frozen):
    columns: tuple[str, ...] = ()
    types: tuple[int, ...] = ()
    rows: Sequence[Row] = ()


class Connection:
    """A libpq connection. With `is_provided`, none of the host's libpq variables apply."""

    def __init__(self, options: Mapping[str, str], deadline: Deadline, is_provided: bool = False) -> None:
        self.is_provided, self._options = is_provided, options
        # Whether the spec's own SQL has run on it, and whether that is known to have left something in the session.
        self.has_served_spec = self.has_state = False
        self._is_closed = threading.Event()
        self._prepared: dict[str, bytes] = {}
        *earlier, last = [(options, deadline)] if is_provided else _attempts(options, deadline)
        for attempt in earlier:
            with contextlib.suppress(NotConnected):
                self._open(*attempt, is_provided)
                return
        self._open(*last, is_provided)

    def _open(self, options: Mapping[str, str], deadline: Deadline, is_provided: bool) -> None:
        def poll() -> int:
            # Looking up a host's name may take long, so only the provided server's polls hold the lock.
            with host_variables(are_used=False) if is_provided else contextlib.nullcontext():
                return self.raw.connect_poll()

        for tries_left in reversed(range(_LOGIN_TRIES)):
            with host_variables(are_used=not is_provided):
                self.raw = pq.PGconn.connect_start(conninfo_of({**options, "client_encoding": "UTF8"}))
            try:
                _complete(self.raw, poll, deadline)
                if self.raw.status != pq.ConnStatus.OK:
                    raise NotConnected(f"cannot connect: {one_line(to_text(self.raw.error_message))}")
                self.raw.nonblocking = 1
                return
            except BaseException as error:
                self.raw.finish()
                # A server-wide transaction_timeout also times the login, before any option can turn it off.
                if "due to transaction timeout" not in str(error) or not tries_left:
                    raise

    def to_database(self, name: str, deadline: Deadline) -> "Connection":
        """Open a connection like this one to another database."""
        return type(self)({**self._options, "dbname": name}, deadline, self.is_provided)

    @property
    def server_version(self) -> str:
        return to_text(self.raw.parameter_status(b"server_version") or b"").partition(" ")[0]

    @property
    def major(self) -> int:
        return self.raw.server_version // 10_000

    def close_when_blocking(self, lock: threading.RLock) -> None:
        """Close the connection whenever it blocks a command. From now on, use and close it only under the lock."""
        threading.Thread(target=watch, args=(self, lock, self._is_closed), daemon=True).start()

    @property
    def in_transaction(self) -> bool:
        return self.raw.transaction_status in (pq.TransactionStatus.INTRANS, pq.TransactionStatus.INERROR)

    def use_iso_dates(self, deadline: Deadline) -> None:
        if not (self.raw.parameter_status(b"DateStyle") or b"").startswith(b"ISO"):
            self.run("SET DateStyle = ISO", deadline)

    def is_alive(self, deadline: Deadline) -> bool:
        """Ping the server. Call this before a statement, because one that may have run is never sent again."""
        try:
            self.run("", deadline)
        except Interrupted:
            raise
        except RunError:
            self.close()
            return False
        return True

    def run(
        self,
        text: str,
        deadline: Deadline,
        values: Sequence[str | None] = (),
        types: Sequence[int] | None = None,
        copy: CopyData | None = None,
        is_repeated: bool = False,
    ) -> Result:
        """Run one statement. A value without a type is read as a quoted literal would be.

        A statement that `is_repeated` is prepared at its first use.
        """
        if "\0" in text or any(value and "\0" in value for value in values):
            raise RunError("PostgreSQL takes no NUL character in SQL or in a parameter")
        expiry = deadline.expiry()
        with self._at_work():
            sent = [value if value is None else to_bytes(value) for value in values]
            if is_repeated:
                self.raw.send_query_prepared(self._name_of(text, deadline, expiry), sent)
            else:
                self.raw.send_query_params(to_bytes(text), sent, types)
            with contextlib.suppress(psycopg.NotSupportedError):
                self.raw.set_chunked_rows_mode(_CHUNK_ROWS)
            return self._collect(deadline, expiry, copy)

    def rows_of_all(self, queries: Sequence[str], deadline: Deadline) -> Sequence[Row]:
        """Return the rows of bintest's own queries as UNION ALL would, but with far less memory on the server."""
        with self._at_work():
            self.raw.send_query(to_bytes(";".join(queries)))
            return self._collect(deadline, deadline.expiry(), None).rows

    def literal(self, text: str) -> str:
        return to_text(pq.Escaping(self.raw).escape_literal(to_bytes(text)))

    def close(self) -> None:
        self._is_closed.set()
        self.raw.finish()

    @contextlib.contextmanager
    def _at_work(self) -> Iterator[None]:
        try:
            yield
        except psycopg.Error as error:
            self.close()
            raise Lost(str(error)) from None
        except BaseException:
            if self.raw.transaction_status == pq.TransactionStatus.ACTIVE:
                self._abandon()
            raise

    def _name_of(self, text: str, deadline: Deadline, expiry: float) -> bytes:
        if text not in self._prepared:
            name = b"s%d" % len(self._prepared)
            self.raw.send_prepare(name, to_bytes(text))
            self._collect(deadline, expiry, None)
            self._prepared[text] = name
        return self._prepared[text]

    def _collect(self, deadline: Deadline, expiry: float, copy: CopyData | None) -> Result:
        rows = ResultRows()
        result, failure = Result(), None
        while part := self._next_part(deadline, expiry):
            if part.status in _HAS_ROWS:
                if part.ntuples:
                    rows.add(_rows_of(part))
                if not result.columns:
                    fields = range(part.nfields)
                    columns = tuple(to_text(part.fname(index) or b"") for index in fields)
                    result = Result(columns=columns, types=tuple(map(part.ftype, fields)))
                self._wait(deadline, expiry, None)
            elif part.status == pq.ExecStatus.COPY_IN:
                expiry = self._copy_in(copy if isinstance(copy, Iterable) else (), deadline)
            elif part.status == pq.ExecStatus.COPY_OUT and callable(copy):
                expiry = self._copy_out(copy, deadline)
            elif part.status in (pq.ExecStatus.COPY_OUT, pq.ExecStatus.COPY_BOTH):
                raise RunError("COPY TO STDOUT has nowhere to go here; use SELECT, or psql in 'run'")
            elif part.status == pq.ExecStatus.FATAL_ERROR:
                failure = failure or _failure(part)
        if failure:
            raise failure
        return result.replace(rows=rows.all())

    def _flush(self, deadline: Deadline, expiry: float) -> None:
        while self.raw.flush():
            self._wait(deadline, expiry, select.POLLIN | select.POLLOUT)
            self.raw.consume_input()

    def _next_part(self, deadline: Deadline, expiry: float) -> Any:
        self._flush(deadline, expiry)
        while self.raw.is_busy():
            self._wait(deadline, expiry, select.POLLIN)
            self.raw.consume_input()
        return self.raw.get_result()

    def _copy_in(self, texts: Iterable[str], deadline: Deadline) -> float:
        """Send COPY's data, and return the new expiry. In both directions the timeout is for a lack of progress."""
        try:
            for data in map(to_bytes, texts):
                for start in range(0, len(data), _COPY_BYTES):
                    expiry = deadline.expiry()
                    self._wait(deadline, expiry, None)
                    while not self.raw.put_copy_data(data[start : start + _COPY_BYTES]):
                        self._wait(deadline, expiry, select.POLLOUT)
                    self._flush(deadline, expiry)
        except BaseException:
            with contextlib.suppress(psycopg.Error):
                self.raw.put_copy_end(b"bintest gave up")
            raise
        expiry = deadline.expiry()
        while not self.raw.put_copy_end():
            self._wait(deadline, expiry, select.POLLOUT)
        return expiry

    def _copy_out(self, take: Callable[[bytes, int], None], deadline: Deadline) -> float:
        block, next_row = bytearray(), self.raw.get_copy_data
        while True:
            size, row = next_row(1)
            while size > 0:
                block += row
                size, row = next_row(1)
            if block and (size < 0 or len(block) > _COPY_BYTES):
                take(bytes(block), block.count(b"\n"))
                block.clear()
            if size < 0:
                return deadline.expiry()
            self._wait(deadline, deadline.expiry(), select.POLLIN)
            self.raw.consume_input()

    def _wait(self, deadline: Deadline, expiry: float, events: int | None) -> None:
        """Wait for events. With none, only check the time, or a server that never pauses would have no limit."""
        deadline.check()
        is_late = time.monotonic() > expiry
        if is_late or (events and not deadline.wait(expiry, self.raw.socket, events)):
            raise query_timed_out(deadline)

    def _abandon(self) -> None:
        """Cancel the running statement, so that it holds no lock. The connection stays if it recovers."""
        deadline = Deadline(timeout=1)
        try:
            if psycopg.capabilities.has_cancel_safe():
                cancel = self.raw.cancel_conn()
                cancel.start()
                _complete(cancel, cancel.poll, deadline)
                cancel.finish()
            else:
                self.raw.get_cancel().cancel()
            expiry = deadline.expiry()
            while part := self._next_part(deadline, expiry):
                self._wait(deadline, expiry, None)
                if part.status in (pq.ExecStatus.COPY_IN, pq.ExecStatus.COPY_OUT, pq.ExecStatus.COPY_BOTH):
                    raise TimedOut("a COPY does not end by itself")
        except (psycopg.Error, RunError):
            self.close()


def _rows_of(part: Any) -> list[Row]:
    if part.ntuples == 1:
        # Most results are one row, and setting up a reader takes longer than the query.
        cells = (part.get_value(0, index) for index in range(part.nfields))
        return [tuple([None if cell is None else cell.decode() for cell in cells])]
    reader = Transformer()
    reader.set_pgresult(part, set_loaders=False)
    reader.set_loader_types([_TEXT] * part.nfields, pq.Format.TEXT)
    return reader.load_rows(0, part.ntuples, tuple)


def _attempts(options: Mapping[str, str], deadline: Deadline) -> list[tuple[Mapping[str, str], Deadline]]:
    """List the hosts to try. Driven asynchronously, libpq ignores connect_timeout and would stay on a silent one."""
    known = effective_options(options)
    lists = {key: known[key].split(",") for key in ("host", "hostaddr", "port") if "," in known.get(key, "")}
    limit = known.get("connect_timeout", "").strip()
    if len({*map(len, lists.values())}) != 1 or not limit.isdecimal() or not int(limit):
        return [(options, deadline)]
    hosts = [dict(zip(lists, values, strict=True)) for values in zip(*lists.values(), strict=True)]
    prefers_standby = known.get("target_session_attrs") == "prefer-standby"
    passes = [{"target_session_attrs": kind} for kind in ("standby", "any")] if prefers_standby else [{}]
    return [({**options, **host, **each}, deadline.replace(timeout=int(limit))) for each in passes for host in hosts]


def _complete(connection: Any, poll: Any, deadline: Deadline) -> None:
    """Drive libpq's connection or cancel protocol to its end, good or bad."""
    expiry = deadline.expiry()
    state = pq.PollingStatus.WRITING
    while connection.status != pq.ConnStatus.BAD and state in (pq.PollingStatus.READING, pq.PollingStatus.WRITING):
        events = select.POLLIN if state == pq.PollingStatus.READING else select.POLLOUT
        if not deadline.wait(expiry, connection.socket, events):
            raise NotConnected(f"cannot connect: the server did not answer within {seconds(deadline.timeout)}")
        state = poll()


def _failure(part: Any) -> RunError:
    field = pq.DiagnosticField
    wanted = (field.SQLSTATE, field.MESSAGE_PRIMARY, field.MESSAGE_DETAIL, field.MESSAGE_HINT, field.CONTEXT)
    code, message, *more = (to_text(part.error_field(each) or b"") for each in wanted)
    if not code:
        return Lost(to_text(part.error_message))
    text = message + "".join(
        f"\n{label}: {t}" for label, t in zip(("DETAIL", "HINT", "CONTEXT"), more, strict=True) if t
    )
    return RunError(f"{code}: {text}") if code.startswith(_TROUBLE) else Rejected(code, text, code in _IN_A_TRANSACTION)
