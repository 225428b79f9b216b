"""Finds where a statement names a database, and tells that from a table or an alias of the same name."""

from collections.abc import Container, Iterator
from typing import NamedTuple

from bintest.database.mysql.lexer import Tokens, name_in

# What `a.b` is in a clause: a table of the database a, or a column of the table a. A comma ends a join's condition.
_TABLES, _VALUES, _CONDITION = range(3)
_VERBS = frozenset(
    {"insert", "replace", "update", "delete", "truncate", "create", "alter", "drop", "rename", "call", "load", "lock"}
    | {"optimize", "repair", "analyze", "references", "union", "grant", "revoke"}
)
_ALSO_FUNCTIONS = ("insert", "replace", "truncate")
_BEFORE_VALUES = frozenset(("where", "set", "having", "values", "returning", "order", "group", "window"))
_BEFORE_A_QUERY = ("", "as", "(", "union", "except", "intersect", "all", "distinct")
_STEERING = _VERBS | _BEFORE_VALUES | {"(", ")", ",", "select", "table", "view", "from", "join", "straight_join", "on"}
_LISTS_OF_A_TABLE = ("columns", "fields", "index", "indexes", "keys")
# So that looking a few tokens back or ahead needs no check.
_MARGIN = [""] * 5


class Mention(NamedTuple):
    # Among the tokens.
    place: int
    # In lower case.
    database: str
    # "read" is in a query, "run" is a routine or a sequence's next value, and "target" is anything else.
    role: str


class _Clause:
    """Where the scan stands within one pair of parentheses."""

    __slots__ = ("expects", "has_join", "is_function", "is_query")

    def __init__(self, expects: int, is_query: bool, is_function: bool) -> None:
        self.expects, self.is_query, self.is_function, self.has_join = expects, is_query, is_function, False


def mentions(tokens: Tokens, names: Container[str]) -> Iterator[Mention]:
    """Gives each place at which one of the names is that of a database. Both are in lower case."""
    words = [*tokens, *_MARGIN]
    places = {index: name for index, word in enumerate(tokens) if (name := _database_in(word)) in names}
    if not places:
        return
    tables = {name for index, name in places.items() if words[index + 1] != "."}
    scan = _Scan(words)
    for index, word in enumerate(tokens[: max(places) + 1]):
        if words[index - 1] == ".":
            continue
        if index in places and (role := scan.role_at(index, places[index] in tables)):
            yield Mention(index, places[index], role)
        elif word in _STEERING:
            scan.take(index)


class _Scan:
    def __init__(self, words: Tokens) -> None:
        self._words = words
        self._clauses = [_Clause(_TABLES, is_query=False, is_function=False)]
        self._verb = ""
        self._is_view = self._is_grant = False

    def take(self, index: int) -> None:
        """Moves past a keyword or a sign."""
        words, clause = self._words, self._clauses[-1]
        word, previous = words[index], words[index - 1]
        if word == "(":
            has_values = clause.expects != _TABLES or previous in ("check", "as", "default")
            self._clauses.append(_Clause(_VALUES if has_values else _TABLES, clause.is_query, has_values))
        elif word == ")":
            del self._clauses[max(len(self._clauses) - 1, 1) :]
        elif word == ",":
            clause.expects = _TABLES if clause.expects == _CONDITION else clause.expects
        elif word == "select":
            clause.expects, clause.is_query, clause.is_function = _VALUES, True, False
        elif word in _BEFORE_VALUES or (word == "update" and previous == "key"):
            # FOR ORDER BY is part of an index hint.
            clause.expects = clause.expects if previous in ("for", "character") else _VALUES
        elif word in _VERBS:
            if not (word in _ALSO_FUNCTIONS and words[index + 1] == "("):
                clause.expects, clause.is_query, self._verb = _TABLES, False, word
                self._is_grant |= word in ("grant", "revoke")
        else:
            self._take_within_tables(word, previous, clause)

    def role_at(self, index: int, is_also_a_table: bool) -> str | None:
        """Says what the name there is used for, or None if it is no database's."""
        words, clause = self._words, self._clauses[-1]
        if words[index + 1] != ".":
            return "target" if _is_a_database(words, index) else None
        if self._is_grant:
            return "target"
        has_three_parts = words[index + 3] == "."
        after = words[index + (5 if has_three_parts else 3)]
        if (after == "(" and (clause.expects != _TABLES or clause.is_query)) or _takes_a_value(words, index):
            return "run"
        if clause.expects != _TABLES:
            if is_also_a_table and not has_three_parts:
                return None
            return "read" if has_three_parts or clause.is_query else "target"
        if words[index + 2] == "*" and is_also_a_table:
            return None
        if after == "(":
            return "run"
        is_read = clause.is_query or words[index - 1] in ("like", "of") or "read" in words[index + 3 : index + 4]
        # What is written to a view is written to its tables.
        return "read" if is_read and not self._is_view else "target"

    def _take_within_tables(self, word: str, previous: str, clause: _Clause) -> None:
        if word == "table":
            clause.expects = _TABLES
            clause.is_query = previous in _BEFORE_A_QUERY or (
                previous != "replace" and self._verb in _ALSO_FUNCTIONS[:2]
            )
            self._verb = ""
        elif word == "view":
            self._is_view |= self._verb in ("create", "alter", "replace") and not clause.is_query
        elif word == "from":
            # As in EXTRACT(YEAR FROM a.b).
            clause.expects = clause.expects if clause.is_function else _TABLES
        elif word == "on":
            clause.expects = _CONDITION if clause.has_join else clause.expects
        elif word == "join" or clause.expects != _VALUES:
            clause.expects, clause.has_join = _TABLES, True


def _database_in(word: str) -> str:
    """In a GRANT, an underscore may be escaped."""
    return name_in(word).replace("\\_", "_") if word[0] in '`"' else word


def _is_a_database(words: Tokens, index: int) -> bool:
    """Whether a name that stands alone is that of a database."""
    previous = words[index - 1]
    if words[0] == "show" and previous in ("from", "in"):
        return words[index - 2] not in _LISTS_OF_A_TABLE or words[index - 3] in ("from", "in")
    start = index - 1
    if previous == "exists":
        start -= 3 if words[index - 2] == "not" else 2
    return words[start] in ("database", "schema") and words[start - 1] in ("create", "replace", "alter", "drop")


def _takes_a_value(words: Tokens, index: int) -> bool:
    """Whether a sequence is moved on, in any of the ways to say so."""
    return (
        (words[index - 1] == "(" and name_in(words[index - 2]) in ("nextval", "setval"))
        or (words[index - 1] == "for" and words[index - 2] == "value" and words[index - 3] == "next")
        or (words[index + 3] == "." and name_in(words[index + 4]) == "nextval")
    )
