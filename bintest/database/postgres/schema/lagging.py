"""Finding the sequences that have fallen behind the columns that they fill."""

from collections.abc import Callable, Iterator, Sequence

from bintest.rows.table import Row

# Each pair that this role may read, with a query for whether the sequence is yet to reach a number that is taken.
# A partition is read through its parent, and a table without pages not at all.
_PAIRS = r"""
    SELECT seqrelid, c.oid, attname, format(
        CASE WHEN seqincrement > 0 THEN 'SELECT max(%I) BETWEEN %2$s AND %4$s FROM %5$s%s'
          ELSE 'SELECT min(%I) BETWEEN %3$s AND %2$s FROM %5$s%s' END,
        attname, coalesce((pg_sequence_last_value(seqrelid)::numeric + seqincrement)::text,
          format('(SELECT last_value FROM %s)', seqrelid::regclass)),
        seqmin, seqmax, CASE c.relkind WHEN 'r' THEN 'ONLY ' END, c.oid::regclass)
    FROM (
        SELECT objid, refobjid, refobjsubid FROM pg_depend
          WHERE objid IN (SELECT seqrelid FROM pg_sequence) AND classid = 'pg_class'::regclass AND deptype = 'i'
        UNION SELECT refobjid, adrelid, adnum FROM pg_attrdef a
          JOIN pg_depend ON (classid, objid, refclassid) = (a.tableoid, a.oid, 'pg_class'::regclass) AND deptype = 'n'
          WHERE pg_get_expr(adbin, adrelid) ~ '^\(*nextval\([^()]*\)\)*(::\w+)?$'
    ) AS uses (sequence, owner, place)
      JOIN pg_sequence ON seqrelid = sequence JOIN pg_class s ON s.oid = sequence JOIN pg_class c ON c.oid = owner
      JOIN pg_attribute ON (attrelid, attnum) = (owner, place)
    WHERE NOT seqcycle AND NOT c.relispartition AND (c.relkind = 'p' OR c.relkind = 'r' AND pg_relation_size(c.oid) > 0)
      AND (c.relpersistence = 'p' OR c.relpersistence = 'u' AND NOT pg_is_in_recovery())
      AND atttypid = ANY ('{smallint,integer,bigint,numeric}'::regtype[]) AND NOT row_security_active(c.oid)
      AND has_table_privilege(c.oid, 'SELECT') AND has_sequence_privilege(seqrelid, 'SELECT')
      AND has_schema_privilege(c.relnamespace, 'USAGE') AND has_schema_privilege(s.relnamespace, 'USAGE')"""


def lagging_pairs(ask: Callable[[Sequence[str]], Sequence[Row]]) -> Iterator[Row]:
    """Yield the id of each such sequence, that of the table, and the column's name."""
    if pairs := ask([_PAIRS]):
        answers = ask([query for *_, query in pairs])
        yield from (pair[:3] for pair, (is_behind,) in zip(pairs, answers, strict=True) if is_behind == "t")
