"""Real clients behind the relay: what it records of them, and where it finds their commits."""

import contextlib
import os
import socket
import sys
import tempfile
import textwrap
import threading
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from migrations.crashing import (
    ANYTHING,
    GIVE,
    ON_USERS_SERVER,
    PROVIDED,
    TAKE,
    outcome,
    psql,
    python,
    run,
    said,
    shell,
    write,
)
from project import need, skip_outside_ci

from bintest.database.postgres.relay.listener import PostgresListener
from bintest.database.postgres.relay.messages import message
from bintest.database.relay.recording import Recording, Track
from bintest.database.server_based.owner import server_owner

NODE_MODULES = Path(sys.prefix, "node/node_modules")


def node(code):
    need("node")
    if not (NODE_MODULES / "pg").exists():
        skip_outside_ci("please run: make .venv/.node")
    script = (
        f"const pg = require('pg'); (async () => {{ {code} }})().catch(e => {{ console.error(e); process.exit(1) }})"
    )
    return {"cmd": "node", "args": ["-e", script], "env": {"NODE_PATH": str(NODE_MODULES)}}


def counts_after_crashes(project, command):
    """The number of rows that each crash left. The server notes them in a file, which no restore reaches."""
    with tempfile.NamedTemporaryFile("r", dir="/tmp") as notes:
        if owner := server_owner("PostgreSQL"):
            os.chown(notes.name, *owner)
        body = f"COPY (SELECT count(*) FROM log) TO PROGRAM 'cat >> {notes.name}'; SELECT 1"
        function = f"CREATE FUNCTION note_count() RETURNS int LANGUAGE sql AS $$ {body} $$"
        crash = {"sql": [{"query": "SELECT note_count()", "returns": "1"}]}
        (test,) = run(project, {"run": command, "crash": crash}, sql=[function])
        counts = list(map(int, notes))
    assert outcome(test) == ("passed", len(counts), [])
    return counts


# A client that writes the protocol's messages itself. It reads until it has had so many answers of a kind.
RAW = """
import socket
c, ADD = psycopg.connect(), b"INSERT INTO log VALUES (1)"
s = socket.socket(fileno=c.fileno())
s.setblocking(True)
answers = s.makefile("rb")
def m(kind, *fields):
    body = b"".join(field + bytes(1) for field in fields)
    return kind.encode() + (len(body) + 4).to_bytes(4) + body
def run(sql):
    return m("P", b"", sql, bytes(1)) + m("B", b"", b"", bytes(5)) + m("D", b"P") + m("E", b"", bytes(3))
def exchange(data, count, kind=b"Z"):
    s.sendall(data)
    while count:
        head = answers.read(5)
        answers.read(int.from_bytes(head[1:]) - 4)
        count -= head[:1] == kind
"""
CLIENTS = {
    "psql": (lambda: psql(*(f"INSERT INTO log VALUES ({n})" for n in range(3))), [1, 2, 3]),
    "psql, with several transactions in one message": (
        lambda: psql(
            "BEGIN; INSERT INTO log VALUES (1); COMMIT; BEGIN; SELECT ';'; END -- read only\n;"
            "BEGIN; INSERT INTO log VALUES (2); ROLLBACK; BEGIN; INSERT INTO log VALUES (3), (4); END; "
            "INSERT INTO log VALUES (5); INSERT INTO log VALUES (6)"
        ),
        [1, 3, 5],
    ),
    "psql, with COPY": (
        lambda: shell(r"""seq 30000 | psql -Xqc '\copy log (n) from pstdin' -c 'INSERT INTO log VALUES (0)'"""),
        [30000, 30001],
    ),
    "psycopg, with prepared statements": (
        lambda: python("""
with psycopg.connect() as c:
    for n in range(2):
        for _ in range(4):
            c.execute("INSERT INTO log VALUES (%s)", [n], prepare=True)
        c.commit()
"""),
        [4, 8],
    ),
    "psycopg, with a pipeline of syncs that it does not wait for": (
        lambda: python("""
c = psycopg.connect(autocommit=True).pgconn
c.enter_pipeline_mode()
for n in range(3):
    c.send_query_params(b"INSERT INTO log VALUES (1)", None)
    c.send_query_params(b"INSERT INTO log VALUES (2)", None)
    c.pipeline_sync()
syncs = 0
while syncs < 3:
    result = c.get_result()
    syncs += result is not None and result.status == psycopg.pq.ExecStatus.PIPELINE_SYNC
"""),
        [2, 4, 6],
    ),
    "psycopg, with commits within one pipeline": (
        lambda: python("""
with psycopg.connect(autocommit=True) as c, c.pipeline():
    for text in ["BEGIN", "INSERT INTO log VALUES (1)", "COMMIT"] * 3:
        c.execute(text)
"""),
        [1, 2, 3],
    ),
    "psycopg, with a pipeline that fails": (
        lambda: python("""
c = psycopg.connect(autocommit=True)
c.execute("INSERT INTO log VALUES (1)")
try:
    with c.pipeline():
        for text in ("INSERT INTO log VALUES (2)", "SELECT 1 / 0", "INSERT INTO log VALUES (3)"):
            c.execute(text)
except psycopg.Error:
    c.execute("INSERT INTO log VALUES (4)")
"""),
        [1, 2],
    ),
    "libpq, with COPY in the extended protocol, one of which fails": (
        lambda: python("""
c = psycopg.connect(autocommit=True).pgconn
for data in (b"1\\n2\\n", b"3\\nnone\\n", b"4\\n"):
    c.exec_params(b"COPY log (n) FROM STDIN", None)
    c.put_copy_data(data), c.put_copy_end()
    while c.get_result(): pass
c.exec_(b"INSERT INTO log VALUES (5)")
"""),
        [2, 3, 4],
    ),
    "psycopg, with a commit that a deferred constraint refuses": (
        lambda: python("""
c = psycopg.connect()
c.execute("CREATE TABLE once (n int UNIQUE DEFERRABLE INITIALLY DEFERRED)"), c.commit()
c.execute("INSERT INTO log VALUES (1)"), c.execute("INSERT INTO once VALUES (1), (1)")
try:
    c.commit()
except psycopg.Error:
    c.execute("INSERT INTO log VALUES (2)"), c.execute("COMMIT AND CHAIN"), c.execute("INSERT INTO log VALUES (3)")
    c.execute("SAVEPOINT s"), c.execute("INSERT INTO log VALUES (4)"), c.execute("ROLLBACK TO s"), c.commit()
"""),
        [0, 1, 2],
    ),
    "psycopg, with pipelines whose commit is refused or skipped": (
        lambda: python("""
c = psycopg.connect(autocommit=True)
c.execute("CREATE TABLE once (n int UNIQUE DEFERRABLE INITIALLY DEFERRED)")
for failing in ("INSERT INTO once VALUES (1), (1)", "SELECT 1 / 0", "NONSENSE"):
    try:
        with c.pipeline():
            for text in ("BEGIN", "INSERT INTO log VALUES (0), (0)", failing, "COMMIT", "DELETE FROM log"):
                c.execute(text)
    except psycopg.Error:
        c.execute("ROLLBACK"), c.execute("INSERT INTO log VALUES (1)")
"""),
        [0, 1, 2, 3],
    ),
    "a client whose queries are skipped after an error in each kind of message": (
        lambda: python(f"""{RAW}
for failing in (
    m("P", b"", b"NONSENSE", b"\\0"),
    m("B", b"", b"none", bytes(5)),
    m("D", b"Snone"),
    m("C", b"Xnone"),
    m("E", b"none", bytes(3)),
):
    skipped = m("Q", b"DELETE FROM log") + run(b"COMMIT") + m("F", bytes(9)) + run(b"VACUUM")
    exchange(run(ADD) + failing + skipped + m("S") + run(ADD) + m("S"), 2)
"""),
        [1, 2, 3, 4, 5],
    ),
    "a client that sends more after it has seen an error": (
        lambda: python(f"""{RAW}
exchange(run(b"SELECT 1 / 0") + m("H"), 1, b"E")
exchange(run(b"COMMIT") + m("Q", ADD) + m("S") + m("Q", ADD) + m("Q", ADD), 3)
"""),
        [1, 2],
    ),
    "a pipeline in which a block commits before an error": (
        lambda: python(f"""{RAW}
exchange(run(ADD) + run(b"DO $$ BEGIN COMMIT; END $$") + run(b"SELECT 1 / 0") + m("S") + m("Q", ADD), 2)
"""),
        [1, 2],
    ),
    "pipelines that start with a statement that commits by itself": (
        lambda: python(f"""{RAW}
exchange(m("Q", b"CREATE TABLE parted (n int) PARTITION BY LIST (n); CREATE TABLE part PARTITION OF parted DEFAULT"), 1)
for first in (
    b'/* first */ CREATE INDEX CONCURRENTLY "by n" ON log (n)',
    b"REINDEX (CONCURRENTLY) TABLE log",
    b'DROP INDEX CONCURRENTLY "by n"',
    b"REINDEX TABLE parted",
    b"ALTER SYSTEM RESET work_mem",
    b'CREATE INDEX "concurrently" ON log (n)',
):
    exchange(run(first) + run(ADD) + m("S"), 1)
exchange(run(b"REINDEX TABLE log") + m("S"), 1)
"""),
        [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 6, 6],
    ),
    "psycopg, with a transaction that stays open on another connection": (
        lambda: python("""
slow, quick = psycopg.connect(), psycopg.connect(autocommit=True)
slow.execute("INSERT INTO log VALUES (1), (2), (3)")
quick.execute("INSERT INTO log VALUES (4)")
slow.commit()
"""),
        [1, 4],
    ),
    "psycopg, with threads that commit at the same moment": (
        lambda: python("""
import threading
start = threading.Barrier(4)
def work():
    c = psycopg.connect(autocommit=True)
    start.wait(), c.execute("INSERT INTO log VALUES (1)")
for _ in range(4):
    threading.Thread(target=work).start()
"""),
        [1, 2, 3, 4],
    ),
    "Node's pg, with a pool": (
        lambda: node("""
            const pool = new pg.Pool({connectionString: process.env.DATABASE_URL, max: 3})
            await Promise.all([1, 2, 3].map(n => pool.query('INSERT INTO log VALUES ($1)', [n])))
            await pool.query('INSERT INTO log VALUES (4); INSERT INTO log VALUES (5)')
            await pool.end()
        """),
        [1, 2, 3, 5],
    ),
}


@pytest.mark.parametrize("client", CLIENTS)
def test_each_crash_leaves_just_the_commits_so_far(project, client):
    command, expected = CLIENTS[client]
    assert counts_after_crashes(project, command()) == expected


def test_a_concurrent_index_is_invalid_until_its_pipeline_commits(project):
    index = "run(b'CREATE INDEX CONCURRENTLY by_n ON log (n)')"
    followers = ("b''", "run(ADD)", "run(b'NONSENSE')", "run(b'SELECT 1 / 0')", "m('Q', b'NONSENSE')")
    crash = {"sql": [{"query": "SELECT count(*) FROM pg_index WHERE NOT indisvalid", "returns": "0"}]}
    commands = (python(f"{RAW}exchange({index} + {each} + m('S'), 1)") for each in followers)
    tests = run(project, *({"run": command, "crash": crash} for command in commands))
    assert [outcome(test)[1:] for test in tests] == [(1, []), (2, [1]), (1, [1]), (1, [1]), (1, [1])]
    assert "(n)  (before the rest of its pipeline)" in said(tests[1])


def test_dbmate_cannot_resume_after_an_index_that_was_built_concurrently(project):
    down = "\n-- migrate:down\n"
    project.write("specs/fixtures/1_users.sql", f"-- migrate:up\nCREATE TABLE users (email text);{down}")
    index = "CREATE INDEX CONCURRENTLY {}users_email ON users (email);"
    step = {"run": "dbmate -d ${SPEC_DIR}/fixtures --no-dump-schema up", "crash": "resumable"}
    for words, expected in (("", ("failed", 4, [3])), ("IF NOT EXISTS ", ("passed", 4, []))):
        project.write("specs/fixtures/2_index.sql", f"-- migrate:up transaction:false\n{index.format(words)}{down}")
        (test,) = run(project, step)
        assert outcome(test) == expected
        assert ('relation \\"users_email\\" already exists' in said(test)) == (not words)


@pytest.mark.parametrize("database", [PROVIDED, ON_USERS_SERVER], ids=["provided", "the user's"])
def test_taking_an_invalid_index_for_done_is_a_warning(project, shop, database):
    project.env["PG_URL"] = shop.url
    hasty = psql("CREATE INDEX CONCURRENTLY IF NOT EXISTS hasty ON log (n)")
    careful = psql("DROP INDEX CONCURRENTLY IF EXISTS careful", "CREATE INDEX CONCURRENTLY careful ON log (n)")
    write(project, *({"run": command, "crash": "resumable"} for command in (hasty, careful)), database=database)
    (warning,) = project.passes().report["warnings"]
    assert "cancelled half way and run again" in warning
    assert "index hasty: (n) on log, invalid" in warning


WRITES = [
    "SELECT add_one()",
    "SELECT * FROM adding",
    "SELECT through_another()",
    "WITH gone AS (DELETE FROM accounts RETURNING id) SELECT count(*) FROM gone",
    "WITH gone AS (DELETE FROM accounts) UPDATE log SET n = 0 WHERE false",
    "SELECT 1 AS n INTO copied",
    "CREATE TABLE copied AS SELECT 1 WHERE false",
    "EXPLAIN ANALYZE DELETE FROM accounts",
    "EXPLAIN ANALYSE VERBOSE INSERT INTO log VALUES (1)",
    "EXPLAIN (FORMAT JSON, ANALYZE) CREATE TABLE copied AS SELECT 1",
    "EXPLAIN (ANALYZE on) CREATE MATERIALIZED VIEW copied AS VALUES (1)",
    "EXPLAIN ANALYZE MERGE INTO log USING accounts ON false WHEN NOT MATCHED THEN INSERT VALUES (1)",
    "EXPLAIN ANALYZE SELECT 1 AS n INTO copied",
    "EXPLAIN ANALYZE WITH gone AS (DELETE FROM accounts) SELECT 1",
    "PREPARE p AS DELETE FROM accounts; EXPLAIN ANALYZE EXECUTE p",
    "DO $$ BEGIN DELETE FROM accounts; END $$",
    "CALL tidy()",
    "SELECT adding_up(1)",
    "SELECT * FROM audited",
    "INSERT INTO routed VALUES (1)",
    "PREPARE p AS SELECT add_one(); EXECUTE p",
    "COPY (DELETE FROM accounts RETURNING id) TO STDOUT",
    "DROP TABLE IF EXISTS nothing, routed",
    "SELECT setval('numbers', 5)",
    "SELECT lo_create(0)",
    "TRUNCATE accounts",
    "GRANT SELECT ON log TO PUBLIC",
]
READS = [
    "SELECT 1",
    "SELECT one(), 'DELETE FROM accounts', E'it\\'s into', pg_advisory_lock(1) /* add_one() */",
    "SELECT * FROM accounts FOR UPDATE",
    "SET search_path = public; SHOW ALL; DISCARD PLANS",
    "UPDATE accounts SET total = 0 WHERE false",
    "INSERT INTO accounts VALUES (1, 0) ON CONFLICT DO NOTHING",
    "CREATE TABLE IF NOT EXISTS log ()",
    "DROP TABLE IF EXISTS nothing",
    "BEGIN; DELETE FROM accounts; ROLLBACK",
    "BEGIN; LOCK accounts; COMMIT",
    "EXPLAIN DELETE FROM accounts",
    "EXPLAIN (ANALYZE false) CREATE TABLE copied AS SELECT 1",
    "EXPLAIN ANALYZE SELECT * FROM accounts",
    "COPY accounts TO STDOUT",
    "VACUUM ANALYZE accounts",
    "",
]


def test_a_commit_counts_if_it_wrote(project):
    routines = [
        "CREATE FUNCTION one() RETURNS int LANGUAGE sql AS 'SELECT 1'",
        "CREATE FUNCTION add_one() RETURNS int LANGUAGE sql AS 'INSERT INTO log VALUES (1) RETURNING n'",
        "CREATE FUNCTION through_another() RETURNS int STABLE LANGUAGE sql RETURN add_one()",
        "CREATE VIEW adding AS SELECT add_one()",
        "CREATE PROCEDURE tidy() LANGUAGE sql AS 'DELETE FROM accounts'",
        "CREATE FUNCTION add_to(int, int) RETURNS int LANGUAGE sql AS 'SELECT add_one()'",
        "CREATE AGGREGATE adding_up(int) (sfunc = add_to, stype = int)",
        "CREATE TABLE audited (n int)",
        "CREATE POLICY audit ON audited USING (add_one() = 1)",
        "CREATE SEQUENCE numbers",
        "CREATE TABLE routed (n int)",
        "CREATE FUNCTION route() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM add_one(); RETURN NULL; END'",
        "CREATE TRIGGER route BEFORE INSERT ON routed FOR EACH ROW EXECUTE FUNCTION route()",
    ]
    tests = [{"run": psql(each, "INSERT INTO log VALUES (0)"), "crash": ANYTHING} for each in (*WRITES, *READS)]
    passing = "CREATE FUNCTION passing() RETURNS void LANGUAGE sql AS 'DELETE FROM accounts'"
    tests.append({"run": psql(passing, "SELECT passing()", "DROP FUNCTION passing"), "crash": ANYTHING})
    *results, last = run(project, *tests, sql=routines)
    assert [each for each, test in zip((*WRITES, *READS), results, strict=True) if outcome(test)[1] == 2] == WRITES
    assert outcome(last) == ("passed", 3, [])


@pytest.mark.parametrize(("body", "failed"), [("INSERT INTO log VALUES (1) RETURNING n", [1]), ("SELECT 1", [])])
def test_a_write_behind_an_operator_counts(project, body, failed):
    operator = [
        f"CREATE FUNCTION behind(int, int) RETURNS int LANGUAGE sql AS '{body}'",
        "CREATE OPERATOR @@@ (leftarg = int, rightarg = int, function = behind)",
    ]
    (test,) = run(project, {"run": psql("SELECT 1 @@@ 2", "DELETE FROM accounts"), "crash": "atomic"}, sql=operator)
    assert outcome(test)[2] == failed


def test_a_statement_that_fails_counts_if_it_leaves_something(project):
    index = "CREATE UNIQUE INDEX CONCURRENTLY one ON accounts ((1))"
    block = "DO $$ BEGIN DELETE FROM accounts; COMMIT; PERFORM 1 / 0; END $$"
    codes = [
        f"c.execute({index!r})",
        f"c.execute({index!r}, prepare=True)",
        f"c.execute({block!r})",
        f"with c.transaction(): c.execute({index!r})",
        "c.execute('INSERT INTO accounts VALUES (3, 0), (1, 0)')",
    ]
    frame = "c = psycopg.connect(autocommit=True)\ntry:\n {}\nexcept psycopg.Error:\n c.execute('TRUNCATE accounts CASCADE; DROP TABLE log')"
    tests = run(project, *({"run": python(frame.format(code)), "crash": "atomic"} for code in codes))
    assert [outcome(test)[1:] for test in tests] == [(2, [1])] * 3 + [(1, [])] * 2
    assert f"{index}  (failed)" in said(tests[0])


def heard(project, command, **keys):
    step = {"run": command, "expect": {"statements": {"snapshot": "heard.txt"}}}
    write(project, step, **keys)
    project.passes("--update")
    return project.read("specs/heard.txt")


def test_statements_are_one_on_a_line(project):
    command = psql("-- first\nSELECT\t1 /* a; /* b; */ */ ,\n  'x;\n y' -- c;\n;;SELECT $$ -- $$;", "", "SELECT 'é'")
    assert heard(project, command) == "SELECT 1 , 'x; y'\nSELECT $$ -- $$\nSELECT 'é'\n"


def test_statements_of_the_extended_protocol_count_once_for_each_run(project):
    command = python("""
c = psycopg.connect(autocommit=True, client_encoding="latin1").pgconn
c.prepare(b"twice", b"SELECT $1::int"), c.prepare(b"never", b"DELETE FROM log"), c.exec_params(b"NONSENSE", None)
c.exec_prepared(b"twice", [b"1"]), c.exec_("SELECT 'é'".encode("latin1")), c.exec_prepared(b"twice", [b"2"])
""")
    assert heard(project, command) == "DELETE FROM log\nNONSENSE\nSELECT $1::int\nSELECT 'é'\nSELECT $1::int\n"


def test_a_portal_that_is_read_in_parts_is_one_statement(project):
    command = node("""
        const client = new pg.Client(); await client.connect()
        const result = await client.query({text: 'SELECT generate_series(1, $1::int)', values: [10], rows: 3})
        if (result.rows.length != 10) throw result.rows
        await client.end()
    """)
    assert heard(project, command) == "SELECT generate_series(1, $1::int)\n"


def test_a_last_statement_that_nobody_waits_for_counts(project):
    command = python("""
import os
c = psycopg.connect(autocommit=True).pgconn
c.send_query(b"INSERT INTO log SELECT 1 FROM pg_sleep(0.2)"), c.flush(), os._exit(0)
""")
    expect = {"statements": {"contains": "pg_sleep"}, "sql": [{"row_count": {"table": "log", "equals": 1}}]}
    assert run(project, {"run": command, "expect": expect})[0]["status"] == "passed"


def test_a_cancel_request_arrives(project):
    command = python("""
import threading, time
c, other = psycopg.connect(autocommit=True), psycopg.connect(autocommit=True)
def cancel():
    while not other.execute("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'").fetchall():
        time.sleep(0.01)
    c.cancel()
threading.Thread(target=cancel).start()
try:
    c.execute("INSERT INTO log SELECT 1 FROM pg_sleep(60)")
except psycopg.errors.QueryCanceled:
    c.execute("INSERT INTO log VALUES (2)")
""")
    assert outcome(run(project, {"run": command, "crash": "atomic"})[0]) == ("passed", 1, [])


def test_other_databases_of_the_server_are_reached_and_not_heard(project):
    command = shell("psql -Xq -d postgres -c 'CREATE TABLE elsewhere ()' && psql -Xc 'SELECT 1'")
    assert heard(project, command) == "SELECT 1\n"


def test_large_data_passes_both_ways_and_notices_arrive_unasked(project):
    command = python("""
import os
c, other, data = psycopg.connect(autocommit=True), psycopg.connect(autocommit=True), os.urandom(5_000_000)
assert c.execute("SELECT %b", [data], binary=True).fetchone()[0] == data
c.execute("LISTEN news"), other.execute("NOTIFY news, 'a'")
assert next(c.notifies()).payload == "a"
""")
    assert heard(project, command) == "SELECT $1\nLISTEN news\nNOTIFY news, 'a'\n"


@pytest.mark.parametrize("sandbox", [{"confine": True}, {"confine": True, "network": False}], ids=str)
def test_it_works_under_confinement(project, sandbox):
    need("bwrap")
    tests = ({"run": psql(TAKE, GIVE), "crash": "atomic"}, {"run": psql(f"{TAKE}; {GIVE}"), "crash": "atomic"})
    assert list(map(outcome, run(project, *tests, sandbox=sandbox))) == [("failed", 2, [1]), ("passed", 1, [])]


def test_it_listens_on_loopback_only_and_only_in_a_file_that_needs_it(project):
    listening = """grep ":$(printf %04X "$PGPORT") 0*:0000 0A" /proc/net/tcp /proc/net/tcp6 | awk '{print $3}'"""
    is_direct = 'test "$PGPORT" = "$(psql -XAtc "SHOW port")"'
    step = {"run": shell(f"{listening}; ! {is_direct}"), "expect": {"stdout": {"regex": r"\A0100007F:\w+\n\Z"}}}
    write(project, step, {"run": psql("SELECT 1"), "expect": {"statements": "SELECT 1\n"}})
    write(project, {"run": shell(is_direct)}, name="b")
    project.passes()


def test_a_server_behind_a_socket_file_is_not_opened_to_loopback(project, server):
    ((folder,),) = server.sql("SHOW unix_socket_directories")
    project.env["PG_URL"] = f"postgresql://postgres@/postgres?host={folder}&port={server.port}"
    command = shell("""stat -c %a "$PGHOST" && psql -Xq "$DATABASE_URL" -c 'INSERT INTO log VALUES (1)'""")
    (test,) = run(project, {"run": command, "expect": {"stdout": "700\n"}, "crash": "atomic"}, database=ON_USERS_SERVER)
    assert outcome(test) == ("passed", 1, [])


def test_another_files_commits_are_never_counted(project, server):
    def waiting_for(mine, theirs):
        """Each commits all the time until the other has run its last."""
        return python(
            textwrap.dedent(f"""
            import os
            c = psycopg.connect(autocommit=True)
            open(os.environ["SPEC_DIR"] + "/{mine}", "w")
            while not os.path.exists(os.environ["SPEC_DIR"] + "/{theirs}"):
                c.execute("INSERT INTO log VALUES (1)")
            """)
        )

    started = {"run": shell('until test -e "$SPEC_DIR/started"; do sleep 0.01; done')}
    crash = {"run": psql("SELECT 1", TAKE, "SELECT pg_sleep(0.05)", GIVE, "SELECT 2"), "crash": ANYTHING}
    teardown = [{"run": "touch ${SPEC_DIR}/done"}]
    write(project, {"steps": [started, crash]}, database=ON_USERS_SERVER, teardown=teardown)
    noisy = {"run": waiting_for("started", "done"), "expect": {"statements": {"not_contains": "UPDATE"}}}
    write(project, noisy, database=ON_USERS_SERVER, name="b")
    assert outcome(project.passes("-j", "2").tests[0]) == ("passed", 2, [])


@pytest.mark.parametrize("sandbox", [{}, {"network": False}], ids=str)
def test_a_services_sql_is_not_the_commands(project, sandbox):
    need("bwrap")
    beat = shell("while :; do psql -Xqc 'INSERT INTO log VALUES (1)' && touch beat; done")
    after_a_beat = (
        "rm -f beat; until test -e beat; do sleep 0.01; done; rm beat; until test -e beat; do sleep 0.01; done"
    )
    command = shell(f'{after_a_beat}; psql -Xqc "{TAKE}"')
    step = {"run": command, "expect": {"statements": f"{TAKE}\n"}, "crash": {"atomic": True, "ignore_tables": "log"}}
    (test,) = run(project, step, services={"beat": {"run": beat}}, sandbox=sandbox)
    assert outcome(test) == ("passed", 1, [])


MESSAGES = st.lists(st.builds(message, st.sampled_from(b"QPBESCZDdcGNKT"), st.binary(max_size=40)), max_size=20)


@settings(max_examples=60)
@given(MESSAGES, MESSAGES, st.integers(1, 60), st.booleans())
def test_any_messages_in_any_pieces_pass_unchanged(sent, answered, piece, is_watched):
    opening = b"\0\0\0\x15\0\3\0\0database\0ab\0\0"
    streams = opening + b"".join(sent), message(ord("Z"), b"I") + b"".join(answered)

    def exchange(side, data, size):
        def send():
            for start in range(0, len(data), piece):
                side.sendall(data[start : start + piece])

        (sender := threading.Thread(target=send)).start()
        with side.makefile("rb") as file:
            received = file.read(size)
        sender.join()
        return received

    with socket.create_server(("127.0.0.1", 0)) as stand_in:
        listener = PostgresListener(
            {"host": "127.0.0.1", "port": str(stand_in.getsockname()[1])}, "ab", has_network=True
        )
        recording = listener.recording(Track(Recording(), "default", True)) if is_watched else contextlib.nullcontext()
        try:
            with recording, socket.create_connection((listener.host, int(listener.port)), timeout=20) as client:
                arrived = []
                thread = threading.Thread(target=lambda: arrived.append(exchange(client, streams[0], len(streams[1]))))
                thread.start()
                with stand_in.accept()[0] as server:
                    server.settimeout(20)
                    assert exchange(server, streams[1], len(streams[0])) == streams[0]
                    thread.join()
                assert arrived == [streams[1]]
        finally:
            listener.close()
