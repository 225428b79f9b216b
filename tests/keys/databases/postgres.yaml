version: 1
description: What only PostgreSQL has, or words in its own way.
databases:
  default: {driver: postgres}
setup:
  - sql:
      statements:
        - CREATE SCHEMA shop
        - CREATE TABLE shop.orders (id integer PRIMARY KEY)
        - CREATE TYPE place AS (street text, number numeric)
        - CREATE TYPE visit AS (at place, days date[], is_paid boolean)
tests:
  - name: the SQLSTATE of an error
    expect:
      sql:
        - query: SELECT 1 / 0
          error: {regex: "^22012: "}
  - name: another SQLSTATE
    xfail: it is a division by zero
    expect:
      sql:
        - query: SELECT 1 / 0
          error: {regex: "^22003: "}

  - name: a table in a schema
    expect:
      sql:
        - table_exists: shop.orders
  - name: a table in another schema
    xfail: it is in shop
    expect:
      sql:
        - table_exists: public.orders

  - name: a boolean
    expect:
      sql:
        - query: SELECT true AS open
          rows: [{open: true}]
  - name: false for true
    xfail: the value is true
    expect:
      sql:
        - query: SELECT true AS open
          rows: [{open: false}]

  - name: bytes
    expect:
      sql:
        - query: SELECT '\x00ff'::bytea AS data
          rows: [{data: '\x00FF'}]
  - name: one other byte
    xfail: the last is ff
    expect:
      sql:
        - query: SELECT '\x00ff'::bytea AS data
          rows: [{data: '\x00FE'}]

  - name: a long number
    expect:
      sql:
        - query: SELECT 0.10000000000000000001 AS n
          rows: [{n: 0.10000000000000000001}]
  - name: the nearest float
    xfail: nothing is rounded
    expect:
      sql:
        - query: SELECT 0.10000000000000000001 AS n
          rows: [{n: 0.1}]

  - name: an instant
    expect:
      sql:
        - query: SELECT '2024-02-29 12:00+00'::timestamptz AS at
          rows: [{at: "2024-02-29 13:00:00+01:00"}]
  - name: a microsecond later
    xfail: nothing is rounded
    expect:
      sql:
        - query: SELECT '2024-02-29 12:00+00'::timestamptz AS at
          rows: [{at: "2024-02-29 13:00:00.000001+01:00"}]

  - name: an interval
    expect:
      sql:
        - query: SELECT interval '90 minutes' AS took
          rows: [{took: "01:30:00"}]
  - name: a second longer
    xfail: it is 90 minutes
    expect:
      sql:
        - query: SELECT interval '90 minutes' AS took
          rows: [{took: "01:30:01"}]

  - name: a uuid in capitals
    expect:
      sql:
        - query: SELECT '123e4567-e89b-12d3-a456-426614174000'::uuid AS id
          rows: [{id: 123E4567-E89B-12D3-A456-426614174000}]
  - name: another uuid
    xfail: the last digit differs
    expect:
      sql:
        - query: SELECT '123e4567-e89b-12d3-a456-426614174000'::uuid AS id
          rows: [{id: 123E4567-E89B-12D3-A456-426614174001}]

  - name: an array
    expect:
      sql:
        - query: SELECT ARRAY[1, 2] AS ids
          rows: [{ids: [1, 2]}]
  - name: an array in another order
    xfail: the order in an array counts
    expect:
      sql:
        - query: SELECT ARRAY[2, 1] AS ids
          rows: [{ids: [1, 2]}]
  - name: an array under a tolerance
    expect:
      sql:
        - query: SELECT ARRAY[1, 2] AS ids
          rows: [{ids: [1, 2]}]
          tolerance: 1
  - name: an array within the tolerance
    xfail: a tolerance does not reach into arrays
    expect:
      sql:
        - query: SELECT ARRAY[1, 2] AS ids
          rows: [{ids: [1, 3]}]
          tolerance: 1

  - name: JSON
    expect:
      sql:
        - query: SELECT '{"ok":true,"id":1}'::jsonb AS doc
          rows: [{doc: {id: 1, ok: true}}]
  - name: JSON with false
    xfail: false is not true
    expect:
      sql:
        - query: SELECT '{"ok":true,"id":1}'::jsonb AS doc
          rows: [{doc: {id: 1, ok: false}}]
  - name: JSON with a number as text
    xfail: "\"1\" is not 1"
    expect:
      sql:
        - query: SELECT '{"ok":true,"id":1}'::jsonb AS doc
          rows: [{doc: {id: "1", ok: true}}]
  - name: JSON with an extra key
    xfail: id is not listed
    expect:
      sql:
        - query: SELECT '{"ok":true,"id":1}'::jsonb AS doc
          rows: [{doc: {ok: true}}]

  - name: the null of JSON
    expect:
      sql:
        - query: SELECT 'null'::jsonb AS doc
          rows: [{doc: "null"}]
  - name: NULL for the null of JSON
    xfail: the column is not NULL
    expect:
      sql:
        - query: SELECT 'null'::jsonb AS doc
          rows: [{doc: null}]

  - name: an added column
    setup: [{sql: {statements: [DROP TABLE IF EXISTS notes, CREATE TABLE notes (id integer)]}}]
    run: sql "ALTER TABLE notes ADD COLUMN body text"
    expect:
      changes: {tables: {notes: {altered: true}}}
  - name: an added column that is not listed
    xfail: the table was altered
    setup: [{sql: {statements: [DROP TABLE IF EXISTS notes, CREATE TABLE notes (id integer)]}}]
    run: sql "ALTER TABLE notes ADD COLUMN body text"
    expect:
      changes: {tables: {notes: {altered: false}}}

  - name: a mapping for a composite
    expect:
      sql:
        - query: SELECT ROW('Elm "St", (rear)', 1.50)::place AS v
          rows: [{v: {number: 1.5, street: 'Elm "St", (rear)'}}]
  - name: a mapping with another field
    xfail: the number is 1.5
    expect:
      sql:
        - query: SELECT ROW('Elm "St", (rear)', 1.50)::place AS v
          rows: [{v: {number: 15, street: 'Elm "St", (rear)'}}]

  - name: a field that is NULL
    expect:
      sql:
        - query: SELECT ROW('', NULL)::place AS v
          rows: [{v: {street: ''}}]
  - name: NULL for an empty field
    xfail: the street is the empty string
    expect:
      sql:
        - query: SELECT ROW('', NULL)::place AS v
          rows: [{v: {street: null}}]

  - name: composites within an array and each other
    expect:
      sql:
        - query: SELECT ARRAY[ROW(ROW('a\b', 1), '{2024-02-29}', true)::visit, NULL] AS v
          rows: [{v: [{at: {street: 'a\b', number: 1}, days: [2024-02-29], is_paid: true}, null]}]
  - name: an empty composite for NULL in an array
    xfail: the second is NULL itself
    expect:
      sql:
        - query: SELECT ARRAY[ROW(ROW('a\b', 1), '{2024-02-29}', true)::visit, NULL] AS v
          rows: [{v: [{at: {street: 'a\b', number: 1}, days: [2024-02-29], is_paid: true}, {}]}]

  - name: a loaded composite
    setup:
      - sql: {statements: DROP TABLE IF EXISTS visits}
      - load:
          table: visits
          columns: {v: "visit[]"}
          rows: [{v: [{at: {street: 'a\b "c", (d)'}, days: [2024-02-29], is_paid: false}]}]
    expect:
      sql:
        - query: SELECT (v[1]).at AS v FROM visits WHERE (v[1]).days[1] = '2024-02-29' AND NOT (v[1]).is_paid
          rows: [{v: {street: 'a\b "c", (d)'}}]
  - name: a loaded composite with another field
    xfail: a field that was left out is NULL
    setup:
      - sql: {statements: DROP TABLE IF EXISTS visits}
      - load:
          table: visits
          columns: {v: "visit[]"}
          rows: [{v: [{at: {street: 'a\b "c", (d)'}, days: [2024-02-29], is_paid: false}]}]
    expect:
      sql:
        - query: SELECT (v[1]).at AS v FROM visits WHERE (v[1]).days[1] = '2024-02-29' AND NOT (v[1]).is_paid
          rows: [{v: {street: 'a\b "c", (d)', number: 0}}]

  - name: a table with its schema, from a named value
    vars: {table: public.tags}
    setup: [{sql: {statements: [DROP TABLE IF EXISTS tags, DROP TABLE IF EXISTS labels]}}]
    run: sql "CREATE TABLE tags (id integer)"
    expect:
      changes: {tables: {"${table}": {created: true}}, schema: {added: ["table ${table}"]}}
  - name: another table with its schema, from a named value
    xfail: tags was created, and not labels
    vars: {table: public.labels}
    setup: [{sql: {statements: [DROP TABLE IF EXISTS tags, DROP TABLE IF EXISTS labels]}}]
    run: sql "CREATE TABLE tags (id integer)"
    expect:
      changes: {tables: {"${table}": {created: true}}, schema: {added: ["table ${table}"]}}
