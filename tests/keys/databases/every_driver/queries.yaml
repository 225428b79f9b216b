version: 1
description: Tables, counts, what a query returns, and captures from a query.
databases:
  default: {driver: sqlite}
  archive: {driver: sqlite}
setup:
  - sql:
      statements:
        - CREATE TABLE people (id integer PRIMARY KEY, name text)
        - INSERT INTO people VALUES (1, 'Ann'), (2, 'Bo')
        - CREATE TABLE notes (body text)
        - CREATE VIEW names AS SELECT name FROM people
  - sql:
      database: archive
      statements:
        - CREATE TABLE people (id integer PRIMARY KEY, name text)
        - INSERT INTO people VALUES (3, 'Cy')
tests:
  - name: table_exists
    expect:
      sql:
        - table_exists: people
  - name: table_exists counts a view
    expect:
      sql:
        - table_exists: names
  - name: table_exists with one letter fewer
    xfail: there is no such table
    expect:
      sql:
        - table_exists: peopl

  - name: table_not_exists
    expect:
      sql:
        - table_not_exists: peopl
  - name: table_not_exists with a table
    xfail: the table is there
    expect:
      sql:
        - table_not_exists: people
  - name: table_not_exists with a view
    xfail: views count
    expect:
      sql:
        - table_not_exists: names

  - name: a count equals
    expect:
      sql:
        - row_count: {table: people, equals: 2}
  - name: a count equals one fewer
    xfail: there are two
    expect:
      sql:
        - row_count: {table: people, equals: 1}
  - name: a count equals one more
    xfail: there are two
    expect:
      sql:
        - row_count: {table: people, equals: 3}
  - name: a count equals zero
    xfail: there are two
    expect:
      sql:
        - row_count: {table: people, equals: 0}
  - name: a count of another table
    xfail: notes is empty
    expect:
      sql:
        - row_count: {table: notes, equals: 2}

  - name: greater_than
    expect:
      sql:
        - row_count: {table: people, greater_than: 1}
  - name: greater_than the count itself
    xfail: 2 is not more than 2
    expect:
      sql:
        - row_count: {table: people, greater_than: 2}
  - name: greater_than a larger number
    xfail: 2 is not more than 3
    expect:
      sql:
        - row_count: {table: people, greater_than: 3}

  - name: less_than
    expect:
      sql:
        - row_count: {table: people, less_than: 3}
  - name: less_than the count itself
    xfail: 2 is not fewer than 2
    expect:
      sql:
        - row_count: {table: people, less_than: 2}
  - name: less_than a smaller number
    xfail: 2 is not fewer than 1
    expect:
      sql:
        - row_count: {table: people, less_than: 1}

  - name: both bounds, one of them named
    vars: {limit: 3}
    expect:
      sql:
        - row_count: {table: people, greater_than: 0, less_than: "${limit}"}
  - name: only the first bound
    xfail: 2 is not fewer than 2
    vars: {limit: 2}
    expect:
      sql:
        - row_count: {table: people, greater_than: 0, less_than: "${limit}"}

  - name: returns
    expect:
      sql:
        - query: SELECT id, name, NULL FROM people ORDER BY id
          returns: "1\tAnn\tNULL\n2\tBo\tNULL"
  - name: returns with a final newline
    xfail: rows are only joined by newlines
    expect:
      sql:
        - query: SELECT id, name, NULL FROM people ORDER BY id
          returns: "1\tAnn\tNULL\n2\tBo\tNULL\n"
  - name: returns in another order
    xfail: the text is compared as it comes
    expect:
      sql:
        - query: SELECT id, name, NULL FROM people ORDER BY id DESC
          returns: "1\tAnn\tNULL\n2\tBo\tNULL"

  - name: returns with a matcher on a table
    expect:
      sql:
        - table: people
          returns: {contains: Bo}
  - name: returns from another table
    xfail: notes is empty
    expect:
      sql:
        - table: notes
          returns: {contains: Bo}

  - name: returns_empty
    expect:
      sql:
        - query: SELECT name FROM people WHERE id > 2
          returns_empty: true
  - name: returns_empty with one row
    xfail: Bo is selected
    expect:
      sql:
        - query: SELECT name FROM people WHERE id > 1
          returns_empty: true

  - name: not returns_empty
    expect:
      sql:
        - query: SELECT NULL FROM people WHERE id > 1
          returns_empty: false
  - name: not returns_empty with no row
    xfail: nobody is selected
    expect:
      sql:
        - query: SELECT NULL FROM people WHERE id > 2
          returns_empty: false

  - name: returns_null
    expect:
      sql:
        - query: SELECT NULL AS a
          returns_null: true
  - name: returns_null with the word
    xfail: text is not NULL
    expect:
      sql:
        - query: SELECT 'NULL' AS a
          returns_null: true
  - name: returns_null with the empty string
    xfail: that is not NULL
    expect:
      sql:
        - query: SELECT '' AS a
          returns_null: true
  - name: returns_null with no row
    xfail: no row is not NULL
    expect:
      sql:
        - query: SELECT NULL AS a WHERE 1 = 0
          returns_null: true
  - name: returns_null with two rows
    xfail: it must be a single one
    expect:
      sql:
        - query: SELECT NULL AS a FROM people
          returns_null: true
  - name: returns_null with two columns
    xfail: it must be a single one
    expect:
      sql:
        - query: SELECT NULL AS a, NULL AS b
          returns_null: true

  - name: not returns_null
    expect:
      sql:
        - query: SELECT 0 AS a
          returns_null: false
  - name: not returns_null with NULL
    xfail: it is NULL
    expect:
      sql:
        - query: SELECT NULL AS a
          returns_null: false

  - name: returns_one_row
    expect:
      sql:
        - query: SELECT name FROM people WHERE id > 1
          returns_one_row: true
  - name: returns_one_row with none
    xfail: nobody is selected
    expect:
      sql:
        - query: SELECT name FROM people WHERE id > 2
          returns_one_row: true
  - name: returns_one_row with two
    xfail: both are selected
    expect:
      sql:
        - query: SELECT name FROM people WHERE id > 0
          returns_one_row: true

  - name: not returns_one_row with two
    expect:
      sql:
        - query: SELECT name FROM people WHERE id > 0
          returns_one_row: false
  - name: not returns_one_row with none
    expect:
      sql:
        - query: SELECT name FROM people WHERE id > 2
          returns_one_row: false
  - name: not returns_one_row with one
    xfail: only Bo is selected
    expect:
      sql:
        - query: SELECT name FROM people WHERE id > 1
          returns_one_row: false

  - name: every key beside a query must hold
    expect:
      sql:
        - query: SELECT 'Ann' AS name
          returns: Ann
          returns_one_row: true
          rows: [{name: Ann}]
  - name: no key beside a query holds
    xfail: each is wrong, and each is reported
    expect:
      sql:
        - query: SELECT name FROM people ORDER BY id
          returns: Ann
          returns_one_row: true
          rows: [{name: Ann}]

  - name: a query file with params
    expect:
      sql:
        - query_file: ../../fixtures/name_by_id.sql
          params: {id: 1}
          returns: Ann
  - name: another query file
    xfail: that one selects the id
    expect:
      sql:
        - query_file: ../../fixtures/id_by_id.sql
          params: {id: 1}
          returns: Ann
  - name: another parameter
    xfail: 2 is Bo
    expect:
      sql:
        - query_file: ../../fixtures/name_by_id.sql
          params: {id: 2}
          returns: Ann

  - name: a cte
    expect:
      sql:
        - query: WITH low AS (SELECT 1 AS n), high AS (SELECT n + 1 AS n FROM low) SELECT n + 1 FROM high
          cte: high
          returns: 2
  - name: another cte
    xfail: low gives 1
    expect:
      sql:
        - query: WITH low AS (SELECT 1 AS n), high AS (SELECT n + 1 AS n FROM low) SELECT n + 1 FROM high
          cte: low
          returns: 2
  - name: no cte
    xfail: the whole query gives 3
    expect:
      sql:
        - query: WITH low AS (SELECT 1 AS n), high AS (SELECT n + 1 AS n FROM low) SELECT n + 1 FROM high
          returns: 2

  - name: a named database
    expect:
      sql:
        - database: archive
          query: SELECT max(name) FROM people
          returns: Cy
  - name: the default database
    xfail: Cy is only in the archive
    expect:
      sql:
        - database: default
          query: SELECT max(name) FROM people
          returns: Cy

  - name: expected rows from a query
    expect:
      sql:
        - table: people
          rows: {query: "SELECT * FROM people WHERE id <= :last", params: {last: 2}}
  - name: expected rows from another query
    xfail: it leaves out Bo
    expect:
      sql:
        - table: people
          rows: {query: "SELECT * FROM people WHERE id < :last", params: {last: 2}}
  - name: expected rows with another parameter
    xfail: it leaves out Bo
    expect:
      sql:
        - table: people
          rows: {query: "SELECT * FROM people WHERE id <= :last", params: {last: 1}}

  - name: expected rows from a named database
    expect:
      sql:
        - query: SELECT 3 AS id, 'Cy' AS name
          rows: {query: SELECT * FROM people, database: archive}
  - name: expected rows from the default database
    xfail: Cy is only in the archive
    expect:
      sql:
        - query: SELECT 3 AS id, 'Cy' AS name
          rows: {query: SELECT * FROM people, database: default}

  - name: a snapshot of a result is sorted
    expect:
      sql:
        - query: SELECT 'Bo' AS name UNION ALL SELECT 'Ann'
          snapshot: true
  - name: a snapshot with another cell
    xfail: Bob is not Bo
    expect:
      sql:
        - query: SELECT 'Bob' AS name UNION ALL SELECT 'Ann'
          snapshot: true

  - name: a snapshot by its path
    expect:
      sql:
        - query: SELECT 'Bo' AS name UNION ALL SELECT 'Ann'
          snapshot: ../../fixtures/names.csv
  - name: a snapshot under ORDER BY
    xfail: the order then counts
    expect:
      sql:
        - query: SELECT 'Bo' AS name UNION ALL SELECT 'Ann' ORDER BY name DESC
          snapshot: ../../fixtures/names.csv
  - name: a snapshot under ordered
    xfail: Bo comes first
    expect:
      sql:
        - query: SELECT 'Bo' AS name UNION ALL SELECT 'Ann'
          snapshot: ../../fixtures/names.csv
          ordered: true

  - name: a snapshot without a column
    expect:
      sql:
        - table: people
          snapshot: ../../fixtures/names.csv
          ignore_columns: [id]
  - name: a snapshot with every column
    xfail: the file has no ids
    expect:
      sql:
        - table: people
          snapshot: ../../fixtures/names.csv
          ignore_columns: []

  - name: a rejected query
    expect:
      sql:
        - query: INSERT INTO people VALUES (1, 'Cy')
          error: {regex: (?i)unique|duplicate}
  - name: an accepted query
    xfail: the id 3 is free
    expect:
      sql:
        - query: INSERT INTO people VALUES (3, 'Cy')
          error: {regex: (?i)unique|duplicate}

  - name: a captured value
    run: printf Ann
    capture:
      name: {query: "SELECT name FROM people WHERE id <= :id", params: {id: 1}}
    expect:
      stdout: ${name}
  - name: a capture of another column
    xfail: the value is 1
    run: printf Ann
    capture:
      name: {query: "SELECT id FROM people WHERE id <= :id", params: {id: 1}}
    expect:
      stdout: ${name}

  - name: a capture needs one value
    run: "true"
    capture:
      name: {query: "SELECT name FROM people WHERE id <= :id", params: {id: 1}}
  - name: a capture of no row
    xfail: nobody is selected
    run: "true"
    capture:
      name: {query: "SELECT name FROM people WHERE id <= :id", params: {id: 0}}
  - name: a capture of two rows
    xfail: both are selected
    run: "true"
    capture:
      name: {query: "SELECT name FROM people WHERE id <= :id", params: {id: 2}}
  - name: a capture of two columns
    xfail: that is two values
    run: "true"
    capture:
      name: {query: "SELECT id, name FROM people WHERE id <= :id", params: {id: 1}}
  - name: a capture of NULL
    xfail: NULL is no value
    run: "true"
    capture:
      name: {query: "SELECT NULL FROM people WHERE id <= :id", params: {id: 1}}

  - name: a capture from a named database
    run: printf Cy
    capture:
      name: {query: SELECT max(name) FROM people, database: archive}
    expect:
      stdout: ${name}
  - name: a capture from the default database
    xfail: the value is Bo
    run: printf Cy
    capture:
      name: {query: SELECT max(name) FROM people, database: default}
    expect:
      stdout: ${name}
