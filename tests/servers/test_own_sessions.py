"""Settings that are meant for the program do not reach bintest's own work on PostgreSQL."""

HOSTILE = ("default_transaction_read_only = on", "search_path = nowhere")


def test_resets_and_loads_go_on_whatever_is_set(project, shop, users_server):
    for setting in HOSTILE:
        users_server.sql(f"ALTER ROLE {shop.user} IN DATABASE postgres SET {setting}")
    project.spec(
        f"""
        databases: {{default: {{driver: postgres, url: "{shop.url}", isolation: per_test}}}}
        tests: [{{name: t, matrix: {{n: [1, 2]}}, run: "true"}}]
        """,
        "users",
    )
    settings = (*HOSTILE, "transaction_timeout = 1", "role = pg_monitor", "session_preload_libraries = missing")
    done = project.judge(f"""
        databases:
          default:
            driver: postgres
            version: 18
            isolation: per_file
            extensions: [citext]
            settings: {{transaction_timeout: 10min, search_path: app, standard_conforming_strings: 'off', array_nulls: 'off'}}
        setup:
          - sql:
              statements:
                - CREATE SCHEMA app
                - CREATE TABLE t (id serial, tags text[], seen text DEFAULT current_setting('transaction_timeout'))
                - {"; ".join(f"ALTER DATABASE postgres SET {each}" for each in settings)}
                - SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity WHERE datname = 'postgres'
        tests:
          - name: t
            matrix: {{n: [1, 2]}}
            setup: [{{load: {{table: t, rows: [{{id: 1, tags: [null]}}]}}}}]
            expect:
              sql:
                - {{query: "SELECT seen, tags[1] IS NULL AS is_null FROM t", rows: [{{seen: "0", is_null: true}}]}}
                - {{query: SHOW transaction_timeout, returns: 10min}}
                - {{query: SHOW standard_conforming_strings, returns: "off"}}
    """)
    assert len(done.tests) == 4
