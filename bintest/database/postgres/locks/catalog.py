"""The relations that a database has before a command, and the code that a statement can run by naming it."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from bintest.database.postgres.locks.statement import Kind, Statement
from bintest.database.postgres.relay.sql import words_in
from bintest.database.postgres.relay.writes import defined_in
from bintest.rows.locks import Relation

# Each with what it belongs to: an index's or a sequence's table, or a partition's parent.
RELATIONS = """
    SELECT c.oid, relkind, nspname, relname, pg_table_is_visible(c.oid), pg_relation_filenode(c.oid),
      CASE WHEN relkind IN ('i', 'I') THEN (SELECT indrelid FROM pg_index WHERE indexrelid = c.oid)
        WHEN relkind = 'S' THEN (SELECT min(refobjid::int8)::oid FROM pg_depend WHERE classid = 1259 AND objid = c.oid
          AND refclassid = 1259 AND deptype IN ('a', 'i'))
        WHEN relispartition THEN (SELECT inhparent FROM pg_inherits WHERE inhrelid = c.oid) END
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE c.oid >= 16384 AND relkind IN ('r', 'p', 'f', 'm', 'v', 'i', 'I', 'S') AND relpersistence <> 't'
      AND nspname <> 'pg_toast'"""
ROUTINES = "SELECT proname, prosrc FROM pg_proc WHERE oid >= 16384 AND prolang NOT IN (12, 13) AND prosrc <> ''"
_KINDS: dict[str, Any] = {"m": "materialized view", "v": "view", "i": "index", "I": "index", "S": "sequence"}
LOCKING_WORDS = r"(?i)\b(?:alter|create|drop|lock|truncate|cluster|reindex|refresh|execute)\b"


class Catalog:
    """Made from the rows of RELATIONS and ROUTINES. It learns of new file nodes and routines as the command runs."""

    def __init__(self, relations: Sequence[Any], routines: Iterable[Any]) -> None:
        rows = {int(row[0]): row for row in relations}
        self.owners = {oid: int(row[6]) for oid, row in rows.items() if row[6] and int(row[6]) in rows}
        self.relations = {oid: self._relation(oid, rows) for oid in rows}
        # Those that hold rows.
        self.tables = [oid for oid, row in rows.items() if row[1] in "rm"]
        # All that each has had. A rollback brings an earlier one back, so only one that is not here shows a rewrite.
        self.file_nodes = {oid: {row[5]} for oid, row in rows.items() if row[1] in "rmi"}
        self._routines: dict[str, str] = {}
        self._lockers: set[str] | None = None
        for name, code in routines:
            self._define(name, code)

    def learn_from(self, statement: Statement) -> None:
        if statement.word in ("create", "prepare"):
            for _, name, code in defined_in([statement.line]):
                self._define(name, code)

    def may_lock(self, statement: Statement) -> bool:
        """Tell whether a query or a block of code is likely to take a lock, and so is worth preparing for."""
        if statement.kind is not Kind.QUERY and re.search(LOCKING_WORDS, statement.text):
            return True
        if self._lockers is None:
            self._lockers = {name for name, code in self._routines.items() if re.search(LOCKING_WORDS, code)}
            mentions = {name: words_in(code) for name, code in self._routines.items()} if self._lockers else {}
            while more := {name for name, words in mentions.items() if words & self._lockers} - self._lockers:
                self._lockers |= more
        return bool(self._lockers) and not self._lockers.isdisjoint(words_in(statement.text))

    def code_of(self, statement: Statement, with_own: bool) -> str:
        """Return the code of each routine that a statement may run, after its own text."""
        texts, seen = [statement.text], set[str]()
        for text in texts:
            names = sorted(self._routines.keys() & words_in(text) - seen)
            seen.update(names)
            texts += [self._routines[name] for name in names]
        return "\n;".join(texts[not with_own :])

    def _define(self, name: str, code: str) -> None:
        self._routines[name.lower()] = f"{self._routines.get(name.lower(), '')}\n{code}"
        self._lockers = None

    def _relation(self, oid: int, rows: dict[int, Any]) -> Relation:
        def name_of(row: Any) -> str:
            return str(row[3] if row[4] == "t" else f"{row[2]}.{row[3]}")

        line = [oid]
        while line[-1] in self.owners:
            line.append(self.owners[line[-1]])
        kind, owners = _KINDS.get(rows[oid][1], "table"), [rows[each] for each in line]
        names = (name for row in owners for name in (row[3], f"{row[2]}.{row[3]}"))
        table = owners[1] if kind in ("index", "sequence") and owners[1:] else owners[0]
        return Relation(kind=kind, name=name_of(rows[oid]), schema=rows[oid][2], table=name_of(table), names=(*names,))
