"""Telling which transactions wrote, from their statements and the server's answers alone.

A transaction counts if it may have written. That is the same on every run, and costs at worst a crash too many.
"""

import functools
import re
from collections import Counter
from collections.abc import Iterable

from bintest.database.mysql.relay import catalog as c
from bintest.database.mysql.relay.statements import Role, start_of, verb_of
from bintest.database.mysql.relay.transactions import Completed, Ending, Transaction, may_be_half_done
from bintest.database.mysql.sql.harmless import only_reads, without_settings
from bintest.database.mysql.sql.lexer import name_in, readings, without_rows
from bintest.database.relay.commits import STATEMENT_START, Effect, normalized_name
from bintest.database.traffic import CommitReader
from bintest.rows.commits import Commit

_CHANGE_ROWS = ("insert", "replace", "update", "delete", "load")
# These run nothing of what they name.
_RUN_NOTHING = ("", "use", "show", "prepare", "deallocate", "drop", "lock", "unlock", "flush")
_WRITE = r"\b(?:(?:insert|replace)\b(?!\s*\()|(?<!for )(?<!key )update\b|delete\b|load\s+(?:data|xml)\b)"
_DDL = r"\b(?:(?:create|drop)\b(?!\s+(?:or\s+replace\s+)?temporary|\s+prepare)|alter\b|rename\b|truncate\b(?!\s*\())"
# In ALTER TABLE users DROP role, no role is dropped.
_AT_A_START = r"""(?:^|[;'"]|\b(?:begin|atomic|then|else|do|loop|repeat|for)\b)\s*"""
_OF_THE_SERVER = (
    rf"(?:{_AT_A_START}(?:(?:grant|revoke|(?:un)?install)\s|set\s+(?:password|default\s+role)\b"
    r"|(?:create|alter|drop|rename)\s+(?:or\s+replace\s+)?(?:user|role|server)\b"
    r"|(?:create|drop)\s+(?:or\s+replace\s+)?(?:database|schema)\b"
    r"|set\s(?:[^;]*,)?\s*(?:(?:global|persist|persist_only)\s|@@(?:global|persist|persist_only)\.))"
    r"|\b(?:into|update|delete\s+from)\s+`?mysql`?\s*\.)"
)
_SETS_A_SEQUENCE = r"\bsetval\s*\(|\btruncate\b(?!\s*\()|\balter\s+sequence\b|\balter\b[^;]*\bauto_increment\s*=?\s*\d"
_COMMITS = (
    r"\b(?:commit|start\s+transaction|execute|autocommit|grant|revoke|flush"
    rf"|(?:(?:un)?lock|analyze|check|optimize|repair)\s+tables?)\b|{_DDL}"
)
_WRITES = rf"{_WRITE}|{_COMMITS}|{_OF_THE_SERVER}|{_SETS_A_SEQUENCE}"
_WRITES_TO_ONE_TABLE = r"(?:insert|replace)(?: ignore)? into ([\w$`]+)|(?:update|delete from) ([\w$`]+) (?:set|where)\b"
_DEFINES_CODE = r"create (?:or replace )?(?:definer ?=\S* )?(?:procedure|function|trigger|event|package)\b"
_LOOP = r"\bend\s+(?:loop|while|repeat|for)\b"


class MysqlCommitReader(CommitReader):
    """Finds the transactions that may have written. Names are in lower case, and without their database."""

    def __init__(self, entries: Iterable[c.Entry], made: Iterable[c.Entry] = ()) -> None:
        self.entries = frozenset(entries)
        known = {*self.entries, *made}
        tables = [(name, engine) for kind, name, engine in known if kind == c.TABLE]
        self._tables = {normalized_name(name) for name, _ in tables}
        self._temporary = {name for kind, name, _ in known if kind == c.TEMPORARY}
        self._with_transactions = {name for name, engine in tables if engine in c.WITH_TRANSACTIONS}
        self._without_transactions = {name for name, engine in tables if engine not in c.WITH_TRANSACTIONS}
        self._routines = {name for kind, name, _ in known if kind == c.ROUTINE}
        self._code: dict[str, list[str]] = {}
        for kind, name, code in known:
            if kind in (c.ROUTINE, c.TRIGGER):
                self._code.setdefault(name, []).append(code.lower())
        self._code_behind = functools.lru_cache(maxsize=1024)(self._find_code_behind)

    def commit_of(self, transaction: Transaction) -> Commit | None:
        done, ending = transaction.done, transaction.ending
        if ending is Ending.NONE:
            effects = [(each, self._effect_at_once(each)) for each in done]
        else:
            # What the earlier ones wrote outside the transaction has been counted.
            earlier = done[:-1] if ending is Ending.COMMITTED else done
            effects = [(each, self._effect_of(each)) for each in earlier if not self._is_wholly_outside(each)]
            effects += [(each, self._effect_of(each)) for each in done[len(earlier) :]]
        if not (writes := [each for each, effect in effects if effect]):
            return None
        # A savepoint may have undone all of it, and an error or XA PREPARE may have left it open.
        is_whole = not any(each.outcome.error or verb_of(each.code) in ("rollback", "xa") for each in done)
        code = "\n;".join({self._all_code_of(each) for each in writes})
        return Commit(
            statements=tuple(_shown(each) for each in done if each.line),
            writes=tuple(map(_shown, writes)),
            shape=frozenset(Counter(map(self._shape_of, writes)).items()),
            is_certain=is_whole and any(effect is Effect.CERTAIN for _, effect in effects),
            has_unseen_effects=bool(re.search(_OF_THE_SERVER, code)),
            sets_sequences=bool(re.search(_SETS_A_SEQUENCE, code)),
            commits_within=any(map(self._commits_within, writes)),
            connection=transaction.connection,
        )

    def knows_more_tables_than(self, earlier: CommitReader) -> bool:
        assert isinstance(earlier, MysqlCommitReader)
        return any(kind == c.TABLE for kind, *_ in self.entries - earlier.entries)

    def _effect_of(self, done: Completed) -> Effect:
        """Tell whether a statement wrote, provided that its transaction is committed."""
        verb, outcome = verb_of(done.code), done.outcome
        if done.role is Role.DYNAMIC:
            return Effect.POSSIBLE
        if done.role is Role.DDL:
            if outcome.error:
                return Effect.POSSIBLE if may_be_half_done(done) else Effect.NONE
            is_doubtful = re.search(r"(?i)^/\*|^(?:optimize|repair)|\bif (?:not )?exists\b|\bor replace\b", done.code)
            return Effect.POSSIBLE if is_doubtful else Effect.CERTAIN
        if done.role in (Role.COMMIT, Role.ROLLBACK):
            return Effect.POSSIBLE if start_of(done.code).startswith("xa commit") else Effect.NONE
        if verb in _CHANGE_ROWS and outcome.affected:
            is_temporary = self._temporary and not self._temporary.isdisjoint(_names_in(done.code))
            return Effect.POSSIBLE if is_temporary else Effect.CERTAIN
        return Effect.POSSIBLE if verb not in _RUN_NOTHING and self._may_write(done, verb) else Effect.NONE

    def _may_write(self, done: Completed, verb: str) -> bool:
        if done.role is Role.PROGRAM:
            return bool(re.search(_WRITES, self._all_code_of(done)))
        if verb in _CHANGE_ROWS:
            # With RETURNING or an error there is no count.
            is_direct = done.outcome.has_rows or bool(done.outcome.error)
        else:
            words = without_settings(_words_in(done.code))
            is_direct = verb != "create" and bool(words) and not only_reads(words)
        own = _without_texts(done.code)
        if is_direct or re.search(_OF_THE_SERVER if verb == "set" else _SETS_A_SEQUENCE, own) or "setval (" in own:
            return True
        return bool(re.search(_WRITES, self._called_by(done)))

    def _effect_at_once(self, done: Completed) -> Effect:
        """Tell whether a statement that committed nothing, or failed, wrote what no rollback would undo."""
        if not (effect := self._effect_of(done)):
            return effect
        if done.role in (Role.DYNAMIC, Role.DDL):
            return Effect.POSSIBLE
        code = self._all_code_of(done)
        is_outside = not self._without_transactions.isdisjoint(_all_words(code) | _names_in(done.code))
        commits = done.role is Role.PROGRAM and re.search(_COMMITS, code)
        if is_outside or commits or re.search(f"{_OF_THE_SERVER}|{_SETS_A_SEQUENCE}", code):
            return effect if self._is_wholly_outside(done) else Effect.POSSIBLE
        return Effect.NONE

    def _is_wholly_outside(self, done: Completed) -> bool:
        """Tell whether a statement can have written only what needs no commit."""
        if done.role is not Role.PLAIN or not (self._without_transactions or verb_of(done.code) == "set"):
            return False
        if self._called_by(done):
            return False
        names = _names_in(done.code)
        is_on_such_tables = self._with_transactions.isdisjoint(names) and _target_of(done) in self._without_transactions
        return is_on_such_tables or verb_of(done.code) == "set"

    def _commits_within(self, done: Completed) -> bool:
        may_call = done.role is Role.DYNAMIC and "call" in _all_words(done.code.lower())
        if not (done.role is Role.PROGRAM or may_call):
            return False
        code = self._all_code_of(done)
        is_each_durable = done.is_autocommitted or not self._without_transactions.isdisjoint(_all_words(code))
        # Without a transaction around them, a procedure's writes are committed one by one.
        is_in_parts = is_each_durable and (len(re.findall(_WRITE, code)) > 1 or re.search(_LOOP, code))
        return bool(is_in_parts or re.search(_COMMITS, code))

    def _all_code_of(self, done: Completed) -> str:
        """Return in lower case a statement without its values, and all the code that it may run."""
        if done.role is Role.DDL:
            # The body of a routine that it defines does not run.
            return "" if re.match(_DEFINES_CODE, start_of(done.code)) else _without_texts(done.code)
        own = done.code.lower() if done.role in (Role.PROGRAM, Role.DYNAMIC) else _without_texts(done.code)
        called = re.match(r"call (?:\S+?\.)?`?([\w$]+)", start_of(done.code))
        is_unknown = called and called[1] not in self._routines
        return f"{own}\n;{self._called_by(done)}\n;{c.HIDDEN if is_unknown else ''}"

    def _called_by(self, done: Completed) -> str:
        if not self._code:
            return ""
        names = _all_words(done.code.lower()) if done.role is Role.DYNAMIC else _names_in(done.code)
        words = _words_in(done.code)
        if done.role is Role.PLAIN and words and only_reads(words):
            # To read a table fires no trigger.
            names &= self._routines
        return self._code_behind(frozenset(names & self._code.keys()))

    def _find_code_behind(self, names: frozenset[str]) -> str:
        """Return the code of these routines, views and tables' triggers, and that of all which it names in turn."""
        reached, waiting = set(names), list(names)
        while waiting:
            more = (_all_words(" ".join(self._code[waiting.pop()])) & self._code.keys()) - reached
            reached |= more
            waiting += more
        return "\n;".join(code for name in sorted(reached) for code in self._code[name])

    def _shape_of(self, done: Completed) -> tuple[str, frozenset[str]]:
        names = map(normalized_name, _names_in(done.line[:STATEMENT_START]))
        return verb_of(done.line), frozenset(self._tables.intersection(names))


def _target_of(done: Completed) -> str:
    """Return the table that a statement writes to, if it is plainly the only one."""
    found = re.match(_WRITES_TO_ONE_TABLE, start_of(done.code))
    return name_in(found[1] or found[2]) if found else ""


def _shown(done: Completed) -> str:
    return done.line + "  (failed)" * bool(done.outcome.error)


@functools.lru_cache(maxsize=16)
def _words_in(code: str) -> list[str]:
    """Return a statement's tokens in lower case. A string in single quotes is empty, as it is only a value."""
    tokens = (token for statement in next(readings(without_rows(code))) for token in (*statement, ";"))
    return ["''" if token[0] == "'" else token.lower() for token in tokens][:-1]


def _without_texts(code: str) -> str:
    return " ".join("_" if word[0] in "'\"" else word for word in _words_in(code))


def _names_in(code: str) -> set[str]:
    return set(map(name_in, _words_in(code)))


def _all_words(code: str) -> set[str]:
    """Return all words and quoted names, also those in strings, since code may run them."""
    return {*re.findall(r"[\w$]+", code), *re.findall(r"`([^`]+)`", code)}
