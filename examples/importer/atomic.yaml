version: 1
description: Two importers leave the same rows. Only a crash tells them apart.
inherit_env: [PATH]
require: [{cmd: python3 -c "import psycopg"}]
databases:
  default:
    driver: postgres
    isolation: per_test
    init:
      - sql:
          statements:
            - CREATE TABLE orders (id int PRIMARY KEY, customer text, total numeric, imported timestamptz DEFAULT now())
            - CREATE TABLE import_log (event text, at timestamptz DEFAULT now())
tests:
  - name: the import is all or nothing, wherever it dies
    run: python3 ${SPEC_DIR}/fixtures/importer.py ${INPUTS}/orders.csv
    expect: &imported
      stdout: "5 orders imported\n"
      stderr: ""
      statements: {not_contains: [DELETE, TRUNCATE]}
      sql:
        - query: SELECT min(imported) AS first, max(imported) AS last, count(imported) AS n FROM orders
          rows: [{first: {$is: recent}, last: {$is: recent}, n: 5}]
      changes:
        files: {}
        home: {}
        schema: {}
        tables:
          orders: {added: {path: inputs/orders.csv}}
          import_log: {added: [{event: started, at: {$is: recent}}, {event: finished, at: {$is: recent}}]}
    crash: {atomic: true, ignore_tables: [import_log]}

  - name: its twin that commits in batches
    xfail: a crash leaves some of the orders
    run: python3 ${SPEC_DIR}/fixtures/importer.py ${INPUTS}/orders.csv --in-batches
    expect: *imported
    crash: {atomic: true, ignore_tables: [import_log]}
