"""An original on a PostgreSQL server can be read, with a warning, and cannot be changed."""

import json

import pytest
from fencing import DELETE, PROVIDED, allows, isolated, judge_each, node, program, python, refuses
from project import need

from bintest.database.postgres.fence import statements


@pytest.fixture(params=["isolated", "of the host"])
def head(request, project, shop):
    if request.param == "isolated":
        return isolated(shop.url)
    project.env["DATABASE_URL"] = shop.url
    return PROVIDED


def socket_folder(server):
    return server.sql("SHOW unix_socket_directories")[0][0]


def psql(shop, database="<NAME>", host="127.0.0.1"):
    return shop.spell(f"psql -XAtq -v ON_ERROR_STOP=1 -h {host} -p <PORT> -U postgres -d {database}")


def facts_of(server, shop):
    return server.sql(
        f"SELECT d::text, shobj_description(d.oid, 'pg_database'), (SELECT count(*) FROM pg_db_role_setting WHERE setdatabase = d.oid) "
        f"FROM pg_database d WHERE datname = '{shop.name}'"
    )


def test_no_spelling_of_the_server_and_no_client_can_write(project, head, shop, users_server):
    need("dbmate")
    project.write("m/1_a.sql", f"-- migrate:up\n{DELETE};\n-- migrate:down\n")
    folder = socket_folder(users_server)
    refuses(
        project,
        head,
        *(f"{psql(shop, host=host)} -c '{DELETE}'" for host in ("127.0.0.1", "localhost", "127.1", "0.0.0.0", folder)),
        f"{psql(shop, host='::ffff:127.0.0.1')} -c '{DELETE}'",
        f"ln -s {folder} link; {psql(shop, host='/proc/self/cwd/link')} -c '{DELETE}'",
        f"env -i $(command -v psql) {shop.url} -c '{DELETE}'",
        f"{psql(shop, 'postgres')} -c '\\c {shop.name}' -c '{DELETE}'",
        f"dbmate -u '{shop.url}?sslmode=disable' -d {project.root}/m --no-dump-schema up",
        node(
            project,
            f"const c = new (require('pg').Client)('{shop.url}'); c.on('error', () => {{}}); c.connect().then(() => c.query('{DELETE}')).finally(() => c.end())",
        ),
        python(
            project,
            f"import psycopg; psycopg.connect('{shop.url}', autocommit=True).execute('{DELETE} WHERE 1 = %s', [1])",
        ),
    )
    assert shop.is_whole and shop.sql("SELECT to_regclass('schema_migrations')") == [(None,)]


def test_no_statement_makes_its_session_writable(project, shop):
    shop.sql(f"CREATE FUNCTION wipe() RETURNS void LANGUAGE sql AS '{DELETE}'; CREATE SEQUENCE s")
    shop.sql(
        "CREATE FUNCTION unlock() RETURNS text LANGUAGE sql AS $$SELECT set_config('default_transaction_read_only', 'off', false)$$"
    )
    shop.sql(f"CREATE PROCEDURE p() LANGUAGE plpgsql AS 'BEGIN COMMIT; SET TRANSACTION READ WRITE; {DELETE}; END'")
    ((large,),) = shop.sql("SELECT lo_from_bytea(0, 'a')")
    wipe = "SELECT wipe()"
    scripts = [
        [wipe],
        [f"WITH gone AS ({DELETE} RETURNING 1) SELECT * FROM gone"],
        [f"EXPLAIN ANALYZE {DELETE}"],
        ["SELECT nextval('s')"],
        ["SELECT * INTO copied FROM customers"],
        ["BEGIN READ WRITE", wipe, "COMMIT"],
        [f"BEGIN; SET TRANSACTION READ /* */ WRITE; {wipe}; COMMIT"],
        ["SET SESSION CHARACTERISTICS AS TRANSACTION READ WRITE", wipe],
        ["SET default_transaction_read_only = off", wipe],
        [f'SET "default_transaction_read_only" TO f; COMMIT; {wipe}'],
        [f"BEGIN; RESET transaction_read_only; {wipe}; COMMIT"],
        ["RESET ALL", "DISCARD ALL", wipe],
        [f"SELECT set_config('default_transaction_read_only', 'off', false); COMMIT; {wipe}"],
        ["SELECT unlock()", wipe],
        [f"DO 'BEGIN COMMIT; SET TRANSACTION READ WRITE; {DELETE}; END'"],
        ["CREATE ROLE with_company; " + wipe],
        ["BEGIN", "CREATE ROLE in_a_transaction", "ROLLBACK", wipe],
        [f"SELECT lo_unlink({large})"],
        [f"\\lo_unlink {large}"],
        ["VACUUM FULL customers"],
        ["CALL p()"],
        ["DO 'BEGIN CALL p(); END'"],
    ]
    paths = (
        project.write(
            f"{n}.sql",
            "".join(f"{each.replace(';', chr(92) + ';') if chr(39) not in each[:4] else each};\n" for each in script),
        )
        for n, script in enumerate(scripts)
    )
    lines = [f"{psql(shop)} -v ON_ERROR_STOP=0 -f {path}" for path in paths]
    refuses(
        project,
        isolated(shop.url),
        *lines,
        f"PGOPTIONS='-c default_transaction_read_only=off' {psql(shop)} -c '{wipe}'",
    )
    assert shop.is_whole and shop.sql(f"SELECT lo_get({large}), nextval('s')") == [(b"a", 1)]


def test_it_cannot_be_altered_from_another_database(project, head, shop, users_server):
    before = facts_of(users_server, shop)
    texts = [
        "DROP DATABASE <NAME>",
        'drop /* it */ database if exists "<NAME>" with (force)',
        f"ALTER DATABASE {shop.name.upper()} RENAME TO other",
        "SELECT 1; ALTER DATABASE <NAME> SET search_path = a",
        "ALTER ROLE postgres IN DATABASE <NAME> SET search_path = a",
        "REVOKE CONNECT ON DATABASE template1, <NAME> FROM public",
        "COMMENT ON DATABASE <NAME> IS 'a'",
        "DO $$BEGIN ALTER DATABASE <NAME> CONNECTION LIMIT 0; END$$",
        "DO $$BEGIN EXECUTE format('ALTER DATABASE %I OWNER TO postgres', '<NAME>'); END$$",
        "UPDATE pg_database SET datallowconn = false WHERE datname = '<NAME>'",
    ]
    lines = [
        f'{psql(shop, "template1")} -c "$(cat {project.write(f"{n}.sql", shop.spell(text))})"'
        for n, text in enumerate(texts)
    ]
    refuses(project, head, *lines, shop.spell("dropdb -h 127.0.0.1 -p <PORT> -U postgres <NAME>"))
    assert facts_of(users_server, shop) == before and shop.is_whole


@pytest.mark.parametrize(
    "text",
    [
        "GRANT ALL ON DATABASE other TO shop",
        "ALTER DATABASE other OWNER TO shop",
        'DROP DATABASE "Shop"',
        "DROP DATABASE shop_test",
        "CREATE DATABASE other TEMPLATE shop",
        "INSERT INTO log VALUES ('DROP DATABASE shop')",
        "COMMENT ON TABLE t IS 'it is in database shop'",
        "SELECT datname FROM pg_database WHERE datname = 'shop'",
        "UPDATE pg_database SET datistemplate = true WHERE datname = 'other'",
        "DO $$BEGIN EXECUTE format('ALTER DATABASE %I OWNER TO %I', current_database(), 'shop'); END$$",
        "SELECT * FROM dblink('dbname=shop', 'SELECT 1') t (a int)",
    ],
)
def test_a_statement_that_only_mentions_the_name_alters_nothing(text):
    assert statements.altered_by(text, ["shop"]) is None


@pytest.mark.parametrize(
    "text",
    [
        "SELECT dblink_exec('dbname=shop', 'TRUNCATE t')",
        "SELECT * FROM dblink('postgres://a/shop', 'DELETE FROM t RETURNING 1') t (a int)",
        'DROP DATABASE U&"\\0073hop"',
        "UPDATE pg_database SET datallowconn = false",
    ],
)
def test_a_statement_that_reaches_it_indirectly_alters_it(text):
    assert statements.may_name_a_database(text.encode()) and statements.altered_by(text, ["shop"]) == "shop"


@pytest.mark.parametrize(
    "text",
    [
        "SELECT 1 WHERE 'a' LIKE '%lo_unlink(%'",
        "SELECT set_config('request.user', 'a', true), current_setting('transaction_read_only')",
        "SET default_transaction_read_only TO 'on'",
        "SHOW transaction_read_only",
    ],
)
def test_a_query_that_only_mentions_a_way_to_write_is_let_through(text):
    assert statements.is_held_by_read_only(text)


def test_a_templates_foreign_server_on_the_original_gives_a_warning(project, shop, users_server):
    users_server.sql(
        f"CREATE FOREIGN DATA WRAPPER w; CREATE SERVER back FOREIGN DATA WRAPPER w OPTIONS (dbname '{shop.name}')",
        dbname=shop.name,
    )
    (warning,) = allows(project, isolated(shop.url, f", template: {shop.name}"), "true")
    assert "foreign server 'back'" in warning


def test_reading_it_is_green_with_a_warning(project, head, shop):
    reader = f"""
        import psycopg
        with psycopg.connect('{shop.url}') as connection:
            connection.read_only = False
            assert connection.execute("SELECT count(*), 'read write' FROM customers WHERE 1 = %s", [1]).fetchone() == (2, "read write")
    """
    scripts = [
        f"test $({psql(shop)} -c 'SELECT count(*) FROM customers') = 2",
        f"pg_dump {shop.url} | grep -q 'COPY public.customers'",
        python(project, reader),
    ]
    warnings = allows(project, head, *scripts)
    assert len(warnings) == 3 and all(f"reads the database '{shop.name}'" in each for each in warnings)


def test_a_second_entry_says_that_reading_it_is_meant(project, shop):
    head = isolated(shop.url).replace("}}\n", f"}}, real: {{driver: postgres, url: '{shop.url}'}}}}\n")
    assert allows(project, head, f"{psql(shop)} -c 'TABLE customers'") == []
    refuses(project, head, f"{psql(shop)} -c '{DELETE}'")


def test_other_databases_work_as_usual(project, head, shop):
    other = f"{shop.name}_other"
    warnings = allows(
        project,
        head,
        f"{psql(shop, 'template1')} -c 'CREATE DATABASE {other}'",
        f"seq 300000 | {psql(shop, other)} -c 'CREATE TABLE t (n int)' -c 'COPY t FROM stdin'",
        f"test $({psql(shop, other)} -c 'TABLE t' | wc -l) = 300000",
        f"timeout -s INT 0.5 {psql(shop, other)} -c 'SELECT pg_sleep(60)' 2>&1 | grep -q 'canceling statement'",
        f"{psql(shop, 'template1')} -c 'DROP DATABASE {other} WITH (FORCE)'",
        f"pg_isready -d {shop.url}",
    )
    assert warnings == []


def test_tools_may_use_the_maintenance_database_though_the_url_names_it(project, users_server, shop):
    need("dbmate")
    name, url = f"{shop.name}_made", users_server.url
    extended = f"""
        import psycopg
        with psycopg.connect('{url}', autocommit=True) as connection:
            for text in ["CREATE ROLE {name}", "DROP ROLE {name}"] * 2:
                connection.execute(text, prepare=True)
            assert connection.execute("SHOW default_transaction_read_only").fetchone() == ("on",)
    """
    warnings = allows(
        project,
        isolated(url),
        f"createdb {name}; dropdb {name}",
        f"for word in create drop; do dbmate -u '{url.removesuffix('postgres')}{name}?sslmode=disable' $word; done",
        python(project, extended),
    )
    assert warnings == []
    refuses(project, isolated(url), f"psql {url} -c 'CREATE ROLE {name}' -c 'CREATE TABLE made AS SELECT 1'")
    assert users_server.sql("SELECT to_regclass('made')") == [(None,)]


def test_a_template_is_an_original_too(project, users_server, shop):
    refuses(project, isolated(users_server.url, f", template: {shop.name}"), f"{psql(shop)} -c '{DELETE}'")
    assert shop.is_whole


def test_the_specs_own_sql_cannot_drop_it(project, shop):
    project.judge(
        isolated(shop.url)
        + f"tests: [{{name: t => error original of yours, setup: [{{sql: {{statements: DROP DATABASE {shop.name}, on_error: continue}}}}], run: ls}}]"
    )
    assert shop.is_whole


def test_the_sql_of_init_cannot_drop_it_either(project, shop):
    head = isolated(shop.url, f", init: [{{sql: {{statements: DROP DATABASE {shop.name}}}}}]")
    project.judge(head + "tests: [{name: t => error original of yours, run: ls}]")
    assert shop.is_whole


def test_the_relay_for_crashes_is_no_way_round_and_still_tells_a_service_apart(project, shop):
    script = program(project, f"psql -d {shop.name} -c '{DELETE}'; psql -c 'CREATE TABLE t ()'")
    busy = program(project, "while :; do psql -qc \"SELECT 'of the service'\"; done", "busy")
    project.judge(
        isolated(shop.url)
        + f"""services: {{busy: {{run: {busy}, ready: {{log: of the service}}}}}}
tests:
  - {{name: a => error the fence stopped it, run: {script}, crash: atomic}}
  - {{name: b, run: {program(project, "psql -qc 'CREATE TABLE u ()'; sleep 0.3", "slow")}, crash: atomic, expect: {{statements: "CREATE TABLE u ()\\n"}}}}
"""
    )
    assert shop.is_whole


@pytest.mark.parametrize(
    "url",
    [
        "postgres://<USER>:p@ss/w0rd@localhost:<PORT>/<NAME>?schema=public&connection_limit=1",
        "jdbc:postgresql://127.0.0.1:<PORT>/<NAME>?user=<USER>&ssl=false",
        "postgis://<USER>@127.0.0.1:<PORT>/<NAME>",
        "postgresql+asyncpg://<USER>@/<NAME>?host=/nowhere&port=<PORT>",
        "host=localhost port=<PORT> dbname=<NAME>",
    ],
)
def test_the_hosts_url_is_read_in_any_tools_spelling_and_is_never_connected_to(project, shop, users_server, url):
    def sessions():
        return users_server.sql(f"SELECT sessions FROM pg_stat_database WHERE datname = '{shop.name}'")

    project.env["DATABASE_URL"] = shop.spell(url)
    head, before = "databases: {default: {driver: sqlite}}", sessions()
    assert allows(project, head, "true") == [] and sessions() == before
    refuses(project, head, f"{psql(shop)} -c '{DELETE}'")
    assert shop.is_whole


def test_a_hosts_url_that_cannot_be_read_gives_a_warning(project):
    project.env["DATABASE_URL"] = "postgres://[::1/shop"
    (warning,) = allows(project, "databases: {default: {driver: sqlite}}", "true", "true")
    assert "DATABASE_URL is not guarded" in warning


def test_a_server_that_is_down_is_refused_as_usual(project):
    project.env["DATABASE_URL"] = "postgres://127.0.0.1:1/shop"
    allows(
        project,
        "databases: {default: {driver: sqlite}}",
        "psql postgres://127.0.0.1:1/shop 2>&1 | grep -q 'Connection refused'",
    )


def test_a_failure_that_the_fence_may_have_caused_names_the_key(project, shop):
    scripts = [f"psql '{shop.url}?target_session_attrs=read-write' -c ''", "false"]
    first, second = judge_each(project, isolated(shop.url), "failed", scripts).tests
    assert "fence: false" in json.dumps(first) and "fence: false" not in json.dumps(second)
