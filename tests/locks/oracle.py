"""Find out by experiment whom each migration makes wait, and whether the work done meanwhile grows with the tables.

Waiting is that of a second connection which really reads and writes. Work is the number of blocks that a statement
fetches, at two sizes. Neither uses bintest, the modes in pg_locks, the counters of scans or file nodes.

Run as a program, it makes its own databases on the server that the PG variables name, and writes JSON to a file.
"""

import contextlib
import json
import re
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import psycopg

HERE = Path(__file__).parent
SCHEMA = HERE / "schema.sql"
MIGRATIONS = re.findall(r"(?m)^\w.*(?:\n.+)*", (HERE / "migrations.sql").read_text())

# The narrowest table then has 5 and 23 blocks.
SMALL, LARGE = 1_000, 5_000
RELATIONS = "SELECT oid::regclass::text, relkind FROM pg_class WHERE oid >= 16384 AND relkind IN ('r', 'p', 'm', 'v')"
OIDS = "SELECT array_agg(oid) FROM pg_class WHERE oid >= 16384"
BLOCKS = "SELECT sum(pg_stat_get_xact_blocks_fetched(each))::int FROM unnest(%s::oid[]) each"
BYTES = "SELECT sum(pg_relation_size(oid)) FROM pg_class WHERE oid >= 16384"


def connect(name):
    return psycopg.connect(dbname=name, autocommit=True, prepare_threshold=None)


def value(connection, query, *parameters):
    return connection.execute(query, parameters or None).fetchone()[0]


def transactions_of(migration):
    """Yield the statements of each transaction, without its BEGIN and COMMIT."""
    lines = iter(migration.splitlines())
    for line in lines:
        yield list(iter(lines.__next__, "COMMIT;")) if line == "BEGIN;" else [line]


class Bystander:
    """The application, which reads and writes while a migration runs."""

    def __init__(self, name, relations):
        self.connection, self.relations = connect(name), relations
        # Only a wait for a lock starts this timer, so a slow machine changes nothing.
        self.connection.execute("SET lock_timeout = 1")
        # This checks no foreign key, so that a write waits only for its own table.
        self.connection.execute("SET session_replication_role = replica")

    def waiting(self):
        """Return who has to wait now, by relation: "writers", or "readers" if those do too."""
        found = {}
        for name, kind in self.relations.items():
            if self._waits(f"SELECT FROM ONLY {name} LIMIT 1"):
                found[name] = "readers"
            # Nobody writes a materialized view. A new row waits for no other row's lock.
            elif kind != "m" and self._waits(f"INSERT INTO {name} DEFAULT VALUES"):
                found[name] = "writers"
        return found

    def _waits(self, statement):
        # Through libpq, since there are thousands of these. Any other error, such as a NULL, comes after the locks.
        result = self.connection.pgconn.exec_(f"BEGIN; {statement}".encode())
        self.connection.pgconn.exec_(b"ROLLBACK")
        return result.error_field(psycopg.pq.DiagnosticField.SQLSTATE) == b"55P03"


class Database:
    """The schema with this many rows in each table."""

    def __init__(self, admin, size):
        self.admin, self.name = admin, f"rows_{size}"
        admin.execute(f"CREATE DATABASE {self.name}_template")
        with connect(f"{self.name}_template") as connection:
            connection.execute(SCHEMA.read_text())
            connection.execute(f"CALL fill({size})")
            # No VACUUM, after which a scan might read only an index of a few blocks.
            connection.execute("ANALYZE")
            self.relations = dict(connection.execute(RELATIONS).fetchall())
        self._open()

    def _open(self):
        self.admin.execute(f"CREATE DATABASE {self.name} TEMPLATE {self.name}_template")
        self.connection, self.bystander = connect(self.name), Bystander(self.name, self.relations)

    def _renew(self):
        self.connection.close()
        self.bystander.connection.close()
        self.admin.execute(f"DROP DATABASE {self.name} (FORCE)")
        self._open()

    def run(self, migration, is_watched):
        """Return for each statement the blocks that it fetched and, if watched, who had to wait."""
        transactions, seen = list(transactions_of(migration)), []
        waiting = self.bystander.waiting if is_watched else dict
        # A rollback is much quicker than a new database, but leaves the rows that were written.
        is_committed, size = len(transactions) > 1, value(self.connection, BYTES)
        for statements in transactions:
            try:
                with self.connection.transaction(force_rollback=not is_committed):
                    # The last stands for the work that a commit does.
                    for statement in (*statements, "SET CONSTRAINTS ALL IMMEDIATE"):
                        seen.append((self._blocks_of(statement), waiting()))
            except psycopg.errors.ActiveSqlTransaction:
                is_committed = True
                seen.append(self._run_alone(*statements, waiting))
        if is_committed or value(self.connection, BYTES) > size:
            self._renew()
        return seen

    def _blocks_of(self, statement):
        oids = value(self.connection, OIDS)
        before = value(self.connection, BLOCKS, oids)
        self.connection.execute(statement)
        return value(self.connection, BLOCKS, list({*oids, *value(self.connection, OIDS)})) - before

    def _run_alone(self, statement, waiting):
        """Run a statement that no transaction can hold open.

        Each table has an open writer. Whenever the statement queues for one, we see who queues behind it, and let it go on.
        """
        found, writers = {}, {}
        with ThreadPoolExecutor(1) as pool, contextlib.ExitStack() as stack:
            for name in (name for name, kind in self.relations.items() if kind in "rp"):
                writer = stack.enter_context(connect(self.name))
                writer.execute(f"BEGIN; DELETE FROM ONLY {name} WHERE false")
                writers[writer.info.backend_pid] = writer
            migrator = stack.enter_context(contextlib.closing(connect(self.name)))
            pid = migrator.info.backend_pid
            blocks = pool.submit(_blocks_of_first, migrator, statement, value(self.connection, OIDS))
            while not wait([blocks], timeout=0.002).done:
                for blocker in value(self.admin, "SELECT pg_blocking_pids(%s)", pid):
                    found |= waiting()
                    writers[blocker].execute("ROLLBACK")
        return blocks.result(), found


def _blocks_of_first(connection, statement, oids):
    # A session hands its counts over only when it is idle, which it is not within a pipeline.
    with connection.pipeline():
        connection.execute(statement)
        counted = connection.execute(BLOCKS, [oids])
    return counted.fetchone()[0]


def truth_of(migration, small, large):
    blocked, blocks, stalls = {}, [], False
    for (few, waiting), (many, _) in zip(small.run(migration, True), large.run(migration, False), strict=True):
        blocked |= {name: whom for name, whom in waiting.items() if blocked.get(name) != "readers"}
        if waiting:
            blocks.append([few, many])
            # A lookup differs too, since an index gets deeper and a page may split.
            stalls |= many > 1.5 * few + 4
    return {"safe": not stalls, "blocked": blocked, "blocks": blocks}


def main():
    with connect("postgres") as admin:
        small, large = Database(admin, SMALL), Database(admin, LARGE)
        found = {migration: truth_of(migration, small, large) for migration in MIGRATIONS}
    Path(sys.argv[1]).write_text(json.dumps(found))


if __name__ == "__main__":
    main()
