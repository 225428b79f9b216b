"""The relations and the routines that a database has before a command."""

from collections.abc import Iterable, Sequence
from typing import Any

from bintest.database.postgres.locks.routines import Routines
from bintest.rows.locks import Relation
from bintest.text.decoding import to_text

# A database in SQL_ASCII may hold bytes that are no UTF-8, which the server would refuse to send as text.
_HEX = (
    "encode(convert_to({}::text, CASE getdatabaseencoding() WHEN 'SQL_ASCII' THEN 'SQL_ASCII' ELSE 'UTF8' END), 'hex')"
)
# Each with what it belongs to: an index's or a sequence's table, or a partition's parent.
RELATIONS = f"""
    SELECT c.oid, relkind, {_HEX.format("nspname")}, {_HEX.format("relname")},
      pg_table_is_visible(c.oid), pg_relation_filenode(c.oid),
      CASE WHEN relkind IN ('i', 'I') THEN (SELECT indrelid FROM pg_index WHERE indexrelid = c.oid)
        WHEN relkind = 'S' THEN (SELECT min(refobjid::int8)::oid FROM pg_depend WHERE classid = 1259 AND objid = c.oid
          AND refclassid = 1259 AND deptype IN ('a', 'i'))
        WHEN relispartition THEN (SELECT inhparent FROM pg_inherits WHERE inhrelid = c.oid) END
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE c.oid >= 16384 AND relkind IN ('r', 'p', 'f', 'm', 'v', 'i', 'I', 'S') AND relpersistence <> 't'
      AND nspname <> 'pg_toast'"""
ROUTINES = f"""
    SELECT {_HEX.format("proname")}, {_HEX.format("prosrc")},
      (SELECT substr(each, 14) FROM unnest(proconfig) each WHERE each LIKE 'lock\\_timeout=%')
    FROM pg_proc WHERE oid >= 16384 AND prolang NOT IN (12, 13) AND prosrc <> ''"""
_KINDS: dict[str, Any] = {"m": "materialized view", "v": "view", "i": "index", "I": "index", "S": "sequence"}


class Catalog:
    """A database's relations and routines, from the rows of RELATIONS and ROUTINES."""

    def __init__(self, relations: Sequence[Any], routines: Iterable[Any]) -> None:
        self.routines = Routines((_text(name), _text(source), timeout) for name, source, timeout in routines)
        rows = {int(row[0]): (*row[:2], _text(row[2]), _text(row[3]), *row[4:]) for row in relations}
        self.owners = {oid: int(row[6]) for oid, row in rows.items() if row[6] and int(row[6]) in rows}
        self.relations = {oid: self._relation(oid, rows) for oid in rows}
        # Those that hold rows.
        self.tables = [oid for oid, row in rows.items() if row[1] in "rm"]
        # All that each has had. A rollback brings an earlier one back, so only one that is not here shows a rewrite.
        self.file_nodes = {oid: {row[5]} for oid, row in rows.items() if row[1] in "rmi"}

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


def _text(in_hex: str) -> str:
    return to_text(bytes.fromhex(in_hex))
