version: 1
description: Whether a command would stall a busy database.
databases:
  default: {driver: postgres, isolation: per_test}
vars:
  add: ALTER TABLE users ADD COLUMN nick text
setup:
  - sql: {statements: "CREATE TABLE users (id integer PRIMARY KEY, age integer)"}
tests:
  - name: an index that is built concurrently
    run: sql "CREATE INDEX CONCURRENTLY ON users (age)"
    expect: {locks: safe}
  - name: an index that is not
    xfail: writes have to wait
    run: sql "CREATE INDEX ON users (age)"
    expect: {locks: safe}
  - name: a backfill after the commit
    run: psql -Xq -c "${add}" -c "UPDATE users SET nick = age"
    expect: {locks: {safe: true}}
  - name: a backfill before it
    xfail: the lock is still held
    run: psql -Xq -1 -c "${add}" -c "UPDATE users SET nick = age"
    expect: {locks: {safe: true}}
  - name: a scan that need not be safe
    run: sql "SET lock_timeout = '1s'; ALTER TABLE users ALTER age SET NOT NULL"
    expect: {locks: {safe: false, timeout: 5s}}
  - name: a scan that has to be
    xfail: all rows are read
    run: sql "SET lock_timeout = '1s'; ALTER TABLE users ALTER age SET NOT NULL"
    expect: {locks: {safe: true, timeout: 5s}}
  - name: a timeout at the limit
    run: sql "SET lock_timeout = '2s'; ${add}"
    expect: {locks: {timeout: 2s}}
  - name: a timeout above it
    xfail: 2s is more than 1999ms
    run: sql "SET lock_timeout = '2s'; ${add}"
    expect: {locks: {timeout: 1999ms}}
  - name: the table is allowed
    run: sql "ALTER TABLE users ALTER age TYPE bigint"
    expect: {locks: {safe: true, allow: [user*]}}
  - name: another table is allowed
    xfail: users is rewritten
    run: sql "ALTER TABLE users ALTER age TYPE bigint"
    expect: {locks: {safe: true, allow: [user]}}
