"""The safer way to do what a statement did under a blocking lock."""

from collections.abc import Sequence

from bintest.database.postgres.advice.reading import Sql, new_name
from bintest.database.postgres.advice.recipes import Table
from bintest.database.postgres.advice.tables import for_alter_table, for_new_partition
from bintest.rows.locks import Advice, Work, joined

_COMMIT_FIRST = "Commit before this statement, which releases the earlier lock."
_IN_BATCHES = "Change a large table in batches, each in a transaction of its own, since changed rows stay locked too."
_DEFERRED = (
    "A deferred constraint or trigger runs at this point, while the transaction still has its locks. "
    "Change the schema and the rows in separate transactions, or index the columns that it looks up."
)
_CODE = (
    "This runs code that takes a lock and reads a whole table, in one transaction. "
    "Send its statements one by one, and bintest can tell which to change. CONCURRENTLY cannot be used within code."
)
_FALLBACK = (
    "Take the lock in a short transaction of its own, and do the long work in another. "
    "If one statement has to do both, build a new table beside the old one and swap them, or plan for downtime."
)
_REPACK = "The extension pg_repack can rewrite a table while it is in use."


def advice_for(statement: str, work: Sequence[Work]) -> Advice:
    """Advise on a statement, given all its work. The safer SQL is to be run one statement to a transaction."""
    sql, first = Sql(statement), work[0]
    has_own_lock = any(lock.place == first.place for lock in first.under)
    has_earlier_lock = any(lock.place != first.place for lock in first.under)
    if sql.starts("COMMIT|END|PREPARE TRANSACTION|SET CONSTRAINTS"):
        return Advice(words=(_DEFERRED,))
    advice = _for_schema_change(sql, work)
    if advice is None and has_own_lock:
        is_code = sql.starts("DO|CALL|SELECT|WITH|INSERT|UPDATE|DELETE|MERGE|EXECUTE")
        advice = Advice(words=(_CODE if is_code else _FALLBACK,))
    if advice is None:
        is_backfill = sql.starts("WITH|INSERT|UPDATE|DELETE|MERGE")
        advice = Advice(words=(_IN_BATCHES,) * is_backfill)
    return joined([Advice(words=(_COMMIT_FIRST,), needs_commits=True), advice]) if has_earlier_lock else advice


def _for_schema_change(sql: Sql, work: Sequence[Work]) -> Advice | None:
    if found := sql.match(r"(?P<head>ALTER TABLE (?:IF EXISTS )?(?:ONLY )?(?P<table>{name}))(?: ?\*)? (?P<rest>.+)"):
        return for_alter_table(Table(name=found["table"], alter=found["head"], work=tuple(work)), Sql(found["rest"]))
    if found := sql.match(r"CREATE (?:\w+ )?TABLE .*? PARTITION OF (?P<table>{name})"):
        return for_new_partition(Table.named(found["table"], work), sql)
    if found := sql.match(
        r"(?P<head>CREATE (?:UNIQUE )?INDEX) (?!CONCURRENTLY )(?P<name>(?:IF NOT EXISTS )?(?:{name} )??)"
        r"ON (?:ONLY )?(?P<table>{name})(?P<rest>.*)"
    ):
        return _for_index(sql, found, Table.named(found["table"], work))
    if found := sql.match(r"(?P<head>REINDEX ?(?:{()} ?)?(?:INDEX|TABLE|SCHEMA|DATABASE))(?P<rest>.*)"):
        words = "Rebuild with CONCURRENTLY, which lets reads and writes go on."
        return _in_steps(words, f"{found['head']} CONCURRENTLY{found['rest']};").replace(builds_index=True)
    if found := sql.match(r"ALTER INDEX (?:IF EXISTS )?(?P<index>{name}) SET TABLESPACE (?P<space>{name})"):
        words = "Rebuild the index in its new place with CONCURRENTLY, which PostgreSQL can do from version 14."
        return _in_steps(words, f"REINDEX (TABLESPACE {found['space']}) INDEX CONCURRENTLY {found['index']};")
    if sql.starts("VACUUM"):
        words = f"A plain VACUUM lets others go on, and frees space for new rows, though rarely on the disk. {_REPACK}"
        found = sql.match(r"VACUUM ?(?:{()}|(?:(?:FULL|FREEZE|VERBOSE|ANALY[SZ]E)\b ?)*) ?(?P<table>{name})$")
        is_named = found and found["table"].upper() != "FULL"
        return _in_steps(words, f"VACUUM {found['table']};" if found and is_named else "VACUUM;")
    if sql.starts("CLUSTER"):
        return Advice(words=(f"CLUSTER has no form that lets others go on, so leave it out. {_REPACK}",))
    if found := sql.match(r"REFRESH MATERIALIZED VIEW (?!CONCURRENTLY )(?P<view>{name})"):
        words = "Refresh with CONCURRENTLY, which lets reads go on. The view needs a unique index, and to be populated."
        return Advice(words=(words,), sql=(f"REFRESH MATERIALIZED VIEW CONCURRENTLY {found['view']};",))
    if found := sql.match(r"ALTER DOMAIN (?P<domain>{name}) (?P<rest>.+)"):
        return _for_domain(found["domain"], Sql(found["rest"]))
    return None


def _in_steps(words: str, *sql: str) -> Advice:
    return Advice(words=(words,), sql=sql, needs_commits=True)


def _for_index(sql: Sql, found: dict[str, str], table: Table) -> Advice:
    head, rest = f"{found['head']} CONCURRENTLY", found["rest"]
    if table.partitions:
        words = "Index each partition with CONCURRENTLY first. The index of the whole table then only adopts those."
        steps = table.for_each_partition(lambda each: [f"{head} ON {each.name}{rest};"])
        return _in_steps(words, *steps, f"{sql.text};").replace(builds_index=True)
    words = "Build the index with CONCURRENTLY, which lets writes go on."
    return _in_steps(words, f"{head} {found['name']}ON {table.name}{rest};").replace(builds_index=True)


def _for_domain(domain: str, action: Sql) -> Advice:
    words = (
        "A domain is checked in every table that uses it, and even VALIDATE blocks writes to those. "
        "Leave the constraint NOT VALID, which holds new values to it, and check the old ones with a query."
    )
    if action.starts("SET NOT NULL|ADD (?:CONSTRAINT {name} )?NOT NULL"):
        action = Sql(f"ADD CONSTRAINT {new_name(domain, suffix='not_null')} CHECK (VALUE IS NOT NULL)")
    return Advice(words=(words,), sql=(f"ALTER DOMAIN {domain} {action.text} NOT VALID;",) * action.starts("ADD"))
