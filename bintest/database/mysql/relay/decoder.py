"""Following one connection: its commands, their answers, and the statements that they run."""

from collections import deque
from collections.abc import Callable

from bintest.database.mysql.fence import packets as p
from bintest.database.mysql.relay import answers
from bintest.database.mysql.relay import protocol as m
from bintest.database.mysql.relay.sql import SqlText, Syntax, codec_of_collation, codec_set_by
from bintest.database.mysql.relay.transactions import Session
from bintest.database.relay.decoder import Decoder, Piece, Request, Sql, Transaction

_UNANSWERED = (m.QUIT, m.LONG_DATA, m.CLOSE)
_EXECUTIONS = (m.EXECUTE, m.BULK_EXECUTE)
_RUN_SQL = (p.QUERY, *_EXECUTIONS)
_STREAMS = (m.FETCH, m.FIELD_LIST, m.BINLOG_DUMP, m.BINLOG_DUMP_GTID)
# The first login is answered as a change of user is.
_LOGIN = p.CHANGE_USER
# MariaDB reports progress in what looks like an error.
_PROGRESS = b"\xff\xff\xff"
_NO_TEXT = SqlText(b"", Syntax())


class MysqlRequest:
    """A command that the server has yet to answer. `head` is what a query of it has in front of its SQL."""

    __slots__ = ("head", "kind", "reader", "sql")

    def __init__(self, kind: int, reader: answers.Reader, sql: SqlText = _NO_TEXT, head: bytes = b"") -> None:
        self.kind, self.reader, self.sql, self.head = kind, reader, sql, head
        next(reader)

    @property
    def may_commit(self) -> bool:
        return self.kind in _RUN_SQL

    def for_pausing(self, message: bytes, cut_of: Callable[[Sql], int | None]) -> bytes:
        if not (steps := cut_of(self.sql)):
            return message
        self.sql = self.sql.first(steps)
        return m.packets_of(self.head + self.sql.data)


class MysqlDecoder(Decoder):
    """Logs each text as it is run. A prepared one is logged at once, and moves to the place of its first run."""

    outlives_its_link = True

    def __init__(self, number: int, log: list[Sql | None]) -> None:
        super().__init__(number, log)
        self.unanswered: deque[MysqlRequest] = deque()
        self.session = Session(number)
        self._requests, self._answers = p.Framer(), p.Framer()
        self._capabilities, self._syntax = 0, Syntax()
        self._report: Callable[[str], None] | None = None
        # The payloads of a command that is not whole yet.
        self._parts: list[bytes] = []
        self._is_sending_file = self._is_answer_continued = False
        self._prepared: dict[bytes, SqlText] = {}
        self._never_run: dict[SqlText, int] = {}

    def log_in(self, session_id: int, capabilities: int, collation: int, report: Callable[[str], None]) -> None:
        """Start with the login that the server is about to get. `report` is told if the traffic cannot be followed."""
        self.session_id, self._capabilities, self._report = session_id, capabilities, report
        self._syntax = Syntax(codec_of_collation(collation), takes_several=bool(capabilities & m.MULTI_STATEMENTS))
        self.unanswered.append(MysqlRequest(_LOGIN, answers.login(capabilities)))

    def read_requests(self, chunk: bytes) -> list[Request]:
        pieces = self.split_requests(chunk)
        return [request for kind, data in pieces if kind is not None and (request := self.read_request(kind, data))]

    def split_requests(self, chunk: bytes) -> list[Piece]:
        pieces: list[Piece] = []
        for number, payload in self._requests.add(chunk):
            # The numbers of a file's packets start again at 0, as that of a command does.
            if self._is_sending_file or not (self._parts or (number == 0 and payload)):
                self._is_sending_file &= bool(payload)
                pieces.append((None, p.packet(number, payload)))
                continue
            self._parts.append(p.packet(number, payload))
            if len(payload) < p.FULL:
                message, self._parts = b"".join(self._parts), []
                pieces.append((message[p.HEADER], message))
        return pieces

    def read_request(self, kind: int, message: bytes) -> Request | None:
        if self._report is None or kind in _UNANSWERED:
            return None
        if len(message) < p.HEADER + p.FULL:
            command = message[p.HEADER :]
        else:
            command = b"".join(payload for _, payload in p.Framer().add(message))
        try:
            self.unanswered.append(request := self._request(kind, command))
        except (m.Undecodable, IndexError) as fault:
            self._give_up(fault)
            return None
        return request

    def is_part_of_request(self, kind: int | None) -> bool:
        return kind is None

    def read_answers(self, chunk: bytes) -> tuple[bytes, list[Transaction]]:
        transactions: list[Transaction] = []
        try:
            for _, payload in self._answers.add(chunk) if self._report else ():
                is_rest, self._is_answer_continued = self._is_answer_continued, len(payload) == p.FULL
                if not (is_rest or payload.startswith(_PROGRESS)):
                    transactions += self._answer(payload)
        except (m.Undecodable, IndexError) as fault:
            self._give_up(fault)
        return chunk, transactions

    def _request(self, kind: int, command: bytes) -> MysqlRequest:
        capabilities = self._capabilities
        if kind == p.QUERY:
            start = m.text_start(command, capabilities)
            self._log.append(sql := SqlText(command[start:], self._syntax))
            return MysqlRequest(kind, answers.results(capabilities, False, self._expect_file), sql, command[:start])
        if kind in _EXECUTIONS:
            reader = answers.results(capabilities, kind == m.EXECUTE and bool(command[5] & 1), self._expect_file)
            head = bytes([p.QUERY]) + b"\0\1" * bool(capabilities & m.QUERY_ATTRIBUTES)
            return MysqlRequest(kind, reader, self._execution(command[1:5]), head)
        if kind == p.PREPARE:
            sql = self._prepared[m.LAST_PREPARED] = SqlText(command[1:], self._syntax._replace(takes_several=False))
            self._never_run[sql] = len(self._log)
            self._log.append(sql)
            reader = answers.preparation(capabilities, lambda name: self._prepared.update({name: sql}))
            return MysqlRequest(kind, reader, sql)
        if kind == p.CHANGE_USER:
            return MysqlRequest(kind, answers.login(capabilities))
        if kind == m.SET_OPTION and command[1:] in (b"\0\0", b"\1\0"):
            self._syntax = self._syntax._replace(takes_several=not command[1])
        if kind == m.STATISTICS:
            return MysqlRequest(kind, answers.one_packet())
        if kind in _STREAMS:
            return MysqlRequest(kind, answers.rows(capabilities))
        return MysqlRequest(kind, answers.results(capabilities, False, self._expect_file))

    def _execution(self, name: bytes) -> SqlText:
        if (prepared := self._prepared.get(name)) is None:
            return _NO_TEXT
        if (place := self._never_run.pop(prepared, None)) is not None:
            self._log[place] = None
        self._log.append(sql := prepared.again())
        return sql

    def _expect_file(self) -> None:
        self._is_sending_file = True

    def _answer(self, payload: bytes) -> list[Transaction]:
        if not self.unanswered:
            # The server says why it ends a session.
            if payload[0] == p.ERROR:
                return []
            raise m.Undecodable("the server sent an answer to no command")
        try:
            self.unanswered[0].reader.send(payload)
        except StopIteration as end:
            return self._complete(self.unanswered.popleft(), end.value)
        return []

    def _complete(self, request: MysqlRequest, outcomes: list[answers.Outcome]) -> list[Transaction]:
        last = outcomes[-1]
        if request.kind in (_LOGIN, m.RESET_CONNECTION) and not last.error:
            self.is_established = True
            self.session.reset(last.status)
        elif request.kind not in _RUN_SQL:
            return []
        elif request.sql is _NO_TEXT and not last.error:
            raise m.Undecodable("the server ran a prepared statement whose text never passed")
        transactions = [] if request.sql is _NO_TEXT else self.session.follow(request.sql, outcomes)
        self._note_syntax(request.sql, last)
        return [*transactions]

    def _note_syntax(self, sql: SqlText, last: answers.Outcome) -> None:
        syntax = self._syntax
        if (has_escapes := not self.session.status & m.NO_BACKSLASH_ESCAPES) != syntax.has_escapes:
            self._syntax = syntax._replace(has_escapes=has_escapes)
        for statement in () if last.error else sql.statements:
            if codec := codec_set_by(statement.line):
                self._syntax = self._syntax._replace(codec=codec)

    def _give_up(self, fault: Exception) -> None:
        """Report a fault, and from then on let all pass unread."""
        report, self._report = self._report, None
        self.unanswered.clear()
        if report:
            report(str(fault) if isinstance(fault, m.Undecodable) else "a packet is too short")
