version: 1
description: Migrating the shop's database up and down.
binary: ./migrator.py
inherit_env: [PATH]
timeout: 20
databases:
  default: {driver: postgres, isolation: per_test}

x-users: &users
  sql:
    statements:
      - >-
        INSERT INTO users (email, full_name, nickname) VALUES
        ('ann@example.com', 'Ann Lee', NULL), ('bo@example.com', 'Robert Ray', 'Bo'), ('cy@example.com', 'Cy', NULL)

tests:
  - name: up applies every migration in order
    run: ${BINARY} up
    expect:
      stdout:
        regex: '(?s)applied 001 create_users.*applied 002 create_orders.*applied 003 .*applied 004 '
      sql:
        - table_exists: users
        - table_exists: orders
        - query: SELECT version, name FROM schema_history
          rows:
            - {version: 1, name: create_users}
            - {version: 2, name: create_orders}
            - {version: 3, name: add_display_name}
            - {version: 4, name: unique_email_any_case}

  - name: a second up changes nothing
    setup:
      - run: ${BINARY} up
    run: ${BINARY} up
    expect:
      stdout: "already up to date\n"
      changes: {tables: {}}

  - name: up stops at the version asked for
    run: ${BINARY} up --to 1
    expect:
      stdout: {contains: applied 001, not_contains: applied 002}
      sql:
        - table_exists: users
        - table_not_exists: orders
        - {query: SELECT max(version) FROM schema_history, returns: "1"}

  - name: the history says who applied a migration
    env: {DEPLOYER: ann}
    run: ${BINARY} up --to 1
    expect:
      sql:
        - query: SELECT applied_by, applied_at > now() - interval '1 minute' AS recent FROM schema_history
          rows: [{applied_by: ann, recent: true}]

  - name: a dry run lists what is pending and changes nothing
    setup:
      - run: ${BINARY} up --to 2
    run: ${BINARY} up --dry-run
    expect:
      stdout: |
        would apply 003 add_display_name
        would apply 004 unique_email_any_case
      changes: {tables: {}}

  - name: the backfill takes the nickname, else the first name
    setup:
      - run: ${BINARY} up --to 2
      - *users
    run: ${BINARY} up
    expect:
      stderr: {contains: backfilled 3 rows}
      sql:
        - query: SELECT email, display_name FROM users
          rows:
            - {email: ann@example.com, display_name: Ann}
            - {email: bo@example.com, display_name: Bo}
            - {email: cy@example.com, display_name: Cy}

  - name: the backfill reaches every row in small batches
    setup:
      - run: ${BINARY} up --to 2
      - *users
    run: ${BINARY} up --batch-size 2
    expect:
      stderr: {contains: backfilled 3 rows in 2 batches}
      sql:
        - {query: SELECT id FROM users WHERE display_name IS NULL, returns_empty: true}

  - name: the schema refuses bad data
    setup:
      - run: ${BINARY} up --to 2
      - *users
    run: ${BINARY} up
    expect:
      sql:
        - query: INSERT INTO users (email, full_name) VALUES ('ANN@example.com', 'Ann')
          error: {contains: "23505"}
        - query: INSERT INTO orders (user_id, total) VALUES (99, 1)
          error: {contains: "23503"}
        - query: INSERT INTO orders (user_id, total) VALUES (1, -1)
          error: {contains: "23514"}

  - name: a failing migration is not recorded and earlier ones stay
    setup:
      - run: ${BINARY} up --to 2
      - *users
      - sql: {statements: ["INSERT INTO users (email, full_name) VALUES ('ANN@example.com', 'Ann Again')"]}
    run: ${BINARY} up
    expect:
      exit: 1
      stderr: {contains: could not create unique index}
      sql:
        - {query: SELECT max(version) FROM schema_history, returns: "3"}

  - name: down reverts the last migration only
    setup:
      - run: ${BINARY} up
    run: ${BINARY} down
    expect:
      stdout: "reverted 004 unique_email_any_case\n"
      sql:
        - query: SELECT version FROM schema_history
          rows: [{version: 1}, {version: 2}, {version: 3}]

  - name: down undoes up and keeps the data
    setup:
      - run: ${BINARY} up --to 2
      - *users
      - db_snapshot: {name: two}
      - run: ${BINARY} up
    run: ${BINARY} down --steps 2
    expect:
      sql:
        - same_as: two

  - name: down all the way drops the tables
    setup:
      - run: ${BINARY} up
    run: ${BINARY} down --steps 9
    expect:
      stdout: {contains: reverted 001 create_users}
      sql:
        - table_not_exists: users
        - table_not_exists: orders
        - row_count: {table: schema_history, equals: 0}

  - name: down on an empty database does nothing
    run: ${BINARY} down
    expect:
      stdout: "nothing to revert\n"

  - name: status shows what is applied and what is pending
    setup:
      - run: ${BINARY} up --to 3
    run: ${BINARY} status
    expect:
      stdout:
        regex: '001 create_users: applied \d{4}-\d\d-\d\d'
        contains: ["004 unique_email_any_case: pending", "3 applied, 1 pending"]
      changes: {tables: {}}

  - name: status --check fails until all is applied
    steps:
      - run: ${BINARY} status --check
        expect:
          exit: 3
          stdout: {contains: "0 applied, 4 pending"}
      - run: ${BINARY} up
      - run: ${BINARY} status --check
        expect:
          stdout: {contains: "4 applied, 0 pending"}

  - name: an unknown version is refused
    run: ${BINARY} up --to 9
    expect:
      exit: 2
      stderr: {contains: invalid choice}
      sql:
        - table_not_exists: users

  - name: DATABASE_URL is required
    run: {cmd: "${BINARY}", args: [status], env: {DATABASE_URL: ""}}
    expect:
      exit: 2
      stderr: "error: DATABASE_URL is not set\n"
