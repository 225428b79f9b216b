transcripts: ["*.t", "*.md"]
require: [{cmd: sqlite3 --version}]
databases:
  default:
    driver: sqlite
    init:
      - sql: {statements: ["CREATE TABLE stock (item text PRIMARY KEY, amount integer NOT NULL CHECK (amount >= 0))"]}
