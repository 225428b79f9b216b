"""The code that a statement can run by naming it."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from bintest.database.postgres.locks.code import LOCKING_WORDS, body_of, without_messages
from bintest.database.postgres.locks.statement import EXPLAINABLE, Kind, Statement
from bintest.database.postgres.relay.sql import DIALECT, routines_with, words_in
from bintest.database.postgres.relay.writes import defined_in
from bintest.database.sql_text import without_comments

_OWN_TIMEOUT = r"(?is)\bset\s+lock_timeout\s*(?:=|to\b)\s*'?([^';]+?)'?(?=\s*(?:;|$|\s[a-z]{2}))"


class Routine(NamedTuple):
    code: str
    # The lock_timeout that it is declared with, or "".
    timeout: str


class Routines:
    """A database's functions and procedures, from rows of their names, sources and own lock_timeouts.

    It learns of those that the command defines. Those of one name count as one.
    """

    def __init__(self, rows: Iterable[Sequence[Any]]) -> None:
        self.by_name: dict[str, Routine] = {}
        self._lockers: set[str] | None = None
        for name, source, timeout in rows:
            self._define(name, without_comments(source, DIALECT), timeout or "")

    def learn_from(self, statement: Statement) -> None:
        for _, name, _ in defined_in([statement.line]) if statement.word in ("create", "prepare") else ():
            body, rest = body_of(statement.text)
            if statement.outline.startswith("create or replace"):
                self.by_name.pop(name.lower(), None)
            self._define(name, body, "".join(re.findall(_OWN_TIMEOUT, rest)[-1:]))

    def may_lock(self, statement: Statement) -> bool:
        """Tell whether a query or a block of code is likely to take a lock, and so is worth preparing for."""
        if statement.kind is not Kind.QUERY and re.search(LOCKING_WORDS, statement.text):
            return True
        if self._lockers is None:
            self._lockers = routines_with(LOCKING_WORDS, [(name, each.code) for name, each in self.by_name.items()])
        return bool(self._lockers) and not self._lockers.isdisjoint(words_in(statement.text))

    def code_of(self, statement: Statement) -> str:
        """Return all the text that a statement may run. A query's own is left out, since its strings are only data."""
        texts, seen = [statement.code], set[str]()
        for text in texts:
            names = sorted(self.by_name.keys() & words_in(text) - seen)
            seen.update(names)
            texts += [self.by_name[name].code for name in names]
        return without_messages("\n;".join(texts[statement.word in EXPLAINABLE :]))

    def _define(self, name: str, code: str, timeout: str) -> None:
        earlier = self.by_name.get(name.lower())
        self.by_name[name.lower()] = Routine(f"{earlier.code};\n{code}" if earlier else code, timeout)
        self._lockers = None
