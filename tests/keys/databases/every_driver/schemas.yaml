version: 1
description: The schema as text, what a command changed in it, and round trips.
databases:
  default: {driver: sqlite}
  other: {driver: sqlite}
x-fresh: &fresh
  - sql:
      statements:
        - DROP TABLE IF EXISTS people
        - DROP TABLE IF EXISTS notes
        - DROP TABLE IF EXISTS versions
  - db_snapshot: {name: empty}
  - sql:
      statements:
        - CREATE TABLE people (id integer NOT NULL, name text)
        - CREATE INDEX people_id ON people (id)
        - CREATE TABLE versions (number integer)
        - INSERT INTO people VALUES (1, 'Ann'), (2, 'Bo')
  - db_snapshot: {name: before}
tests:
  - name: the whole schema
    setup: *fresh
    expect:
      sql:
        - schema: |
            column people.id: integer not null
            column people.name: text
            column versions.number: integer
            index people_id: (id)
            table people
            table versions
  - name: a schema with another type
    xfail: the name is text
    setup: *fresh
    expect:
      sql:
        - schema: |
            column people.id: integer not null
            column people.name: date
            column versions.number: integer
            index people_id: (id)
            table people
            table versions
  - name: a line of the schema
    setup: *fresh
    expect:
      sql: [{schema: {contains: "column people.name: text"}}]
  - name: a line that is not there
    xfail: the name may be null
    setup: *fresh
    expect:
      sql: [{schema: {contains: "column people.name: text not null"}}]
  - name: no such line in the schema
    setup: *fresh
    expect:
      sql: [{schema: {not_contains: index people_name}}]
  - name: a line that must not be there
    xfail: there is that index
    setup: *fresh
    expect:
      sql: [{schema: {not_contains: index people_id}}]
  - name: the schema of another database
    setup: *fresh
    expect:
      sql: [{schema: "", database: other}]
  - name: the schema of the default database
    xfail: that has tables
    setup: *fresh
    expect:
      sql: [{schema: "", database: default}]
  - name: rows are not the schema
    setup: *fresh
    run: sql "DELETE FROM people"
    expect:
      changes: {schema: {}}
  - name: an unlisted index
    xfail: an index was added
    setup: *fresh
    run: sql "CREATE UNIQUE INDEX by_key ON people (id)"
    expect:
      changes: {schema: {}}
  - name: an added table covers its parts
    setup: *fresh
    run: sql "CREATE TABLE notes (body date); CREATE INDEX by_body ON notes (body)"
    expect:
      changes: {schema: {added: [table notes]}}
  - name: another table is added
    xfail: it is named notes
    setup: *fresh
    run: sql "CREATE TABLE notes (body date); CREATE INDEX by_body ON notes (body)"
    expect:
      changes: {schema: {added: [table note]}}
  - name: a removed column
    setup: *fresh
    run: sql "DROP INDEX people_id; ALTER TABLE people DROP COLUMN name; CREATE INDEX people_id ON people (id)"
    expect:
      changes: {schema: {removed: [column people.n*]}}
  - name: another column is removed
    xfail: it is the name
    setup: *fresh
    run: sql "DROP INDEX people_id; ALTER TABLE people DROP COLUMN name; CREATE INDEX people_id ON people (id)"
    expect:
      changes: {schema: {removed: [column people.i*]}}
  - name: an altered index
    setup: *fresh
    run: sql "DROP INDEX people_id; CREATE UNIQUE INDEX people_id ON people (id)"
    expect:
      changes: {schema: {altered: [index people_id]}}
  - name: an index that is made as it was
    xfail: it is the same index
    setup: *fresh
    run: sql "DROP INDEX people_id; CREATE INDEX people_id ON people (id)"
    expect:
      changes: {schema: {altered: [index people_id]}}
  - name: a down that undoes its up
    setup: *fresh
    run: sql "ALTER TABLE versions ADD nick text; ALTER TABLE versions ADD age integer; ALTER TABLE versions DROP nick; ALTER TABLE versions DROP age"
    expect:
      sql: [{same_as: before}]
  - name: a down that forgets a column
    xfail: the column is left
    setup: *fresh
    run: sql "ALTER TABLE versions ADD nick text; ALTER TABLE versions ADD age integer; ALTER TABLE versions DROP nick"
    expect:
      sql: [{same_as: before}]
  - name: as in a snapshot
    setup: *fresh
    expect:
      sql: [{same_as: before}]
  - name: as in another snapshot
    xfail: that had no tables
    setup: *fresh
    expect:
      sql: [{same_as: empty}]
  - name: rows that are put back in another order
    setup: *fresh
    run: sql "DELETE FROM people; INSERT INTO people VALUES (2, 'Bo'), (1, 'Ann')"
    expect:
      sql: [{same_as: before}]
  - name: rows that are put back wrongly
    xfail: Bo has another name
    setup: *fresh
    run: sql "DELETE FROM people; INSERT INTO people VALUES (2, 'BO'), (1, 'Ann')"
    expect:
      sql: [{same_as: before}]
  - name: an ignored table
    setup: *fresh
    run: sql "ALTER TABLE versions ADD day date"
    expect:
      sql: [{same_as: before, ignore_tables: [vers*]}]
  - name: another table is ignored
    xfail: versions has changed
    setup: *fresh
    run: sql "ALTER TABLE versions ADD day date"
    expect:
      sql: [{same_as: before, ignore_tables: [people]}]
  - name: an ignored object
    setup: *fresh
    run: sql "ALTER TABLE versions ADD day date"
    expect:
      sql: [{same_as: before, ignore_objects: [column versions.day]}]
  - name: another object is ignored
    xfail: versions has a day
    setup: *fresh
    run: sql "ALTER TABLE versions ADD day date"
    expect:
      sql: [{same_as: before, ignore_objects: [column versions.number]}]
  - name: an ignored column
    setup: *fresh
    run: sql "UPDATE people SET name = 'Cy'"
    expect:
      sql: [{same_as: before, ignore_columns: [people.name]}]
  - name: the column of another table is ignored
    xfail: the people have other names
    setup: *fresh
    run: sql "UPDATE people SET name = 'Cy'"
    expect:
      sql: [{same_as: before, ignore_columns: [versions.name]}]
  - name: ignored rows
    setup: *fresh
    run: sql "DELETE FROM people"
    expect:
      sql: [{same_as: before, ignore_rows: true}]
  - name: rows that are not ignored
    xfail: the people are gone
    setup: *fresh
    run: sql "DELETE FROM people"
    expect:
      sql: [{same_as: before, ignore_rows: false}]
  - name: ignored rows and another schema
    xfail: the index is gone
    setup: *fresh
    run: sql "DROP INDEX people_id"
    expect:
      sql: [{same_as: before, ignore_rows: true}]
  - name: the rows of one table are ignored
    setup: *fresh
    run: sql "INSERT INTO versions VALUES (1)"
    expect:
      sql: [{same_as: before, ignore_rows: [versions]}]
  - name: the rows of another table are ignored
    xfail: versions has a row
    setup: *fresh
    run: sql "INSERT INTO versions VALUES (1)"
    expect:
      sql: [{same_as: before, ignore_rows: [people]}]
