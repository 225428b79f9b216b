version: 1
description: What a command sends, and what is left if it dies.
databases:
  default: {driver: postgres, isolation: per_test}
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
    run: psql -Xq -c "SELECT   1" -c "SELECT 2;"
    expect: {statements: "SELECT 1\nSELECT 2\n"}
  - name: other statements
    xfail: it also sends a DROP
    run: psql -Xq -c "SELECT   1" -c "SELECT 2; DROP TABLE log"
    expect: {statements: "SELECT 1\nSELECT 2\n"}
  - name: one transaction, as atomic
    run: psql -Xq -1 -c "${take}" -c "${give}"
    crash: atomic
  - name: two commits, as atomic
    xfail: the money is gone in between
    run: psql -Xq -c "${take}" -c "${give}"
    crash: atomic
  - name: one transaction, as atomic is true
    run: psql -Xq -1 -c "${take}" -c "${give}"
    crash: {atomic: true}
  - name: two commits, as atomic is true
    xfail: the money is gone in between
    run: psql -Xq -c "${take}" -c "${give}"
    crash: {atomic: true}
  - name: a script that can run again, as resumable
    run: psql -Xq -c "SET client_min_messages = error" -c "CREATE TABLE IF NOT EXISTS a ()"
    crash: resumable
  - name: a script that trips, as resumable
    xfail: its table is there already
    run: psql -Xq -c "SET client_min_messages = error" -c "CREATE TABLE a ()"
    crash: resumable
  - name: a script that need not run again
    run: psql -Xq -c "CREATE TABLE a ()"
    crash: {atomic: true, resumable: false}
  - name: a script that has to run again
    xfail: its table is there already
    run: psql -Xq -c "CREATE TABLE a ()"
    crash: {atomic: true, resumable: true}
  - name: a row that is written once
    run: psql -Xq -c "INSERT INTO log SELECT 1 EXCEPT TABLE log"
    crash: {resumable: true}
  - name: a row that is written twice
    xfail: the second run adds it again
    run: psql -Xq -c "INSERT INTO log SELECT 1"
    crash: {resumable: true}
  - name: an invariant
    run: psql -Xq -1 -c "${take}" -c "${give}"
    crash:
      sql: [{query: SELECT sum(total) FROM accounts, returns: 10}]
  - name: an invariant that a crash breaks
    xfail: the money is gone in between
    run: psql -Xq -c "${take}" -c "${give}"
    crash:
      sql: [{query: SELECT sum(total) FROM accounts, returns: 10}]
  - name: a log is ignored
    run: psql -Xq -c "${note}" -c "${take}" -c "${note}"
    crash: {atomic: true, ignore_tables: [log]}
  - name: another table is ignored
    xfail: the log is written first
    run: psql -Xq -c "${note}" -c "${take}" -c "${note}"
    crash: {atomic: true, ignore_tables: [other]}
  - name: a limit that leaves out the bad commit
    run: psql -Xq -c "${note}" -c "${note}" -c "DELETE FROM log"
    crash:
      limit: 2
      sql: [{row_count: {table: log, less_than: 2}}]
  - name: a limit that reaches it
    xfail: the second commit leaves two rows
    run: psql -Xq -c "${note}" -c "${note}" -c "DELETE FROM log"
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
