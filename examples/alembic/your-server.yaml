version: 1
description: Set EXAMPLE_POSTGRES_URL to try it. The file gets a database of its own there, dropped afterwards.
require: [{env: EXAMPLE_POSTGRES_URL}]
databases:
  default: {driver: postgres, url: "${EXAMPLE_POSTGRES_URL}", isolation: private}
tests:
  - name: up and down again
    steps:
      - run: alembic upgrade head
        expect:
          stdout: ""
          stderr: ""
          sql:
            - schema: {snapshot: true}
          changes:
            files: {}
            home: {}
            tables:
              users: {created: true}
              alembic_version: {created: true, added: [{version_num: unique}]}
      - run: alembic downgrade base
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
