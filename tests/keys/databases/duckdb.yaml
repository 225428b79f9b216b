version: 1
description: What only DuckDB has, or words in its own way.
databases:
  default: {driver: duckdb, isolation: per_test}
setup:
  - sql:
      statements:
        - CREATE TABLE people (id integer PRIMARY KEY, name varchar NOT NULL)
        - CREATE TABLE things (either union(number integer, word varchar), notes json[], size double)
        - INSERT INTO things VALUES (1, ['null'], 0)
        - CREATE MACRO scaled(n, factor := 2) AS n * factor
tests:
  - name: a struct
    expect:
      sql:
        - query: >-
            SELECT {name: 'Ann', born: DATE '2024-02-29', pay: 1.50, boss: NULL::varchar} AS v
          rows: [{v: {pay: 1.5, name: Ann, born: 2024-02-29}}]
  - name: a struct with another field
    xfail: the pay is 1.5
    expect:
      sql:
        - query: >-
            SELECT {name: 'Ann', born: DATE '2024-02-29', pay: 1.50, boss: NULL::varchar} AS v
          rows: [{v: {pay: 1.51, name: Ann, born: 2024-02-29}}]
  - name: a struct with a field fewer
    xfail: a field that is left out must be NULL
    expect:
      sql:
        - query: >-
            SELECT {name: 'Ann', born: DATE '2024-02-29', pay: 1.50, boss: NULL::varchar} AS v
          rows: [{v: {name: Ann, born: 2024-02-29}}]
  - name: a struct with a field more
    xfail: it has no age
    expect:
      sql:
        - query: >-
            SELECT {name: 'Ann', born: DATE '2024-02-29', pay: 1.50, boss: NULL::varchar} AS v
          rows: [{v: {pay: 1.5, name: Ann, born: 2024-02-29, age: null}}]

  - name: a struct of NULLs
    expect:
      sql:
        - query: >-
            SELECT {a: NULL} AS v
          rows: [{v: {a: null}}]
  - name: a struct of NULLs for NULL
    xfail: the struct itself is there
    expect:
      sql:
        - query: >-
            SELECT {a: NULL} AS v
          rows: [{v: null}]

  - name: a list
    expect:
      sql:
        - query: >-
            SELECT ['a, b', NULL, 'NULL'] AS v
          rows: [{v: ["a, b", null, "NULL"]}]
  - name: a list with NULL for the word
    xfail: NULL is not the word
    expect:
      sql:
        - query: >-
            SELECT ['a, b', NULL, 'NULL'] AS v
          rows: [{v: ["a, b", null, null]}]

  - name: a list of structs
    expect:
      sql:
        - query: >-
            SELECT [{ok: true, data: '\x00'::blob, tags: [[1], []]}] AS v
          rows: [{v: [{ok: true, data: '\x00', tags: [[1], []]}]}]
  - name: a list of structs with another list within
    xfail: an empty list is not NULL
    expect:
      sql:
        - query: >-
            SELECT [{ok: true, data: '\x00'::blob, tags: [[1], []]}] AS v
          rows: [{v: [{ok: true, data: '\x00', tags: [[1], null]}]}]

  - name: a JSON string in a list
    expect:
      sql:
        - query: SELECT ['"1"'::json] AS v
          rows: [{v: ['"1"']}]
  - name: a number for a JSON string in a list
    xfail: it is a string
    expect:
      sql:
        - query: SELECT ['"1"'::json] AS v
          rows: [{v: [1]}]

  - name: an array
    expect:
      sql:
        - query: >-
            SELECT [1, 2]::integer[2] AS v
          rows: [{v: [1, 2.0]}]
  - name: an array with an item fewer
    xfail: it has two
    expect:
      sql:
        - query: >-
            SELECT [1, 2]::integer[2] AS v
          rows: [{v: [1]}]

  - name: a map
    expect:
      sql:
        - query: >-
            SELECT MAP {1: 'a', 2: NULL} AS v
          rows: [{v: {2: null, 1: a}}]
  - name: a map with a key fewer
    xfail: a key that holds NULL is still there
    expect:
      sql:
        - query: >-
            SELECT MAP {1: 'a', 2: NULL} AS v
          rows: [{v: {1: a}}]

  - name: a struct without names
    expect:
      sql:
        - query: >-
            SELECT row(1, 'a') AS v
          rows: [{v: [1, a]}]
  - name: a struct without names with text for a number
    xfail: the first is a number
    expect:
      sql:
        - query: >-
            SELECT row(1, 'a') AS v
          rows: [{v: ["1", a]}]

  - name: a union
    expect:
      sql:
        - query: >-
            SELECT union_value(word := 'two')::union(number integer, word varchar) AS v
          rows: [{v: two}]
  - name: a union with another value
    xfail: it holds a word
    expect:
      sql:
        - query: >-
            SELECT union_value(word := 'two')::union(number integer, word varchar) AS v
          rows: [{v: 2}]

  - name: a huge integer
    expect:
      sql:
        - query: >-
            SELECT 340282366920938463463374607431768211455::uhugeint AS v
          rows: [{v: 340282366920938463463374607431768211455}]
  - name: a huge integer less one
    xfail: nothing is rounded
    expect:
      sql:
        - query: >-
            SELECT 340282366920938463463374607431768211455::uhugeint AS v
          rows: [{v: 340282366920938463463374607431768211454}]

  - name: a decimal
    expect:
      sql:
        - query: >-
            SELECT '-0.12345678901234567890123456789012345678'::decimal(38, 38) AS v
          rows: [{v: -0.12345678901234567890123456789012345678}]
  - name: a decimal with another last digit
    xfail: nothing is rounded
    expect:
      sql:
        - query: >-
            SELECT '-0.12345678901234567890123456789012345678'::decimal(38, 38) AS v
          rows: [{v: -0.12345678901234567890123456789012345679}]

  - name: NaN and infinity
    expect:
      sql:
        - query: >-
            SELECT ['nan'::double, '-inf'] AS v
          rows: [{v: [.nan, -.inf]}]
  - name: NaN and infinity with another sign
    xfail: it is negative
    expect:
      sql:
        - query: >-
            SELECT ['nan'::double, '-inf'] AS v
          rows: [{v: [.nan, .inf]}]

  - name: an enum
    expect:
      sql:
        - query: >-
            SELECT 'ok'::enum('sad', 'ok') AS v
          rows: [{v: ok}]
  - name: an enum by its number
    xfail: it is its label
    expect:
      sql:
        - query: >-
            SELECT 'ok'::enum('sad', 'ok') AS v
          rows: [{v: 1}]

  - name: bits
    expect:
      sql:
        - query: >-
            SELECT '0101'::bit AS v
          rows: [{v: 0101}]
  - name: bits without the first
    xfail: that is another length
    expect:
      sql:
        - query: >-
            SELECT '0101'::bit AS v
          rows: [{v: 101}]

  - name: an interval
    expect:
      sql:
        - query: >-
            SELECT INTERVAL '1 month 90 minutes' AS v
          rows: [{v: 1 mon 01:30}]
  - name: an interval in days
    xfail: a month is not 30 days
    expect:
      sql:
        - query: >-
            SELECT INTERVAL '1 month 90 minutes' AS v
          rows: [{v: 30 days 01:30}]

  - name: nanoseconds
    expect:
      sql:
        - query: >-
            SELECT '2024-02-29 12:00:00.123456789'::timestamp_ns AS v
          rows: [{v: 2024-02-29T12:00:00.123456789}]
  - name: nanoseconds cut off
    xfail: nothing is rounded
    expect:
      sql:
        - query: >-
            SELECT '2024-02-29 12:00:00.123456789'::timestamp_ns AS v
          rows: [{v: 2024-02-29T12:00:00.123456}]

  - name: an endless date
    expect:
      sql:
        - query: >-
            SELECT 'infinity'::date AS v
          rows: [{v: infinity}]
  - name: an endless date as the last one of Python
    xfail: that is a day
    expect:
      sql:
        - query: >-
            SELECT 'infinity'::date AS v
          rows: [{v: 9999-12-31}]

  - name: the type of an error
    expect:
      sql:
        - query: INSERT INTO people VALUES (1, NULL)
          error: {contains: "Constraint Error: NOT NULL"}
  - name: the type of another error
    xfail: nothing was converted
    expect:
      sql:
        - query: INSERT INTO people VALUES (1, NULL)
          error: {contains: "Conversion Error"}

  - name: a word of an error
    expect:
      sql:
        - query: SELECT CAST('x' AS integer) AS unique_thing
          error: {contains: convert}
  - name: a word of the statement
    xfail: the statement is no part of its error
    expect:
      sql:
        - query: SELECT CAST('x' AS integer) AS unique_thing
          error: {contains: unique_thing}

  - name: a union that stays
    run: sql "UPDATE things SET either = 1"
    expect:
      changes: {tables: {}}
  - name: a union that only prints alike
    xfail: it holds a word now
    run: sql "UPDATE things SET either = '1'::varchar"
    expect:
      changes: {tables: {}}

  - name: a JSON null that stays
    run: sql "UPDATE things SET notes = ['null']"
    expect:
      changes: {tables: {}}
  - name: a JSON null that becomes NULL
    xfail: that is another value
    run: sql "UPDATE things SET notes = [NULL]"
    expect:
      changes: {tables: {}}

  - name: a macro that is made as it was
    run: sql "CREATE OR REPLACE MACRO scaled(n, factor := 2) AS n * factor"
    expect:
      changes: {schema: {}}
  - name: a macro with another default
    xfail: the factor is 3 now
    run: sql "CREATE OR REPLACE MACRO scaled(n, factor := 3) AS n * factor"
    expect:
      changes: {schema: {}}
