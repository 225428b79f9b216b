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
  - name: a file that is saved in place is no matter at commits
    run: sh -c 'sql "$note"; date +%N > a'
    crash: {atomic: true, at: commits}
  - name: a file that is saved in place, at writes
    xfail: it is empty in between
    run: sh -c 'sql "$note"; date +%N > a'
    crash: {atomic: true, at: writes}
  - name: two commits, at commits
    xfail: the money is gone in between
    run: sh -c 'sql "$take"; sql "$give"; date +%N > a'
    crash: {atomic: true, at: commits}
  - name: a file that is renamed, at writes
    run: sh -c 'sql "$note"; date +%N > t; mv t a'
    crash: {atomic: true, at: writes}
  - name: a file that is saved in place, at a list of commits
    run: sh -c 'sql "$note"; date +%N > a'
    crash: {atomic: true, at: [commits]}
  - name: a file that is saved in place, at a list of writes
    xfail: it is empty in between
    run: sh -c 'sql "$note"; date +%N > a'
    crash: {atomic: true, at: [writes]}
  - name: two commits, at a list of commits
    xfail: the money is gone in between
    run: sh -c 'sql "$take"; sql "$give"; date +%N > a'
    crash: {atomic: true, at: [commits]}
  - name: a file that is renamed, at a list of writes
    run: sh -c 'sql "$note"; date +%N > t; mv t a'
    crash: {atomic: true, at: [writes]}
  - name: money that is taken twice, by counts
    run: sql "${take}"
    crash: {resumable: true, rows: counts}
  - name: money that is taken twice, by values
    xfail: the total is another
    run: sql "${take}"
    crash: {resumable: true, rows: same}
  - name: a total that is set, by values
    run: sql "UPDATE accounts SET total = 5"
    crash: {resumable: true, rows: same}
  - name: a row that is written twice, by counts
    xfail: the second run adds it again
    run: sql "${note}"
    crash: {resumable: true, rows: counts}
  - name: the column is ignored
    run: sql "${take}; DELETE FROM accounts WHERE id = 2"
    crash: {resumable: true, rows: same, ignore_columns: [accounts.total]}
  - name: another column is ignored
    xfail: the total is another
    run: sql "${take}; DELETE FROM accounts WHERE id = 2"
    crash: {resumable: true, rows: same, ignore_columns: [log.n]}
  - name: the view is ignored
    run: sh -c 'sql "CREATE VIEW v AS SELECT 1 AS n"; sql "$take"'
    crash: {atomic: true, ignore_objects: [view v, column v.*]}
  - name: another view is ignored
    xfail: the view is made first
    run: sh -c 'sql "CREATE VIEW v AS SELECT 1 AS n"; sql "$take"'
    crash: {atomic: true, ignore_objects: [view w, column v.*]}
