"""The fence's link to a guarded server. One connection reaches every database there, so each statement is judged."""

import re
from collections.abc import Sequence

from bintest.database.mysql.account_names import is_own_account
from bintest.database.mysql.fence import packets as p
from bintest.database.mysql.sessions import SessionLog
from bintest.database.mysql.sql.access import access_of
from bintest.database.relay.link import Link
from bintest.sandbox.fence.guarded import GuardedDatabase, InterceptedConnection
from bintest.text.decoding import to_text

# The errors 1044, 1045, 1142, 1143 and 1370: the account lacks a privilege.
_DENIED = re.compile(rb"(?s)\xff(?:[\x14\x15\x76\x77]\x04|\x5a\x05)#\d{5}(.*)")
# Oracle's server names only the table. But there are none that the account may not change, apart from the originals'.
_OF_SOME_TABLE = r"command denied .* (?:for|in) table '[^']*'$"
# What was copied from a template runs as the account, whoever calls it.
_AS_A_DEFINER = b"command denied to user 'bintest_"
_LONGEST_ERROR = 600


class MysqlSession(Link):
    """`bypassed` has the logs of the recorded commands, unless the connection goes through a relay."""

    def __init__(self, connection: InterceptedConnection, capabilities: int, bypassed: Sequence[SessionLog]) -> None:
        super().__init__(connection.client, connection.server)
        self._bypassed = bypassed
        self._reporter, self._capabilities = connection.reporter, capabilities
        self._originals = {each.name: each for each in connection.originals}
        self._requests, self._login_answers = p.Framer(), p.Framer()
        self.is_established = False
        self._is_logging_in = True
        self._database = ""
        # The session's user, if that is bintest's own account.
        self._account = b""
        # The database for which the session has asked to leave an original. It has left once the server agrees.
        self._leaving_for: str | None = None
        # The packets of a command that is not whole yet, and whether the client's last packet was the 255th of a file.
        self._parts: list[bytes] = []
        self._is_wrapping = False

    def log_in(self, login: p.Login) -> None:
        self._account = login.user if is_own_account(to_text(login.user)) else b""
        self._enter(to_text(login.database))
        self._note_bypass(login.database)

    def _read_client(self) -> None:
        going = []
        for number, payload in self._requests.add(self.client.receive()):
            is_command = bool(self._parts) or (number == 0 and not self._is_wrapping)
            self._is_wrapping = number == 255 and bool(payload)
            if not is_command:
                going.append(p.packet(number, payload))
                continue
            self._parts.append(payload)
            if len(payload) < p.FULL:
                parts, self._parts = self._parts, []
                if original := self._check(b"".join(parts)):
                    return self.hang_up(
                        p.refusal(number + 1, f"bintest's fence lets no command change {original.title}")
                    )
                going += [p.packet(*each) for each in enumerate(parts)]
        return self.server.send(b"".join(going)) if going else None

    def _check(self, command: bytes) -> GuardedDatabase | None:
        """Return the original that a command would change, and report that."""
        kind, self._leaving_for = command[0] if command else None, None
        self._note_bypass(command)
        if kind in (p.QUERY, p.PREPARE):
            return self._check_sql(to_text(command[1:]), is_run=kind == p.QUERY)
        if kind == p.DROP_DB:
            return self._check_sql(f"DROP DATABASE `{to_text(command[1:])}`", is_run=True)
        if kind == p.INIT_DB:
            self._enter(to_text(command[1:]))
        elif kind == p.CHANGE_USER:
            self.log_in(p.read_login(command[1:], self._capabilities & p.SECURE_LOGIN | p.WITH_DATABASE))
        return None

    def _note_bypass(self, sent: bytes) -> None:
        for log in self._bypassed:
            if log.database.encode() in sent:
                log.direct.add(self)

    def _check_sql(self, text: str, is_run: bool) -> GuardedDatabase | None:
        access = access_of(text, self._originals, self._database)
        if access.changed:
            self._reporter.refused(original := self._originals[access.changed], "change", text)
            return original
        if access.read:
            self._reporter.read(self._originals[access.read])
        if is_run and access.database != self._database:
            self._enter(access.database)
        return None

    def _enter(self, database: str) -> None:
        if self._is_original(database) or not self._is_original(self._database):
            self._database = database
        else:
            self._leaving_for = database

    def _is_original(self, database: str) -> bool:
        return database.lower() in map(str.lower, self._originals)

    def _read_server(self) -> None:
        chunk = self.server.receive()
        if self._is_logging_in:
            self._follow_login(chunk)
        elif self._leaving_for is not None and chunk:
            if chunk[p.HEADER : p.HEADER + 1] == bytes([p.OK]):
                self._database = self._leaving_for
            self._leaving_for = None
        if (self._account and self._account in chunk) or _AS_A_DEFINER in chunk[-_LONGEST_ERROR:]:
            self._note_account(chunk)
        if chunk:
            self.client.send(chunk)

    def _follow_login(self, chunk: bytes) -> None:
        for _, payload in self._login_answers.add(chunk):
            if self._is_logging_in and payload[:1] in (bytes([p.OK]), bytes([p.ERROR])):
                self._is_logging_in, self.is_established = False, payload[0] == p.OK

    def _note_account(self, answer: bytes) -> None:
        """Report an answer that names the account. It may refuse what no statement showed, such as dynamic SQL."""
        denied = _DENIED.search(answer, max(0, len(answer) - _LONGEST_ERROR))
        said = to_text(denied[1]) if denied else ""
        named = (each for name, each in self._originals.items() if re.search(rf"['`]{re.escape(name)}['`.]", said))
        unnamed = next(iter(self._originals.values())) if re.search(_OF_SOME_TABLE, said) else None
        if original := next(named, unnamed):
            self._reporter.refused(original, "change", f"(refused by the server: {said})")
        else:
            self._reporter.interfered("it logged the command in as bintest's own account, and not as the url's user")
