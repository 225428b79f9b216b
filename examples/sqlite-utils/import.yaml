version: 1
require: [{cmd: sqlite-utils --version}]
databases:
  default: {driver: sqlite, url: "sqlite:shop.db"}
tests:
  - name: insert makes the table from a CSV file
    run: sqlite-utils insert shop.db customers ${INPUTS}/customers.csv --csv --pk id
    expect:
      sql:
        - row_count: {table: customers, equals: 3}
        - query: SELECT name FROM customers WHERE id = :id
          params: {id: 3}
          returns: Cy, Jr.
        - query: SELECT credit FROM customers WHERE id = 2
          returns_null: true

  - name: a second insert is refused and changes nothing
    run: sqlite-utils insert shop.db customers ${INPUTS}/customers.csv --csv --pk id
    expect:
      exit: nonzero
      stderr: {contains: UNIQUE constraint failed}
      changes: {tables: {}}

  - name: a query prints JSON
    run: sqlite-utils query shop.db "SELECT id, name FROM customers WHERE credit > 0"
    expect:
      stdout: {json: [{id: 1, name: Ann}]}
