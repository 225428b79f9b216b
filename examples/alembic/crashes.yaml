version: 1
description: One migration, crashed on three engines. SQLite is killed at its writes, and the servers after their commits.
databases:
  default:
    driver: [sqlite, postgres, mysql]
    isolation: per_test
    init:
      - run: alembic upgrade users
setup:
  - load:
      table: users
      rows: [{id: 1, email: Ann@example.com}, {id: 2, email: bo@example.com}]
tests:
  - name: the upgrade can be run again, wherever it dies
    run: alembic upgrade head
    expect:
      stdout: ""
      stderr: ""
      sql:
        - query: SELECT id, handle FROM users
          rows: [{id: 1, handle: ann}, {id: 2, handle: bo}]
      changes:
        files: {}
        home: {}
        schema: {added: [column users.handle, index users_handle]}
        tables:
          users: {altered: true}
          alembic_version: {added: [{version_num: unique}], removed: 1}
    # The limit keeps the demo short. SQLite makes about ten writes for each commit.
    crash: {resumable: true, rows: same, limit: 12}
