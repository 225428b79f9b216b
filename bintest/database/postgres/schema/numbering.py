"""Reading the positions of the sequences, the columns that they fill, and the foreign keys."""

from collections import defaultdict

from bintest.database.postgres.schema.reading import Ask
from bintest.database.postgres.schema.source import FIRST_ID
from bintest.rows.state import Numbering, SequenceState

LARGE_OBJECTS = "pg_largeobject"

_RELATIONS = f"""
    SELECT 'relation', c.oid,
      CASE WHEN pg_table_is_visible(c.oid) THEN relname::text ELSE nspname || '.' || relname END,
      NULL, CASE WHEN relkind = 'S' THEN
        CASE WHEN has_sequence_privilege(c.oid, 'SELECT') AND has_schema_privilege(n.oid, 'USAGE') THEN format(
          'SELECT %s, last_value::numeric + seqincrement::numeric * is_called::int, seqincrement, seqcycle '
          'FROM %I.%I, pg_sequence WHERE seqrelid = %1$s', c.oid, nspname, relname) END END
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE c.oid >= {FIRST_ID} AND relkind IN ('r', 'p', 'm', 'S') AND relpersistence <> 't'"""
_FILLED = f"""
    SELECT 'filled', attrelid, attname, sequence, NULL FROM (
        SELECT objid, refobjid, refobjsubid FROM pg_depend
          WHERE classid = 'pg_class'::regclass AND refclassid = classid AND objid IN (SELECT seqrelid FROM pg_sequence)
        UNION ALL SELECT refobjid, adrelid, adnum FROM pg_attrdef a
          JOIN pg_depend ON (classid, objid, refclassid) = (a.tableoid, a.oid, 'pg_class'::regclass)
          WHERE refobjid IN (SELECT seqrelid FROM pg_sequence)
    ) AS uses (sequence, owner, place) JOIN pg_attribute ON (attrelid, attnum) = (owner, place)
    WHERE owner >= {FIRST_ID}"""
_REFERENCES = """
    SELECT 'reference', conrelid, (SELECT attname FROM pg_attribute WHERE (attrelid, attnum) = (conrelid, own)),
      confrelid, (SELECT attname FROM pg_attribute WHERE (attrelid, attnum) = (confrelid, other))
    FROM pg_constraint, unnest(conkey, confkey) AS pairs (own, other) WHERE contype = 'f' AND conparentid = 0"""
# No constraint says so, but a column of this type, or of a domain over it, is there to name a large object.
_HOLDERS = f"""
    SELECT 'holder', attrelid, attname, NULL, NULL FROM pg_attribute
    WHERE attrelid >= {FIRST_ID} AND attnum > 0
      AND (SELECT 'oid'::regtype IN (oid, typbasetype) FROM pg_type WHERE oid = atttypid)"""


def read_numbering(ask: Ask) -> Numbering:
    """Read the numbering, within a transaction whose search path is the default schema."""
    rows = ask([_RELATIONS, _FILLED, _REFERENCES, _HOLDERS])
    names = {oid: name for kind, oid, name, *_ in rows if kind == "relation"}
    id_columns, references, filled, queries = {(LARGE_OBJECTS, "oid")}, {}, defaultdict(list), []
    for kind, oid, name, other, detail in (row for row in rows if row[1] in names):
        if kind == "filled":
            id_columns.add((names[oid], name))
            filled[other].append(names[oid])
        elif kind == "reference" and other in names:
            references[names[oid], name] = (names[other], detail)
        elif kind == "holder":
            references.setdefault((names[oid], name), (LARGE_OBJECTS, "oid"))
        elif kind == "relation" and detail:
            queries.append(detail)
    sequences = {
        names[oid]: SequenceState(int(value), int(step), cycles == "t", tuple(filled[oid]))
        for oid, value, step, cycles in (ask(queries) if queries else ())
    }
    return Numbering(sequences=sequences, id_columns=id_columns, references=references, large_objects=LARGE_OBJECTS)
