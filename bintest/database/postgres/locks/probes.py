"""The queries that ask a session for its locks and its scans, and what they answer."""

import functools
from collections.abc import Iterable, Mapping, Sequence

from bintest.rows.locks import MODES

_MODES = dict(zip(("ShareLock", "ShareRowExclusiveLock", "ExclusiveLock", "AccessExclusiveLock"), MODES, strict=True))
_IS_BLOCKING = "mode = ANY ('{" + ",".join(_MODES) + "}')"
_OWN_LOCKS = "pg_catalog.pg_lock_status() WHERE pid = pg_catalog.pg_backend_pid()"
_FIRST_OID = 16384
# pg_class, pg_attribute, pg_constraint, pg_depend and pg_trigger.
_CATALOGS = (1259, 1249, 2606, 2608, 2620)
_FIRST_WITH_SHARED_STATISTICS = 15

# What a transaction has by way of blocking locks: for each relation, the strongest mode and its file node.
Held = dict[int, tuple[str, str]]
LOCK_TIMEOUT = b"SHOW lock_timeout"
LOCKS_OF_SESSION = f"""
    SELECT string_agg(concat(relation, ':', mode, ':'), ' ') FROM pg_catalog.pg_lock_status()
    WHERE pid = $1::int AND relation IS NOT NULL AND {_IS_BLOCKING}"""


class Reading:
    """A session's state at one moment. Its counters go on from earlier transactions, until it is next idle."""

    def __init__(self, row: Sequence[str]) -> None:
        self._locks, writes, self.transaction, self.reads, timeout, counts, self._scans, self._total = row[:-1]
        self.has_written, self.counts_scans = writes == "t", counts == "on"
        self.timeout, self.catalog_writes = timeout, row[-1]

    @functools.cached_property
    def held(self) -> Held:
        return held_in(self._locks)

    def scans_since(self, before: "Reading | None") -> dict[int, int]:
        """Return how many sequential scans of each table began. A cursor that only went on with one counts 0."""
        now, then = set(self._scans.split()), set(before._scans.split() if before else ())
        earlier = _counts(then - now)
        return {table: count - earlier.get(table, 0) for table, count in _counts(now - then).items()}

    def has_scanned_since(self, before: "Reading") -> bool:
        """Tell this even of a session that has been idle in between. Another session's scan may count too."""
        return bool(self._total and before._total) and int(self._total) > int(before._total)

    def transactions_since(self, before: "Reading") -> int:
        return int(self.transaction.partition("/")[2]) - int(before.transaction.partition("/")[2])


class Probes:
    """The queries for one database. They run under the command's search_path, so `@` stands for `pg_catalog.`."""

    def __init__(self, relations: Iterable[int], tables: Iterable[int], major: int) -> None:
        existed = f"relation BETWEEN {_FIRST_OID} AND {max(relations, default=0)}::pg_catalog.oid"
        each_table = f"pg_catalog.unnest('{_array(tables)}'::pg_catalog.oid[]) t"
        self.is_locking = _sql(f"SELECT FROM {_OWN_LOCKS} AND {_IS_BLOCKING} AND {existed} LIMIT 1")
        self.locked = _sql(f"SELECT @string_agg(relation::text, ' ') FROM {_OWN_LOCKS} AND {existed}")
        scans, rows = "@pg_stat_get_xact_numscans(t)", "@pg_stat_get_xact_tuples_returned(t)"
        writes = " + ".join(f"@pg_stat_get_xact_tuples_{way}(t)" for way in ("inserted", "updated", "deleted"))
        reading = f"""
            SELECT @string_agg(@concat(relation, ':', mode, ':', @pg_relation_filenode(relation)), ' ')
                FILTER (WHERE {existed} AND {_IS_BLOCKING}),
              @bool_or(mode = 'RowExclusiveLock' AND relation >= {_FIRST_OID}), @min(virtualtransaction),
              coalesce(@sum(@pg_stat_get_xact_numscans(relation)) FILTER (WHERE relation >= {_FIRST_OID}), 0),
              @current_setting('lock_timeout'), @current_setting('track_counts'),
              (SELECT @string_agg(@concat(t, ':', {scans}, ':', {rows}), ' ')
                FROM {each_table} WHERE {scans} + {rows} > 0),
              TOTAL, (SELECT @sum({writes}) FROM @unnest('{_array(_CATALOGS)}'::pg_catalog.oid[]) t)
            FROM {_OWN_LOCKS}"""
        total = f"{scans} + @pg_stat_get_numscans(t)" if major >= _FIRST_WITH_SHARED_STATISTICS else scans
        self.reading = _sql(reading.replace("TOTAL", "''"))
        # Outside a transaction block only, since a transaction keeps the statistics that it has once read.
        self.reading_with_total = _sql(reading.replace("TOTAL", f"(SELECT @sum({total}) FROM {each_table})"))


def file_nodes_of(relations: Iterable[int]) -> bytes:
    """Return a query whose answer `held_in` reads as if each of the relations were locked against all."""
    entry = "@concat(t, ':AccessExclusiveLock:', @pg_relation_filenode(t))"
    return _sql(f"SELECT @string_agg({entry}, ' ') FROM @unnest('{_array(relations)}'::pg_catalog.oid[]) t")


def indexed_among(tables: Iterable[int]) -> bytes:
    """Return a query that names each table once for each of its indexes."""
    indexes = f"pg_catalog.pg_index WHERE indislive AND indrelid = ANY ('{_array(tables)}')"
    return _sql(f"SELECT @string_agg(indrelid::text, ' ') FROM {indexes}")


def setting(settings: Mapping[str, str], is_local: bool) -> bytes:
    """Return a query that makes the settings, and answers first with the values that they had."""
    changes = (f"@set_config('{name}', '{value}', {is_local})" for name, value in settings.items())
    return _sql("SELECT " + ", ".join([*(f"@current_setting('{name}')" for name in settings), *changes]))


def resetting(settings: Mapping[str, str], is_local: bool) -> bytes:
    """Return a query that gives settings their old values. One that had its default counts as not set again."""
    changes = (
        f"CASE WHEN @set_config('{name}', NULL, {is_local}) <> '{old}' "
        f"THEN @set_config('{name}', '{old}', {is_local}) END"
        for name, old in settings.items()
    )
    return _sql("SELECT " + ", ".join(changes))


def held_in(text: str) -> Held:
    return dict(sorted(map(_lock_of, text.split()), key=lambda lock: MODES.index(lock[1][0])))


@functools.lru_cache(maxsize=1 << 14)
def _lock_of(entry: str) -> tuple[int, tuple[str, str]]:
    relation, mode, file_node = entry.split(":")
    return int(relation), (_MODES[mode], file_node)


def _counts(entries: Iterable[str]) -> dict[int, int]:
    return {int(table): int(count) for table, count, *_ in (entry.split(":") for entry in entries)}


def _array(numbers: Iterable[int]) -> str:
    return "{" + ",".join(map(str, numbers)) + "}"


def _sql(text: str) -> bytes:
    return " ".join(text.replace("@", "pg_catalog.").split()).encode()
