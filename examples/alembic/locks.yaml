version: 1
description: Two ways to the same schema. One of them would stall a busy database.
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
tests:
  - name: the upgrade lets reads and writes go on
    run: alembic upgrade head
    expect:
      locks: safe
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

  - name: its twin that does it all in one transaction
    xfail: it fills and indexes the column while it still has the table locked
    run: alembic -n blocking upgrade at_once
    expect: {locks: safe}
