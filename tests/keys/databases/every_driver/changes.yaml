version: 1
description: All that a command changed in the tables.
databases:
  default: {driver: sqlite}
x-fresh: &fresh
  - sql:
      statements:
        - DROP TABLE IF EXISTS people
        - DROP TABLE IF EXISTS notes
        - CREATE TABLE people (id integer PRIMARY KEY, name text)
        - INSERT INTO people VALUES (1, 'Ann'), (2, 'Bo')
tests:
  - name: nothing changed
    setup: *fresh
    run: sql "UPDATE people SET name = name"
    expect:
      changes: {tables: {}}
  - name: an unlisted insert
    xfail: a row was added
    setup: *fresh
    run: sql "INSERT INTO people VALUES (3, 'Cy')"
    expect:
      changes: {tables: {}}
  - name: an unlisted update
    xfail: Bo was modified
    setup: *fresh
    run: sql "UPDATE people SET name = 'Ann'"
    expect:
      changes: {tables: {}}
  - name: an unlisted delete
    xfail: Bo was removed
    setup: *fresh
    run: sql "DELETE FROM people WHERE id = 2"
    expect:
      changes: {tables: {}}
  - name: an unlisted table
    xfail: notes was created
    setup: *fresh
    run: sql "CREATE TABLE notes (body text)"
    expect:
      changes: {tables: {}}
  - name: an unlisted drop
    xfail: people was dropped
    setup: *fresh
    run: sql "DROP TABLE people"
    expect:
      changes: {tables: {}}
  - name: a table that never was
    xfail: the name is misspelt
    setup: *fresh
    run: sql "UPDATE people SET name = name"
    expect:
      changes: {tables: {peple: {}}}

  - name: added, as a count
    setup: *fresh
    run: sql "INSERT INTO people VALUES (3, 'Cy')"
    expect:
      changes: {tables: {people: {added: 1}}}
  - name: added, one more
    xfail: one was added
    setup: *fresh
    run: sql "INSERT INTO people VALUES (3, 'Cy')"
    expect:
      changes: {tables: {people: {added: 2}}}
  - name: added, one fewer
    xfail: one was added
    setup: *fresh
    run: sql "INSERT INTO people VALUES (3, 'Cy')"
    expect:
      changes: {tables: {people: {added: 0}}}
  - name: added, as rows
    setup: *fresh
    run: sql "INSERT INTO people VALUES (3, 'Cy')"
    expect:
      changes: {tables: {people: {added: [{name: Cy}]}}}
  - name: added, with another cell
    xfail: Cy was added
    setup: *fresh
    run: sql "INSERT INTO people VALUES (3, 'Cy')"
    expect:
      changes: {tables: {people: {added: [{name: Di}]}}}

  - name: added, as a named count
    vars: {n: 1}
    setup: *fresh
    run: sql "INSERT INTO people VALUES (3, 'Cy')"
    expect:
      changes: {tables: {people: {added: "${n}"}}}
  - name: added, as another named count
    xfail: one was added
    vars: {n: 2}
    setup: *fresh
    run: sql "INSERT INTO people VALUES (3, 'Cy')"
    expect:
      changes: {tables: {people: {added: "${n}"}}}

  - name: added, as a count in quotes
    setup: *fresh
    run: sql "INSERT INTO people VALUES (3, 'Cy')"
    expect:
      changes: {tables: {people: {added: "1"}}}
  - name: added, as another count in quotes
    xfail: one was added
    setup: *fresh
    run: sql "INSERT INTO people VALUES (3, 'Cy')"
    expect:
      changes: {tables: {people: {added: "2"}}}

  - name: modified, as a count
    setup: *fresh
    run: sql "UPDATE people SET name = 'Bob' WHERE id = 2"
    expect:
      changes: {tables: {people: {modified: 1}}}
  - name: modified, one more
    xfail: both were modified
    setup: *fresh
    run: sql "UPDATE people SET name = 'Bob'"
    expect:
      changes: {tables: {people: {modified: 1}}}
  - name: modified in its key
    xfail: that is one removed and one added
    setup: *fresh
    run: sql "UPDATE people SET id = 3 WHERE id = 2"
    expect:
      changes: {tables: {people: {modified: 1}}}
  - name: modified, as rows
    setup: *fresh
    run: sql "UPDATE people SET name = 'Bob' WHERE id = 2"
    expect:
      changes: {tables: {people: {modified: [{id: 2, name: Bob}]}}}
  - name: modified, with the old value
    xfail: rows are listed as they are afterwards
    setup: *fresh
    run: sql "UPDATE people SET name = 'Bob' WHERE id = 2"
    expect:
      changes: {tables: {people: {modified: [{id: 2, name: Bo}]}}}

  - name: removed, as CSV text
    setup: *fresh
    run: sql "DELETE FROM people WHERE id = 2"
    expect:
      changes: {tables: {people: {removed: "name\nBo\n"}}}
  - name: removed, another row
    xfail: Ann was removed
    setup: *fresh
    run: sql "DELETE FROM people WHERE id = 1"
    expect:
      changes: {tables: {people: {removed: "name\nBo\n"}}}

  - name: created
    setup: *fresh
    run: sql "CREATE TABLE notes (body text)"
    expect:
      changes: {tables: {notes: {created: true}}}
  - name: created, with rows
    xfail: its rows must be listed
    setup: *fresh
    run: sql "CREATE TABLE notes AS SELECT 'hi' AS body"
    expect:
      changes: {tables: {notes: {created: true}}}
  - name: created, but said not to be
    xfail: the table is new
    setup: *fresh
    run: sql "CREATE TABLE notes (body text)"
    expect:
      changes: {tables: {notes: {created: false}}}

  - name: altered
    setup: *fresh
    run: sql "CREATE INDEX by_key ON people (id)"
    expect:
      changes: {tables: {people: {altered: true}}}
  - name: altered, but not really
    xfail: the table is as it was
    setup: *fresh
    run: sql "UPDATE people SET name = name"
    expect:
      changes: {tables: {people: {altered: true}}}

  - name: dropped
    setup: *fresh
    run: sql "DROP TABLE people"
    expect:
      changes: {tables: {people: {dropped: true}}}
  - name: dropped, but only emptied
    xfail: the table is still there
    setup: *fresh
    run: sql "DELETE FROM people"
    expect:
      changes: {tables: {people: {dropped: true}}}
