"""Finds where a statement names a database, and tells that from a table or an alias of the same name."""

from collections.abc import Container, Iterator
from typing import NamedTuple

from bintest.database.mysql.sql.lexer import Tokens, name_in

# What `a.b` is in a clause: a table of the database a, or a column of the table a. A comma ends a join's condition.
_TABLES, _VALUES, _CONDITION = range(3)
_VERBS = frozenset(
    {"insert", "replace", "update", "delete", "truncate", "create", "alter", "drop", "rename", "call", "load", "lock"}
    | {"optimize", "analyze", "references", "union", "grant", "revoke"}
)
_ALSO_FUNCTIONS = ("insert", "replace", "truncate")
_BEFORE_VALUES = frozenset(("where", "set", "having", "values", "returning", "order", "group", "window"))
_BEFORE_A_QUERY = ("", "as", "(", "union", "except", "intersect", "all", "distinct")
# In the body of a routine or a trigger.
_BEFORE_A_CONDITION = frozenset(("if", "elseif", "when", "while", "until", "return", "case"))
_OF_A_QUERY = frozenset(("(", ")", ",", "select", "table", "view", "from", "join", "straight_join", "on", "row"))
_STEERING = _VERBS | _BEFORE_VALUES | _BEFORE_A_CONDITION | _OF_A_QUERY
_LISTS_OF_A_TABLE = ("columns", "fields", "index", "indexes", "keys")
# So that looking a few tokens back or ahead needs no check.
_MARGIN = [""] * 5


class Mention(NamedTuple):
    # The token's index.
    place: int
    # In lower case.
    database: str
    # "read" is in a query, and "run" is a routine or a sequence's next value. "unclear" stands where a column would, in
    # a statement that has no table of that name. "target" is anything else.
    role: str


class _Clause:
    """Where the scan stands within one pair of parentheses."""

    __slots__ = ("expects", "has_join", "is_function", "is_query")

    def __init__(self, expects: int, is_query: bool, is_function: bool) -> None:
        self.expects, self.is_query, self.is_function, self.has_join = expects, is_query, is_function, False


def mentions(tokens: Tokens, names: Container[str]) -> Iterator[Mention]:
    """Yield each place at which one of the names is that of a database. Both are in lower case."""
    words = [*tokens, *_MARGIN]
    places = {index: name for index, word in enumerate(tokens) if (name := database_in(word)) in names}
    if not places:
        return
    tables = {name for index, name in places.items() if words[index + 1] != "." or name in ("new", "old")}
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
        """Move past a keyword or a sign."""
        words, clause = self._words, self._clauses[-1]
        word, previous = words[index], words[index - 1]
        if word == "(":
            has_values = clause.expects != _TABLES or previous in ("check", "as", "default", "json_table")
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
        elif word in _BEFORE_A_CONDITION:
            if not (self._verb or clause.is_query):
                clause.expects = _VALUES
        elif word == "row":
            # A trigger's body starts here.
            self._verb = "" if previous == "each" else self._verb
        elif word in _VERBS:
            if not (word in _ALSO_FUNCTIONS and words[index + 1] == "("):
                clause.expects, clause.is_query, self._verb = _TABLES, False, word
                self._is_grant |= word in ("grant", "revoke")
        else:
            self._take_within_tables(word, previous, clause)

    def role_at(self, index: int, is_also_a_table: bool) -> str | None:
        """Return the role of the name at an index, or None if it is not a database's name."""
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
            is_a_sequence = words[index - 2] == "lastval" or words[index - 3] == "previous"
            return "read" if has_three_parts or is_a_sequence else None if is_also_a_table else "unclear"
        is_column_to_fill = self._verb in ("insert", "replace") and len(self._clauses) > 1 and not clause.is_query
        if is_also_a_table and (words[index + 2] == "*" or is_column_to_fill):
            return None
        if after == "(":
            return "run"
        is_read = clause.is_query or words[index - 1] in ("like", "of") or "read" in words[index + 3 : index + 4]
        # What is written to a view is written to its tables.
        return "read" if is_read and not self._is_view else "target"

    def _take_within_tables(self, word: str, previous: str, clause: _Clause) -> None:
        if word == "table":
            clause.expects = _TABLES
            is_a_source = self._verb in ("insert", "replace") and previous not in ("replace", "temporary", "into")
            clause.is_query = is_a_source or previous in _BEFORE_A_QUERY
            self._verb = word
        elif word == "view":
            self._is_view |= self._verb in ("create", "alter", "replace") and not clause.is_query
        elif word == "from":
            # As in EXTRACT(YEAR FROM a.b).
            clause.expects = clause.expects if clause.is_function else _TABLES
        elif word == "on":
            clause.expects = _CONDITION if clause.has_join else clause.expects
        elif word == "join" or clause.expects != _VALUES:
            clause.expects, clause.has_join = _TABLES, True


def database_in(word: str) -> str:
    """Return the name of a database without quotes, and without the escapes that it may have in a GRANT."""
    return name_in(word).replace("\\_", "_") if word[0] in '`"' else word


def _is_a_database(words: Tokens, index: int) -> bool:
    """Return whether a name that stands alone is that of a database."""
    previous = words[index - 1]
    if words[0] == "show" and previous in ("from", "in"):
        return words[index - 2] not in _LISTS_OF_A_TABLE or words[index - 3] in ("from", "in")
    start = index - 1
    if previous == "exists":
        start -= 3 if words[index - 2] == "not" else 2
    return words[start] in ("database", "schema") and words[start - 1] in ("create", "replace", "alter", "drop")


def _takes_a_value(words: Tokens, index: int) -> bool:
    """Return whether a sequence is moved on, in any of the ways to say so."""
    return (
        (words[index - 1] == "(" and name_in(words[index - 2]) in ("nextval", "setval"))
        or (words[index - 1] == "for" and words[index - 2] == "value" and words[index - 3] == "next")
        or (words[index + 3] == "." and name_in(words[index + 4]) == "nextval")
    )
