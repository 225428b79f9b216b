version: 1
description: Changed rows against a file or a query, and changes in a named database.
databases:
  default: {driver: sqlite}
  archive: {driver: sqlite}
setup:
  - sql: {statements: "CREATE TABLE people (id integer PRIMARY KEY, name text)"}
  - sql:
      database: archive
      statements:
        - CREATE TABLE people (id integer PRIMARY KEY, name text)
        - INSERT INTO people VALUES (1, 'Ann'), (2, 'Bob')
x-empty: &empty [{sql: {statements: DELETE FROM people}}]
tests:
  - name: a csv file
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann'), (2, 'Bo')"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/unlabelled/csv.data, format: csv}}}}
  - name: a csv file with another cell
    xfail: the file has Bo
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann'), (2, 'Bob')"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/unlabelled/csv.data, format: csv}}}}

  - name: a tsv file
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann'), (2, 'Bo')"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/unlabelled/tsv.data, format: tsv}}}}
  - name: a tsv file with another cell
    xfail: the file has Bo
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann'), (2, 'Bob')"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/unlabelled/tsv.data, format: tsv}}}}

  - name: a json file
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann'), (2, 'Bo')"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/unlabelled/json.data, format: json}}}}
  - name: a json file with another cell
    xfail: the file has Bo
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann'), (2, 'Bob')"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/unlabelled/json.data, format: json}}}}

  - name: a jsonl file
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann'), (2, 'Bo')"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/unlabelled/jsonl.data, format: jsonl}}}}
  - name: a jsonl file with another cell
    xfail: the file has Bo
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann'), (2, 'Bob')"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/unlabelled/jsonl.data, format: jsonl}}}}

  - name: a yaml file
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann'), (2, 'Bo')"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/unlabelled/yaml.data, format: yaml}}}}
  - name: a yaml file with another cell
    xfail: the file has Bo
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann'), (2, 'Bob')"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/unlabelled/yaml.data, format: yaml}}}}

  - name: a parquet file
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann'), (2, 'Bo')"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/unlabelled/parquet.data, format: parquet}}}}
  - name: a parquet file with another cell
    xfail: the file has Bo
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann'), (2, 'Bob')"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/unlabelled/parquet.data, format: parquet}}}}

  - name: a delimiter
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann'), (2, 'Bo')"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/colons.csv, csv: {delimiter: ":"}}}}}
  - name: a delimiter, with another cell
    xfail: the file has Bo
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann'), (2, 'Bob')"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/colons.csv, csv: {delimiter: ":"}}}}}

  - name: a word for NULL
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, NULL)"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/na.csv, csv: {"null": NA}}}}}
  - name: another word for NULL
    xfail: NA is then text
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, NULL)"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/na.csv, csv: {"null": N/A}}}}}
  - name: another file
    xfail: that one has Ann and Bo
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, NULL)"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/people.csv, csv: {"null": NA}}}}}

  - name: an encoding
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Łucja')"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/cp1250.csv, csv: {encoding: cp1250}}}}}
  - name: another encoding
    xfail: the first letter is then a pound sign
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Łucja')"
    expect:
      changes: {tables: {people: {added: {path: ../../fixtures/cp1250.csv, csv: {encoding: cp1252}}}}}

  - name: a query
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann')"
    expect:
      changes:
        tables:
          people:
            added: {query: "SELECT * FROM people WHERE id <= :last", params: {last: 1}, database: archive}
  - name: another query
    xfail: it selects nobody
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann')"
    expect:
      changes:
        tables:
          people:
            added: {query: "SELECT * FROM people WHERE id < :last", params: {last: 1}, database: archive}
  - name: another parameter
    xfail: it selects Bob too
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann')"
    expect:
      changes:
        tables:
          people:
            added: {query: "SELECT * FROM people WHERE id <= :last", params: {last: 2}, database: archive}

  - name: a query on the same database
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann')"
    expect:
      changes: {tables: {people: {added: {query: SELECT * FROM people, database: default}}}}
  - name: a query on another database
    xfail: the archive has Bob too
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann')"
    expect:
      changes: {tables: {people: {added: {query: SELECT * FROM people, database: archive}}}}

  - name: only the named database is watched
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann')"
    expect:
      changes: {database: archive, tables: {}}
  - name: the database that changed
    xfail: a row was added there
    setup: *empty
    run: sql "INSERT INTO people VALUES (1, 'Ann')"
    expect:
      changes: {database: default, tables: {}}
