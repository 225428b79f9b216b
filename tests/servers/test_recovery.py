"""What a test leaves behind on a PostgreSQL server does not cost the tests after it."""

LEFTOVERS = """
    setup:
      - sql: {statements: [CREATE TABLE t (n int PRIMARY KEY)]}
      - db_snapshot: {name: start}
      - run: psql -Xqc "BEGIN; INSERT INTO t VALUES (1); PREPARE TRANSACTION 'x'"
      - db_restore: {name: start}
    tests:
      - name: leaves something
        matrix:
          sql:
            - BEGIN; GRANT CONNECT ON DATABASE :DBNAME TO pg_monitor; PREPARE TRANSACTION 'it''s';
            - BEGIN; LOCK t; PREPARE TRANSACTION 'x'; \\set db :DBNAME \\\\ \\c template1 \\\\ ALTER DATABASE :db ALLOW_CONNECTIONS false;
            - SELECT pg_create_logical_replication_slot('s', 'pgoutput'); ALTER DATABASE :DBNAME IS_TEMPLATE true;
            - SELECT pg_create_logical_replication_slot('s', 'pgoutput');
              CREATE SUBSCRIPTION s CONNECTION '' PUBLICATION p WITH (connect = false);
            - \\set db :DBNAME \\\\ \\c template1 \\\\ DROP DATABASE :db;
            - BEGIN; PREPARE TRANSACTION 'x';
        run: {cmd: psql, args: [-Xq, -v, ON_ERROR_STOP=1], stdin: "INSERT INTO t VALUES (1); ${sql}"}
"""
SETTINGS = "settings: {max_prepared_transactions: 2, wal_level: logical}"


def test_per_file_recovers_and_keeps_the_rest_of_the_server(project):
    done = project.judge(f"""
    databases: {{default: {{driver: postgres, isolation: per_file, {SETTINGS}}}}}
    {LEFTOVERS}
      - name: leaves a session with a lock on the database
        run:
          shell: true
          cmd: |
            psql -Xqc "BEGIN; GRANT CONNECT ON DATABASE $PGDATABASE TO pg_monitor; SELECT pg_sleep(600)" > /dev/null 2>&1 &
            until psql -XAtc "SELECT wait_event FROM pg_stat_activity" | grep -q PgSleep; do :; done
      - name: kills the server
        matrix: {{signal: [KILL, QUIT, TERM]}}
        run:
          shell: true
          cmd: |
            psql -Xqc "DO 'BEGIN LOOP END LOOP; END'" > /dev/null 2>&1 &
            psql -Xq -c 'SET synchronous_commit = on' -c "CREATE ROLE by_${{signal}}" -c 'INSERT INTO t VALUES (1)' &&
            kill -${{signal}} $(psql -XAtc "SELECT pg_read_file('postmaster.pid')" | head -1)
            while psql -Xqc ''; do :; done
      - name: starts afresh
        expect:
          sql:
            - {{table: t, returns_empty: true}}
            - {{query: "SELECT count(*) FROM pg_roles WHERE rolname ~ '^by_'", returns: 3}}
    """)
    assert len(done.tests) == 11


def test_nothing_that_a_test_leaves_keeps_a_database_on_the_users_server(project, server):
    before = server.databases()
    project.judge(f"""
    databases: {{default: {{driver: postgres, isolation: per_file, url: "${{PG_URL}}"}}}}
    sandbox: {{fence: false}}
    {LEFTOVERS}
    """)
    assert server.databases() == before
