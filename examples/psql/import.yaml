version: 1
databases:
  default:
    driver: postgres
    isolation: per_test
    init:
      - sql:
          statements:
            - CREATE TABLE products (id serial PRIMARY KEY, sku text UNIQUE, price numeric(6,2), released date)
            - CREATE TABLE orders (product int REFERENCES products)
tests:
  - name: the import adds the rows and touches nothing else
    run:
      cmd: psql
      args: [-c, "COPY products (sku, price, released) FROM STDIN CSV HEADER"]
      stdin: {file: inputs/products.csv}
    expect:
      stdout: "COPY 2\n"
      stderr: ""
      sql:
        - table: products
          rows:
            - {id: {$is: not_null}, sku: A-1, price: 10.5, released: 2024-02-29}
            - {id: {$is: not_null}, sku: B-2, price: 0.33, released: null}
      changes:
        files: {}
        home: {}
        schema: {}
        tables: {products: {added: 2}}

  - name: one bad row keeps all rows out
    run:
      cmd: psql
      args: [-c, "COPY products (sku, price, released) FROM STDIN CSV HEADER"]
      stdin: {file: inputs/broken.csv}
    expect:
      exit: 1
      stdout: ""
      stderr: |
        ERROR:  invalid input syntax for type numeric: "free"
        CONTEXT:  COPY products, line 3, column price: "free"
      changes: {files: {}, home: {}, schema: {}, tables: {}}
