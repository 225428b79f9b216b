#!/usr/bin/env python3
"""Migrate a shop's PostgreSQL database, which DATABASE_URL names."""

import argparse
import hashlib
import os
import sys
import time
from typing import NamedTuple

import psycopg


class Migration(NamedTuple):
    version: int
    name: str
    up: str
    down: str
    backfill: str = ""


HISTORY = """
CREATE TABLE IF NOT EXISTS schema_history (
    version int PRIMARY KEY, name text NOT NULL, checksum text NOT NULL, duration_ms int NOT NULL,
    applied_by text NOT NULL, applied_at timestamptz NOT NULL DEFAULT now()
)"""
MIGRATIONS = [
    Migration(
        1,
        "create_users",
        """CREATE TABLE users (
            id serial PRIMARY KEY, email text NOT NULL UNIQUE, full_name text NOT NULL, nickname text,
            created_at timestamptz NOT NULL DEFAULT now())""",
        "DROP TABLE users",
    ),
    Migration(
        2,
        "create_orders",
        """CREATE TABLE orders (
            id uuid PRIMARY KEY DEFAULT gen_random_uuid(), user_id int NOT NULL REFERENCES users ON DELETE CASCADE,
            total numeric(10,2) NOT NULL CHECK (total >= 0), status text NOT NULL DEFAULT 'new');
        CREATE INDEX orders_user_id ON orders (user_id)""",
        "DROP TABLE orders",
    ),
    Migration(
        3,
        "add_display_name",
        "ALTER TABLE users ADD COLUMN display_name text",
        "ALTER TABLE users DROP COLUMN display_name",
        """UPDATE users SET display_name = coalesce(nickname, split_part(full_name, ' ', 1))
        WHERE id IN (SELECT id FROM users WHERE display_name IS NULL ORDER BY id LIMIT %s)""",
    ),
    Migration(
        4,
        "unique_email_any_case",
        "CREATE UNIQUE INDEX users_email_lower ON users (lower(email))",
        "DROP INDEX users_email_lower",
    ),
]


def log(message: str) -> None:
    print(f"{time.strftime('%Y-%m-%d %H:%M:%S')} [{os.getpid()}] {message}", file=sys.stderr)


def apply(db: psycopg.Connection, migration: Migration, batch: int) -> None:
    began = time.monotonic()
    with db.transaction():
        db.execute(migration.up)
        if migration.backfill:
            rows = batches = 0
            while count := db.execute(migration.backfill, [batch]).rowcount:
                rows, batches = rows + count, batches + 1
            log(f"backfilled {rows} rows in {batches} batches")
        took = round((time.monotonic() - began) * 1000)
        checksum = hashlib.sha256(f"{migration.version}:{migration.name}".encode()).hexdigest()[:12]
        record = [migration.version, migration.name, checksum, took, os.environ.get("DEPLOYER", "unknown")]
        db.execute("INSERT INTO schema_history VALUES (%s, %s, %s, %s, %s)", record)
    print(f"applied {migration.version:03} {migration.name} ({took} ms)")


def revert(db: psycopg.Connection, migration: Migration) -> None:
    with db.transaction():
        db.execute(migration.down)
        db.execute("DELETE FROM schema_history WHERE version = %s", [migration.version])
    print(f"reverted {migration.version:03} {migration.name}")


def migrate(db: psycopg.Connection, args: argparse.Namespace) -> int:
    db.execute("SELECT pg_advisory_lock(4711)")
    tracked = db.execute("SELECT 1 WHERE to_regclass('schema_history') IS NOT NULL").fetchone()
    applied = dict(db.execute("SELECT version, applied_at FROM schema_history").fetchall()) if tracked else {}
    pending = [migration for migration in MIGRATIONS if migration.version not in applied]
    if args.command == "status":
        for migration in MIGRATIONS:
            when = applied.get(migration.version)
            print(f"{migration.version:03} {migration.name}: {f'applied {when:%Y-%m-%d %H:%M}' if when else 'pending'}")
        print(f"{len(applied)} applied, {len(pending)} pending")
        return 3 if args.check and pending else 0
    if args.command == "down":
        done = [migration for migration in reversed(MIGRATIONS) if migration.version in applied]
        for migration in done[: args.steps]:
            revert(db, migration)
        if not done:
            print("nothing to revert")
        return 0
    wanted = [migration for migration in pending if migration.version <= args.to]
    for migration in wanted:
        if args.dry_run:
            print(f"would apply {migration.version:03} {migration.name}")
        else:
            db.execute(HISTORY)
            apply(db, migration, args.batch_size)
    if not wanted:
        print("already up to date")
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(prog="migrator", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    up = commands.add_parser("up")
    up.add_argument("--to", type=int, choices=[each.version for each in MIGRATIONS], default=MIGRATIONS[-1].version)
    up.add_argument("--batch-size", type=int, default=500)
    up.add_argument("--dry-run", action="store_true")
    commands.add_parser("down").add_argument("--steps", type=int, default=1)
    commands.add_parser("status").add_argument("--check", action="store_true", help="exit 3 if any is pending")
    args = parser.parse_args()
    if not os.environ.get("DATABASE_URL"):
        print("error: DATABASE_URL is not set", file=sys.stderr)
        return 2
    try:
        with psycopg.connect(os.environ["DATABASE_URL"], autocommit=True) as db:
            return migrate(db, args)
    except psycopg.Error as error:
        print(f"error: {str(error).splitlines()[0]}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
