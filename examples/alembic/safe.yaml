version: 1
description: What the upgrade changes, and that the downgrade undoes it.
databases:
  default:
    driver: postgres
    isolation: per_test
    init:
      - run: alembic upgrade users
setup:
  - load:
      table: users
      rows: [{id: 1, email: Ann@example.com}, {id: 2, email: bo@example.com}]
  - db_snapshot: {name: before}
tests:
  - name: the downgrade undoes the upgrade
    steps:
      - run: alembic upgrade head
        expect:
          stdout: ""
          stderr: ""
          sql:
            - schema: {contains: ["column users.handle: text", "index users_handle: unique (handle)"]}
            - query: SELECT id, handle FROM users
              rows: [{id: 1, handle: ann}, {id: 2, handle: bo}]
          changes:
            files: {}
            home: {}
            schema: {added: [column users.handle, index users_handle]}
            tables:
              users: {altered: true}
              alembic_version: {added: [{version_num: unique}], removed: 1}
      - run: alembic downgrade users
        expect:
          stdout: ""
          stderr: ""
          sql: [{same_as: before}]
          changes: {files: {}, home: {}}
