#!/usr/bin/env python3
"""Import customers from a CSV file into SQLite, keyed by email."""

import argparse
import csv
import os
import re
import sqlite3
import sys
import tempfile
import time
import uuid
from collections import Counter
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

COLUMNS = ["email", "name", "plan", "balance"]
PLANS = ("free", "pro", "team")
SCHEMA = """
CREATE TABLE IF NOT EXISTS customers (
    id INTEGER PRIMARY KEY, email TEXT NOT NULL UNIQUE, name TEXT NOT NULL, plan TEXT NOT NULL,
    balance_cents INTEGER NOT NULL, notes TEXT, source TEXT NOT NULL,
    created_at TEXT NOT NULL, updated_at TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS customers_plan ON customers (plan);
CREATE TABLE IF NOT EXISTS imports (
    id TEXT PRIMARY KEY, file TEXT NOT NULL, inserted INTEGER NOT NULL, updated INTEGER NOT NULL,
    rejected INTEGER NOT NULL, finished_at TEXT NOT NULL
);
"""
UPSERT = """
INSERT INTO customers (email, name, plan, balance_cents, source, created_at, updated_at)
VALUES (:email, :name, :plan, :cents, :source, :now, :now)
ON CONFLICT (email) DO UPDATE SET
    name = excluded.name, plan = excluded.plan, balance_cents = excluded.balance_cents,
    updated_at = excluded.updated_at
"""


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def clean(row: dict[str, str]) -> dict[str, object]:
    email, name, plan, balance = ((row[column] or "").strip() for column in COLUMNS)
    if not re.fullmatch(r"[^@\s]+@[^@\s]+\.\w+", email):
        raise ValueError("invalid email")
    if not name:
        raise ValueError("missing name")
    if plan and plan not in PLANS:
        raise ValueError(f"unknown plan {plan}")
    if balance and not re.fullmatch(r"-?\d+(\.\d\d?)?", balance):
        raise ValueError("invalid balance")
    return {"email": email.lower(), "name": name, "plan": plan or "free", "cents": int(Decimal(balance or 0) * 100)}


def store(db: sqlite3.Connection, customer: dict[str, object], source: str) -> str:
    known = db.execute("SELECT name, plan, balance_cents FROM customers WHERE email = :email", customer).fetchone()
    if known == (customer["name"], customer["plan"], customer["cents"]):
        return "unchanged"
    db.execute(UPSERT, {**customer, "source": source, "now": now()})
    return "updated" if known else "inserted"


def write_rejects(path: Path, rejects: list[list[object]]) -> None:
    with tempfile.NamedTemporaryFile("w", dir=path.parent, suffix=".tmp", newline="", delete=False) as file:
        csv.writer(file, lineterminator="\n").writerows([["line", *COLUMNS, "reason"], *rejects])
    os.chmod(file.name, 0o644)
    os.replace(file.name, path)


def fail(message: str, code: int) -> int:
    print(f"error: {message}", file=sys.stderr)
    return code


def main() -> int:
    parser = argparse.ArgumentParser(prog="importer", description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--db", default=os.environ.get("DATABASE_PATH", "customers.db"))
    parser.add_argument("--rejects", type=Path, help="by default FILE with the suffix .rejects.csv")
    parser.add_argument("--delimiter", default=",")
    parser.add_argument("--max-rejects", type=int, help="import nothing if more rows than this are bad")
    parser.add_argument("--dry-run", action="store_true")
    args = parser.parse_args()
    began, run = time.monotonic(), str(uuid.uuid4())
    try:
        lines = args.file.read_text(encoding="utf-8-sig").splitlines(keepends=True)
    except OSError as error:
        return fail(f"cannot read {args.file}: {error.strerror}", 2)
    reader = csv.DictReader(lines, delimiter=args.delimiter)
    if missing := [column for column in COLUMNS if column not in (reader.fieldnames or [])]:
        return fail(f"missing columns: {', '.join(missing)}", 2)

    db = sqlite3.connect(args.db)
    db.executescript(SCHEMA)
    counts: Counter[str] = Counter()
    rejects: list[list[object]] = []
    for row in reader:
        try:
            counts[store(db, clean(row), args.file.name)] += 1
        except ValueError as error:
            rejects.append([reader.line_num, *(row[column] for column in COLUMNS), error])
    if rejects and not args.dry_run:
        write_rejects(args.rejects or args.file.with_suffix(".rejects.csv"), rejects)
    if args.max_rejects is not None and len(rejects) > args.max_rejects:
        db.rollback()
        return fail(f"too many rejects ({len(rejects)}), nothing imported", 1)
    record = (run, args.file.name, counts["inserted"], counts["updated"], len(rejects), now())
    db.execute("INSERT INTO imports VALUES (?, ?, ?, ?, ?, ?)", record)
    if args.dry_run:
        db.rollback()
    else:
        db.commit()
    db.close()

    summary = f"{counts['inserted']} inserted, {counts['updated']} updated, {counts['unchanged']} unchanged"
    print(f"{'dry run: ' if args.dry_run else ''}{summary}, {len(rejects)} rejected")
    totals = f"read={counts.total() + len(rejects)} written={counts['inserted'] + counts['updated']}"
    print(f"{now()} INFO run={run} file={args.file} {totals} took={time.monotonic() - began:.3f}s", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
