version: 1
description: A migration that creates a role. Roles belong to the server, and per_test takes them back too.
databases:
  default:
    driver: postgres
    isolation: per_test
tests:
  - name: up creates the role
    run: &up psql -v ON_ERROR_STOP=1 -f ${SPEC_DIR}/fixtures/up.sql
    expect:
      stdout: {lines: [CREATE TABLE, CREATE INDEX, CREATE ROLE, GRANT]}
      stderr: ""
      sql:
        - schema: {snapshot: true}
        - {query: SELECT rolsuper FROM pg_roles WHERE rolname = 'search', returns: false}
      changes: {files: {}, home: {}, tables: {documents: {created: true}}}

  - name: the role can search, and cannot read the secret
    setup:
      - run: *up
      - load:
          table: documents
          rows:
            - {body: cats, secret: one}
            - {body: dogs, secret: two}
    steps:
      - run:
          cmd: psql
          args: [-Atc, "SELECT body FROM documents WHERE to_tsvector('english', body) @@ to_tsquery('english', 'dog')"]
          env: &as_search {PGUSER: search, PGPASSWORD: search}
        expect:
          stdout: "dogs\n"
          stderr: ""
          changes: {files: {}, home: {}, schema: {}, tables: {}}
      - run: {cmd: psql, args: [-c, SELECT secret FROM documents], env: *as_search}
        expect:
          exit: 1
          stdout: ""
          stderr: "ERROR:  permission denied for table documents\n"
          changes: {files: {}, home: {}, schema: {}, tables: {}}

  - name: down leaves no role behind
    setup: [{run: *up}]
    run: psql -v ON_ERROR_STOP=1 -f ${SPEC_DIR}/fixtures/down.sql
    expect:
      stdout: {lines: [DROP TABLE, DROP ROLE]}
      stderr: ""
      changes: {files: {}, home: {}, schema: {removed: [table documents]}, tables: {documents: {dropped: true}}}
      sql: [{query: SELECT 1 FROM pg_roles WHERE rolname = 'search', returns_empty: true}]
