"""The relay of one MySQL database as the engine uses it."""

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence

from bintest.database.context import DriverContext
from bintest.database.mysql import sessions
from bintest.database.mysql.address import NO_PORT, Address
from bintest.database.mysql.connection import Connection, ServerRejected
from bintest.database.mysql.copies.restoring import end_sessions
from bintest.database.mysql.relay.bypass import read_counters, unknown_connections
from bintest.database.mysql.relay.catalog import defined_in, read_entries
from bintest.database.mysql.relay.listener import MysqlListener
from bintest.database.mysql.relay.writes import MysqlCommitReader
from bintest.database.mysql.tls import is_end_to_end
from bintest.database.server_based.names import NAME
from bintest.database.traffic import CommitReader, Relay, Traffic
from bintest.errors import RunError
from bintest.frozen import Frozen
from bintest.sandbox.processes.interrupts import Deadline
from bintest.text.display import counted

_STRING = r"""(?:(?:''|\\')(?:[^'\\]|\\[^'])+(?:''|\\')|'(?:[^'\\]|\\.|'')+'|"(?:[^"\\]|\\.|"")+"|0x[0-9a-f]+)"""
_BEFORE_A_PASSWORD = (
    r"\bidentified (?:(?:with|via) ?\S+? ?)?(?:by|as|using)|\b(?:or \w+ )(?:as|using)|password ?[=(]?"
    r"|\bset password for .*?=|(?<=['\"] )replace"
)
_PASSWORD = rf"(?i)(?:{_BEFORE_A_PASSWORD}) ?({_STRING})"
_REMEDY = "it has to take the address from DATABASE_URL, or from MYSQL_HOST and MYSQL_TCP_PORT"
_BYPASSED = f"the command went around bintest's relay, in {{}}, so not all of its SQL is known; {_REMEDY}"
_MAY_BE_BYPASSED = (
    "something connected to the server without bintest's relay while a command ran; if that was the command, "
    f"'statements' and 'crash' miss its SQL, and {_REMEDY}. To let bintest tell, name a database in the url and keep "
    "the fence on, or leave out the url"
)


def why_no_relay(address: Address) -> str | None:
    if is_end_to_end(address.parameters):
        return (
            "bintest's relay has to read the command's SQL, and so cannot have a url that checks or shows a TLS "
            "certificate; use ssl-mode=required, or leave out the database's url, and bintest provides a server"
        )
    return None


class RelayedDatabase(Frozen):
    """How commands reach a database without a relay, and what else could reach its server."""

    address: Address
    # For a client that is told to use localhost.
    usual_socket: str
    is_provided: bool
    is_fenced: bool


class MysqlRelay(Relay):
    """`plain` is bintest's own connection to the server, and `lock` is held for each use of it."""

    listener: MysqlListener

    def __init__(
        self,
        database: RelayedDatabase,
        plain: Connection,
        lock: contextlib.AbstractContextManager[object],
        ctx: DriverContext,
    ) -> None:
        server = database.address
        super().__init__(MysqlListener(server, ctx.has_network))
        self._database, self._plain, self._lock, self._warn = database, plain, lock, ctx.warn
        self._listeners = [self.listener]
        if database.usual_socket and ctx.has_network:
            # Commands are told both a port and a socket file.
            other_way = server.replace(socket="" if server.socket else database.usual_socket)
            self._listeners.append(MysqlListener(other_way, ctx.has_network, self.listener))
        self._logging = contextlib.ExitStack()
        sessions.RELAYED.add(server.database)

    @property
    def address(self) -> Address:
        """The relay's address as commands are given it."""
        server, own = self._database.address, self.listener.address
        port = next((each.address[1] for each in self._listeners if isinstance(each.address, tuple)), NO_PORT)
        return server.at("localhost", port, own) if isinstance(own, str) else server.at(*own)

    @property
    def socket(self) -> str:
        return next((each.address for each in self._listeners if isinstance(each.address, str)), "")

    def reader(
        self, deadline: Deadline, earlier: CommitReader | None = None, traffic: Traffic | None = None
    ) -> CommitReader:
        statements, databases = traffic.statements if traffic else (), None
        if not self._database.is_provided:
            named = {found[0] for line in statements if "bintest_" in line for found in re.finditer(NAME, line)}
            databases = {self._database.address.database, *named}
        with self._connection(deadline) as connection:
            entries = set(read_entries(connection, databases))
        entries |= earlier.entries if isinstance(earlier, MysqlCommitReader) else set()
        return MysqlCommitReader(entries, defined_in(statements, entries))

    def bypass_check(self, deadline: Deadline) -> Callable[[], None]:
        database, faults = self._database, self.listener.faults
        faults.clear()
        # A command that was cut short is never checked, and has left its log open.
        self._logging.close()
        log = self._logging.enter_context(sessions.logging_sessions(database.address.port, database.address.database))
        with self._connection(deadline) as connection:
            before = None if database.is_fenced else read_counters(connection)

        def check() -> None:
            with self._logging, self._connection(deadline) as connection:
                unknown = unknown_connections(connection, before, log) if before else 0
            if faults:
                raise RunError(f"bintest's relay cannot follow the command's traffic: {faults[0]}")
            if bypassing := unknown if database.is_provided else len(log.direct):
                raise RunError(_BYPASSED.format(counted(bypassing, "connection")))
            if unknown:
                self._warn(_MAY_BE_BYPASSED)

        return check

    def end_sessions(self, ids: Sequence[int], deadline: Deadline) -> None:
        with self._connection(deadline) as connection:
            # Behind a proxy, or after a restart, a session of the user's own may have such an id.
            own = rf"user = {connection.quote(self._database.address.user)} OR db LIKE 'bintest\_%'"
            end_sessions(connection, f"id IN ({', '.join(map(str, ids))}) AND ({self._database.is_provided} OR {own})")

    def passwords_in(self, statements: Sequence[str]) -> set[str]:
        suspects = {line for line in statements if "password" in (lower := line.lower()) or "identified" in lower}
        return {found[1] for line in suspects for found in re.finditer(_PASSWORD, line)}

    def roll_back_prepared(self, deadline: Deadline) -> None:
        """Roll back the XA transactions that crashed runs have left prepared, since those keep their locks."""
        while self.listener.prepared_xa:
            for name in self.listener.prepared_xa.pop().copy():
                # The second run may have ended it.
                with self._connection(deadline) as connection, contextlib.suppress(ServerRejected):
                    connection.run(f"XA ROLLBACK {name}")

    def close(self) -> None:
        sessions.RELAYED.discard(self._database.address.database)
        self._logging.close()
        for listener in self._listeners:
            listener.close()

    @contextlib.contextmanager
    def _connection(self, deadline: Deadline) -> Iterator[Connection]:
        with self._lock:
            yield self._plain.ready(deadline)
