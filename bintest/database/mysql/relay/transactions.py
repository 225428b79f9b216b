"""The transactions of one session: which answer belongs to which statement, and what each statement commits."""

import enum
import re
from collections.abc import Sequence
from typing import NamedTuple

from bintest.database.mysql.relay import protocol as m
from bintest.database.mysql.relay.answers import Outcome
from bintest.database.mysql.relay.sql import SqlText, line_of
from bintest.database.mysql.relay.statements import Role, never_commits, role_of, start_of, verb_of
from bintest.database.mysql.sql.lexer import is_string, name_in, readings, text_in

# The statement never ran, or its whole transaction was rolled back.
_SYNTAX_ERRORS, _DEADLOCK = (1064, 1065, 1149), 1213
# Where such DDL fails, a part of its work may stay.
_HAS_PARTS = r"(?:drop|rename|alter user|create user|create role|grant|revoke)\b.*,|create or replace\b"
_MAY_ROLL_BACK = r"(?i)\b(?:rollback|call)\b"
_XA = r"(?i)xa (prepare|commit|rollback) (.+?)(?: one phase)?$"


class Completed(NamedTuple):
    """A statement that the server has answered."""

    line: str
    # What it runs. For an EXECUTE, that is the prepared text or else the statement that put that together.
    code: str
    role: Role
    outcome: Outcome
    # Whether it began outside a transaction, so that each write of a procedure is a commit.
    is_autocommitted: bool


class Ending(enum.Enum):
    # The last statement committed all of them.
    COMMITTED = enum.auto()
    # The statement after them committed them, before it ran.
    IMPLICIT = enum.auto()
    # The one statement committed nothing. Only what it wrote outside transactions is durable.
    NONE = enum.auto()


class Transaction(NamedTuple):
    connection: int
    done: Sequence[Completed]
    ending: Ending
    sql: SqlText
    # How many of the message's steps lead up to its end, if more follow.
    kept: int | None


class Session:
    """Follows the statements of one connection. Where it cannot tell whether one committed, it says that it did."""

    def __init__(self, number: int) -> None:
        self._number = number
        # The XA transactions that it has prepared and not ended, as its statements name them.
        self.prepared_xa: set[str] = set()
        self.reset(m.AUTOCOMMIT)

    def reset(self, status: int) -> None:
        """Start afresh, as the server does after a login or a reset."""
        self.status = status
        self._open: list[Completed] = []
        # Whether a statement that failed may have committed those.
        self._is_in_doubt = False
        # By its name, the text and the role of each statement of SQL's own PREPARE.
        self._prepared: dict[str, tuple[str, Role]] = {}
        # By a user variable, the last statement that may have set it.
        self._assignments: dict[str, str] = {}

    def follow(self, sql: SqlText, outcomes: list[Outcome]) -> list[Transaction]:
        """Return at least one transaction for each statement of a message that has been answered."""
        transactions = []
        ends = self._ends_of(sql, outcomes)
        steps = 2 * len(sql.statements)
        for place, (statement, outcome) in enumerate(zip(sql.statements, ends, strict=False)):
            code, role = _resolved(statement.line, self._prepared, self._assignments)
            is_autocommitted = self.status & (m.IN_TRANSACTION | m.AUTOCOMMIT) == m.AUTOCOMMIT
            done = Completed(statement.line, code, role, outcome, is_autocommitted)
            _note_texts(done.line, role, self._prepared, self._assignments)
            for statements, ending in self._failed(done) if outcome.error else self._succeeded(done):
                step = 2 * place + (1 if ending is Ending.IMPLICIT else 2)
                transactions.append(Transaction(self._number, statements, ending, sql, step if step < steps else None))
        return transactions

    def _succeeded(self, done: Completed) -> list[tuple[list[Completed], Ending]]:
        self.status, role = done.outcome.status, done.role
        is_open = bool(self.status & m.IN_TRANSACTION)
        if self._is_in_doubt and role is Role.PLAIN and not is_open and never_commits(done.code):
            self._open = []
        self._is_in_doubt = False
        if role in (Role.COMMIT, Role.ROLLBACK) and (xa := re.match(_XA, done.code)):
            (self.prepared_xa.add if xa[1].lower() == "prepare" else self.prepared_xa.discard)(xa[2])
        # The server may have passed over a statement in a comment for another version.
        if is_open and (role in (Role.PLAIN, Role.PROGRAM, Role.DYNAMIC) or done.code.startswith("/*")):
            self._open.append(done)
            return [([done], Ending.NONE)]
        if role is Role.ROLLBACK:
            self._open = []
            return [([done], Ending.NONE)]
        # The flags of a result set are from before its statement's implicit commit, if it has one.
        still_open = self._open if is_open and role is Role.COMMIT and done.outcome.has_rows else []
        may_be_ddl = role is Role.DDL or (role is Role.DYNAMIC and not re.search(_MAY_ROLL_BACK, done.code))
        endings = self._commit(done, is_in_two=may_be_ddl)
        self._open, self._is_in_doubt = still_open, bool(still_open)
        return endings

    def _failed(self, done: Completed) -> list[tuple[list[Completed], Ending]]:
        """An error has no status flags, so a transaction that it may have committed is also taken to go on."""
        if done.outcome.error in _SYNTAX_ERRORS and done.role is not Role.PROGRAM:
            return [([], Ending.NONE)]
        if done.role is Role.ROLLBACK or (done.role is Role.PLAIN and never_commits(done.code)):
            if done.outcome.error == _DEADLOCK:
                self._open, self.status = [], self.status & ~m.IN_TRANSACTION
            return [([done], Ending.NONE)]
        is_program = done.role in (Role.PROGRAM, Role.DYNAMIC)
        still_open = [*self._open, done] if is_program else self._open
        if done.role is Role.PROGRAM and not done.is_autocommitted:
            self._open = still_open
            return [([done], Ending.NONE)]
        endings = self._commit(done, is_in_two=done.role is Role.DDL and may_be_half_done(done))
        self._open, self._is_in_doubt, self.status = still_open, True, self.status & ~m.IN_TRANSACTION
        return endings

    def _commit(self, done: Completed, is_in_two: bool) -> list[tuple[list[Completed], Ending]]:
        earlier, self._open = self._open, []
        if earlier and is_in_two:
            return [(earlier, Ending.IMPLICIT), ([done], Ending.COMMITTED)]
        return [([*earlier, done], Ending.COMMITTED)]

    def _ends_of(self, sql: SqlText, outcomes: list[Outcome]) -> list[Outcome]:
        """Return the last outcome of each statement that ran."""
        if len(sql.statements) == 1:
            return outcomes[-1:]
        for do_dynamic_ones_call in (False, True):
            if ends := self._paired(sql, outcomes, do_dynamic_ones_call):
                return ends
        if all(each.has_rows for each in outcomes[:-1]):
            sql.take_as_one()
            return outcomes[-1:]
        raise m.Undecodable(f"the server gave {len(outcomes)} results for what seem to be {len(sql.lines)} statements")

    def _paired(self, sql: SqlText, outcomes: list[Outcome], do_dynamic_ones_call: bool) -> list[Outcome] | None:
        ends: list[Outcome] = []
        left, prepared = outcomes[::-1], dict(self._prepared)
        for statement in sql.statements:
            if not left:
                return ends if outcomes[-1].error or not statement.line else None
            role = _resolved(statement.line, prepared, {})[1]
            _note_texts(statement.line, role, prepared, {})
            # A program's result sets are followed by an answer of its own.
            is_program = role is Role.PROGRAM or (role is Role.DYNAMIC and do_dynamic_ones_call)
            while is_program and len(left) > 1 and left[-1].has_rows:
                left.pop()
            ends.append(left.pop())
        return None if left else ends


def may_be_half_done(done: Completed) -> bool:
    """Tell whether DDL that failed may have left a part of its work."""
    return bool(re.match(_HAS_PARTS, start_of(done.code)))


def _resolved(line: str, prepared: dict[str, tuple[str, Role]], assignments: dict[str, str]) -> tuple[str, Role]:
    """Return what a statement runs, and its role."""
    if (role := role_of(line)) is not Role.DYNAMIC:
        return line, role
    tokens = _tokens_from("execute", line)
    if len(tokens) > 2 and tokens[1].lower() == "immediate":
        ends = [place for place, token in enumerate(tokens) if token.lower() == "using"]
        return _source(tokens[2 : ends[0] if ends else None], assignments)
    return prepared.get(name_in("".join(tokens[1:2])).lower(), (line, role))


def _note_texts(line: str, role: Role, prepared: dict[str, tuple[str, Role]], assignments: dict[str, str]) -> None:
    verb = verb_of(line)
    if role is Role.PROGRAM:
        # It may have prepared other texts under the same names.
        prepared.update({name: (code, Role.DYNAMIC) for name, (code, _) in prepared.items()})
    elif verb == "prepare" and len(tokens := _tokens_from(verb, line)) > 3:
        prepared[name_in(tokens[1]).lower()] = _source(tokens[3:], assignments)
    elif verb in ("set", "select") and "@" in line:
        assignments.update(dict.fromkeys(map(str.lower, re.findall(r"@[\w$.]+", line)), line))


def _source(tokens: list[str], assignments: dict[str, str]) -> tuple[str, Role]:
    """Return the text and the role of what these tokens prepare. Only those of a literal are known."""
    if tokens and all(map(is_string, tokens)):
        code = line_of("".join(map(text_in, tokens)))
        return code, role_of(code)
    return " ".join(assignments.get(token.lower(), token) for token in tokens), Role.DYNAMIC


def _tokens_from(verb: str, line: str) -> list[str]:
    tokens = [token for statement in next(readings(line)) for token in statement]
    return tokens[next((place for place, token in enumerate(tokens) if token.lower() == verb), 0) :]
