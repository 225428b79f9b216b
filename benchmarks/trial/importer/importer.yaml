version: 1
description: Importing customers from CSV into SQLite.
binary: ./importer.py
inherit_env: [PATH]
timeout: 20
databases:
  default: {driver: sqlite, isolation: per_test}
setup:
  - copy_dir: {from: fixtures, to: .}

tests:
  - name: imports new customers
    run: ${BINARY} customers.csv
    expect:
      stdout: "3 inserted, 0 updated, 0 unchanged, 0 rejected\n"
      files:
        - {path: customers.rejects.csv, exists: false}
      sql:
        - query: SELECT email, name, plan, balance_cents, source FROM customers
          rows:
            - {email: ann@example.com, name: Ann, plan: pro, balance_cents: 1250, source: customers.csv}
            - {email: bo@example.com, name: Bo, plan: free, balance_cents: 0, source: customers.csv}
            - {email: cy@example.com, name: Cy, plan: team, balance_cents: 19999, source: customers.csv}

  - name: logs and records the run
    run: ${BINARY} customers.csv
    expect:
      stderr:
        regex: 'INFO run=[0-9a-f-]{36} file=customers\.csv read=3 written=3 took=\d+\.\d+s'
      sql:
        - query: SELECT file, inserted, updated, rejected FROM imports
          rows:
            - {file: customers.csv, inserted: 3, updated: 0, rejected: 0}

  - name: importing the same file again changes no customer
    setup:
      - run: ${BINARY} customers.csv
    run: ${BINARY} customers.csv
    expect:
      stdout: "0 inserted, 0 updated, 3 unchanged, 0 rejected\n"
      changes:
        tables:
          imports: {added: 1}

  - name: updates known customers and inserts the others
    setup:
      - run: ${BINARY} customers.csv
      - write_file:
          path: update.csv
          contents: |
            email,name,plan,balance
            bo@example.com,Bo B,pro,7.25
            di@example.com,Di,free,1
    run: ${BINARY} update.csv
    expect:
      stdout: "1 inserted, 1 updated, 0 unchanged, 0 rejected\n"
      changes:
        tables:
          customers:
            added: [{email: di@example.com, name: Di}]
            modified: [{email: bo@example.com, name: Bo B, plan: pro, balance_cents: 725}]
          imports: {added: 1}

  - name: an update keeps the notes
    setup:
      - run: ${BINARY} customers.csv
      - sql: {statements: ["UPDATE customers SET notes = 'call first' WHERE name = 'Ann'"]}
      - write_file: {path: ann.csv, contents: "email,name,plan,balance\nann@example.com,Ann,team,12.50\n"}
    run: ${BINARY} ann.csv
    expect:
      sql:
        - query: SELECT plan, notes FROM customers WHERE email = 'ann@example.com'
          rows: [{plan: team, notes: call first}]

  - name: trims cells, lowers emails and fills in defaults
    setup:
      - write_file: {path: messy.csv, contents: "email,name,plan,balance\n Ann@Example.COM , Ann ,,\n"}
    run: ${BINARY} messy.csv
    expect:
      sql:
        - query: SELECT email, name, plan, balance_cents FROM customers
          rows: [{email: ann@example.com, name: Ann, plan: free, balance_cents: 0}]

  - name: the last row for an email wins
    setup:
      - write_file:
          path: twice.csv
          contents: |
            email,name,plan,balance
            ann@example.com,Ann,free,1
            ANN@example.com,Ann,pro,-2.5
    run: ${BINARY} twice.csv
    expect:
      stdout: {contains: "1 inserted, 1 updated"}
      sql:
        - query: SELECT plan, balance_cents FROM customers
          rows: [{plan: pro, balance_cents: -250}]

  - name: reads another delimiter, quotes and a byte order mark
    setup:
      - write_file: {path: excel.csv, contents: "\uFEFFemail;name;plan;balance\nzoe@example.com;\"Zoë; Ltd\";pro;3\n"}
    run: ${BINARY} excel.csv --delimiter ";"
    expect:
      sql:
        - {query: SELECT name FROM customers, returns: "Zoë; Ltd"}

  - name: bad rows go to the rejects file and good rows are imported
    run: ${BINARY} mixed.csv
    expect:
      stdout: "2 inserted, 0 updated, 0 unchanged, 2 rejected\n"
      files:
        - path: mixed.rejects.csv
          contents: |
            line,email,name,plan,balance,reason
            3,not-an-email,Bo,free,0,invalid email
            5,di@example.com,Di,gold,5,unknown plan gold
      sql:
        - query: SELECT name FROM customers
          rows: [{name: Ann}, {name: Cy}]

  - name: says why a row is rejected
    cases:
      - {row: "ann@example.com,,pro,1", reason: missing name}
      - {row: "ann@example.com,Ann,pro,1.234", reason: invalid balance}
    setup:
      - write_file: {path: bad.csv, contents: "email,name,plan,balance\n${row}\n"}
    run: ${BINARY} bad.csv --rejects why.csv
    expect:
      stdout: {contains: 1 rejected}
      files:
        - {path: why.csv, contents: {contains: "${reason}"}}
      sql:
        - row_count: {table: customers, equals: 0}
    teardown:
      - remove_file: why.csv

  - name: too many rejects roll the import back
    run: ${BINARY} mixed.csv --max-rejects 1 --rejects over.csv
    expect:
      exit: 1
      stderr: {contains: too many rejects}
      files:
        - {path: over.csv, exists: true}
      sql:
        - row_count: {table: customers, equals: 0}
        - row_count: {table: imports, equals: 0}

  - name: as many rejects as the limit are accepted
    run: ${BINARY} mixed.csv --max-rejects 2 --rejects within.csv
    expect:
      sql:
        - row_count: {table: customers, equals: 2}

  - name: a dry run reports and writes nothing
    run: ${BINARY} mixed.csv --dry-run --rejects dry.csv
    expect:
      stdout: "dry run: 2 inserted, 0 updated, 0 unchanged, 2 rejected\n"
      files:
        - {path: dry.csv, exists: false}
      sql:
        - row_count: {table: customers, equals: 0}
        - row_count: {table: imports, equals: 0}

  - name: a file with only a header imports nothing
    setup:
      - write_file: {path: empty.csv, contents: "email,name,plan,balance\n"}
    run: ${BINARY} empty.csv
    expect:
      stdout: "0 inserted, 0 updated, 0 unchanged, 0 rejected\n"

  - name: missing columns are named
    setup:
      - write_file: {path: narrow.csv, contents: "email,name\nann@example.com,Ann\n"}
    run: ${BINARY} narrow.csv
    expect:
      exit: 2
      stderr: "error: missing columns: plan, balance\n"
      sql:
        - table_not_exists: customers

  - name: a missing file is an error
    run: ${BINARY} nowhere.csv
    expect:
      exit: 2
      stdout: ""
      stderr: {contains: cannot read nowhere.csv}
