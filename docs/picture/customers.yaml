version: 1
databases:
  default: {driver: sqlite}
setup:
  - write_file: {path: new.csv, contents: "id,name,credit\n1,Ann,10.05\n2,Bo ,\n4,Di,1\n"}
tests:
  - name: imports the customers
    run: sqlite-utils insert ${DATABASE_PATH} customers new.csv --csv --silent
    expect:
      sql:
        - table: customers
          key: id
          rows:
            - {id: 1, name: Ann, credit: 10.50}
            - {id: 2, name: Bo}
            - {id: 3, name: Cy, credit: 0}
