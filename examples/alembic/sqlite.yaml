version: 1
databases:
  default: {driver: sqlite}
tests:
  - name: up and down again
    steps:
      - name: upgrade
        run: alembic upgrade head
        expect:
          sql:
            - {query: SELECT version_num FROM alembic_version, returns: handles}
            - {query: "SELECT name FROM pragma_table_info('users')", returns: "id\nemail\nhandle"}
      - name: downgrade
        run: alembic downgrade base
        expect:
          sql:
            - table_not_exists: users
