version: 1
description: With no url, bintest provides the server. Each test starts from the state after the setup.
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
  - name: the upgrade gives existing users a handle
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

  - name: the downgrade removes the table
    run: alembic downgrade base
    expect:
      stdout: ""
      stderr: ""
      changes:
        files: {}
        home: {}
        schema: {removed: [table users]}
        tables:
          users: {dropped: true}
          alembic_version: {removed: 1}
