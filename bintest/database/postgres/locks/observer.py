"""What all the connections of one command share, and the side of a link that runs a session's probes."""

import socket
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from bintest.database.postgres.locks import probes
from bintest.database.postgres.locks.catalog import RELATIONS, ROUTINES, Catalog
from bintest.database.postgres.locks.exchange import Exchange
from bintest.database.postgres.locks.requests import serve
from bintest.database.postgres.locks.session import Session
from bintest.database.postgres.locks.statement import Statement
from bintest.database.postgres.relay.messages import is_for_replication
from bintest.database.relay.link import Side
from bintest.database.traffic import LockObserver
from bintest.errors import NoSuchDatabase, RunError, describe
from bintest.rows.locks import Lock, LockLog, Unjudged, Work
from bintest.sandbox.processes.interrupts import Deadline

if TYPE_CHECKING:
    from bintest.database.postgres.made import MadePostgres

# So many of a client's messages may wait before the relay stops reading more.
_BACKLOG = 256


class PostgresLockObserver(LockObserver):
    def __init__(self, database: "MadePostgres", deadline: Deadline) -> None:
        self._database, self._deadline = database, deadline
        try:
            self.catalog = Catalog(database.rows_of(RELATIONS, deadline), database.rows_of(ROUTINES, deadline))
        except NoSuchDatabase:
            self.catalog = Catalog((), ())
        database.release_idle_connection(deadline)
        with database.admin_connection(deadline) as admin:
            self.probes = probes.Probes(self.catalog.relations, self.catalog.tables, admin.major)
        self.statements = 0
        self.locks: list[Lock] = []
        self.work: list[Work] = []
        self.unjudged: list[Unjudged] = []

    def side_for(self, server: socket.socket, is_on: Callable[[], bool]) -> Side:
        exchange = Exchange()
        return _ProbedSide(server, exchange, Session(self, exchange, is_on))

    def log(self) -> LockLog:
        return LockLog(
            statements=self.statements,
            relations=tuple(self.catalog.relations.values()),
            locks=tuple(self.locks),
            work=tuple(self.work),
            unjudged=tuple(self.unjudged),
        )

    def cannot_judge(self, statement: Statement, reason: str, scanned: Iterable[int] = ()) -> None:
        tables = tuple(self.catalog.relations[oid] for oid in sorted(scanned))
        self.unjudged.append(Unjudged(statement=statement.line, reason=reason, scanned=tables))

    def held_by(self, pid: int, after: Statement) -> probes.Held:
        """Ask another session for the blocking locks of this one."""
        try:
            with self._database.admin_connection(self._deadline) as admin:
                ((locks,),) = admin.run(probes.LOCKS_OF_SESSION, self._deadline, [str(pid)]).rows
        except RunError as error:
            self.cannot_judge(after, f"bintest could not ask for its locks: {describe(error)}")
            return {}
        return probes.held_in(locks or "")


class _ProbedSide(Side):
    """Puts the probes between the client's messages, and takes their answers out of the server's."""

    def __init__(self, server: socket.socket, exchange: Exchange, session: Session) -> None:
        super().__init__(server)
        self._exchange, self._serving = exchange, serve(exchange, session)
        self._is_probed: bool | None = None

    @property
    def is_at_work(self) -> bool:
        return super().is_at_work or not self._exchange.awaits_client

    @property
    def is_full(self) -> bool:
        return super().is_full or len(self._exchange.from_client) > _BACKLOG

    def send(self, data: bytes) -> None:
        if self._is_probed:
            self._exchange.read_client(data)
            self._advance()
            return
        if self._is_probed is None:
            self._is_probed = not is_for_replication(data)
            self._advance()
        super().send(data)

    def answers_in(self, chunk: bytes) -> bytes:
        if not self._is_probed:
            return chunk
        self._exchange.read_server(chunk)
        self._advance()
        answers, self._exchange.to_client = self._exchange.to_client, bytearray()
        return bytes(answers)

    def _advance(self) -> None:
        next(self._serving)
        if requests := self._exchange.to_server:
            self._exchange.to_server = bytearray()
            super().send(bytes(requests))
