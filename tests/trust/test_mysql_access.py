"""The statements by which `access_of` is tested do on a real server what their lists say."""

import contextlib
import os
import shutil

import mysql_statements as lists
import pymysql
import pytest
from engines import output_of, running_mysql
from project import skip_outside_ci
from pymysql.constants import CLIENT

from bintest.database.mysql.sql.access import access_of

# What only the other kind of server takes.
ONLY_MARIADB = (
    *("numbers", "ANALYZE", "SET STATEMENT", "OR REPLACE", "/*M!", "ATOMIC", "END IF", "IMMEDIATE"),
    *("DELETE c FROM (SELECT", "/*!99999"),
)
ONLY_MYSQL = ("WITH shop AS", "WITH a AS (SELECT 1) DELETE", "TABLE shop.customers", "orders TABLE")
OF_THE_ORIGINAL = (
    "SHOW CREATE DATABASE shop",
    "SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = 'shop' ORDER BY 1, 2",
    "SELECT index_name FROM information_schema.statistics WHERE table_schema = 'shop' ORDER BY 1",
    "SELECT routine_name FROM information_schema.routines WHERE routine_schema = 'shop' ORDER BY 1",
    "SELECT trigger_name FROM information_schema.triggers WHERE trigger_schema = 'shop'",
    "SELECT user FROM mysql.db WHERE db = 'shop' UNION SELECT user FROM mysql.tables_priv WHERE db = 'shop'",
    *(f"SELECT * FROM shop.{table}" for table in ("customers", "orders", "shop", "numbers")),
)


class Server:
    def __init__(self, admin):
        self._login = {"unix_socket": admin.socket, "user": admin.user, "password": admin.password}
        self.admin, self._admin = admin, self.session(None)
        self.is_mariadb = "MariaDB" in self._admin.get_server_info()

    def session(self, database):
        return pymysql.connect(**self._login, database=database, autocommit=True, client_flag=CLIENT.MULTI_STATEMENTS)

    def start_afresh(self):
        send(self._admin, "DROP DATABASE IF EXISTS other; CREATE DATABASE other; DROP USER IF EXISTS shop")
        send(self._admin, "CREATE USER shop IDENTIFIED BY 'Pa55-w0rd'")
        for name in ("copy", "shop"):
            send(self._admin, f"DROP DATABASE IF EXISTS {name}; CREATE DATABASE {name}; USE {name}; {lists.SCHEMA}")
        if self.is_mariadb:
            send(self._admin, "CREATE SEQUENCE numbers NOCACHE")

    def original(self):
        return [attempt(self._admin, query) for query in OF_THE_ORIGINAL]


def send(session, text):
    with session.cursor() as cursor:
        cursor.execute(text)
        rows = cursor.fetchall()
        while cursor.nextset():
            pass
    return rows


def attempt(session, text):
    try:
        return send(session, text)
    except pymysql.Error as error:
        return str(error)


@pytest.fixture(scope="module")
def server():
    with running_mysql() as admin:
        yield Server(admin)


def outcome(server, messages, database):
    """Whether the original changed, whether that was foreseen, and the errors."""
    server.start_afresh()
    before, is_foreseen, errors = server.original(), False, []
    with contextlib.closing(server.session(database)) as session:
        for text in [messages] if isinstance(messages, str) else messages:
            access = access_of(text, ["shop"], database)
            database, is_foreseen = access.database, is_foreseen or bool(access.changed)
            if isinstance(result := attempt(session, text), str):
                errors.append(result)
    return server.original() != before, is_foreseen, errors


def is_for_the_other_kind(server, messages):
    return any(mark in str(messages) for mark in (ONLY_MYSQL if server.is_mariadb else ONLY_MARIADB))


@pytest.mark.parametrize(
    ("statements", "database"), [(lists.CHANGE_FROM_THE_COPY, "copy"), (lists.CHANGE_FROM_THE_ORIGINAL, "shop")]
)
def test_what_changes_the_original_is_foreseen(server, statements, database):
    outcomes = [(each, *outcome(server, each, database)) for each in statements]
    assert [each for each, has_changed, is_foreseen, _ in outcomes if has_changed and not is_foreseen] == []
    idle = [(each, errors) for each, has_changed, _, errors in outcomes if not has_changed]
    assert [pair for pair in idle if not is_for_the_other_kind(server, pair[0])] == []


@pytest.mark.parametrize(
    ("statements", "database"),
    [
        ([*lists.READ_FROM_THE_COPY, *lists.NEITHER_FROM_THE_COPY], "copy"),
        ([*lists.READ_FROM_THE_ORIGINAL, *lists.NEITHER_FROM_THE_ORIGINAL], "shop"),
    ],
)
def test_what_is_let_through_runs_and_changes_nothing(server, statements, database):
    outcomes = [(each, *outcome(server, each, database)) for each in statements]
    assert [each for each, has_changed, is_foreseen, _ in outcomes if has_changed or is_foreseen] == []
    assert [(each, errors) for each, *_, errors in outcomes if errors and not is_for_the_other_kind(server, each)] == []


@pytest.mark.parametrize(
    "options",
    [
        "shop",
        "--single-transaction --routines --events --flush-logs --hex-blob --databases shop",
        "--lock-all-tables --order-by-primary --xml shop",
    ],
)
def test_a_dump_only_reads(server, options):
    program = shutil.which("mariadb-dump" if server.is_mariadb else "mysqldump", path=os.getenv("BINTEST_MYSQL_BIN"))
    if not program:
        skip_outside_ci("please install this server's program for dumps")
    server.start_afresh()
    with contextlib.closing(server.session("shop")) as session:
        send(session, "CREATE TRIGGER t BEFORE INSERT ON orders FOR EACH ROW SET NEW.id = 1")
        send(session, "CREATE EVENT e ON SCHEDULE EVERY 1 YEAR DISABLE DO DELETE FROM orders")
        send(session, "TRUNCATE mysql.general_log; SET GLOBAL log_output = 'TABLE', GLOBAL general_log = ON")
        words = [program, "--no-defaults", "-S", server.admin.socket, "-u", server.admin.user, *options.split()]
        output_of(words, env={**os.environ, "MYSQL_PWD": server.admin.password})
        send(session, "SET GLOBAL general_log = OFF")
        sent = send(
            session, "SELECT CONVERT(argument USING utf8mb4) FROM mysql.general_log WHERE command_type = 'Query'"
        )
    assert len(sent) > 20 and [text for (text,) in sent if access_of(text, ["shop"], "shop").changed] == []
