version: 1
databases:
  default:
    driver: [sqlite, postgres, mysql, duckdb]
    isolation: per_test
    init:
      - sql:
          statements:
            - CREATE TABLE teams (id integer PRIMARY KEY, name varchar(20) NOT NULL UNIQUE)
            - CREATE TABLE people (id integer PRIMARY KEY, team integer REFERENCES teams (id), credit decimal(6, 2) DEFAULT 0)
            - CREATE INDEX people_credit ON people (credit)
            - INSERT INTO teams VALUES (1, 'red'), (2, 'blue')
tests:
  - name: the schema and the rows
    expect:
      sql:
        - schema: {snapshot: true}
        - {query: "SELECT id, name FROM teams", snapshot: true}
