version: 1
description: What a command sends to MySQL, and what is left if it dies.
databases:
  default: {driver: mysql, isolation: per_test}
vars:
  take: UPDATE accounts SET total = total - 5 WHERE id = 1
  give: UPDATE accounts SET total = total + 5 WHERE id = 2
  note: INSERT INTO log VALUES (1)
setup:
  - sql:
      statements:
        - CREATE TABLE accounts (id integer PRIMARY KEY, total integer)
        - CREATE TABLE log (n integer)
        - INSERT INTO accounts VALUES (1, 10), (2, 0)
tests:
  - name: the statements
    run: sql "DO   1; DO 2;"
    expect: {statements: "DO 1\nDO 2\n"}
  - name: other statements
    xfail: it also sends a DROP
    run: sql "DO   1; DO 2; DROP TABLE accounts"
    expect: {statements: "DO 1\nDO 2\n"}
  - name: one transaction, as atomic
    run: sql "BEGIN; ${take}; CREATE TEMPORARY TABLE a (n int); ${give}; COMMIT"
    crash: atomic
  - name: DDL within a transaction, as atomic
    xfail: it commits what came before it
    run: sql "BEGIN; ${take}; CREATE TABLE a (n int); ${give}; COMMIT"
    crash: atomic
  - name: a table with transactions, as an invariant
    setup: [{sql: {statements: [ALTER TABLE accounts ENGINE = InnoDB]}}]
    run: sql "BEGIN; ${take}; ${give}; COMMIT"
    crash:
      sql: [{query: SELECT sum(total) FROM accounts, returns: 10}]
  - name: a table without transactions, as an invariant
    xfail: each write stays at once
    setup: [{sql: {statements: [ALTER TABLE accounts ENGINE = MyISAM]}}]
    run: sql "BEGIN; ${take}; ${give}; COMMIT"
    crash:
      sql: [{query: SELECT sum(total) FROM accounts, returns: 10}]
  - name: a script that can run again, as resumable
    run: sql "CREATE TABLE IF NOT EXISTS a (n int); CREATE USER IF NOT EXISTS app"
    crash: resumable
  - name: a script that trips, as resumable
    xfail: its account is there already
    run: sql "CREATE TABLE IF NOT EXISTS a (n int); CREATE USER app"
    crash: resumable
  - name: a log is ignored
    run: sql "${note}; ${take}; ${note}"
    crash: {atomic: true, ignore_tables: [log]}
  - name: another table is ignored
    xfail: the log is written first
    run: sql "${note}; ${take}; ${note}"
    crash: {atomic: true, ignore_tables: [other]}
  - name: a limit that leaves out the bad commit
    run: sql "${note}; ${note}; DELETE FROM log"
    crash:
      limit: 2
      sql: [{row_count: {table: log, less_than: 2}}]
  - name: a limit that reaches it
    xfail: the second commit leaves two rows
    run: sql "${note}; ${note}; DELETE FROM log"
    crash:
      limit: 3
      sql: [{row_count: {table: log, less_than: 2}}]
