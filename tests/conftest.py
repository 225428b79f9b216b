import contextlib
import os
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

import psycopg
import pytest
from hypothesis import settings

pytest.register_assert_rewrite("engines", "project")

from engines import MysqlShop, running_mysql  # noqa: E402
from project import Project, until  # noqa: E402

from bintest.database.postgres.installations import wheel_folder  # noqa: E402
from bintest.database.postgres.provided.mirror import mirror  # noqa: E402
from bintest.sandbox.ports import Port  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("seeded")

# Every machine tests with the same PostgreSQL, and with this environment's programs.
os.environ["BINTEST_POSTGRES_BIN"] = wheel_folder()
os.environ["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), wheel_folder(), os.environ["PATH"]])


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


class UsersServer:
    def __init__(self, port):
        self.port = port
        self.url = f"postgresql://postgres@127.0.0.1:{port}/postgres"

    def sql(self, text, **options):
        with psycopg.connect(self.url, autocommit=True, **options) as connection:
            cursor = connection.execute(text)
            return cursor.fetchall() if cursor.description is not None else None

    def databases(self):
        return {name for (name,) in self.sql("SELECT datname FROM pg_database")}


@pytest.fixture(scope="session")
def users_server():
    """A PostgreSQL on loopback that bintest did not start."""
    port = Port()
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        binaries, libraries = mirror(wheel_folder(), f"{home}/install")
        options = {"cwd": home, "env": {"LD_LIBRARY_PATH": libraries, "TZ": "UTC"}, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:
            os.chown(home, 65534, 65534)
            options.update(user=65534, group=65534)
        initdb = [f"{binaries}/initdb", "-N", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "data"]
        subprocess.run(initdb, check=True, **options)
        words = [f"{binaries}/postgres", "-D", "data", "-F", "-h", "127.0.0.1", "-p", str(port.number), "-k", home]
        words += ["-c", "max_prepared_transactions=2", "-c", "wal_level=logical"]
        with open(f"{home}/log", "w") as log, subprocess.Popen(words, stderr=log, **options) as server:
            until(lambda: "ready to accept" in Path(log.name).read_text())
            yield UsersServer(port.number)
            server.send_signal(3)
    port.release()


@pytest.fixture
def server(project, users_server):
    project.env["PG_URL"] = users_server.url
    return users_server


class Shop:
    """A database of the user's with two customers, and an owner who is no superuser."""

    def __init__(self, server):
        self.name = f"shop_{os.urandom(4).hex()}"
        self.port, self._server = server.port, server
        server.sql(f"CREATE ROLE {self.name}_owner LOGIN CREATEDB")
        server.sql(f"CREATE DATABASE {self.name} OWNER {self.name}_owner")
        self.user = f"{self.name}_owner"
        self.url = f"postgresql://{self.user}@127.0.0.1:{self.port}/{self.name}"
        self.sql("CREATE TABLE customers AS VALUES (1), (2)")

    def sql(self, text):
        return self._server.sql(text, dbname=self.name, user=self.user)

    def spell(self, text):
        for word, value in {"URL": self.url, "PORT": self.port, "USER": self.user, "NAME": self.name}.items():
            text = text.replace(f"<{word}>", str(value))
        return text

    @property
    def is_whole(self):
        return self._server.sql("SELECT count(*) FROM customers", dbname=self.name) == [(2,)]


@pytest.fixture
def shop(users_server):
    return Shop(users_server)


@pytest.fixture(scope="session")
def users_mysql():
    with running_mysql() as admin:
        yield admin


@pytest.fixture
def mysql_shop(users_mysql):
    return MysqlShop(users_mysql)


@pytest.fixture
def app_db(project):
    """A SQLite file of the user's, which the test must leave as it is."""
    path = project.root / "app.db"
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript("CREATE TABLE customers (name); INSERT INTO customers VALUES ('Ann')")
    before = path.read_bytes()
    yield path
    assert path.read_bytes() == before
