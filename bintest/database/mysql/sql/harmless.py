"""The statements that are known to leave a database as it is. Tokens are in lower case."""

from bintest.database.mysql.sql.functions import BUILT_IN
from bintest.database.mysql.sql.lexer import Tokens, name_in

_READING = frozenset(
    {"select", "table", "values", "show", "do", "help", "handler", "checksum", "check", "set", "flush", "unlock"}
    | {"start", "stop", "commit", "rollback", "savepoint", "release", "xa", "backup", "kill"}
    # What they run is judged where it is given as text.
    | {"prepare", "execute", "deallocate"}
)
_BEFORE_ANY_STATEMENT = ("with", "(", "explain", "describe", "desc", "analyze")
_WRITING = ("insert", "replace", "update", "delete")
_MODIFIERS = frozenset(
    {"low_priority", "high_priority", "delayed", "quick", "ignore", "into", "from"}
    | {"or", "replace", "temporary", "if", "not", "exists"}
)
# After these, a name with parentheses is that of a table or an index, or else a type.
_BEFORE_NO_CALL = (".", ")", "as", "with", "recursive", "key", "index")


def without_settings(words: Tokens) -> Tokens:
    """Return the statement that follows MariaDB's SET STATEMENT ... FOR."""
    return words[words.index("for") + 1 :] if words[:2] == ["set", "statement"] and "for" in words[:-1] else words


def only_reads(words: Tokens) -> bool:
    """Return whether the statement writes to no table, provided that the functions which it calls do not."""
    verb = words[0]
    if verb in _BEFORE_ANY_STATEMENT:
        return not (_has_a_write(words) or (verb == "analyze" and not {"table", "tables"}.isdisjoint(words[1:3])))
    if verb == "lock":
        return "write" not in words
    if verb == "set":
        return words[1:2] != ["statement"]
    return verb in _READING or words in (["begin"], ["begin", "work"]) or words[:2] == ["drop", "prepare"]


def is_about_the_server(words: Tokens) -> bool:
    """Return whether a statement is about accounts or a named database, and so ignores the default database."""
    verb = words[0]
    kind, name = (*words[3 if words[1:3] == ["or", "replace"] else 1 :][:2], "", "")[:2]
    if verb in ("grant", "revoke"):
        start = words.index("on") if "on" in words else None
        return start is None or "proxy" in words[:start] or "." in words[start + 2 : start + 5]
    if kind in ("database", "schema"):
        has_name = name not in (
            "",
            "default",
            "character",
            "char",
            "charset",
            "collate",
            "comment",
            "encryption",
            "read",
        )
        return verb in ("create", "drop") or (verb == "alter" and has_name)
    return verb in ("create", "alter", "drop", "rename") and kind in ("user", "role")


def writes_only_to_qualified(words: Tokens) -> bool:
    """Return whether each table that the statement writes to is named with its database."""
    verb = words[0]
    start = next((index for index, word in enumerate(words) if index and word not in _MODIFIERS), len(words))
    is_of_a_table = words[start : start + 1] == ["table"]
    if is_of_a_table:
        start = next((at for at in range(start + 1, len(words)) if words[at] not in _MODIFIERS), len(words))
    if words[start + 1 : start + 2] != ["."]:
        return False
    rest = words[start + 3 :]
    if verb == "update":
        return rest[:1] == ["set"] or rest[1:2] == ["set"] or (rest[:1] == ["as"] and rest[2:3] == ["set"])
    if verb == "delete":
        return words[start - 1] == "from" and rest[:1] in ([], ["where"], ["order"], ["limit"])
    if verb == "drop":
        return is_of_a_table and all(rest[at + 2 : at + 3] == ["."] for at, word in enumerate(rest) if word == ",")
    if verb == "create":
        # The tables of a MERGE table, and the parent of a foreign key, may be in the default database.
        return is_of_a_table and "references" not in rest and not {"merge", "mrg_myisam"} & set(map(name_in, rest))
    return verb in ("insert", "replace", "truncate")


def calls_a_routine(words: Tokens) -> bool:
    """Return whether the statement may call a stored function, or move a sequence, of the default database."""
    for index in range(1, len(words)):
        word, previous = words[index], words[index - 1]
        if word == "(":
            is_name = previous[0] in '`"_$' or previous[0].isalnum() or not previous.isascii()
            is_call = is_name and previous not in BUILT_IN and words[index - 2] not in _BEFORE_NO_CALL
            if is_call and not _lists_columns(words, index):
                return True
        elif (previous, word) == ("next", "value") or (previous == "." and name_in(word) == "nextval"):
            return True
    return False


def _has_a_write(words: Tokens) -> bool:
    return any(
        word in _WRITING and previous not in (".", "for") and (following != "(" or word == "update")
        for previous, word, following in zip(words, words[1:], words[2:], strict=False)
    )


def _lists_columns(words: Tokens, start: int) -> bool:
    """Return whether the parenthesis is that of `name (a, b) AS (` in a WITH."""
    end = next((index for index in range(start + 1, len(words)) if words[index] in ("(", ")")), start)
    return words[end : end + 3] == [")", "as", "("]
