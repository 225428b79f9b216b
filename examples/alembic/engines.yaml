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
          changes:
            schema: {added: [column users.handle, index users_handle]}
          sql:
            - query: SELECT id, handle FROM users
              rows: [{id: 1, handle: ann}, {id: 2, handle: bo}]
            - query: UPDATE users SET handle = 'ann'
              error: {regex: (?i)unique|duplicate}
      - name: downgrade
        run: alembic downgrade users
        expect:
          sql: [{same_as: before}]

  - name: two users who would get one handle stop the upgrade
    setup:
      - load: {table: users, rows: [{id: 3, email: ann@example.com}]}
    run: alembic upgrade head
    expect:
      exit: 1
      stderr: {contains: IntegrityError}
      sql: [{table: alembic_version, returns: handles}]
