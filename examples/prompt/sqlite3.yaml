version: 1
require: [{cmd: sqlite3 --version}]
databases:
  default: {driver: sqlite, url: "sqlite:notes.db"}
tests:
  - name: the prompt takes a statement over two lines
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
      sql:
        - {table: notes, rows: [{body: milk}]}
