"""Reading SQLite's rowid keys, the counters of AUTOINCREMENT, and the foreign keys."""

from collections.abc import Mapping

from bintest.database.sqlite.catalog import Ask
from bintest.rows.changes import TableState
from bintest.rows.state import Numbering, SequenceState

_ORDINARY = "SELECT name FROM main.sqlite_master WHERE type = 'table' AND rootpage > 0"
# Any other primary key has an index.
_KEYED_BY_ROWID = f"""
    SELECT name FROM ({_ORDINARY}) AS t
    WHERE NOT EXISTS (SELECT 1 FROM pragma_index_list(t.name, 'main') WHERE origin = 'pk')"""
_FOREIGN_KEYS = f"""
    SELECT t.name, k."from", k."table", k."to", k.seq
    FROM ({_ORDINARY}) AS t, pragma_foreign_key_list(t.name, 'main') k"""
_HAS_COUNTERS = "SELECT 1 FROM main.sqlite_master WHERE name = 'sqlite_sequence'"


def read_numbering(ask: Ask, tables: Mapping[str, TableState]) -> Numbering:
    keys = {name: table.primary_key for name, table in tables.items()}
    id_columns = {(name, keys[name][0]) for (name,) in ask(_KEYED_BY_ROWID, ()) if keys.get(name)}
    # A foreign key may spell the names in another case, and may leave out the columns of a primary key.
    folded = {
        (name.lower(), column.lower()): (name, column) for name in tables for column in tables[name].content.columns
    }
    folded_keys = {name.lower(): key for name, key in keys.items()}
    references = {}
    for name, own, parent, other, place in ask(_FOREIGN_KEYS, ()):
        column = other or "".join(folded_keys.get(parent.lower(), ())[place : place + 1])
        if target := folded.get((parent.lower(), column.lower())):
            references[name, own] = target
    sequences = {}
    if ask(_HAS_COUNTERS, ()):
        # A table has no row there until it gets its first id, or once that row is deleted.
        last = dict(ask("SELECT name, CAST(seq AS INTEGER) FROM main.sqlite_sequence", ()))
        sequences = {name: SequenceState((last.get(name) or 0) + 1, tables=(name,)) for name, _ in id_columns}
    return Numbering(sequences=sequences, id_columns=id_columns, references=references)
