"""Judges from its text what a message to a MySQL server does to the originals.

A statement that names an original, or runs in one, changes it unless it is known to be harmless.
"""

import functools
import re
from collections.abc import Collection, Iterator, Mapping

from bintest.database.mysql.sql import harmless
from bintest.database.mysql.sql.lexer import Tokens, is_string, name_in, readings, text_in, without_rows
from bintest.database.mysql.sql.mentions import mentions
from bintest.frozen import Frozen

_USE = re.compile(r"use(?<![a-z_$]use)(?![\w$])")
# A string that starts otherwise is only data.
_STARTS_SQL = re.compile(
    r"(?i)[\s(]*+(?:/\*|#|--\s|(?:select|insert|replace|update|delete|truncate|create|alter|drop|rename|call|load|lock"
    r"|optimize|repair|analyze|explain|grant|revoke|with|set|do|use|begin|values|execute|if|for|while)(?![\w$]))"
)
# Of SQL in a string of SQL in a string.
_DEEPEST = 3


class Access(Frozen):
    # The session's default database afterwards, or "" for none.
    database: str
    # An original that the text reads.
    read: str | None = None
    # An original that it changes, or names in a way that cannot be shown to be harmless.
    changed: str | None = None


def access_of(text: str, originals: Collection[str], database: str) -> Access:
    """Judge one message, which a session with the default `database` sends.

    A USE that starts the message is taken to succeed. A later one may never run, so it never leaves an original.
    """
    names, clues = _spellings(tuple(originals))
    lowered = text.lower()
    if "\\_" in lowered:
        # As a GRANT may write an underscore.
        lowered = lowered.replace("\\", "")
    if not (database.lower() in names or any(clue in lowered for clue in clues) or _USE.search(lowered)):
        return Access(database=database)
    analyzer = _Analyzer(names)
    ends = [analyzer.message(statements, database, 0) for statements in readings(without_rows(text))]
    end = next((each for each in ends if each.lower() in names), ends[0])
    return Access(database=end, read=analyzer.read, changed=analyzer.changed)


@functools.lru_cache(maxsize=64)
def _spellings(originals: tuple[str, ...]) -> tuple[Mapping[str, str], list[str]]:
    """Return the originals by their names in lower case, and of each name a part that no escaping alters."""
    names = {each.lower(): each for each in originals if each}
    return names, [max(re.split(r"""[`'"\\]""", name), key=len) for name in names]


class _Analyzer:
    def __init__(self, names: Mapping[str, str]) -> None:
        self._names = names
        self.read: str | None = None
        self.changed: str | None = None

    def message(self, statements: list[Tokens], database: str, depth: int) -> str:
        """Judge each statement, and return the default database afterwards."""
        lowered = [list(map(str.lower, tokens)) for tokens in statements]
        is_dynamic = any("prepare" in words or "execute" in words for words in lowered)
        may_stay_in = None
        for index, (tokens, whole) in enumerate(zip(statements, lowered, strict=True)):
            words = harmless.without_settings(whole)
            if words[0] == "use" and len(words) > 1:
                if index and database.lower() in self._names:
                    may_stay_in = database
                database = name_in(tokens[1 - len(words)])
                self._note(database.lower(), is_harmless=not depth)
                continue
            self._statement(words, database.lower())
            if words[0] in ("prepare", "execute"):
                self._prepared(tokens[-len(words) :], words, database, depth)
            if _sets_a_variable(words) or (is_dynamic and _may_hold_sql(words)):
                for text in _sql_in(tokens):
                    self._text(text, "", depth)
        return database if database.lower() in self._names else may_stay_in or database

    def _statement(self, words: Tokens, database: str) -> None:
        if words[0] == "create" and words[1:2] in (["database"], ["schema"]):
            return  # it fails, or does nothing, if the database exists
        found = list(mentions(words, self._names))
        if not (found or database in self._names):
            return
        only_reads = harmless.only_reads(words)
        for each in found:
            self._note(each.database, each.role == "read" or (only_reads and each.role != "run"))
        if database in self._names and not harmless.is_about_the_server(words):
            is_elsewhere = only_reads or harmless.writes_only_to_qualified(words)
            self._note(database, is_elsewhere and not harmless.calls_a_routine(words))

    def _prepared(self, tokens: Tokens, words: Tokens, database: str, depth: int) -> None:
        """Judge the text of a PREPARE or an EXECUTE IMMEDIATE within an original. Only a literal can be harmless."""
        if database.lower() in self._names and (words[0] == "prepare" or words[1:2] == ["immediate"]):
            source = tokens[3 if words[0] == "prepare" else 2 : words.index("using") if "using" in words else None]
            if source and all(map(is_string, source)):
                self._text("".join(map(text_in, source)), database, depth)
            else:
                self._note(database.lower(), is_harmless=False)

    def _text(self, text: str, database: str, depth: int) -> None:
        if depth < _DEEPEST:
            for statements in readings(text):
                self.message(statements, database, depth + 1)
        else:
            for name in (database.lower(), *(name for name in self._names if name in text.lower())):
                self._note(name, is_harmless=False)

    def _note(self, database: str, is_harmless: bool) -> None:
        if is_harmless:
            self.read = self.read or self._names.get(database)
        else:
            self.changed = self.changed or self._names.get(database)


def _sets_a_variable(words: Tokens) -> bool:
    if words[0] == "set":
        return True
    return words[0] in ("select", "do", "(", "with") and ("into" in words or ":" in words)


def _may_hold_sql(words: Tokens) -> bool:
    """Return whether a PREPARE or an EXECUTE nearby may run this statement's strings: all but a plain write's."""
    return words[0] not in ("insert", "replace", "update", "delete")


def _sql_in(tokens: Tokens) -> Iterator[str]:
    """Yield each string that starts like a statement, and what a CONCAT may make of the first and all after it."""
    pieces: list[str] = []
    for token in tokens:
        if is_string(token):
            text = text_in(token)
            if is_sql := _STARTS_SQL.match(text):
                yield text
            if is_sql or pieces:
                pieces.append(text)
        elif pieces and token not in (",", "|", ")") and pieces[-1] != "x":
            # It stands for a value that is not known.
            pieces.append("x")
    if len(pieces) > 1:
        yield "".join(pieces)
