"""Telling which transactions wrote, from their statements and the server's answers alone.

The server could be asked, but all its databases share its transaction ids and its log, so the answer would depend on
what else runs. Here a transaction counts if it may have written. That is the same on every run, and costs at worst a
crash too many.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterable

from bintest.database.postgres.relay.committing import Commits, how_it_commits
from bintest.database.postgres.relay.decoder import FAILED, FUNCTION_CALL, Completed, PostgresTransaction
from bintest.database.postgres.relay.sql import NAME, names_in, routines_with, words_in
from bintest.database.postgres.relay.unseen import ON_LARGE_OBJECTS, SEQUENCE_CODE, UNSEEN_CODE, UnseenWrites
from bintest.database.relay.commits import STATEMENT_START, Effect, normalized_name
from bintest.database.traffic import CommitReader
from bintest.rows.commits import Commit

# The kind, the name and the code of all that a statement can run by naming it, and the names of the tables.
# What is behind an operator or a cast is `unnamed`. A `trigger` has its table's name, and its function's as code.
CATALOG_QUERY = """
    SELECT 'routine', proname::text, CASE WHEN prolang NOT IN (12, 13) AND prosrc <> '' THEN prosrc
        WHEN prolang NOT IN (12, 13) THEN pg_get_functiondef(oid) WHEN provolatile = 'v' THEN 'execute' ELSE '' END
      FROM pg_catalog.pg_proc WHERE oid >= 16384 AND prokind <> 'a'
    UNION ALL SELECT 'routine', proname::text, concat_ws(' ', aggtransfn, aggfinalfn)
      FROM pg_catalog.pg_aggregate JOIN pg_catalog.pg_proc p ON p.oid = aggfnoid WHERE p.oid >= 16384
    UNION ALL SELECT 'routine', relname::text, pg_get_expr(polqual, polrelid)
      FROM pg_catalog.pg_policy JOIN pg_catalog.pg_class c ON c.oid = polrelid WHERE polqual IS NOT NULL
    UNION ALL SELECT 'unnamed', proname::text, '' FROM pg_catalog.pg_proc WHERE oid >= 16384 AND prolang NOT IN (12, 13)
        AND oid IN (SELECT oprcode FROM pg_catalog.pg_operator UNION ALL SELECT castfunc FROM pg_catalog.pg_cast)
    UNION ALL SELECT CASE WHEN relkind = 'v' THEN 'routine' ELSE 'table' END, relname::text,
        CASE WHEN relkind = 'v' THEN pg_get_viewdef(oid) ELSE '' END
      FROM pg_catalog.pg_class WHERE oid >= 16384 AND relkind IN ('r', 'p', 'v', 'm', 'f') AND relpersistence <> 't'
    UNION ALL SELECT 'trigger', relname::text, proname::text FROM pg_catalog.pg_trigger
      JOIN pg_catalog.pg_class c ON c.oid = tgrelid JOIN pg_catalog.pg_proc p ON p.oid = tgfoid WHERE NOT tgisinternal
    UNION ALL SELECT 'triggers', relname::text, '' FROM pg_catalog.pg_class c WHERE oid >= 16384 AND (
        relhasrules OR relhastriggers AND EXISTS (
          SELECT FROM pg_catalog.pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal))"""

_NEVER_WRITE = (
    *("BEGIN", "START", "COMMIT", "ROLLBACK", "SAVEPOINT", "RELEASE", "SET", "RESET", "SHOW", "LOCK", "LOAD"),
    *("LISTEN", "UNLISTEN", "NOTIFY", "PREPARE", "DEALLOCATE", "DISCARD", "CLOSE", "FETCH", "MOVE"),
    *("CHECKPOINT", "VACUUM", "ANALYZE"),
)
_CHANGE_ROWS = ("INSERT", "UPDATE", "DELETE", "MERGE")
_QUERIES = ("SELECT", "EXPLAIN", "DECLARE", "COPY")
_READS = ("select", "with", "values", "table", "declare")
_EXPLAINED = (*_READS, "insert", "update", "delete", "merge", "create", "refresh", "execute")
_UNSEEN_FUNCTIONS = "|".join(("setval", *ON_LARGE_OBJECTS))
_WRITING_CODE = (
    rf"(?i)\b(?:insert|delete|merge|truncate|create|alter|drop|execute|call|grant|revoke|refresh|comment|copy"
    rf"|(?<!for )(?<!key )update|plpy|spi_\w+|{_UNSEEN_FUNCTIONS})\b"
)
_WRITING_QUERY = rf"\b(?:into|delete|(?<!for )(?<!key )update|{_UNSEEN_FUNCTIONS})\b"
_DEFINES = rf"(?is)(?:prepare|create(?: \w+){{0,4}}? (?:function|procedure|view)) (?:(?:{NAME})\.)?({NAME})(.*)"


class PostgresCommitReader(CommitReader):
    """Finds the transactions that may have written. `catalog` holds rows of CATALOG_QUERY."""

    def __init__(self, catalog: Iterable[tuple[str, ...]]) -> None:
        self.catalog = sorted(set(catalog))
        self._tables = {normalized_name(name) for kind, name, _ in self.catalog if kind == "table"}
        self._with_triggers = {name.lower() for kind, name, _ in self.catalog if kind == "triggers"}
        self._writers = self._routines_with(_WRITING_CODE)
        unnamed = {name.lower() for kind, name, _ in self.catalog if kind == "unnamed"}
        self._may_any_query_write = not unnamed.isdisjoint(self._writers)
        self._committers = self._routines_with(r"(?i)\bcommit\b")
        kinds = ("routine", "trigger")
        self._unseen = UnseenWrites(self._routines_with(UNSEEN_CODE, kinds), self._routines_with(SEQUENCE_CODE, kinds))
        self._effects: dict[tuple[str, bytes, bool], Effect] = {}

    def knows_more_tables_than(self, earlier: CommitReader) -> bool:
        assert isinstance(earlier, PostgresCommitReader)
        return any(kind == "table" for kind, *_ in {*self.catalog} - {*earlier.catalog})

    def commit_of(self, transaction: PostgresTransaction) -> Commit | None:
        effects = [(done, effect) for done in transaction.done if (effect := self._effect_of(done))]
        if not effects:
            return None
        writes = [done for done, _ in effects]
        code = [done.text for done in writes if _verb(done) not in _CHANGE_ROWS]
        distinct, (first, *others) = set(writes), transaction.done
        note = "  (before the rest of its pipeline)" * transaction.is_early
        # A savepoint may have undone all of it.
        is_whole = not any(done.tag == b"ROLLBACK" for done in transaction.done)
        return Commit(
            statements=tuple(_shown(done) + note for done in transaction.done),
            writes=tuple(_shown(done) + note for done in writes),
            shape=frozenset(Counter(map(self._shape_of, writes)).items()),
            is_certain=is_whole and any(effect is Effect.CERTAIN for _, effect in effects),
            has_unseen_effects=any(map(self._unseen.has_unseen_effects, distinct)),
            sets_sequences=any(map(self._unseen.sets_sequences, distinct)),
            is_in_parts=not others and first.tag != FAILED and how_it_commits(first.text) is Commits.IN_PARTS,
            commits_within=any(map(self._commits_within, code)),
            connection=transaction.connection,
        )

    def _commits_within(self, text: str) -> bool:
        is_called = re.match(r"(?i)(?:do|call)\b", text)
        return bool(is_called and (re.search(r"(?i)\bcommit\s*;", text) or self._committers & words_in(text)))

    def _effect_of(self, done: Completed) -> Effect:
        verb = _verb(done)
        if done.tag == FAILED:
            is_half_done = how_it_commits(done.text) is Commits.IN_PARTS or self._commits_within(done.text)
            return Effect.POSSIBLE if is_half_done else Effect.NONE
        if verb in _NEVER_WRITE:
            return Effect.CERTAIN if done.tag == b"COMMIT PREPARED" else Effect.NONE
        if verb in _CHANGE_ROWS and not done.tag.endswith(b" 0"):
            return Effect.CERTAIN
        key = (done.text, done.tag, done.was_skipped)
        if key not in self._effects:
            is_query = verb in (*_CHANGE_ROWS, *_QUERIES)
            self._effects[key] = self._effect_of_query(done, verb) if is_query else _effect_of_command(done, verb)
        return self._effects[key]

    def _effect_of_query(self, done: Completed, verb: str) -> Effect:
        names = names_in(done.text)
        first, rest = "".join(names[:1]), " ".join(names[1:])
        is_copy_in = verb == "COPY" and "from" in names and not re.match(r"(?i)copy ?\(", done.text)
        if first == "create" or (is_copy_in and not done.tag.endswith(b" 0")):
            return Effect.CERTAIN
        if verb == "EXPLAIN":
            options = list(itertools.takewhile(lambda name: name not in _EXPLAINED, names))
            if not re.search(r"\banaly[sz]e\b(?! (?:false|off|0)\b)", " ".join(options)):
                return Effect.NONE
            # It runs the statement, and the tag does not tell what that did.
            if "".join(names[len(options) :][:1]) not in _READS:
                return Effect.POSSIBLE
        if verb in _CHANGE_ROWS or is_copy_in:
            # A trigger may have taken the rows elsewhere, and a WITH may have written others.
            may_write = first in ("with", "execute") or not self._with_triggers.isdisjoint(names)
        else:
            may_write = re.search(_WRITING_QUERY, rest) is not None
        may_call_a_writer = self._may_any_query_write or not self._writers.isdisjoint(names)
        return Effect.POSSIBLE if may_write or may_call_a_writer else Effect.NONE

    def _shape_of(self, done: Completed) -> tuple[str, frozenset[str]]:
        names = map(normalized_name, names_in(done.text[:STATEMENT_START]))
        return done.tag.decode(errors="replace").rstrip("0123456789 "), frozenset(self._tables.intersection(names))

    def _routines_with(self, pattern: str, kinds: tuple[str, ...] = ("routine",)) -> set[str]:
        return routines_with(pattern, [(name.lower(), code) for kind, name, code in self.catalog if kind in kinds])


def defined_in(statements: Iterable[str]) -> list[tuple[str, ...]]:
    """Return the routines that statements define, as rows of CATALOG_QUERY. A command may have dropped them again."""
    definitions = filter(None, (re.match(_DEFINES, text) for text in statements))
    return [("routine", found[1].strip('"'), found[2]) for found in definitions]


def _effect_of_command(done: Completed, verb: str) -> Effect:
    # Where it names several things, one may have been skipped and another not.
    if done.was_skipped and (verb == "CREATE" or (verb in ("ALTER", "DROP") and "," not in done.text)):
        return Effect.NONE
    is_doubtful = (
        verb in ("DO", "CALL") or done.tag == FUNCTION_CALL or re.search(r"(?i)\bif (?:not )?exists", done.text)
    )
    return Effect.POSSIBLE if is_doubtful else Effect.CERTAIN


def _verb(done: Completed) -> str:
    return done.tag.partition(b" ")[0].decode(errors="replace")


def _shown(done: Completed) -> str:
    return (
        "(a call on a large object)" if done.tag == FUNCTION_CALL else done.text + "  (failed)" * (done.tag == FAILED)
    )
