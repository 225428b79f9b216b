version: 1
description: Values that vary, in a query's rows and in changed rows.
databases:
  default: {driver: sqlite}
setup:
  - sql:
      statements:
        - CREATE TABLE orders (id integer PRIMARY KEY, token text, total decimal(5, 1), made timestamp, doc json)
        - >-
          INSERT INTO orders VALUES
          (1, '123e4567-e89b-12d3-a456-426614174000', 2.5, '2001-01-01 12:00:00', '{"n": 1, "by": "Ann"}'),
          (2, 'tk_2', NULL, NULL, NULL)
x-fresh: &fresh
  - sql: {statements: [DROP TABLE IF EXISTS events, 'CREATE TABLE events (id integer PRIMARY KEY, made timestamp)']}
tests:
  - name: not_null
    expect:
      sql:
        - query: SELECT total FROM orders WHERE id = 1
          rows: [{total: {$is: not_null}}]
  - name: NULL for not_null
    xfail: the second has no total
    expect:
      sql:
        - query: SELECT total FROM orders WHERE id = 2
          rows: [{total: {$is: not_null}}]

  - name: uuid
    expect:
      sql:
        - query: SELECT token FROM orders WHERE id = 1
          rows: [{token: {$is: uuid}}]
  - name: other text for uuid
    xfail: tk_2 is no UUID
    expect:
      sql:
        - query: SELECT token FROM orders WHERE id = 2
          rows: [{token: {$is: uuid}}]

  - name: two conditions on one column
    expect:
      sql:
        - query: SELECT token FROM orders ORDER BY id
          rows: [{token: {$is: {regex: '2'}}}, {token: {$is: uuid}}]
  - name: two conditions that need the same row
    xfail: both fit only the UUID
    expect:
      sql:
        - query: SELECT token FROM orders ORDER BY id
          rows: [{token: {$is: {regex: '^1'}}}, {token: {$is: uuid}}]

  - name: greater_than
    expect:
      sql:
        - query: SELECT total FROM orders WHERE id = 1
          rows: [{total: {$is: {greater_than: 2.49}}}]
  - name: greater_than the value itself
    xfail: 2.5 is not more than 2.50
    expect:
      sql:
        - query: SELECT total FROM orders WHERE id = 1
          rows: [{total: {$is: {greater_than: 2.50}}}]

  - name: less_than a time
    expect:
      sql:
        - query: SELECT made FROM orders WHERE id = 1
          rows: [{made: {$is: {less_than: '2001-01-01 12:00:01'}}}]
  - name: less_than the time itself
    xfail: it is not before itself
    expect:
      sql:
        - query: SELECT made FROM orders WHERE id = 1
          rows: [{made: {$is: {less_than: '2001-01-01 12:00:00'}}}]

  - name: recent in changed rows
    setup: *fresh
    run: sql "INSERT INTO events VALUES (1, CURRENT_TIMESTAMP)"
    expect:
      changes: {tables: {events: {added: [{id: 1, made: {$is: recent}}]}}}
  - name: an old time in changed rows
    xfail: it is of 2001
    setup: *fresh
    run: sql "INSERT INTO events VALUES (1, '2001-01-01 12:00:00')"
    expect:
      changes: {tables: {events: {added: [{id: 1, made: {$is: recent}}]}}}

  - name: a part of a JSON cell
    expect:
      sql:
        - query: SELECT doc FROM orders WHERE id = 1
          rows: [{doc: {n: {$is: {less_than: 2}}, by: Ann}}]
  - name: another part beside it
    xfail: it is by Ann
    expect:
      sql:
        - query: SELECT doc FROM orders WHERE id = 1
          rows: [{doc: {n: {$is: {less_than: 2}}, by: Bo}}]
