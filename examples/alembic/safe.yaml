version: 1
description: What the upgrade changes, that the downgrade undoes it, and that a crash leaves nothing that cannot be resumed.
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
          changes:
            schema: {added: [column users.handle, index users_handle]}
          sql:
            - schema: {contains: ["column users.handle: text", "index users_handle: unique (handle)"]}
      - run: alembic downgrade users
        expect:
          sql: [{same_as: before}]

  - name: the upgrade can be run again, wherever it dies
    run: alembic upgrade head
    expect:
      sql:
        - query: SELECT handle FROM users
          rows: [{handle: ann}, {handle: bo}]
    crash: resumable
