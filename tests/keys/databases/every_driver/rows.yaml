version: 1
description: A result against expected rows, with each option and the common types.
databases:
  default: {driver: sqlite}
setup:
  - sql:
      statements:
        - CREATE TABLE people (id integer PRIMARY KEY, name text)
        - INSERT INTO people VALUES (1, 'Ann'), (2, 'Bo')
        - CREATE TABLE accounts (credit decimal(5, 1), born date, seen timestamp, code text, note text)
        - INSERT INTO accounts VALUES (1234.5, '2024-02-29', '2024-02-29 12:00:00', '007', NULL)
tests:
  - name: a list of mappings
    expect:
      sql:
        - table: people
          rows: [{id: 2, name: Bo}, {id: 1, name: Ann}]
  - name: another cell
    xfail: the case differs
    expect:
      sql:
        - table: people
          rows: [{id: 2, name: bo}, {id: 1, name: Ann}]
  - name: a row that is not there
    xfail: Cy is missing
    expect:
      sql:
        - table: people
          rows: [{id: 2, name: Bo}, {id: 1, name: Ann}, {id: 3, name: Cy}]
  - name: a row that is not listed
    xfail: Ann is extra
    expect:
      sql:
        - table: people
          rows: [{id: 2, name: Bo}]
  - name: a row listed twice
    xfail: duplicates count
    expect:
      sql:
        - table: people
          rows: [{id: 2, name: Bo}, {id: 1, name: Ann}, {id: 1, name: Ann}]
  - name: no rows
    xfail: the table has two
    expect:
      sql:
        - table: people
          rows: []

  - name: CSV text
    expect:
      sql:
        - table: people
          rows: "id,name\n2,Bo\n1,Ann\n"
  - name: CSV text with another cell
    xfail: 3 is not 2
    expect:
      sql:
        - table: people
          rows: "id,name\n3,Bo\n1,Ann\n"
  - name: CSV text in order
    xfail: Ann comes first
    expect:
      sql:
        - table: people
          rows: "id,name\n2,Bo\n1,Ann\n"
          ordered: true

  - name: a header alone
    expect:
      sql:
        - query: SELECT id FROM people WHERE id > 2
          rows: "id\n"
  - name: a header with one more column
    xfail: name is not listed
    expect:
      sql:
        - query: SELECT id, name FROM people WHERE id > 2
          rows: "id\n"

  - name: a csv file
    expect:
      sql:
        - query: SELECT id, name FROM people
          rows: {path: ../../fixtures/people.csv}
  - name: a csv file with a row more
    xfail: the query leaves out Bo
    expect:
      sql:
        - query: SELECT id, name FROM people WHERE id = 1
          rows: {path: ../../fixtures/people.csv}

  - name: a tsv file
    expect:
      sql:
        - query: SELECT id, name FROM people
          rows: {path: ../../fixtures/people.tsv}
  - name: a tsv file with a row more
    xfail: the query leaves out Bo
    expect:
      sql:
        - query: SELECT id, name FROM people WHERE id = 1
          rows: {path: ../../fixtures/people.tsv}

  - name: a json file
    expect:
      sql:
        - query: SELECT id, name FROM people
          rows: {path: ../../fixtures/people.json}
  - name: a json file with a row more
    xfail: the query leaves out Bo
    expect:
      sql:
        - query: SELECT id, name FROM people WHERE id = 1
          rows: {path: ../../fixtures/people.json}

  - name: a jsonl file
    expect:
      sql:
        - query: SELECT id, name FROM people
          rows: {path: ../../fixtures/people.jsonl}
  - name: a jsonl file with a row more
    xfail: the query leaves out Bo
    expect:
      sql:
        - query: SELECT id, name FROM people WHERE id = 1
          rows: {path: ../../fixtures/people.jsonl}

  - name: a yaml file
    expect:
      sql:
        - query: SELECT id, name FROM people
          rows: {path: ../../fixtures/people.yaml}
  - name: a yaml file with a row more
    xfail: the query leaves out Bo
    expect:
      sql:
        - query: SELECT id, name FROM people WHERE id = 1
          rows: {path: ../../fixtures/people.yaml}

  - name: a parquet file
    expect:
      sql:
        - query: SELECT id, name FROM people
          rows: {path: ../../fixtures/people.parquet}
  - name: a parquet file with a row more
    xfail: the query leaves out Bo
    expect:
      sql:
        - query: SELECT id, name FROM people WHERE id = 1
          rows: {path: ../../fixtures/people.parquet}

  - name: a file from a spreadsheet
    expect:
      sql:
        - query: SELECT 1 AS id, credit, born FROM accounts
          rows: {path: ../../fixtures/spreadsheet.csv}
  - name: a file from a spreadsheet with another number
    xfail: the file has 1.234,50
    expect:
      sql:
        - query: SELECT 1 AS id, credit + 1 AS credit, born FROM accounts
          rows: {path: ../../fixtures/spreadsheet.csv}

  - name: exact
    expect:
      sql:
        - query: SELECT id FROM people WHERE id < 2
          rows: [{id: 1}]
          match: exact
  - name: exact with an extra row
    xfail: 2 is not listed
    expect:
      sql:
        - query: SELECT id FROM people WHERE id < 3
          rows: [{id: 1}]
          match: exact

  - name: subset
    expect:
      sql:
        - query: SELECT id FROM people WHERE id < 3
          rows: [{id: 1}]
          match: subset
  - name: subset with a row that is not there
    xfail: 3 is missing
    expect:
      sql:
        - query: SELECT id FROM people WHERE id < 3
          rows: [{id: 3}]
          match: subset

  - name: ordered
    expect:
      sql:
        - query: SELECT id FROM people ORDER BY id
          rows: [{id: 1}, {id: 2}]
          ordered: true
  - name: ordered backwards
    xfail: 2 comes first
    expect:
      sql:
        - query: SELECT id FROM people ORDER BY id DESC
          rows: [{id: 1}, {id: 2}]
          ordered: true

  - name: unordered backwards
    expect:
      sql:
        - query: SELECT id FROM people ORDER BY id DESC
          rows: [{id: 1}, {id: 2}]
          ordered: false

  - name: partial
    expect:
      sql:
        - table: people
          rows: [{name: Ann}, {name: Bo}]
          partial: true
  - name: not partial
    xfail: a column that is left out must be NULL
    expect:
      sql:
        - table: people
          rows: [{name: Ann}, {name: Bo}]
          partial: false
  - name: partial with another cell
    xfail: the named column still counts
    expect:
      sql:
        - table: people
          rows: [{name: Ann}, {name: Bob}]
          partial: true

  - name: ignore_columns
    expect:
      sql:
        - table: people
          rows: [{name: Ann}, {name: Bo}]
          ignore_columns: ["i?"]
  - name: ignore_columns with another name
    xfail: id counts again
    expect:
      sql:
        - table: people
          rows: [{name: Ann}, {name: Bo}]
          ignore_columns: ["i"]
  - name: ignore_columns with another cell
    xfail: name still counts
    expect:
      sql:
        - table: people
          rows: [{name: Ann}, {name: Bob}]
          ignore_columns: ["i?"]

  - name: at the upper end of the tolerance
    expect:
      sql:
        - query: SELECT 1.1 AS n
          rows: [{n: 1}]
          tolerance: 0.1
  - name: just above the tolerance
    xfail: it is 0.1001 more
    expect:
      sql:
        - query: SELECT 1.1001 AS n
          rows: [{n: 1}]
          tolerance: 0.1
  - name: a smaller tolerance
    xfail: it is 0.1 more
    expect:
      sql:
        - query: SELECT 1.1 AS n
          rows: [{n: 1}]
          tolerance: 0.0999
  - name: at the lower end of the tolerance
    expect:
      sql:
        - query: SELECT 0.9 AS n
          rows: [{n: 1}]
          tolerance: 0.1
  - name: just below the tolerance
    xfail: it is 0.1001 less
    expect:
      sql:
        - query: SELECT 0.8999 AS n
          rows: [{n: 1}]
          tolerance: 0.1

  - name: ordered, at the upper end of the tolerance
    expect:
      sql:
        - query: SELECT 1.1 AS n
          rows: [{n: 1}]
          tolerance: 0.1
          ordered: true
  - name: ordered, just above the tolerance
    xfail: it is 0.1001 more
    expect:
      sql:
        - query: SELECT 1.1001 AS n
          rows: [{n: 1}]
          tolerance: 0.1
          ordered: true
  - name: ordered, at the lower end of the tolerance
    expect:
      sql:
        - query: SELECT 0.9 AS n
          rows: [{n: 1}]
          tolerance: 0.1
          ordered: true
  - name: ordered, just below the tolerance
    xfail: it is 0.1001 less
    expect:
      sql:
        - query: SELECT 0.8999 AS n
          rows: [{n: 1}]
          tolerance: 0.1
          ordered: true

  - name: a key
    expect:
      sql:
        - query: SELECT id, name, name AS nick FROM people ORDER BY id
          rows: "id,name,nick\n1,Ann,Ann\n2,Bo,Bo\n"
          key: [id]
  - name: a key pairs the rows in the report
    xfail: the ids are swapped
    expect:
      sql:
        - query: SELECT id, name, name AS nick FROM people ORDER BY id
          rows: "id,name,nick\n2,Ann,Ann\n1,Bo,Bo\n"
          key: [id]

  - name: a number in other digits
    expect:
      sql:
        - query: SELECT credit FROM accounts
          rows: [{credit: 1234.50}]
  - name: a number that would round to it
    xfail: nothing is rounded
    expect:
      sql:
        - query: SELECT credit FROM accounts
          rows: [{credit: 1234.5000001}]

  - name: a date
    expect:
      sql:
        - query: SELECT born FROM accounts
          rows: [{born: 2024-02-29}]
  - name: the day before
    xfail: it is the 29th
    expect:
      sql:
        - query: SELECT born FROM accounts
          rows: [{born: 2024-02-28}]

  - name: a time in another zone
    expect:
      sql:
        - query: SELECT seen FROM accounts
          rows: [{seen: "2024-02-29T13:00:00+01:00"}]
  - name: the same hour in another zone
    xfail: that is an hour earlier
    expect:
      sql:
        - query: SELECT seen FROM accounts
          rows: [{seen: "2024-02-29T12:00:00+01:00"}]

  - name: digits in a text column
    expect:
      sql:
        - query: SELECT code FROM accounts
          rows: [{code: 007}]
  - name: the same number in a text column
    xfail: 7 is not the text 007
    expect:
      sql:
        - query: SELECT code FROM accounts
          rows: [{code: 7}]

  - name: a NULL
    expect:
      sql:
        - query: SELECT note FROM accounts
          rows: [{note: null}]
  - name: the empty string for NULL
    xfail: that is not NULL
    expect:
      sql:
        - query: SELECT note FROM accounts
          rows: [{note: ""}]
  - name: the word for NULL
    xfail: that is text
    expect:
      sql:
        - query: SELECT note FROM accounts
          rows: [{note: "NULL"}]

  - name: a number from both queries
    expect:
      sql:
        - query: SELECT 1 AS n
          rows: {query: SELECT 2 - 1 AS n}
  - name: text from one query
    xfail: 1 is not '1'
    expect:
      sql:
        - query: SELECT 1 AS n
          rows: {query: SELECT '1' AS n}
