version: 1
require: [{cmd: sqlite3 --version}]
# sqlite3 finds the user's own home folder, whatever HOME says.
env: {SQLITE_HISTORY: "${SANDBOX_TMPDIR}/history"}
databases:
  default: {driver: sqlite, url: "sqlite:notes.db"}
tests:
  - name: the prompt takes a statement over two lines
    redact: [ansi]
    run:
      cmd: sqlite3
      args: [notes.db]
      dialog:
        - expect: "sqlite> "
        - send: "CREATE TABLE notes AS\n"
        - expect: '\.\.\.> '
        - send: "SELECT 'milk' AS body;\n"
        - expect: "sqlite> "
        - send: ".quit\n"
    expect:
      stdout:
        like: |
          SQLite version [..]
          Enter ".help" for usage hints.
          sqlite> CREATE TABLE notes AS
             ...> SELECT 'milk' AS body;
          sqlite> .quit
      files: [{path: notes.db, mode: "644"}]
      sql:
        - {table: notes, rows: [{body: milk}]}
      changes:
        files: {added: [notes.db]}
        home: {}
        schema: {added: [table notes]}
