version: 1
description: What only SQLite has, or words in its own way.
databases:
  default: {driver: sqlite}
setup:
  - sql:
      statements:
        - CREATE TABLE people (id integer PRIMARY KEY, name text NOT NULL)
        - CREATE TABLE things (anything, open boolean, data blob)
        - INSERT INTO things VALUES (1, 1, x'00ff'), ('one', 0, NULL)
tests:
  - name: the name of an error
    expect:
      sql:
        - query: INSERT INTO people VALUES (1, NULL)
          error: {contains: SQLITE_CONSTRAINT_NOTNULL}
  - name: the name of another error
    xfail: no unique constraint failed
    expect:
      sql:
        - query: INSERT INTO people VALUES (1, NULL)
          error: {contains: SQLITE_CONSTRAINT_UNIQUE}

  - name: a column without a type
    expect:
      sql:
        - query: SELECT anything FROM things
          rows: [{anything: 1}, {anything: one}]
  - name: text for a number
    xfail: each value has its own type
    expect:
      sql:
        - query: SELECT anything FROM things
          rows: [{anything: "1.0"}, {anything: one}]

  - name: a boolean
    expect:
      sql:
        - query: SELECT open FROM things WHERE anything = 1
          rows: [{open: true}]
  - name: false for true
    xfail: the value is 1
    expect:
      sql:
        - query: SELECT open FROM things WHERE anything = 1
          rows: [{open: false}]

  - name: bytes
    expect:
      sql:
        - query: SELECT data FROM things WHERE open
          rows: [{data: '\x00ff'}]
  - name: one other byte
    xfail: the last is ff
    expect:
      sql:
        - query: SELECT data FROM things WHERE open
          rows: [{data: '\x00fe'}]

  - name: a bare parameter is a number
    expect:
      sql:
        - query: SELECT typeof(:value)
          params: {value: 1}
          returns: integer
  - name: a quoted parameter
    xfail: it is bound as text
    expect:
      sql:
        - query: SELECT typeof(:value)
          params: {value: "1"}
          returns: integer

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
