version: 1
require: [{cmd: sqlite-utils --version}]
databases:
  default: {driver: sqlite, url: "sqlite:shop.db"}
tests:
  - name: insert makes the table from a CSV file
    run: sqlite-utils insert shop.db customers ${INPUTS}/customers.csv --csv --pk id --silent
    expect:
      stdout: ""
      stderr: ""
      files: [{path: shop.db, mode: "644"}]
      sql:
        - query: SELECT name FROM customers WHERE id = :id
          params: {id: 3}
          returns: Cy, Jr.
        - query: SELECT credit FROM customers WHERE id = 2
          returns_null: true
        - table: customers
          rows: {path: inputs/customers.csv}
      changes:
        files: {added: [shop.db]}
        home: {}
        schema: {added: [table customers]}

  - name: a second insert is refused and changes nothing
    run: sqlite-utils insert shop.db customers ${INPUTS}/customers.csv --csv --pk id --silent
    expect:
      exit: 1
      stdout: ""
      stderr:
        like: |
          Error: UNIQUE constraint failed: customers.id

          sql = INSERT INTO [..]
          parameters = [..]
      changes: {files: {}, home: {}, schema: {}, tables: {}}

  - name: a query prints JSON
    run: sqlite-utils query shop.db "SELECT id, name FROM customers WHERE credit > 0"
    expect:
      stdout: {json: [{id: 1, name: Ann}]}
      stderr: ""
      changes: {files: {}, home: {}, schema: {}, tables: {}}
