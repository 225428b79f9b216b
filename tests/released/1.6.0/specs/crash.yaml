version: 1
databases: {default: {driver: postgres, isolation: per_test}}
tests:
  - name: a script that can run again
    run: psql -Xq -c "SET client_min_messages = error" -c "CREATE TABLE IF NOT EXISTS a (n integer)"
    expect:
      statements: {snapshot: true}
      changes: {schema: {added: [table a]}}
    crash: resumable
