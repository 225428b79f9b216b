version: 1
description: One spec for three engines. One that is not installed is skipped, with the reason.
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
  - db_snapshot: {name: before}
tests:
  - name: up and down again
    steps:
      - name: upgrade
        run: alembic upgrade head
        expect:
          stdout: ""
          stderr: ""
          changes:
            files: {}
            home: {}
            schema: {added: [column users.handle, index users_handle]}
            tables:
              users: {altered: true}
              alembic_version: {added: [{version_num: unique}], removed: 1}
          sql:
            - query: SELECT id, handle FROM users
              rows: [{id: 1, handle: ann}, {id: 2, handle: bo}]
            - query: UPDATE users SET handle = 'ann'
              error: {regex: (?i)unique|duplicate}
      - name: downgrade
        run: alembic downgrade users
        expect:
          stdout: ""
          stderr: ""
          sql: [{same_as: before}]
          changes: {files: {}, home: {}}

  - name: two users who would get one handle stop the upgrade
    # The rest of the traceback differs between engines and versions.
    redact: [{regex: '(?s)\ATraceback.*\.IntegrityError: .*', as: "[INTEGRITY ERROR]"}]
    setup:
      - load: {table: users, rows: [{id: 3, email: ann@example.com}]}
    run: alembic upgrade head
    expect:
      exit: 1
      stdout: ""
      stderr: "[INTEGRITY ERROR]"
      sql:
        # Each driver has its own. PostgreSQL leaves an invalid index behind.
        - schema: {snapshot: true}
        - {table: users, partial: true, rows: [{id: 1, handle: ann}, {id: 2, handle: bo}, {id: 3, handle: ann}]}
      changes:
        files: {}
        home: {}
        tables:
          users: {altered: true}
          alembic_version: {added: [{version_num: handles}], removed: 1}
