"""MySQL's relay fails closed, leaves nothing behind, and works on a server of the user's, with the fence."""

import contextlib
import os
import signal
import socket
import tempfile

import pytest
from engines import MysqlShop, output_of, running_mysql
from migrations.mysql_crashing import (
    ANYTHING,
    ON_USERS_SERVER,
    PROVIDED,
    mariadb,
    passes,
    python,
    run,
    write,
)
from project import need, until

from bintest.database.mysql.relay.decoder import MysqlDecoder
from bintest.database.relay.recorded_links import RecordedLink
from bintest.database.relay.recording import Recording, Track
from bintest.sandbox.processes.peers import passing_on

PUT = "INSERT INTO log (n) VALUES ({})"
TWO = f"{PUT.format(1)}; {PUT.format(2)}"
HEARD = {"statements": f"{PUT.format(1)}\n{PUT.format(2)}\n"}
AROUND = "the command went around bintest's relay, in 1 connection"
PERHAPS_AROUND = "something connected to the server without bintest's relay"
NO_FENCE = {"sandbox": {"fence": False}}


@pytest.fixture
def shop(project, mysql_shop):
    project.env["MY_URL"] = mysql_shop.url
    return mysql_shop


def shell(script):
    return {"cmd": script, "shell": True}


def heard_and_crashed(command):
    return {"run": command, "expect": HEARD, "crash": ANYTHING}


def directly(way):
    """Ask the server where it listens, and write there."""
    options = {"port": "--protocol=tcp -h127.0.0.1 -P", "socket": "--protocol=socket -hlocalhost -S"}[way]
    return shell(f'mariadb {options} "$(mariadb -Ne "SELECT @@{way}")" $MYSQL_DATABASE -e "{PUT.format(1)}"')


def sessions_of(shop):
    return shop.sql("SELECT info FROM information_schema.processlist WHERE db LIKE 'bintest%'")


def test_a_direct_connection_to_a_provided_server_is_an_error(project):
    refused = shell(f'mariadb -pwrong -e "DO 1" 2> /dev/null; {directly("port")["cmd"]}')
    tests = {
        "port": {"run": directly("port"), "expect": {"statements": {"not_contains": "INSERT"}}},
        "socket": {"run": directly("socket"), "crash": "atomic"},
        "after a login that failed": {"run": refused, "crash": "atomic"},
    }
    for test in run(project, tests).tests:
        assert test["status"] == "error" and AROUND in str(test["failures"]), test


def test_the_servers_own_threads_and_bintests_sessions_are_no_bypass(project):
    event = "SET GLOBAL event_scheduler = ON; CREATE EVENT e ON SCHEDULE AT now() DO INSERT INTO plain VALUES (1)"
    waiting = f"""
send({event!r}, "ALTER TABLE log ADD INDEX (s(5))")
cursor = connect().cursor()
while not cursor.execute("SELECT * FROM plain"): pass
cursor.execute("SELECT id FROM information_schema.processlist WHERE user = 'bintest'")
send(*(f"KILL {{number}}" for (number,) in cursor))"""
    tests = {"first": {"run": "true"}, "t": {"run": python(waiting), "expect": {"statements": {"contains": "EVENT"}}}}
    assert not passes(project, tests).report["warnings"]


@pytest.mark.parametrize("database", [PROVIDED, ON_USERS_SERVER], ids=["provided", "on a user's server"])
def test_without_a_network_the_relay_is_a_socket_file(project, shop, database):
    need("bwrap")
    by_url = f"""
import urllib.parse
path = urllib.parse.parse_qs(urllib.parse.urlsplit(os.environ["DATABASE_URL"]).query)["socket"][0]
send({TWO!r}, unix_socket=path)"""
    tests = {"client": heard_and_crashed(mariadb(TWO)), "url": {"run": python(by_url), "crash": ANYTHING}}
    done = passes(project, tests, database, sandbox={"network": False})
    assert [test["crashes"][0]["commits"] for test in done.tests] == [2, 2]


@pytest.mark.parametrize("is_by_socket", [False, True])
def test_on_a_users_server_every_way_to_the_copy_leads_through_the_relay(project, shop, is_by_socket):
    project.env["MY_URL"] += f"?unix_socket={shop.socket}" * is_by_socket
    place = f"-S {shop.socket}" if is_by_socket else f"-h 127.0.0.1 -P {shop.port}"
    by_url = f"""
import sys, sqlalchemy
with sqlalchemy.create_engine(os.environ["APP_URL"], isolation_level="AUTOCOMMIT").connect() as c:
    for number in (1, 2): c.exec_driver_sql({PUT!r}.format(number))"""
    command = python(by_url)
    command["env"] = {
        "APP_URL": project.env["MY_URL"].replace("mysql:", "mysql+pymysql:").replace("%C3%A9", "%C3%83%C2%A9")
    }
    tests = {
        "variables": heard_and_crashed(mariadb(TWO)),
        "the original's options": heard_and_crashed(f'mariadb {place} {shop.name} -e "{TWO}"'),
        "the original's url": {"run": command, "crash": ANYTHING},
    }
    done = passes(project, tests, ON_USERS_SERVER)
    assert [test["crashes"][0]["commits"] for test in done.tests] == [2, 2, 2]
    assert shop.is_whole and not sessions_of(shop)


@pytest.mark.parametrize("network", [True, False])
def test_the_fence_guards_the_original_through_the_relay(project, shop, network):
    need("bwrap")
    shop.sql(shop.spell("GRANT ALL ON *.* TO <USER>@localhost WITH GRANT OPTION"))
    name = f"{shop.name[::-1]!r}[::-1]"
    hidden = f"SET @s = CONCAT('TRUNCATE ', REVERSE('{shop.name[::-1]}'), '.customers'); PREPARE s FROM @s; EXECUTE s"
    way = "unix_socket=os.environ.get('MYSQL_UNIX_PORT')"
    scripts = {
        "by name": f"send('DELETE FROM ' + {name} + '.customers', {way})",
        "by logging in": f"send('DELETE FROM customers', database={name}, {way})",
        "built on the server, as the url's user": f"send({hidden!r}, user={name}, {way})",
    }
    tests = {
        title: {"run": python(code), "expect": {"statements": {"contains": " "}}} for title, code in scripts.items()
    }
    for test in run(project, tests, ON_USERS_SERVER, sandbox={"network": network}).tests:
        assert test["status"] == "error" and "the fence stopped it" in str(test["failures"]), test
    assert shop.is_whole


def test_on_a_users_server_the_fence_notices_a_direct_connection(project, shop):
    tests = {
        way: {"run": directly(way), "expect": {"statements": {"not_contains": "INSERT"}}} for way in ("port", "socket")
    }
    elsewhere = shell(
        f'mariadb -h127.0.0.1 -P"$(mariadb -Ne "SELECT @@port")" -e "DO 1"; mariadb $MYSQL_DATABASE -e "{TWO}"'
    )
    done = run(project, {**tests, "elsewhere": {"run": elsewhere, "crash": ANYTHING}}, ON_USERS_SERVER)
    assert done.statuses == ["error", "error", "passed"] and done.text.count(AROUND) >= 2, done.text


def test_without_the_fence_an_unknown_connection_to_a_users_server_is_a_warning(project, shop):
    assert not passes(project, {"t": heard_and_crashed(mariadb(TWO))}, ON_USERS_SERVER, **NO_FENCE).report["warnings"]
    test = {"run": directly("port"), "expect": {"statements": {"contains": "SELECT"}}}
    assert PERHAPS_AROUND in str(passes(project, {"t": test}, ON_USERS_SERVER, **NO_FENCE).report["warnings"])


def test_after_a_kill_the_server_does_nothing_more_and_holds_no_lock(project, shop):
    code = f"""
import threading, time
slow = connect(autocommit=False); slow.query("INSERT INTO log (n) VALUES (5)")
thread = threading.Thread(target=slow.query, args=["DO GET_LOCK(database(), 0), BENCHMARK(1e12, SLEEP(0.01) + rand())"])
thread.start(); watcher = connect().cursor()
while not watcher.execute("SELECT 1 FROM information_schema.processlist WHERE info LIKE 'DO GET_LOCK%%'"): pass
send("XA START 'x'; {PUT.format(1)}; XA END 'x'; XA PREPARE 'x'; XA COMMIT 'x'", "KILL " + str(slow.thread_id()))
os._exit(0)"""
    crash = {"sql": [{"query": "SELECT IS_FREE_LOCK(database())", "returns": 1}]}
    (test,) = passes(project, {"t": {"run": python(code), "crash": crash}}, ON_USERS_SERVER).tests
    assert test["crashes"][0]["commits"] == 2 and not shop.sql("XA RECOVER") and not sessions_of(shop)


def test_a_last_statement_that_nobody_waits_for_counts(project, shop):
    code = (
        f"c = connect(); c._execute_command(3, 'DO SLEEP(0.2)'); c._execute_command(3, {PUT.format(1)!r}); os._exit(0)"
    )
    for database in (PROVIDED, ON_USERS_SERVER):
        passes(project, {"t": {"run": python(code), "expect": {"statements": {"contains": "INSERT"}}}}, database)


def test_a_timeout_leaves_nothing_behind(project, shop):
    test = {
        "run": {**mariadb(f"{PUT.format(1)}; BEGIN; {PUT.format(2)}; DO SLEEP(600)"), "timeout": 1},
        "crash": "atomic",
    }
    done = run(project, {"slow": test, "next": heard_and_crashed(mariadb(TWO))}, ON_USERS_SERVER)
    assert done.statuses == ["failed", "passed"], done.text
    assert not sessions_of(shop) and not shop.sql(r"SHOW DATABASES LIKE 'bintest\_%'")


def test_ctrl_c_during_a_crash_leaves_nothing_behind(project, shop):
    mark = project.root / "mark"
    script = f'test -e {mark} && mariadb $MYSQL_DATABASE -e "DO SLEEP(600)"; touch {mark}; mariadb $MYSQL_DATABASE -e "{TWO}"'
    write(project, {"t": {"run": shell(script), "crash": ANYTHING}}, ON_USERS_SERVER)
    process = project.start("run")
    until(lambda: "SLEEP" in sessions_of(shop))
    process.send_signal(signal.SIGINT)
    assert project.finish(process).code == 130
    assert (
        not sessions_of(shop) and not shop.sql(r"SHOW DATABASES LIKE 'bintest\_%'") and not list(project.tmp.iterdir())
    )


def test_tls_is_read_unless_the_url_checks_the_certificate(project):
    need("openssl")
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        words = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=db"]
        output_of([*words, "-keyout", "key", "-out", "cert"], cwd=folder)
        for path in (folder, f"{folder}/key"):
            os.chmod(path, 0o755)
        settings = {"ssl_cert": f"{folder}/cert", "ssl_key": f"{folder}/key", "require_secure_transport": "ON"}
        with running_mysql(settings) as admin:
            shop = MysqlShop(admin)
            project.env["MY_URL"] = f"{shop.url}?ssl-mode=required"
            for keys in ({}, NO_FENCE):
                passes(project, {"t": heard_and_crashed(mariadb(TWO, "--ssl"))}, ON_USERS_SERVER, **keys)
            project.env["MY_URL"] = f"{shop.url}?ssl-ca={folder}/cert"
            tests = {"plain": {"run": mariadb(TWO, "--ssl")}, "relayed": heard_and_crashed(mariadb(TWO, "--ssl"))}
            done = run(project, tests, ON_USERS_SERVER)
    assert done.statuses == ["passed", "error"] and "checks or shows a TLS certificate" in done.text, done.text


def test_a_link_behind_the_fence_has_lost_its_client_before_the_fence_passes_that_on():
    with contextlib.ExitStack() as stack:
        command, at_fence, of_fence, at_relay = map(stack.enter_context, (*socket.socketpair(), *socket.socketpair()))
        of_fence.bind("")
        stack.enter_context(passing_on(at_fence, of_fence))
        link = RecordedLink(
            at_relay, stack.enter_context(socket.socket()), MysqlDecoder, Track(Recording(), "default", True)
        )
        assert not link.has_lost_its_client
        command.close()
        assert link.has_lost_its_client


def test_a_prepared_transaction_that_a_kill_at_a_write_leaves_is_rolled_back(project, shop):
    code = """
c = connect()
for text in ("XA START 'w'", "INSERT INTO log (n) VALUES (1)", "XA END 'w'", "XA PREPARE 'w'"): c.query(text)
open("decision", "w").close(); c.query("XA COMMIT 'w'")"""
    passes(project, {"t": {"run": python(code), "crash": {"run": "true", "at": "writes"}}}, ON_USERS_SERVER, timeout=10)
    assert not shop.sql("XA RECOVER")


def test_a_secret_is_masked_as_a_client_escapes_it(project):
    code = """connect().cursor().execute("INSERT INTO log VALUES (1, %s)", [os.environ["TOKEN"]])"""
    test = {"run": python(code), "expect": {"statements": ""}}
    done = run(project, {"t": test}, env={"TOKEN": 'it\'s-a-"long"-secret'}, secrets=["TOKEN"])
    assert done.statuses == ["failed"] and "INSERT INTO log VALUES (1," in done.text and "-secret" not in done.text
