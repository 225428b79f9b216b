version: 1
description: Set EXAMPLE_POSTGRES_URL to try it. The file gets a database of its own there, dropped afterwards.
require: [{env: EXAMPLE_POSTGRES_URL}]
databases:
  default: {driver: postgres, url: "${EXAMPLE_POSTGRES_URL}", isolation: private}
tests:
  - name: up and down again
    steps:
      - run: alembic upgrade head
        expect: {sql: [{table_exists: users}]}
      - run: alembic downgrade base
        expect: {sql: [{table_not_exists: users}]}
