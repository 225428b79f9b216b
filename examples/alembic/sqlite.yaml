version: 1
databases:
  default: {driver: sqlite}
tests:
  - name: up and down again
    setup: [{run: alembic stamp base}, {db_snapshot: {name: before}}]
    steps:
      - name: upgrade
        run: alembic upgrade head
        expect:
          sql:
            - {query: SELECT version_num FROM alembic_version, returns: unique}
            - {query: "SELECT name FROM pragma_table_info('users')", returns: "id\nemail\nhandle"}
      - name: downgrade
        run: alembic downgrade base
        expect:
          sql: [{same_as: before}]
