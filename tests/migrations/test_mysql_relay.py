"""MySQL's relay with real clients: it follows all of the protocol, and changes nothing that they get."""

import ctypes.util
import sys
from pathlib import Path

import pytest
from migrations.mysql_crashing import ANYTHING, is_mariadb, leaving, mariadb, node, passes, python, run
from project import need, skip_outside_ci

from bintest.database.mysql.fence.packets import packet
from bintest.database.mysql.relay.decoder import MysqlDecoder

PUT = "INSERT INTO log (n) VALUES ({})"
PREPARED = PUT.format("?")
RESULTS = "CREATE PROCEDURE results(v int) BEGIN SELECT 1; INSERT INTO log (n) VALUES (v); SELECT 2, 3; END"


def wire(code):
    return python(f"from mysql_wire import *\n{code}")


def lines(*statements):
    return "".join(f"{each}\n" for each in statements)


def test_the_mariadb_client(project):
    three = "; ".join(map(PUT.format, (1, 2, 3)))
    ways = {"TCP": ["--protocol=tcp"], "a socket file": ["-hlocalhost", "--protocol=socket"], "compression": ["-C"]}
    tests = {name: leaving(mariadb(three, *options), ["1", "12", "123"]) for name, options in ways.items()}
    tests["other commands"] = leaving(
        mariadb(f"status; rehash; {PUT.format(1)}; connect; use mysql; use ${{MYSQL_DATABASE}}; {PUT.format(2)}"),
        ["1", "12"],
    )
    tests["statements"] = {
        "run": mariadb(
            "SELECT   1 /* why */ ; /*!40101 SET NAMES utf8mb4 */; SELECT 'é;\n#' -- end\n; SELECT nil", "-cN"
        ),
        "expect": {
            "exit": 1,
            "stdout": "1\né;\\n#\n",
            "statements": lines("SELECT 1", "/*!40101 SET NAMES utf8mb4 */", "SELECT 'é; #'", "SELECT nil"),
        },
    }
    passes(project, tests)


def test_pymysql(project):
    # The file has more than 256 packets, so their numbers start again.
    load = """
open("rows", "w").write("1\\t" + "\\3" * 5_000_000 + "\\n2\\tb\\n")
send("LOAD DATA LOCAL INFILE 'rows' INTO TABLE log; INSERT INTO log (n) VALUES (3)")
"""
    # Both the statement and the row fill their first packet exactly, and then exceed it.
    large = """
cursor = connect(max_allowed_packet=1 << 30).cursor()
start = "INSERT INTO log VALUES (1, '"
cursor.execute(start + "x" * (0xFFFFFF - len(start) - 3) + "')")
for size in (0xFFFFFF - 4, 0x1000008):
    cursor.execute(f"SELECT repeat(CAST(x'fe' AS BINARY), {size})")
    assert len(cursor.fetchone()[0]) == size
send("INSERT INTO log VALUES (2, '" + "x" * 0x1000000 + "'); INSERT INTO log (n) VALUES (3)")
"""
    two = """
first, second = connect(autocommit=False), connect()
first.query("INSERT INTO log (n) VALUES (1)"); second.query("INSERT INTO log (n) VALUES (2)"); first.ping(); first.commit()
"""
    gbk = """send("SET NAMES gbk", "INSERT INTO log VALUES (1, '誠'); INSERT INTO log (n) VALUES (2)", charset="gbk")"""
    tests = {
        "LOAD DATA LOCAL": leaving(python(load), ["12", "123"]),
        "packets over 16 MB": leaving(python(large), ["1", "12", "123"]),
        "two connections": leaving(python(two), ["2", "12"]),
        "a backslash within a character": leaving(python(gbk), ["1", "12"]),
        "TLS if it is offered": leaving(python(f"send({PUT.format(1)!r}, ssl_disabled=None)"), ["1"]),
    }
    passes(project, tests)


def test_nodes_mysql2(project):
    prepared = f"""
        const c = await mysql.createConnection(uri)
        await c.prepare('SELECT 7')
        await Promise.all([1, 2].map(n => c.execute('{PREPARED}', [n])))
        await c.beginTransaction(); await c.execute('CALL results(?)', [3]); await c.execute('CREATE TABLE a (n int)')
        await c.end()"""
    sent = lines("SELECT 7", PREPARED, PREPARED, "START TRANSACTION", "CALL results(?)", "CREATE TABLE a (n int)")
    changed = f"""
        const c = await mysql.createConnection({{uri, multipleStatements: true, compress: true}})
        await c.query('BEGIN; {PUT.format(1)}'); await c.changeUser({{}})
        await c.query('COMMIT; {PUT.format(2)}; {PUT.format(3)}'); await c.end()"""
    pool = f"""
        const pool = mysql.createPool({{uri, connectionLimit: 3}})
        await Promise.all([1, 2, 3].map(n => pool.execute('{PREPARED}', [n]))); await pool.end()"""
    tests = {
        "prepared": leaving(node(prepared), ["1", "12", "123", "123a"], [RESULTS], statements=sent),
        "another user": leaving(node(changed), ["2", "23"]),
        "a pool": {"run": node(pool), "crash": ANYTHING},
    }
    assert passes(project, tests).tests[2]["crashes"][0]["commits"] == 3


@pytest.mark.parametrize("capabilities", ["0", "DEPRECATE_EOF"])
def test_pipelines_cursors_and_long_data(project, capabilities):
    pipeline = f"""
w = Wire({capabilities} | MULTI_STATEMENTS)
put = w.prepare({PREPARED!r})
w.send(execution(put, 1), (QUERY, "SELECT * FROM log; CALL results(2); BEGIN"), (PING, b""), execution(put, 3), (RESET, b""))
w.send((QUERY, "COMMIT"), (QUERY, {PUT.format(4)!r}))
w.finish()"""
    cursor = f"""
w = Wire({capabilities})
rows = w.prepare("SELECT 1 UNION SELECT 2 UNION SELECT ?")
w.send(execution(rows, 3, has_cursor=True), (FETCH, rows + b"\\2\\0\\0\\0"), (QUERY, {PUT.format(1)!r}))
w.send((FETCH, rows + b"\\2\\0\\0\\0"), (CLOSE, rows), (QUERY, {PUT.format(2)!r}))
w.finish()"""
    long_data = f"""
w = Wire({capabilities})
put = w.prepare("INSERT INTO log (n) VALUES (length(?))")
for size in (1, 2):
    w.send(*[(LONG_DATA, put + b"\\0\\0x")] * size, (EXECUTE, put + b"\\0\\1\\0\\0\\0\\0\\1\\xfc\\0"))
w.finish()"""
    tests = {
        "a pipeline": leaving(wire(pipeline), ["1", "12", "124"], [RESULTS]),
        "a cursor": leaving(wire(cursor), ["1", "12"]),
        "long data": leaving(wire(long_data), ["1", "12"]),
    }
    if not is_mariadb():
        optional = f"""
w = Wire({capabilities} | OPTIONAL_METADATA)
w.send((QUERY, "SET resultset_metadata = NONE"), (QUERY, "SELECT 1, 2"), (PREPARE, "SELECT ?, 2"), (QUERY, {PUT.format(1)!r}))
w.finish()"""
        attributes = f"""
w = Wire({capabilities} | QUERY_ATTRIBUTES | MULTI_STATEMENTS)
named = b"\\3\\1\\4\\1" + b"\\xfe\\0\\1a" + b"\\3\\0\\1b" + b"\\xfe\\0\\1c" + b"\\2;x" + b"\\7\\0\\0\\0"
w.send((QUERY, named + b"{PUT.format(1)}; {PUT.format(2)}"), (QUERY, b"\\0\\1DO 3"))
w.finish()"""
        tests["optional metadata"] = leaving(wire(optional), ["1"])
        sent = lines(PUT.format(1), PUT.format(2), "DO 3")
        tests["query attributes"] = leaving(wire(attributes), ["1", "12"], statements=sent)
    passes(project, tests)


# MariaDB's own library asks for cached metadata and for reports of progress.
LIBRARY = """
from ctypes import *
lib = CDLL({library!r})
lib.mysql_init.restype = lib.mysql_stmt_init.restype = lib.mysql_real_connect.restype = c_void_p
class Bind(Structure):
    _fields_ = [("before", c_void_p * 2), ("buffer", c_void_p), ("between", c_void_p * 9), ("type", c_int), ("rest", c_int * 3)]
db, reports = c_void_p(lib.mysql_init(None)), []
callback = CFUNCTYPE(None, c_void_p)(reports.append)
lib.mysql_options(db, 5999, callback)
values = (os.environb[name] for name in (b"MYSQL_HOST", b"MYSQL_USER", b"MYSQL_PWD", b"MYSQL_DATABASE"))
assert lib.mysql_real_connect(db, *values, int(os.environ["MYSQL_TCP_PORT"]), None, c_ulong(0))
def statement(*numbers):
    made, array = c_void_p(lib.mysql_stmt_init(db)), (c_int * len(numbers))(*numbers)
    lib.mysql_stmt_attr_set(made, 200, byref(c_uint(1)))
    lib.mysql_stmt_attr_set(made, 201, byref(c_uint(len(numbers) if numbers[1:] else 0)))
    lib.mysql_stmt_bind_param(made, byref(Bind(buffer=addressof(array), type=3)))
    made.array = array
    return made
assert not lib.mariadb_stmt_execute_direct(statement(1), b"INSERT INTO log (n) VALUES (?)", c_size_t(-1))
assert not lib.mariadb_stmt_execute_direct(statement(2, 3), b"INSERT INTO log (n) VALUES (?)", c_size_t(-1))
query = c_void_p(lib.mysql_stmt_init(db))
assert not lib.mysql_stmt_prepare(query, b"SELECT * FROM log", c_ulong(17))
for _ in range(2):
    assert not lib.mysql_stmt_execute(query) and not lib.mysql_stmt_store_result(query) and lib.mysql_stmt_num_rows(query) == 3
assert not lib.mysql_query(db, b"SET progress_report_time = 1")
assert not lib.mysql_query(db, b"ALTER TABLE plain ADD more int, ALGORITHM = COPY") and reports
assert not lib.mysql_query(db, b"INSERT INTO log (n) VALUES (4)")
"""


def test_mariadbs_bulk_and_direct_execution_cached_metadata_and_progress(project):
    if not is_mariadb():
        pytest.skip("only MariaDB has these")
    if not (library := ctypes.util.find_library("mariadb")):
        skip_outside_ci("please install libmariadb3")
    sent = {"contains": lines(PREPARED, PREPARED, "SELECT * FROM log", "SELECT * FROM log")}
    passes(
        project, {"t": leaving(python(LIBRARY.format(library=library)), ["1", "123", "123", "1234"], statements=sent)}
    )


def test_dbmate_does_not_survive_a_migration_of_two_tables(project):
    need("dbmate")
    for folder, clause in (("bare", ""), ("careful", "IF NOT EXISTS")):
        tables = "".join(f"CREATE TABLE {clause} {name} (n int);\n" for name in "ab")
        project.write(f"specs/{folder}/1_tables.sql", f"-- migrate:up\n{tables}\n-- migrate:down\n")
    tests = {
        folder: {"run": f"dbmate -d ${{SPEC_DIR}}/{folder} --no-dump-schema up", "crash": "resumable"}
        for folder in ("bare", "careful")
    }
    done = run(project, tests)
    assert [(test["crashes"][0]["commits"], test["crashes"][0]["failed"]) for test in done.tests] == [
        (4, [2, 3]),
        (4, []),
    ]


def test_alembic_does_not_survive_between_a_table_and_its_version(project):
    project.write("specs/alembic.ini", "[alembic]\nscript_location = %(here)s/scripts\n")
    project.write(
        "specs/scripts/env.py",
        """
        import os
        from alembic import context
        from sqlalchemy import create_engine
        with create_engine(os.environ["DATABASE_URL"].replace("mysql:", "mysql+pymysql:")).connect() as connection:
            context.configure(connection=connection)
            with context.begin_transaction():
                context.run_migrations()
        """,
    )
    revision = "from alembic import op\nrevision, down_revision = 'r', None\n"
    project.write("specs/scripts/versions/r.py", f"{revision}def upgrade(): op.execute('CREATE TABLE a (n int)')")
    command = f"{Path(sys.executable).parent}/alembic -c ${{SPEC_DIR}}/alembic.ini upgrade head"
    (test,) = run(project, {"t": {"run": command, "crash": "resumable"}}).tests
    assert (test["crashes"][0]["commits"], test["crashes"][0]["failed"]) == (3, [2]), test


def test_passwords_are_masked(project):
    statements = [
        "CREATE USER a IDENTIFIED BY 'hunter-1', b IDENTIFIED BY \"hunter-2\"",
        "CREATE USER c IDENTIFIED WITH caching_sha2_password BY 'hunter-\\'3'",
        "CREATE USER d IDENTIFIED VIA ed25519 USING PASSWORD('hunter-4') OR pam USING 'hunter-5'",
        "ALTER USER a IDENTIFIED BY 'hunter-6' REPLACE 'hunter-7'",
        "SET PASSWORD FOR 'a'@'%' = 'hunter-8'",
        "SET PASSWORD='hunter-9'",
        "GRANT USAGE ON *.* TO e IDENTIFIED BY PASSWORD '*hunter-10'",
        "CHANGE MASTER TO MASTER_PASSWORD = 'hunter-11'",
        "PREPARE s FROM 'CREATE USER f IDENTIFIED BY ''hunter-12'''",
        "PREPARE s FROM 'CREATE USER f IDENTIFIED BY \\'hunter-13\\''",
    ]
    project.write("specs/in.sql", "".join(f"not run {each};\n" for each in statements))
    command = {"cmd": "mariadb --force < $SPEC_DIR/in.sql 2> /dev/null; true", "shell": True}
    done = run(project, {"t": {"run": command, "expect": {"statements": "other"}}})
    assert done.statuses == ["failed"] and "CHANGE MASTER TO" in done.text
    assert "hunter" not in done.text


@pytest.mark.parametrize(
    ("command", "answers", "fault"),
    [
        (b"\3DO 1", [b"\1\2\3\4"], "a packet that starts no result"),
        (b"\3DO 1", [b"\0"], "a packet is too short"),
        (b"\3DO 1", [b"\0\0\0\2\0\0\0"] * 2, "an answer to no command"),
        (b"\3DO 1; DO 2; DO 3", [b"\0\0\0\x0a\0\0\0", b"\0\0\0\2\0\0\0"], "2 results for what seem to be 3 statements"),
        (b"\x17\7\0\0\0\0\1\0\0\0", [b"\0\0\0\2\0\0\0"], "whose text never passed"),
    ],
)
def test_traffic_that_cannot_be_followed_is_reported(command, answers, fault):
    decoder, faults = MysqlDecoder(1, []), []
    decoder.log_in(1, 1 << 16, 45, faults.append)
    decoder.read_answers(packet(2, b"\0\0\0\2\0\0\0"))
    decoder.read_requests(packet(0, command))
    stream = b"".join(packet(number, each) for number, each in enumerate(answers, 1))
    passed = b"".join(decoder.read_answers(bytes([byte]))[0] for byte in stream)
    assert passed == stream and len(faults) == 1 and fault in faults[0] and not decoder.unanswered


def test_a_statement_whose_text_is_not_known_is_an_error(project):
    guessing = f"""
w = Wire()
guess = (int.from_bytes(w.prepare("DO 1"), "little") + 1).to_bytes(4, "little")
w.send((PREPARE, {PREPARED!r}), execution(guess, 1))
w.finish()"""
    (test,) = run(project, {"t": {"run": wire(guessing), "expect": {"statements": {"contains": "DO"}}}}).tests
    assert test["status"] == "error" and "cannot follow the command's traffic" in str(test["failures"]), test


def test_a_first_login_works_in_every_way(project):
    """Under caching_sha2_password it sends the password itself, in a form that depends on the way."""
    ways = ["ssl_disabled=True", "ssl_disabled=None", "unix_socket=os.environ['MYSQL_UNIX_PORT']"]
    code = "".join(
        f"""send("CREATE USER u{n}@localhost IDENTIFIED BY 'word'; GRANT INSERT ON log TO u{n}@localhost")\n"""
        f"send({PUT.format(n)!r}, user='u{n}', password='word', {way})\n"
        for n, way in enumerate(ways)
    )
    passes(project, {"t": {"run": python(code), "expect": {"statements": {"contains": PUT.format(2)}}}})
